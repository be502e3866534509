"""When a capture began on the monotonic clock, from the wall time that its source states."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

_STEP_NS = 1_000_000
"""A smaller change between the two clocks is not taken for a step."""
_READING_NS = 50_000
_MAX_STEPS = 64


@dataclass
class _Period:
    """The time between two steps of the wall clock."""

    offset_ns: int
    """Wall time minus monotonic time."""
    until_ns: float = math.inf
    """The monotonic time at which the step that ended it was seen."""


class StartTimes:
    """A converter from one source's `started_ns` to monotonic time, which errs on the early side.

    After a step of the wall clock, a stated time may have been read before the step or after it.
    Each gives a candidate. A candidate is ruled out if it lies after its period or in the future.
    It is also ruled out if it lies before the previous capture's start, since captures come in
    order. The earliest that is left counts, so a sweep in doubt is not given to a later trigger.
    """

    def __init__(
        self,
        monotonic_ns: Callable[[], int] = time.monotonic_ns,
        wall_ns: Callable[[], int] = time.time_ns,
    ) -> None:
        self._monotonic_ns, self._wall_ns = monotonic_ns, wall_ns
        self._periods: deque[_Period] = deque(maxlen=_MAX_STEPS)
        self._lock = threading.RLock()
        self._previous_ns: float = self.watch()

    def watch(self) -> int:
        """Look for a step, and return the monotonic time. Safe from any thread."""
        with self._lock:
            # A thread that is interrupted between the readings would see a step where none is.
            for _ in range(3):
                before_ns, wall_ns = self._monotonic_ns(), self._wall_ns()
                if (now_ns := self._monotonic_ns()) - before_ns < _READING_NS:
                    break
            offset_ns = wall_ns - before_ns
            if self._periods and abs(offset_ns - self._periods[-1].offset_ns) <= _STEP_NS:
                self._periods[-1].offset_ns = offset_ns
                return now_ns
            if self._periods:
                self._periods[-1].until_ns = now_ns
            self._periods.append(_Period(offset_ns))
            return now_ns

    def convert(self, started_ns: int) -> float:
        """The next capture's start, or earlier. Minus infinity if the stated time cannot be."""
        with self._lock:
            now_ns = self.watch()
            possible = [
                candidate
                for period in self._periods
                if (candidate := started_ns - period.offset_ns)
                <= min(period.until_ns, now_ns) + _STEP_NS
            ]
            in_order = [each for each in possible if each >= self._previous_ns - _STEP_NS]
            start_ns = min(in_order or possible, default=-math.inf)
            self._previous_ns = max(self._previous_ns, start_ns)
            while self._periods[0].until_ns < self._previous_ns:
                self._periods.popleft()
            return start_ns
