"""Counting an instrument's verdicts from a stream that may drop some, and what was missed."""

import time
from collections import Counter, deque

import numpy as np

from ...core.arrays import Floats
from ...core.bus.heartbeat import LagClock
from ...core.clock import NS
from ...core.delivery.deduplicate import Deduplicator
from ...core.model.flags import Flag, Verdict
from ...core.model.status import SenderStatus
from ...core.records import ResultBlock
from ..monitor.clocks import ClockWatch
from ..state.freshness import Clock

VERDICTS = tuple(verdict.name.lower() for verdict in Verdict)
SWEEP_KINDS = (*VERDICTS, "standard", "rf_off", "tuning")
LATENCY_EDGES_S = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)
OVERDUE_S = 5.0
"""A sweep that was taken this long ago, and has not come, is missed."""
_RUNS = 8
_CLOCK_BEATS = 600
_MAX_UNTIMED_BLOCKS = 1024


class Tally:
    """One instrument's counts of sweeps, parts and latencies.

    Every sweep of a run that was seen ends up in `sweeps` or in `missed`, and in one only.
    """

    def __init__(self, instrument: str, clock: Clock = time.monotonic) -> None:
        self._instrument, self._clock = instrument, clock
        self.sweeps = np.zeros(len(SWEEP_KINDS), np.int64)
        self.parts = Counter(dict.fromkeys((*VERDICTS, "rf_off"), 0))
        self.missed = {"before_start": 0, "dropped": 0}
        self.latencies = np.zeros(len(LATENCY_EDGES_S) + 1, np.int64)
        self.latency_sum_s = 0.0
        self.clock, self._lag_clock = ClockWatch(_CLOCK_BEATS), LagClock()
        self._untimed: deque[Floats] = deque(maxlen=_MAX_UNTIMED_BLOCKS)
        """This host's monotonic time less the sweeps' own, until a heartbeat relates the two."""
        self._states_no_time = False
        self._accounted = Deduplicator(_RUNS)
        self._has_begun = False
        self._taken: deque[tuple[float, str, int]] = deque(maxlen=64)

    def write(self, block: ResultBlock) -> None:
        """Count the sweeps that are not accounted for yet."""
        self._miss(block.run, block.first)
        late = self._accounted.advance(self._instrument, block.run, block.stop) - block.first
        if late >= len(block):
            return
        results = block.results.take(slice(late, None))
        kinds = np.minimum(results.verdict, Verdict.INVALID)
        is_off = results.flags & Flag.RF_OFF.value != 0
        kinds = np.where(is_off, SWEEP_KINDS.index("rf_off"), kinds)
        kinds = np.where(results.flags & Flag.STANDARD, len(VERDICTS), kinds)
        if block.setup.tuning:
            kinds[:] = SWEEP_KINDS.index("tuning")
        self.sweeps += np.bincount(kinds, minlength=len(SWEEP_KINDS))
        self._untimed.append(time.monotonic() - results.time_ns / NS)
        if self._states_no_time:
            self._time()
        if part := block.part():
            verdict = "rf_off" if is_off.any() else part["verdict"] or "none"
            self.parts[verdict if verdict in self.parts else "invalid"] += 1

    def observe(self, status: SenderStatus) -> None:
        """Take the instrument's heartbeat, and time the sweeps that have come since the last.

        Around a step of its clock nobody knows which reading a sweep has, so those are not timed.
        """
        self.clock.note(status)
        self._lag_clock.note(status)
        self._states_no_time = status.time_ns is None
        if self.clock.steady_beats <= 2:
            self._untimed.clear()
        self._time()

    def taken(self, run: str, sweeps: int) -> None:
        """The instrument says how many it has taken, which reveals the loss of the last ones."""
        self._taken.append((self._clock(), run, sweeps))

    def expire(self) -> None:
        """Give up on the sweeps that are overdue. Call every second."""
        while self._taken and self._clock() - self._taken[0][0] > OVERDUE_S:
            self._miss(*self._taken.popleft()[1:])

    def _time(self) -> None:
        if not self._untimed:
            return
        ahead_s = (self._lag_clock.now_ns() or time.time_ns()) / NS - time.monotonic()
        latency_s = np.maximum(np.concatenate(self._untimed) + ahead_s, 0)
        self._untimed.clear()
        buckets = np.searchsorted(LATENCY_EDGES_S, latency_s)
        self.latencies += np.bincount(buckets, minlength=len(self.latencies))
        self.latency_sum_s += float(latency_s.sum())

    def _miss(self, run: str, stop: int) -> None:
        counted = self._accounted.advance(self._instrument, run, stop)
        self.missed["dropped" if self._has_begun else "before_start"] += max(0, stop - counted)
        self._has_begun = True
