"""The last steps of every measurement: the port extension, the warnings and the summary."""

import numpy as np

from ...core.arrays import Complexes
from ...core.formatting import printable
from ...core.model.flags import Flag
from ...solve.correction.compatibility import band_warnings
from ...solve.correction.file import Calibration
from ...solve.sweeps import Solution
from .inputs import Options

_EXPLAINED = {
    Flag.POOR_FIT: "the line's model fits {} poorly: trust neither Γ nor its uncertainty",
    Flag.CALIBRATION_DRIFT: "the calibration does not fit {}: the front end has changed since",
    Flag.CALIBRATION_OLD: "the calibration is past its stated age",
}


def finish(
    solution: Solution,
    propagation: Complexes,
    given: Options,
    warnings: list[str],
    calibration: Calibration | None,
) -> tuple[Solution, list[str]]:
    """Apply the port extension, and put the flags that matter most into words."""
    results = solution.results
    if calibration:
        if calibration.is_foreign:
            warnings += [f"the calibration: {text}" for text in calibration.header.warnings]
        warnings += band_warnings(calibration, results)
    for flag, text in _EXPLAINED.items():
        if count := np.count_nonzero(results.flags & flag):
            warnings.append(
                text.format(f"{count} of {len(results)} scans" if len(results) > 1 else "the scan")
            )
    if given.bench.sense != "auto" and (results.magnitude > 1.2).mean() > 0.5:
        warnings.append(f"|Γ| is well above 1: is the I/Q sense really {given.bench.sense}?")
    if extension := given.extension:
        solved = np.isfinite(results.gamma)
        factor = np.ones(len(results), complex)
        factor[solved] = extension.factor(results.frequency_hz[solved], propagation[solved])
        solution = solution.scaled(factor)
    return solution, warnings


def summary(name: str, facts: list[str], calibration: Calibration | None, given: Options) -> str:
    """One line on what was measured, and how."""
    levels = {"short": "referred to a short", "one-port": "calibrated"}
    facts.append(levels[calibration.header.level] if calibration else "no calibration")
    moves = filter(None, [calibration and calibration.header.extension, given.extension])
    facts += [f"extended by {move}" for move in moves]
    return printable(f"{name}: {', '.join(filter(None, facts))}")
