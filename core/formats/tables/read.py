"""From a file to its scans."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np

from ...arrays import Array, Bools, Floats, Ints
from ...errors import InputError
from ...model.setup import Detector
from ...units import tidy
from ..encoding import decode, read_bytes
from ..scans import Scans
from .body import Body, Texts, read_body
from .format import TableFormat
from .header import TableHeader, Wanted, find_header, no_header
from .labels import filled_down, row_column, scan_columns
from .rows import MAX_BYTES, text_grids
from .sweeps import group_sweeps, numbered
from .workbook import is_workbook, sheet_grids

_LARGEST_DB = 500


def read_scans(path: str | PathLike[str], table: TableFormat | None = None) -> Scans:
    """Every sweep of a scan table, or InputError naming the line and the cause.

    Amplitude with phase comes back as I + jQ. Amplitude alone stays in its detector's law.
    """
    return _read(path, Wanted(table or TableFormat()))


def read_short(path: str | PathLike[str], table: TableFormat) -> Scans:
    """The short in a table's `short_column`, or else the whole table as a short's.

    Its extremes may be the positions of its minima alone, which then read zero.
    """
    own = table.of_short() if table.short_column else table
    if table.extremes and table.short_column:
        as_positions = {"position_column": table.short_column, "short_column": None}
        as_positions |= {"position_unit": None, "position_scale": None}
        with suppress(InputError):
            return _read(path, Wanted(table.model_copy(update=as_positions), readings=False))
    elif table.extremes:
        with suppress(InputError):
            header = _open(path, wanted := Wanted(table, readings=False))
            if header.width == len(header.roles):
                return _read(path, wanted)
    try:
        return read_scans(path, own)
    except InputError as error:
        asks = str(error).rpartition(", which ")
        if table.short_column and asks[1]:
            raise InputError(f"{asks[0]}, which --short-column asks for") from None
        raise


def _read(path: str | PathLike[str], wanted: Wanted) -> Scans:
    table = wanted.table
    if (table.probes is None) != (table.probe_columns is None):
        raise InputError(f"{path}: one column a probe needs both --probes and --probe-columns")
    header = _open(path, wanted)
    body = read_body(header, table)
    detector, values = _readings(header, body, table)
    frequency_hz, has_wave = _frequencies(header, body)
    sweep: Ints
    positions_m: Floats
    if wanted.probes:
        stated_m = np.array(table.probes or (0.0, 0.0))
        rows = np.flatnonzero(has_wave)
        texts = body.scan or row_column(header, body.lines)
        names = [Texts(texts.codes[rows], texts.values)] if texts else []
        positions_m, sweep = np.broadcast_to(stated_m, values.shape), np.arange(len(rows))
        if "frequency" in header.places:
            values[np.isnan(frequency_hz)] = np.nan
        warnings: list[str] = []
    else:
        positions_m = body.numbers[header.places["position"]][:, None]
        placed = np.isfinite(positions_m[:, 0]) & _named(header, body)
        if "frequency" in header.places:
            placed &= frequency_hz > 0
        if not len(rows := np.flatnonzero(placed)):
            body.strays.check(0, 0)
            raise InputError(f"{header.grid.name}: has a header but no data")
        sweep, names, warnings = _sweeps(header, body, table, rows, frequency_hz[rows])
    body.strays.check(int(has_wave.sum()), len(header.probes))

    # Rounded, so that 65 mm and 0.065 m are one position. Adding zero turns -0.0 into 0.0.
    positions_m = np.asarray((positions_m[rows] + table.position_offset).round(12) + 0.0)
    of_row: tuple[Array, ...] = (sweep, frequency_hz[rows], body.lines[rows])
    owner, frequency_hz, lines = (np.repeat(column, values.shape[1]) for column in of_row)
    values = values[rows].ravel()
    read = np.isfinite(values)
    # A sweep with nothing left keeps its points, to have a result. So does a coupler's.
    kept = read | (np.bincount(owner, read) == 0)[owner] | table.coupler
    points = slice(None) if kept.all() else kept
    columns: tuple[Array, ...] = (owner, positions_m.ravel(), values, frequency_hz, lines)
    return Scans(
        str(path),
        detector,
        group_sweeps(*(column[points] for column in columns)),
        _labels(names, numbered(sweep)[1]),
        (*body.strays.warnings(), *warnings),
        body.laws,
    )


def _open(source: str | PathLike[str], wanted: Wanted) -> TableHeader:
    path, data = Path(source), read_bytes(source, max_bytes=MAX_BYTES)
    if is_workbook(path, data):
        sheets = sheet_grids(path, data, wanted.table)
        found = {title: h for title, grid in sheets.items() if (h := find_header(grid, wanted))}
        if len(found) > 1:
            titles = ", ".join(map(repr, found))
            raise InputError(f"{path}: the sheets {titles} each hold a table: choose with --sheet")
        if found:
            return found.popitem()[1]
        raise no_header(str(path), sheets.values(), wanted)
    tried = []
    for grid in text_grids(path, decode(data, path, wanted.table.encoding)):
        if header := find_header(grid, wanted):
            return header
        tried.append(grid)
    raise no_header(str(path), tried, wanted)


def _named(header: TableHeader, body: Body) -> Bools:
    """Which rows belong to a scan. Most names may be left out, as merged cells leave them."""
    if body.scan is None or "" not in body.scan.values:
        return np.ones(len(body.lines), bool)
    blank = body.scan.codes == body.scan.values.index("")
    if blank.mean() > 0.6 and not blank[0]:
        body.scan.codes[:] = filled_down(body.scan).codes
        return np.ones(len(body.lines), bool)
    for line in body.lines[blank].tolist():
        body.strays.add(line, f"{header.title(header.places['scan'])} has no value")
    return np.asarray(~blank)


def _sweeps(
    header: TableHeader, body: Body, table: TableFormat, rows: Ints, frequency_hz: Floats
) -> tuple[Ints, list[Texts], list[str]]:
    """The sweep of each of the `rows`, the columns that name the sweeps, and warnings."""
    names = [Texts(body.scan.codes[rows], body.scan.values)] if body.scan else []
    key = names[0].codes if names else np.zeros(len(rows), int)
    if "frequency" in header.places:
        key = key * len(rows) + np.unique(frequency_hz, return_inverse=True)[1]
    sweep = numbered(key)[0]
    positions_m = body.numbers[header.places["position"]][rows].round(12)
    warnings = []
    for at, texts in scan_columns(header, body.lines, rows, sweep, positions_m):
        if table.scan_column:
            warnings.append(
                f"{header.grid.name}: {header.title(at)} tells scans apart too, and they are "
                "fitted as one: leave out --scan-column to keep them apart"
            )
        else:
            names.append(texts)
            sweep = numbered(sweep * len(texts.values) + texts.codes)[0]
    return sweep, names, warnings


def _labels(names: list[Texts], first_rows: Ints) -> tuple[str, ...] | None:
    columns = [[texts.values[code] for code in texts.codes[first_rows].tolist()] for texts in names]
    if len(columns) == 1:
        return tuple(columns[0])
    return tuple(map(" / ".join, zip(*columns, strict=True))) or None


def _readings(header: TableHeader, body: Body, table: TableFormat) -> tuple[Detector, Array]:
    """The values have shape (rows, probes), and NaN for a point that is lost."""
    if not header.probes[0]:
        return body.law, np.zeros((len(body.lines), 1))
    numbers = {
        role: np.stack([body.numbers[probe[role]] for probe in header.probes], axis=1)
        for role in header.probes[0]
    }
    if "i" in numbers:
        return "iq", numbers["i"] + 1j * numbers["q"]
    reading = -numbers["amplitude"] if table.negative_detector else numbers["amplitude"]

    def lose(bad: Bools, cause: str) -> None:
        reading[bad] = np.nan
        for row, probe in np.argwhere(bad).tolist():
            title = header.title(header.probes[probe]["amplitude"])
            body.strays.add(int(body.lines[row]), f"{title} {cause}")

    if body.law == "db":
        lose(np.abs(reading) > _LARGEST_DB, "is out of range for decibels")
    elif np.nansum(reading) < 0 and (reading < 0).sum() >= 0.25 * np.isfinite(reading).sum():
        # Noise may take a reading near a null below zero, but not the whole scan.
        cause = (
            "is mostly positive: leave out --negative-detector"
            if table.negative_detector
            else "is mostly negative: state --negative-detector, or --detector db for decibels"
        )
        raise InputError(f"{header.grid.name}: {header.title(header.places['amplitude'])} {cause}")
    elif "phase" not in numbers and (reading < 0).any():
        lose(reading < -np.nanmax(reading), "is far below zero")
    if "phase" not in numbers:
        return body.law, reading
    if body.law == "db":
        reading = 10 ** (reading / 20)
    lose(reading < 0, "is negative, which a modulus cannot be")
    modulus = np.sqrt(reading) if body.law == "square" else reading
    return "iq", modulus * np.exp(1j * numbers["phase"])


def _frequencies(header: TableHeader, body: Body) -> tuple[Floats, Bools]:
    """Each row's frequency or NaN, and which rows are not at 0 Hz or below."""
    if (at := header.places.get("frequency")) is None:
        return np.full(len(body.lines), np.nan), np.ones(len(body.lines), bool)
    still = body.numbers[at] <= 0
    for line in body.lines[still].tolist():
        body.strays.add_harmless(line, f"{header.title(at)} is not above zero")
    distinct, index = np.unique(body.numbers[at], return_inverse=True)
    return np.array([tidy(value) for value in distinct.tolist()])[index], ~still
