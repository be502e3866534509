"""`calibrate`: a calibration from readings of standards."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.formats.encoding import decode, read_bytes
from ...core.formats.output_names import check_output_name
from ...core.formats.touchstone import OnePortData
from ...core.formats.traces import is_trace
from ...core.model.setup import Setup
from ...core.units import parse_duration, parse_length
from ...solve.calibration.assemble import Request
from ...solve.calibration.from_scans import calibrate_scans
from ...solve.calibration.from_touchstone import calibrate_reflections
from ...solve.calibration.standards import Reconnections, ScanSet, Standard, check_count
from ...solve.correction.file import MAX_BYTES, Calibration
from ...solve.correction.foreign import KINDS, read_foreign
from ...solve.kits import Definition, Kit, definition, unused_kit
from ...solve.kits.tabulated import Tabulated
from .inputs import (
    OPTION_NAMES,
    FileName,
    Loaded,
    Measurable,
    Options,
    ScanInput,
    is_reflection,
    load,
    load_trace,
)
from .objects import Objects
from .screening import Screen, whole_sweeps
from .signatures import naming

What = str | complex
"""`short`, `open`, `load`, `1@90`, a kit's standard or a Touchstone file, perhaps with `~0.002`."""


@naming(OPTION_NAMES)
def calibrate(
    standards: Mapping[What, Measurable] | Iterable[tuple[What, Measurable]],
    *,
    kit: FileName | None = None,
    fixed_probes: bool = False,
    rotation: "Measurable | None" = None,
    max_age: str | float | None = None,
    output: FileName | None = None,
    reconnections: "Measurable | list[Measurable] | None" = None,
    homing: str | float | None = None,
    operator: str | None = None,
    notes: str | None = None,
    **options: Any,
) -> Calibration:
    """The fullest calibration that the standards allow: {"short": "short.csv", …}.

    A reading is anything that `measure` takes, and so are the options. A standard that is named
    twice has both its readings. `output` is a file to save the calibration in.

    Each scan or Touchstone file of `reconnections` is a fresh connection of one load. `homing` is
    the RMS shift of a carriage's zero. `operator` and `notes` are kept in the calibration.
    """
    given = Options.parse(options)
    check_output_name(Path(output) if output else None, (), "name a calibration .json")
    objects = Objects(given.table)
    known = Kit.load(kit) if kit is not None else None
    sources: dict[str, tuple[Definition, list[ScanInput]]] = {}
    for what, source in standards.items() if isinstance(standards, Mapping) else standards:
        found = define(what, known)
        first, own = sources.setdefault(found.name, (found, []))
        if first.uncertainty != found.uncertainty:
            raise InputError(f"the standard {found.name!r} is given with two uncertainties")
        own.append(objects.taken(source))
    check_count(list(sources))
    again = [objects.taken(source) for source in _listed(reconnections)]
    rotation = objects.taken(rotation)
    kinds = {
        _is_foreign(source) or is_reflection(source, given)
        for _, own in sources.values()
        for source in own
    }
    if len(kinds) > 1:
        raise InputError("the standards' readings must all be scans, or all Touchstone files")
    if any(is_reflection(source, given) not in kinds for source in again):
        raise InputError(
            "the reconnections and the standards must all be scans, or all Touchstone files"
        )
    request_for = partial(
        Request,
        extension=given.extension,
        max_age_s=age_s(max_age),
        operator=operator,
        notes=notes,
        homing_m=homing_m(homing),
        warnings=tuple(unused_kit(known, [found for found, _ in sources.values()])),
    )
    if kinds == {True}:
        if rotation is not None or fixed_probes or given.bench.frequency:
            raise InputError("Touchstone readings take no frequency, probes or rotation capture")
        calibration = _from_reflections(list(sources.values()), given, request_for, again)
    else:
        calibration = _from_scans(
            list(sources.values()), given, request_for, fixed_probes, rotation, again
        )
    if output is not None:
        calibration.save(output)
    return calibration


def define(what: What, kit: Kit | None) -> Definition:
    """What a standard's name, or its Γ as a number, stands for."""
    if isinstance(what, int | float | complex | np.number):
        what = f"{complex(what).real!r}{complex(what).imag:+}j"
    try:
        return definition(str(what), kit)
    except InputError:
        # A file that is not named like Touchstone, perhaps with an uncertainty after its name.
        name = re.sub(r"[~±][\d\s.,eE+-]*$", "", str(what)).strip()
        if not is_trace(path := Path(name).expanduser()):
            raise
    return definition(str(what), Kit(name, {name: Definition(name, Tabulated.read(path))}))


def age_s(max_age: str | float | None) -> float | None:
    """A calibration's stated age, from text or seconds."""
    seconds = parse_duration(max_age) if isinstance(max_age, str) else max_age
    if seconds is not None and not 0 <= seconds < np.inf:
        raise InputError("a calibration's age is a duration of zero or more, such as 8h")
    return seconds


def homing_m(homing: str | float | None) -> float | None:
    """A carriage's stated homing error, from text or metres."""
    return parse_length(homing) if isinstance(homing, str) else homing


def load_reconnections(sources: Sequence[ScanInput], given: Options) -> Reconnections | None:
    """Tables or arrays whose scans are each a fresh connection. None if there are none."""
    captures = tuple(capture for source in sources for capture in load(source, given).captures)
    return Reconnections(captures) if captures else None


def _listed(sources: "Measurable | list[Measurable] | None") -> list[Measurable]:
    if sources is None:
        return []
    return sources if isinstance(sources, list) else [sources]


def _is_foreign(source: ScanInput) -> bool:
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".cal"


def _sweeps(source: ScanInput, given: Options, *, of_one_load: bool) -> dict[str, OnePortData]:
    """Each sweep in an analyser's file, by a name for messages."""
    trace = load_trace(source, given)
    if of_one_load:
        trace.check_one_load()
    return trace.sweeps(trace.impedance_ohm or float(trace.port_ohm.real.mean()))


def _readings(source: ScanInput, standard: Definition, given: Options) -> dict[str, OnePortData]:
    """A standard's raw readings. Another program's calibration holds those of all three kinds."""
    if not _is_foreign(source):
        return _sweeps(source, given, of_one_load=True)
    path = Path(str(source))
    assert isinstance(source, str | PathLike)
    text = decode(read_bytes(source, max_bytes=MAX_BYTES), path)
    try:
        if (foreign := read_foreign(text, path, given.bench.port)) is None:
            raise InputError("is not a calibration of NanoVNA-Saver or LibreVNA")
        kind = standard.model.describe()["type"]
        name = standard.name.casefold().replace("match", "load")
        meant = [kind] if kind in KINDS else [each for each in KINDS if each in name]
        if len(meant) != 1:
            raise InputError(
                f"holds a short, an open and a load: put one of those words into the name "
                f"{standard.name!r}, to say which it is"
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return {str(source): foreign.standards[meant[0]][1]}


def _from_scans(
    sources: Sequence[tuple[Definition, list[ScanInput]]],
    given: Options,
    request_for: Callable[[Setup], Request],
    fixed_probes: bool,
    rotation: ScanInput | None,
    reconnections: Sequence[ScanInput],
) -> Calibration:
    if given.table.extremes:
        raise InputError(
            "a calibration needs whole scans: give a short's minima to measure --extremes --short"
        )
    is_short = [found.name == "short" for found, _ in sources]
    if given.table.short_column and not any(is_short):
        raise InputError("--short-column is for the table of --standard short=FILE")
    read = [
        load(source, given, short=short)
        for (_, own), short in zip(sources, is_short, strict=True)
        for source in own
    ]
    screened = iter(read := Screen(given, fixed_probes=fixed_probes).standards(read))
    loaded = [[next(screened) for _ in own] for _, own in sources]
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
    setup = given.setup(first.detector).replace(fixed_probes=fixed_probes or given.table.coupler)
    turns = [whole_sweeps(load(rotation, given))] if rotation is not None else []
    screen, stops_m = Screen(given, fixed_probes=fixed_probes), first.groups[0].positions_m
    again = [
        whole_sweeps(screen.completed(screen.checked(load(source, given)), stops_m))
        for source in reconnections
    ]
    request = request_for(setup)
    noted = [warning for each in (*read, *turns, *again) for warning in each.scans.warnings]
    try:
        return calibrate_scans(
            replace(request, warnings=(*request.warnings, *noted)),
            standards,
            _captures(turns),
            Reconnections(_captures(again)) if again else None,
        )
    except InputError as error:
        advice = max(each.scans.advice for each in read)
        raise InputError(f"{error}{advice}") from None


def _captures(tables: Sequence[Loaded]) -> tuple[ScanSet, ...]:
    return tuple(capture for each in tables for capture in each.captures)


def _from_reflections(
    sources: Sequence[tuple[Definition, list[ScanInput]]],
    given: Options,
    request_for: Callable[[Setup], Request],
    reconnections: Sequence[ScanInput],
) -> Calibration:
    standards: list[tuple[Definition, dict[str, OnePortData]]] = [
        (
            found,
            {
                name: data
                for source in own
                for name, data in _readings(source, found, given).items()
            },
        )
        for found, own in sources
    ]
    usual_ohm = next(iter(standards[0][1].values())).impedance_ohm
    again = {
        name: data
        for source in reconnections
        for name, data in _sweeps(source, given, of_one_load=False).items()
    }
    return calibrate_reflections(request_for(given.setup("iq", usual_ohm)), standards, again)
