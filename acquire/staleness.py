"""How often an instrument delivers, and so when its newest value is stale."""

import time
from collections import deque
from typing import Any

from ..core.bus.heartbeat import Rate

MIN_STALE_S = 3.0
UNKNOWN_STALE_S = 60.0
"""Until a first sweep has shown the pace: a carriage may need this long."""


class StaleTimeout:
    """The age at which an instrument's value is stale, learnt from its pace.

    A value is stale after three of the usual intervals, unless the plant file says when.
    """

    def __init__(self, stale_after_s: float | None) -> None:
        self.stated_s = stale_after_s
        self._rate = Rate()
        self._last = time.monotonic()
        self._intervals: deque[float] = deque(maxlen=9)

    def note(self, sweeps: int) -> None:
        """These sweeps have just arrived."""
        now = time.monotonic()
        self._intervals.append(now - self._last)
        self._last = now
        self._rate.count += sweeps

    def status(self) -> dict[str, Any]:
        """Call once a heartbeat."""
        # The median forgets an outage, which must not make the next one harder to see.
        usual = sorted(self._intervals)[len(self._intervals) // 2] if self._intervals else None
        learnt_s = UNKNOWN_STALE_S if usual is None else max(MIN_STALE_S, 3 * usual)
        return {
            "rate": self._rate.read(),
            "age_s": time.monotonic() - self._last,
            "stale_after_s": self.stated_s or learnt_s,
        }
