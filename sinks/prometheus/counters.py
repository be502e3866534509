"""Counting an instrument's verdicts from a stream that may drop some, and what was missed."""

import time
from collections import Counter, OrderedDict, deque

import numpy as np

from ...core.clock import NS
from ...core.model.flags import Flag, Verdict
from ...core.records import ResultBlock

VERDICTS = tuple(verdict.name.lower() for verdict in Verdict)
SWEEP_KINDS = (*VERDICTS, "standard")
LATENCY_EDGES_S = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)
OVERDUE_S = 5.0
"""A sweep that was taken this long ago, and has not come, is missed."""
_RUNS = 8


class Tally:
    """Every sweep of a run that was seen ends up in `sweeps` or in `missed`, and in one only."""

    def __init__(self) -> None:
        self.sweeps = np.zeros(len(SWEEP_KINDS), np.int64)
        self.parts = Counter(dict.fromkeys(VERDICTS, 0))
        self.missed = {"before_start": 0, "dropped": 0}
        self.latencies = np.zeros(len(LATENCY_EDGES_S) + 1, np.int64)
        self.latency_sum_s = 0.0
        self._next: OrderedDict[str, int] = OrderedDict()
        self._taken: deque[tuple[float, str, int]] = deque(maxlen=64)

    def write(self, block: ResultBlock) -> None:
        """Count the sweeps that are not accounted for yet."""
        self._miss(block.run, block.first)
        late = self._next[block.run] - block.first
        if late >= len(block):
            return
        self._next[block.run] = block.first + len(block)
        results = block.results.take(slice(late, None))
        kinds = np.minimum(results.verdict, Verdict.INVALID)
        kinds = np.where(results.flags & Flag.STANDARD, len(VERDICTS), kinds)
        self.sweeps += np.bincount(kinds, minlength=len(SWEEP_KINDS))
        latency_s = np.maximum(time.time_ns() - results.time_ns, 0) / NS
        buckets = np.searchsorted(LATENCY_EDGES_S, latency_s)
        self.latencies += np.bincount(buckets, minlength=len(self.latencies))
        self.latency_sum_s += float(latency_s.sum())
        if part := block.part():
            verdict = part["verdict"] or "none"
            self.parts[verdict if verdict in VERDICTS else "invalid"] += 1

    def taken(self, run: str, sweeps: int) -> None:
        """The instrument says how many it has taken, which reveals the loss of the last ones."""
        self._taken.append((time.monotonic(), run, sweeps))

    def expire(self) -> None:
        """Give up on the sweeps that are overdue. Call every second."""
        while self._taken and time.monotonic() - self._taken[0][0] > OVERDUE_S:
            self._miss(*self._taken.popleft()[1:])

    def _miss(self, run: str, stop: int) -> None:
        cause = "dropped" if self._next else "before_start"
        counted = self._next.get(run, 0)
        self.missed[cause] += max(0, stop - counted)
        self._next[run] = max(stop, counted)
        if len(self._next) > _RUNS:
            self._next.popitem(last=False)
