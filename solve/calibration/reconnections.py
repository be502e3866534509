"""Scans of a load that was connected again and again, to the repeatability that they show."""

import numpy as np

from ...core.errors import InputError
from ..correction.file import Calibration
from ..plan import SolverPlan
from ..solver import solve_with
from .assemble import Request
from .connections import Repeatability, repeatability
from .standards import Reconnections


def measure_reconnections(
    request: Request, calibration: Calibration, reconnections: Reconnections
) -> Repeatability:
    """At each frequency of the calibration that corrects them, or InputError."""
    readings, made = [], 0
    for capture in reconnections.captures:
        capture.check_sound()
        setup = request.setup.replace(
            positions_m=capture.positions_m.tolist(),
            frequencies_hz=(),
            calibration=None,
            method="fit",
        )
        try:
            results = solve_with(SolverPlan(setup, calibration), capture.sweeps).results
        except InputError as error:
            raise InputError(f"{capture.source}: {error}") from None
        numbers = made + np.arange(len(results)) * reconnections.each_sweep
        readings.append((results.frequency_hz, results.gamma, numbers))
        made = int(numbers[-1]) + 1
    source = reconnections.captures[0].source
    return repeatability(calibration.any_terms, request.extension, source, readings)
