"""A histogram at each frequency, in constant memory, whose bins never straddle a limit."""

from typing import TypedDict

import numpy as np

from ...core.arrays import Floats, Ints

_PER_TOLERANCE = 128
"""Fine bins between the limits. A power of two, so that joining pairs keeps the limits as edges."""
_REACH = 3 * _PER_TOLERANCE
"""Fine bins beyond each limit."""
_FINE = _PER_TOLERANCE + 2 * _REACH
_MOST_BINS = 48
_STRAY_SHARE = 0.01
"""So many values at each end may lie off the chart, lest one defect squeeze the rest together."""


class HistogramRecord(TypedDict):
    """`counts` has one for each pair of neighbouring `edges`. The rest lie `below` or `above`."""

    edges: list[float]
    counts: list[int]
    below: int
    above: int


class Histogram:
    """Counts of values against their limits, shapes (steps,). An absent limit is NaN.

    The tolerance reaches from limit to limit, or from zero to the only limit.
    """

    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high = low, high
        both = np.isfinite(low + high)
        self._start = np.where(both, low, 0.0)
        self._width = (np.fmax(low, high) - self._start) / _PER_TOLERANCE
        self._counts = np.zeros((len(low), _FINE + 2), int)
        self.outside = np.zeros(len(low), int)
        """How many values lay past a limit."""

    def add(self, step: Ints, values: Floats) -> None:
        """Take finite values, shapes (values,). Those of a step with no limit are left out."""
        limited = self._width[step] > 0
        step, values = step[limited], values[limited]
        fine = np.floor((values - self._start[step]) / self._width[step]) + _REACH
        np.add.at(self._counts, (step, np.clip(fine, -1, _FINE).astype(int) + 1), 1)
        np.add.at(self.outside, step[(values < self._low[step]) | (values > self._high[step])], 1)

    def record(self, step: int) -> HistogramRecord | None:
        """One step's limits and the bulk of its values, in as many bins as they can fill."""
        counts = self._counts[step]
        if not (total := int(counts.sum())):
            return None
        start, width = float(self._start[step]), float(self._width[step])
        before = np.cumsum(counts)  # before[k] values lie below fine bin k.
        limits = [x for x in (self._low[step], self._high[step]) if np.isfinite(x)]
        at_limits = [round((limit - start) / width) + _REACH for limit in limits]
        first, stop = _reach(before, 0, at_limits)
        bulk = _reach(before, int(total * _STRAY_SHARE), at_limits)
        if stop - first > 2 * (bulk[1] - bulk[0]):
            first, stop = bulk
        joined, wanted = 1, min(_MOST_BINS, 16 + total // 4)
        while stop - first > wanted * joined:
            joined *= 2
        # Two spare bins at each end keep a limit off the frame.
        first, stop = (first // joined - 2) * joined, (-(-stop // joined) + 2) * joined
        cuts = np.arange(max(first, 0), min(stop, _FINE) + 1, joined)
        return {
            "edges": (start + (cuts - _REACH) * width).tolist(),
            "counts": np.diff(before[cuts]).tolist(),
            "below": int(before[cuts[0]]),
            "above": total - int(before[cuts[-1]]),
        }


def _reach(before: Ints, stray: int, at_limits: list[int]) -> tuple[int, int]:
    """The span of fine bins that holds the limits, and all but `stray` values at each end."""
    ends = before.searchsorted([stray + 1, before[-1] - stray]) - 1
    lowest, highest = np.clip(ends, 0, _FINE - 1).tolist()
    return min(lowest, *at_limits), max(highest + 1, *at_limits)
