"""`measure`: Γ from a scan table, from arrays, or from a raw Touchstone file."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.model.flags import Flag
from ...core.model.setup import Method
from ...core.settings import validate
from ...solve.calibration.assemble import Request
from ...solve.calibration.from_scans import calibrate_scans
from ...solve.calibration.standards import Standard
from ...solve.correction.file import Calibration, calibration_from
from ...solve.correction.report import describe_band, describe_line
from ...solve.kits import definition
from ...solve.maths.geometry import DENSE
from ...solve.plan import SolverPlan
from .extremes_solver import ExtremesSolver
from .file_solver import FileSolver
from .finish import finish, summary
from .inputs import (
    OPTION_NAMES,
    FileName,
    Loaded,
    Measurable,
    Options,
    ScanInput,
    is_reflection,
    load,
)
from .measure_trace import measure_trace
from .measurement import Measurement
from .objects import Objects
from .rules import Rules
from .screening import Screen
from .signatures import naming


@naming(OPTION_NAMES)
def measure(
    source: Measurable,
    *,
    cal: Calibration | FileName | None = None,
    short: "Measurable | None" = None,
    method: Method = "fit",
    limits: Mapping[str, Any] | None = None,
    allowance: float | None = None,
    guard_band: float | None = None,
    track_frequency: bool = False,
    **options: Any,
) -> Measurement:
    """Γ of every sweep in `source`: a file, an open file, a DataFrame or an `skrf.Network`.

    A tuple (positions_m, readings[, frequency_hz]) serves too.
    Readings are complex I + jQ or real amplitudes, of shape (positions,) or (sweeps, positions).
    `cal` is a calibration or its file, and `short` the scan of a short. The other options are
    those of `gammaline measure`, as text or SI numbers: `frequency="1.5GHz"`, `wavelength=0.2`.
    With `limits`, such as {"vswr_max": 1.5}, each result has a verdict.
    With `track_frequency`, fixed I/Q probes find each sweep's frequency near the stated one.
    Raises InputError, with the cause, for anything that cannot be measured.
    """
    given = Options.parse(options)
    objects = Objects(given.table)
    source, short = objects.taken(source), objects.taken(short)
    rules = validate(Rules, {"limits": limits, "allowance": allowance, "guard_band": guard_band})
    if method not in ("fit", "paper"):
        raise InputError(f"the method is fit or paper, not {method!r}")
    if given.table.short_column and short is None:
        short = source
    if cal is not None and given.table.extremes:
        raise InputError("a calibration serves whole scans: give the extremes a short's minima")
    if cal is not None and short is not None:
        raise InputError("give a calibration or a short, not both")
    calibration = calibration_from(cal, given.bench.port)
    holds_gamma = is_reflection(source, given)
    if short is not None and is_reflection(short, given) != holds_gamma:
        raise InputError("the short and the load must both be scans, or both Touchstone files")
    if not holds_gamma:
        if calibration and given.table.coupler:
            calibration = calibration.for_coupler()
        if calibration and calibration.header.coupler:
            given = replace(given, table=given.table.model_copy(update={"coupler": True}))
        return _measure_scans(source, calibration, short, method, given, rules, track_frequency)
    if track_frequency:
        raise InputError("a Touchstone file states its own frequencies: there is none to track")
    if method == "paper":
        raise InputError("the paper's method needs a scan, not a Touchstone file")
    return measure_trace(source, calibration, short, given, rules)


def _measure_scans(
    source: ScanInput,
    calibration: Calibration | None,
    short: ScanInput | None,
    method: Method,
    given: Options,
    rules: Rules,
    track_frequency: bool,
) -> Measurement:
    screen = Screen(given, calibration)
    loaded = screen.checked(_load(source, calibration, given))
    if calibration and calibration.header.positions_m:
        loaded = screen.completed(loaded, np.sort(calibration.header.positions_m))
    scans = loaded.scans
    setup = given.setup(scans.detector, calibration.header.impedance_ohm if calibration else 50.0)
    setup = setup.replace(track_frequency=track_frequency or None)
    setup = setup.replace(method=method)
    own_short = None if short is None else _load_short(short, loaded, given)
    read = [scans, own_short.scans] if own_short else [scans]
    warnings = [warning for each in read for warning in each.warnings]
    if own_short and not given.table.extremes:
        calibration = _from_short(own_short, loaded, given)
        warnings += [f"the short: {warning}" for warning in calibration.header.warnings]
    plan_of = partial(
        SolverPlan,
        calibration=calibration,
        any_positions=short is not None,
        extension_m=given.extension.length_m,
    )
    try:
        file_solver = (
            ExtremesSolver(loaded, own_short, setup)
            if given.table.extremes
            else FileSolver(loaded, setup, plan_of, time.time_ns())
        )
    except InputError as error:
        raise InputError(f"{scans.name}: {error}") from None
    if any(each.misread for each in read):
        file_solver.solution.results.flags[:] |= Flag.POOR_FIT.value
    line = calibration.header.line if calibration else given.line
    frequency_hz = file_solver.nominal_hz
    estimated = line.loss == "auto" or (np.isnan(frequency_hz).any() and not line.wavelength)
    text = "" if setup.coupler else describe_line(file_solver.propagation)
    facts = [
        f"{len(scans)} scans" if len(scans) > 1 else "",
        describe_band(frequency_hz) + " (nominal)" * track_frequency,
        "a coupler" if setup.coupler else text + " (estimated)" * bool(text and estimated),
        f"{scans.detector} detector"
        if file_solver.sense == "none"
        else f"I/Q sense {file_solver.sense}" + " (from the data)" * file_solver.sense_found,
        "the paper's method" * (method == "paper"),
        ("maxima and minima" + ", referred to a short" * bool(own_short)) * given.table.extremes,
    ]
    solution, warnings = finish(
        file_solver.solution,
        file_solver.propagation,
        given,
        warnings + file_solver.warnings,
        calibration,
    )
    # A table does not say what took it. So few positions are most likely as many probes.
    fewest = min((group.positions_m for group in scans.groups), key=len)
    few = len(fewest) < DENSE and not given.table.extremes
    bench = setup.replace(positions_m=fewest.tolist(), fixed_probes=few)
    # A mask holds at the nominal frequency, wherever a tracked source has wandered.
    judged = rules.judged(
        replace(solution.results, frequency_hz=frequency_hz), bench, calibration, solution.budget
    )
    return Measurement(
        summary(scans.name, facts, calibration, given),
        tuple(dict.fromkeys(warnings)),
        setup.impedance_ohm,
        replace(judged, frequency_hz=solution.results.frequency_hz),
        solution.budget,
        file_solver.propagation,
        scans.labels,
        file_solver.profile,
        bool(rules.limits),
    )


def _load(source: ScanInput, calibration: Calibration | None, given: Options) -> Loaded:
    """With the calibration's detector law, unless the options or the table state another."""
    if calibration and calibration.header.detector != "iq" and not given.table.detector:
        table = given.table.model_copy(update={"detector": calibration.header.detector})
        with suppress(InputError):
            return load(source, replace(given, table=table))
    return load(source, given)


def _load_short(short: ScanInput, loaded: Loaded, given: Options) -> Loaded:
    known = np.unique(np.concatenate([each.sweeps.frequency_hz for each in loaded.captures]))
    own = load(short, given, float(known[0]) if len(known) == 1 else None, short=True)
    return own if given.table.extremes else Screen(given).standards([own])[0]


def _from_short(own: Loaded, loaded: Loaded, given: Options) -> Calibration:
    try:
        if own.scans.detector != loaded.scans.detector:
            raise InputError(f"its detector is {own.scans.detector}, not {loaded.scans.detector}")
        request = Request(given.setup(own.scans.detector))
        return calibrate_scans(request, [Standard(definition("short"), own.captures)])
    except InputError as error:
        cause = str(error).removeprefix(f"{own.scans.name}: ")
        raise InputError(f"the short, {own.scans.name}: {cause}{own.scans.advice}") from None
