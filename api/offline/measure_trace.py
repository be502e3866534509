"""`measure` for a file of Γ against frequency."""

import time

import numpy as np

from ...core.arrays import COMPLEX_NAN
from ...core.errors import InputError
from ...core.formats.traces import Trace
from ...core.formatting import printable
from ...core.model.setup import Setup
from ...solve.calibration.assemble import Request
from ...solve.calibration.from_touchstone import calibrate_reflections, correct_reflections
from ...solve.correction.file import Calibration
from ...solve.correction.report import describe_band
from ...solve.kits import definition
from ...solve.maths.propagation import propagations
from .finish import finish, summary
from .inputs import Options, ScanInput, load_trace
from .measurement import Measurement
from .rules import Rules


def measure_trace(
    source: ScanInput,
    calibration: Calibration | None,
    short: ScanInput | None,
    given: Options,
    rules: Rules,
) -> Measurement:
    """One result for each point of the file."""
    is_raw = calibration is not None or short is not None
    usual_ohm = calibration.header.impedance_ohm if calibration else 50.0
    data = load_trace(source, given, usual_ohm=usual_ohm, renormalise=not is_raw)
    name, warnings = data.name, list(data.warnings)
    if data.corrected and is_raw:
        warnings.append(
            f"{name} says that it is already calibrated ({printable(data.corrected)}), so it is "
            f"now corrected twice: leave out {'--cal' if calibration else '--short'}, or measure "
            "the raw file"
        )
    port_ohm = data.port_ohm if data.impedance_ohm is None else None
    reference_ohm = data.impedance_ohm or float(data.port_ohm.real.mean())
    if short is not None:
        calibration = _from_short(load_trace(short, given), given, reference_ohm)
    elif calibration:
        port_ohm = None
    if calibration:
        reference_ohm = calibration.header.impedance_ohm
    try:
        if given.bench.impedance not in (None, reference_ohm):
            stated = f"{given.bench.impedance:g} Ω"
            raise InputError(f"the calibration is for {reference_ohm:g} Ω, not {stated}")
        if given.bench.frequency:
            raise InputError("it states its own frequencies: leave out the frequency")
        solution = correct_reflections(calibration, data.frequency_hz, data.gamma, time.time_ns())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    line = (
        calibration.header.line if calibration and not given.line.model_fields_set else given.line
    )
    solution, warnings = finish(
        solution, propagations(line, data.frequency_hz), given, warnings, calibration
    )
    facts = [
        f"S{given.bench.port}{given.bench.port}" if given.bench.port else "",
        describe_band(data.frequency_hz),
        "against the port's own impedance" * (port_ohm is not None),
        # The summary heads a file that is written from these results, which must say so too.
        "already corrected" * bool(data.corrected and not is_raw),
    ]
    return Measurement(
        summary(name, facts, calibration, given),
        tuple(warnings),
        reference_ohm,
        rules.judged(solution.results, Setup(), calibration, solution.budget),
        solution.budget,
        np.full(len(data.gamma), COMPLEX_NAN),
        data.labels,
        _no_profile,
        bool(rules.limits),
        _port_ohm=port_ohm,
    )


def _no_profile(_index: int) -> None:
    """Not a lambda, so that a result can be pickled."""


def _from_short(short: Trace, given: Options, usual_ohm: float) -> Calibration:
    short.check_one_load()
    request = Request(given.setup("iq", usual_ohm))
    return calibrate_reflections(request, [(definition("short"), short.sweeps(usual_ohm))])
