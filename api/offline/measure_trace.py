"""`measure` for a file of Γ against frequency."""

import time

import numpy as np

from ...core.arrays import COMPLEX_NAN
from ...core.errors import InputError
from ...core.formats.touchstone import read_touchstone
from ...core.model.setup import Setup
from ...solve.calibration.assemble import Request
from ...solve.calibration.from_touchstone import calibrate_reflections, correct_reflections
from ...solve.correction.file import Calibration
from ...solve.correction.report import describe_band
from ...solve.kits import definition
from ...solve.maths.propagation import propagations
from .finish import finish, summary
from .inputs import Options, ScanInput
from .measurement import Measurement
from .rules import Rules


def measure_trace(
    name: str,
    calibration: Calibration | None,
    short: ScanInput | None,
    given: Options,
    rules: Rules,
) -> Measurement:
    """One result for each point of the file."""
    data = read_touchstone(name)
    if short is not None:
        request = Request(given.setup("iq", data.impedance_ohm))
        readings = {str(short): read_touchstone(str(short))}
        calibration = calibrate_reflections(request, [(definition("short"), readings)])
    reference_ohm = calibration.header.impedance_ohm if calibration else data.impedance_ohm
    try:
        if given.bench.impedance not in (None, reference_ohm):
            whose = "the calibration" if calibration else "it"
            raise InputError(f"{whose} is for {reference_ohm:g} Ω, not {given.bench.impedance:g} Ω")
        if given.bench.frequency:
            raise InputError("it states its own frequencies: leave out the frequency")
        solution = correct_reflections(calibration, data.frequency_hz, data.gamma, time.time_ns())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    line = (
        calibration.header.line if calibration and not given.line.model_fields_set else given.line
    )
    solution, warnings = finish(solution, propagations(line, data.frequency_hz), given, [])
    return Measurement(
        summary(name, [describe_band(data.frequency_hz)], calibration, given),
        tuple(warnings),
        reference_ohm,
        rules.judged(solution.results, Setup(), calibration, solution.budget),
        solution.budget,
        np.full(len(data.gamma), COMPLEX_NAN),
        None,
        lambda _: None,
        bool(rules.limits),
    )
