"""The newest result at each frequency, for an instrument that steps."""

import numpy as np

from ...core.arrays import Ints
from ...core.flags import Verdict
from ...core.instrument import MAX_FREQUENCIES
from ...core.limits import Limits
from ...core.results import Record, Results
from .trend import Points, nullable

MAX_POINTS = 800
_SEVERITY = np.array([0, 1, 3, 2, 4])
"""By Verdict: none, pass, fail, marginal, invalid."""


def merged(older: Results | None, newer: Results) -> Results:
    """One row for each frequency, ascending."""
    both = newer if older is None else Results.concatenate([older, newer])
    _, from_the_end = np.unique(both.frequency_hz[::-1], return_index=True)
    rows = len(both) - 1 - from_the_end
    if len(rows) > MAX_FREQUENCIES:
        rows = rows[rows >= np.sort(rows)[-MAX_FREQUENCIES]]
    return both.take(rows)


def deciding(points: Points, limits: Limits | None) -> int:
    """The row with the worst verdict; among those the least margin, or the greatest |Γ|."""
    keys = (-np.abs(points.gamma), points.margin(limits), -_severity(points.verdict))
    return int(np.lexsort(keys)[0])


def view(points: Points, limits: Limits | None) -> Record:
    """Columns for drawing. Thinning keeps the extremes and the worst verdict of each stretch."""
    frequency_hz, gamma, verdict = points.frequency_hz, points.gamma, points.verdict
    rows = np.arange(len(gamma))
    if len(rows) > MAX_POINTS:
        stretch = rows * (MAX_POINTS // 3) // len(rows)
        starts = np.flatnonzero(np.diff(stretch, prepend=-1))
        orders = (np.abs(gamma), -np.abs(gamma), -_severity(verdict))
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


def _severity(verdict: Ints) -> Ints:
    return _SEVERITY.take(verdict, mode="clip")
