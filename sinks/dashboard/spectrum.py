"""A result at each frequency, thinned for drawing."""

import numpy as np

from ...core.model.flags import Verdict
from ...core.model.limits import Limits
from ...core.model.results import Record
from ...core.model.verdicts import severity
from .trend import Points, nullable

MAX_POINTS = 800


def view(points: Points, limits: Limits | None) -> Record:
    """Columns for drawing. Thinning keeps the extremes and the worst verdict of each stretch."""
    frequency_hz, gamma, verdict = points.frequency_hz, points.gamma, points.verdict
    rows = np.arange(len(gamma))
    if len(rows) > MAX_POINTS:
        stretch = rows * (MAX_POINTS // 3) // len(rows)
        starts = np.flatnonzero(np.diff(stretch, prepend=-1))
        orders = (np.abs(gamma), -np.abs(gamma), -severity(verdict))
        rows = np.unique([np.lexsort((order, stretch))[starts] for order in orders])
    ceiling = np.zeros(len(rows))
    if limits:
        ceiling += limits.regions.ceiling[limits.regions.rows(frequency_hz[rows])]
    return {
        "frequency_hz": nullable(frequency_hz[rows]),
        "re": nullable(gamma.real[rows]),
        "im": nullable(gamma.imag[rows]),
        "verdict": [Verdict(min(code, Verdict.INVALID)).label for code in verdict[rows].tolist()],
        "magnitude_max": [value or None for value in ceiling.tolist()],
    }
