"""The calibration files of NanoVNA-Saver and LibreVNA, which hold raw readings of standards."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from ...core.errors import InputError
from ...core.formats.touchstone import OnePortData
from ...core.settings import validate
from ..kits import Definition, definition, librevna

KINDS = ("short", "open", "load")
_SAVER_COLUMNS = ["hz", "shortr", "shorti", "openr", "openi", "loadr", "loadi"]
_MAX_READING = 1e15


@dataclass(frozen=True)
class ForeignCalibration:
    """Another program's short, open and load, on one port."""

    program: str
    standards: dict[str, tuple[Definition, OnePortData]]
    """By `KINDS`: what each is taken to be, and its readings."""
    time_s: float | None = None
    """Of the oldest reading, if the file says."""
    notes: str = ""
    warnings: tuple[str, ...] = ()


def read_foreign(text: str, path: Path, port: int | None = None) -> ForeignCalibration | None:
    """What the text of a file holds, or None if it is of neither program."""
    if not text.lstrip().startswith("{"):
        return _nanovna_saver(text, port)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return _librevna(document, path, port) if "measurements" in document else None


def _nanovna_saver(text: str, port: int | None) -> ForeignCalibration | None:
    """A header, notes after `!`, and a row a frequency. Columns after the load's are of S21."""
    lines = [line.strip() for line in text.splitlines()]
    if not any(
        line[:1] == "#" and line[1:].lower().split()[:7] == _SAVER_COLUMNS for line in lines
    ):
        return None
    if port not in (None, 1):
        raise InputError(f"NanoVNA-Saver calibrates port 1 alone, not port {port}")
    rows: dict[float, list[float]] = {}
    for number, line in enumerate(lines, 1):
        if line[:1] in ("", "#", "!"):
            continue
        try:
            values = [float(word) for word in line.split()]
        except ValueError:
            values = []
        is_sound = all(abs(value) < _MAX_READING for value in values)
        if len(values) not in (7, 9, 11, 13) or not is_sound or values[0] < 0:
            raise InputError(
                f"line {number}: is not a frequency and the real and imaginary parts of "
                "the short, the open and the load"
            )
        if rows.setdefault(values[0], values[1:7]) != values[1:7]:
            raise InputError(f"line {number}: repeats a frequency with other readings")
    if not rows:
        raise InputError("has a header of NanoVNA-Saver, and no readings")
    frequency_hz = np.array(sorted(rows))
    raw = np.array([rows[each] for each in frequency_hz.tolist()]).view(complex)
    return ForeignCalibration(
        "NanoVNA-Saver",
        {
            kind: (definition(kind), OnePortData(frequency_hz, column, 50.0))
            for kind, column in zip(KINDS, raw.T, strict=True)
        },
        notes=" ".join(line[1:].strip() for line in lines if line[:1] == "!"),
        warnings=(
            "a file of NanoVNA-Saver names no kit, so its standards are taken as ideal: to use a "
            "kit, run gammaline calibrate --kit KIT --standard short=THIS_FILE, and so on",
        ),
    )


class _Point(librevna.Entry):
    frequency: librevna.Frequency
    real: librevna.Number
    imag: librevna.Number


class _Readings(librevna.Entry):
    port: int
    standard: int | None = None
    timestamp: float = 0.0
    points: list[_Point] | None = None


class _Measurement(librevna.Entry):
    type: str
    data: dict[str, Any] = Field(default_factory=dict)


class _LibreFile(librevna.Entry):
    measurements: list[_Measurement] | None
    type: str = "None"
    ports: list[int] | None = None
    device: str = ""


def _librevna(document: dict[str, Any], path: Path, port: int | None) -> ForeignCalibration:
    """JSON with the kit, and with measurements that each name a port and a standard's id."""
    if "port1StandardMale" in document or document.get("format", 3) != 3:
        raise InputError(f"is not in LibreVNA's calibration format 3: {librevna.RESAVE}")
    file, kit = validate(_LibreFile, document), librevna.kit_file(document)
    if file.type in ("TRL", "ThroughNormalization"):
        raise InputError(f"is a {file.type} calibration: only short, open and load can be used")
    taken: dict[int, dict[str, _Readings]] = {}
    sliding = []
    for number, each in enumerate(file.measurements or (), 1):
        if each.type == "SlidingLoad":
            sliding.append(each.data.get("port"))
        if each.type.lower() in KINDS:
            try:
                readings = validate(_Readings, each.data)
            except InputError as error:
                raise InputError(f"measurement {number}, {each.type}: {error}") from None
            if readings.points:
                # LibreVNA takes the first of several, too.
                taken.setdefault(readings.port, {}).setdefault(each.type.lower(), readings)
    whole = sorted(n for n, own in taken.items() if len(own) == 3 and n in (file.ports or [n]))
    chosen = port or (whole[0] if whole else 1)
    if sliding.count(chosen) >= 3:
        raise InputError("uses a sliding load, which cannot be read: calibrate with a fixed load")
    if chosen not in whole:
        raise InputError(f"has no calibration by short, open and load for port {chosen}")
    standards = {}
    for kind in KINDS:
        readings, points = taken[chosen][kind], taken[chosen][kind].points or []
        found = [s for s in kit.one_ports().values() if s.params.id == readings.standard]
        if not found or found[0].type.lower() != kind:
            raise InputError(f"the {kind} of port {chosen} names no {kind} of the file's kit")
        frequency_hz = np.array([point.frequency for point in points])
        raw = np.array([complex(point.real, point.imag) for point in points])
        known = Definition(kind, found[0].model(path), kit=kit.title or path.stem)
        standards[kind] = known, OnePortData(frequency_hz, raw, librevna.OHMS)
    oldest_s = min(readings.timestamp for readings in taken[chosen].values())
    return ForeignCalibration(
        "LibreVNA",
        standards,
        oldest_s if 0 < oldest_s < 4e9 else None,
        f"port {chosen} of {file.device or 'the device'}",
        (f"the file does not calibrate port 1, so port {chosen} is used",)
        * (not port and chosen > 1),
    )
