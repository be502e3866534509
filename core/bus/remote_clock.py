"""The time by another host's wall clock, learnt from its heartbeats."""

import time
from collections.abc import Callable

from ..clock import NS
from ..model.status import SenderStatus

_DRIFT = 2e-4
"""How fast two hosts' monotonic clocks may part: two quartz crystals, each 100 ppm off."""


class RemoteClock:
    """A sender's wall clock as seen from here. It needs no agreement between the hosts' clocks.

    No heartbeat arrives before it is sent. So the one that came soonest, for its `uptime_s`, tells
    best when the sender started. A heartbeat that waited in a queue therefore hides no lag.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._run: str | None = None
        self._started_s = self._heard_s = 0.0
        self._started_ns: int | None = None
        """When the sender started, by its wall clock as that is set now."""

    def note(self, status: SenderStatus) -> None:
        """Take a heartbeat that has just come."""
        if status.time_ns is None or status.uptime_s is None or not 0 <= status.uptime_s < 1e10:
            return
        now_s = self._clock()
        started_s = now_s - status.uptime_s
        if self._started_ns is not None and status.run == self._run:
            started_s = min(started_s, self._started_s + _DRIFT * (now_s - self._heard_s))
        self._run, self._started_s, self._heard_s = status.run, started_s, now_s
        self._started_ns = status.time_ns - round(status.uptime_s * NS)

    def now_ns(self) -> int | None:
        """What the sender's clock reads. None until a heartbeat has told."""
        if self._started_ns is None:
            return None
        return self._started_ns + round((self._clock() - self._started_s) * NS)

    def age_s(self, time_ns: int) -> float | None:
        """The age of something that the sender dated."""
        return None if (now_ns := self.now_ns()) is None else max(0, now_ns - time_ns) / NS
