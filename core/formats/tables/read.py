"""From a file to its scans."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from ...arrays import Array, Bools, Floats
from ...errors import InputError
from ...model.setup import Detector
from ...units import tidy
from ..encoding import decode, read_bytes
from ..scans import Scans, coupler_group
from .body import Body, read_body
from .format import TableFormat
from .header import TableHeader, find_header, no_header
from .rows import MAX_BYTES, text_grids
from .sweeps import group_sweeps
from .workbook import is_workbook, sheet_grids

_LARGEST_DB = 500
_COUPLER_COLUMNS = "incident_i:incident_q,reflected_i:reflected_q"


def read_scans(path: str | PathLike[str], table: TableFormat | None = None) -> Scans:
    """Every sweep of a scan table, or InputError naming the line and the cause.

    Amplitude with phase comes back as I + jQ. Amplitude alone stays in its detector's law.
    """
    table = table or TableFormat()
    if table.coupler:
        return _read_coupler(Path(path), table)
    header = _open(Path(path), table)
    body = read_body(header, table)
    detector, values = _readings(header, body, table)
    # Rounded, so that 65 mm and 0.065 m are one position. Adding zero turns -0.0 into 0.0.
    positions_m = (body.numbers["position"] + table.position_offset).round(12) + 0.0
    groups, first_rows = group_sweeps(positions_m, values, body.scan, _frequencies(header, body))
    labels = body.labels and tuple(body.labels[code] for code in body.scan[first_rows])
    return Scans(str(path), detector, groups, labels or None)


def _read_coupler(path: Path, table: TableFormat) -> Scans:
    """One sweep a row.

    Each channel is read as the I and Q of an ordinary table. Such a table needs a position, for
    which a column of the other channel stands in.
    """
    pairs = [pair.split(":") for pair in (table.coupler_columns or _COUPLER_COLUMNS).split(",")]
    channels = []
    for (i, q), (other, _) in zip(pairs, reversed(pairs), strict=True):
        named = {"i_column": i.strip(), "q_column": q.strip(), "position_column": other.strip()}
        ordinary = table.model_copy(update={**named, "position_scale": 1.0})
        try:
            header = _open(path, ordinary)
        except InputError as error:
            raise InputError(re.sub(r"--\w+-column\b", "--coupler-columns", str(error))) from None
        body = read_body(header, ordinary)
        channels.append(body.numbers["i"] + 1j * body.numbers["q"])
    group = coupler_group(channels[0], channels[1], _frequencies(header, body))
    labels = body.labels and tuple(body.labels[code] for code in body.scan)
    return Scans(str(path), "iq", (group,), labels or None)


def _open(path: Path, table: TableFormat) -> TableHeader:
    data = read_bytes(path, max_bytes=MAX_BYTES)
    if is_workbook(path, data):
        sheets = sheet_grids(path, data, table)
        found = {title: h for title, grid in sheets.items() if (h := find_header(grid, table))}
        if len(found) > 1:
            titles = ", ".join(map(repr, found))
            raise InputError(f"{path}: the sheets {titles} each hold a table: choose with --sheet")
        if found:
            return found.popitem()[1]
        raise no_header(str(path), sheets.values(), table)
    tried = []
    for grid in text_grids(path, decode(data, path, table.encoding)):
        if header := find_header(grid, table):
            return header
        tried.append(grid)
    raise no_header(str(path), tried, table)


def _readings(header: TableHeader, body: Body, table: TableFormat) -> tuple[Detector, Array]:
    numbers = body.numbers
    if "i" in numbers:
        return "iq", numbers["i"] + 1j * numbers["q"]
    reading = -numbers["amplitude"] if table.negative_detector else numbers["amplitude"]
    title = header.title("amplitude")
    if body.law == "db":
        _refuse(
            header, body, np.abs(reading) > _LARGEST_DB, f"{title} is out of range for decibels"
        )
    elif reading.mean() < 0:
        # Noise may take a reading near a null below zero, but not the whole scan.
        cause = (
            "is mostly positive: leave out --negative-detector"
            if table.negative_detector
            else "is mostly negative: state --negative-detector, or --detector db for decibels"
        )
        raise InputError(f"{header.grid.name}: {title} {cause}")
    if "phase" not in numbers:
        return body.law, reading
    if body.law == "db":
        reading = 10 ** (reading / 20)
    _refuse(header, body, reading < 0, f"{title} is negative, which a modulus cannot be")
    modulus = np.sqrt(reading) if body.law == "square" else reading
    return "iq", modulus * np.exp(1j * numbers["phase"])


def _frequencies(header: TableHeader, body: Body) -> Floats:
    if "frequency" not in body.numbers:
        return np.full(len(body.lines), np.nan)
    frequency_hz = body.numbers["frequency"]
    _refuse(header, body, frequency_hz <= 0, f"{header.title('frequency')} is not above zero")
    distinct, index = np.unique(frequency_hz, return_inverse=True)
    return np.array([tidy(value) for value in distinct])[index]


def _refuse(header: TableHeader, body: Body, bad: Bools, cause: str) -> None:
    if bad.any():
        raise header.grid.error(body.lines[bad.argmax()], cause)
