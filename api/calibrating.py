"""`calibrate`: a calibration from readings of standards. `verify`: its check on a known load."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Complexes
from ..core.errors import InputError
from ..core.line import NEPER_PER_DB, Line
from ..core.touchstone import OnePortData, read_touchstone
from ..core.units import parse_duration
from ..solve.calibration.build import calibrate_scans
from ..solve.calibration.document import Calibration
from ..solve.calibration.record import Request
from ..solve.calibration.reflections import calibrate_reflections
from ..solve.calibration.standards import Standard, check_count, frequency_rows
from ..solve.kits import Definition, Kit, definition
from ..solve.line import as_found
from .inputs import FileName, Options, Source, is_reflection, load
from .measurement import Measurement
from .measuring import measure
from .verification import Verification, judge

What = str | complex
"""`short`, `open`, `load`, `1@90`, a kit's standard or a Touchstone file, perhaps with `~0.002`."""


def calibrate(
    standards: Mapping[What, Source] | Iterable[tuple[What, Source]],
    *,
    kit: FileName | None = None,
    fixed_probes: bool = False,
    rotation: Source | None = None,
    max_age: str | float | None = None,
    output: FileName | None = None,
    **options: Any,
) -> Calibration:
    """The fullest calibration that the standards allow: {"short": "short.csv", …}.

    A reading is anything that `measure` takes, and so are the options. A standard that is named
    twice has both its readings. `output` is a file to save the calibration in.
    """
    given = Options.parse(options)
    known = Kit.load(kit) if kit is not None else None
    sources: dict[str, tuple[Definition, list[Source]]] = {}
    for what, source in standards.items() if isinstance(standards, Mapping) else standards:
        found = define(what, known)
        first, own = sources.setdefault(found.name, (found, []))
        if first.uncertainty != found.uncertainty:
            raise InputError(f"the standard {found.name!r} is given with two uncertainties")
        own.append(source)
    check_count(list(sources))
    kinds = {is_reflection(source) for _, own in sources.values() for source in own}
    if len(kinds) > 1:
        raise InputError("the standards' readings must all be scans, or all Touchstone files")
    if kinds == {True}:
        if rotation is not None or fixed_probes or given.bench.frequency:
            raise InputError("Touchstone readings take no frequency, probes or rotation capture")
        calibration = _from_reflections(list(sources.values()), given, age_s(max_age))
    else:
        calibration = _from_scans(
            list(sources.values()), given, age_s(max_age), fixed_probes, rotation
        )
    if output is not None:
        calibration.save(output)
    return calibration


def verify(
    source: Source,
    expect: What,
    *,
    cal: Calibration | FileName | None = None,
    kit: FileName | None = None,
    tolerance: float = 0.0,
    **options: Any,
) -> Verification:
    """Measure a known load, and hold each result against its uncertainty and the load's own.

    The outcome is true if all pass. `tolerance` is a distance in Γ that passes in any case.
    """
    if not 0 <= tolerance < np.inf:
        raise InputError("a tolerance is a distance in Γ, zero or more")
    known = define(expect, Kit.load(kit) if kit is not None else None)
    calibration = cal if cal is None or isinstance(cal, Calibration) else Calibration.load(cal)
    measurement = measure(source, cal=calibration, **options)
    line = (
        calibration.header.line
        if calibration
        else Options.parse({k: v for k, v in options.items() if k not in ("short", "method")}).line
    )
    expected = _expected(known, measurement, line)
    return judge(measurement, known, expected, tolerance)


def _expected(known: Definition, measurement: Measurement, line: Line) -> Complexes:
    """The load's Γ for each result, on the line as the scans showed it where it is not stated."""
    frequency_hz, ohms = measurement.frequency_hz, measurement.reference_ohm
    if line.loss != "auto" and np.isfinite(frequency_hz).all():
        return known.gamma(frequency_hz, line, ohms)
    found = measurement.loss_db_m * NEPER_PER_DB + 1j * (2 * np.pi / measurement.wavelength_m)
    expected = np.empty(len(measurement), complex)
    for rows in frequency_rows(frequency_hz).values():
        own = as_found(line, complex(found[rows[0]]), float(frequency_hz[rows[0]]))
        expected[rows] = known.gamma(frequency_hz[rows], own, ohms)
    return expected


def define(what: What, kit: Kit | None) -> Definition:
    """What a standard's name, or its Γ as a number, stands for."""
    if isinstance(what, int | float | complex | np.number):
        what = f"{complex(what).real!r}{complex(what).imag:+}j"
    return definition(str(what), kit)


def age_s(max_age: str | float | None) -> float | None:
    """A calibration's stated age, from text or seconds."""
    seconds = parse_duration(max_age) if isinstance(max_age, str) else max_age
    if seconds is not None and not 0 <= seconds < np.inf:
        raise InputError("a calibration's age is a duration of zero or more, such as 8h")
    return seconds


def _from_scans(
    sources: Sequence[tuple[Definition, list[Source]]],
    given: Options,
    max_age_s: float | None,
    fixed_probes: bool,
    rotation: Source | None,
) -> Calibration:
    loaded = [[load(source, given) for source in own] for _, own in sources]
    first, *others = (each.scans for own in loaded for each in own)
    for scans in others:
        if scans.detector != first.detector:
            raise InputError(
                f"{scans.name} has the detector {scans.detector}, and {first.name} {first.detector}"
            )
    standards = [
        Standard(found, tuple(capture for each in own for capture in each.captures))
        for (found, _), own in zip(sources, loaded, strict=True)
    ]
    setup = given.setup(first.detector).replace(fixed_probes=fixed_probes)
    turns = load(rotation, given).captures if rotation is not None else ()
    return calibrate_scans(Request(setup, given.extension, max_age_s), standards, turns)


def _from_reflections(
    sources: Sequence[tuple[Definition, list[Source]]], given: Options, max_age_s: float | None
) -> Calibration:
    standards: list[tuple[Definition, dict[str, OnePortData]]] = [
        (found, {str(source): read_touchstone(str(source)) for source in own})
        for found, own in sources
    ]
    usual_ohm = next(iter(standards[0][1].values())).impedance_ohm
    request = Request(given.setup("iq", usual_ohm), given.extension, max_age_s)
    return calibrate_reflections(request, standards)
