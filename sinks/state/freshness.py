"""Whether a sender is silent, and whether an instrument's newest result is stale."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from ...core.bus.heartbeat import SILENT_AFTER_S
from ...core.model.status import InstrumentStatus, Status

Clock = Callable[[], float]
"""Seconds since any fixed moment. It never steps back."""

_MAX_OWED = 64
_Status = TypeVar("_Status", bound=Status)


def too_old(age_s: float, status: InstrumentStatus) -> bool:
    """Whether a value of this age is stale. If the instrument states no limit, every value is."""
    return status.stale_after_s is None or age_s > status.stale_after_s


def is_idle(status: InstrumentStatus) -> bool:
    """Whether the instrument itself says that its newest sweep is stale."""
    return too_old(status.age_s or 0.0, status)


class LastHeartbeat(Generic[_Status]):
    """The newest heartbeat of one sender, and its age."""

    def __init__(self, kind: type[_Status], clock: Clock = time.monotonic) -> None:
        self.last = self._blank = kind()
        """What the sender last said, however long ago. Blank until it has spoken."""
        self._clock, self._at = clock, -math.inf

    def note(self, status: _Status) -> None:
        """Take a heartbeat that has just come."""
        self.last, self._at = status, self._clock()

    @property
    def has_spoken(self) -> bool:
        """Whether any heartbeat has come."""
        return self._at > -math.inf

    @property
    def age_s(self) -> float:
        """Infinite until the first has come."""
        return self._clock() - self._at

    @property
    def silent(self) -> bool:
        """Whether the sender has stopped, or never began."""
        return self.age_s > SILENT_AFTER_S

    @property
    def current(self) -> _Status:
        """What still holds: the last heartbeat, or a blank one while the sender is silent."""
        return self._blank if self.silent else self.last


class Freshness:
    """The ages of one instrument's heartbeats and results, and whether its values are stale."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self.heartbeat = LastHeartbeat(InstrumentStatus, clock)
        self._clock = clock
        self._run: str | None = None
        self._stop: int | None = None
        self._result_at = -math.inf
        self._owed: deque[tuple[float, int]] = deque()
        """When a heartbeat told of how many sweeps, for those that have not all arrived."""

    def observe(self, status: InstrumentStatus) -> None:
        """Take the instrument's heartbeat."""
        if status.run != self.heartbeat.last.run:
            self._owed.clear()
        self.heartbeat.note(status)
        taken = status.sweeps or 0
        if self._stop is not None and taken > self._stop and len(self._owed) < _MAX_OWED:
            self._owed.append((self._clock(), taken))

    def delivered(self, run: str, stop: int) -> None:
        """Results have just come, up to the sweep before `stop`."""
        self.touch(run)
        self._stop = stop
        while self._owed and self._owed[0][1] <= stop:
            self._owed.popleft()

    def touch(self, run: str) -> None:
        """A result of this run has just come, perhaps by another way than the stream."""
        self._run, self._result_at = run, self._clock()

    @property
    def age_s(self) -> float:
        """Since a result came. Infinite until the first."""
        return self._clock() - self._result_at

    @property
    def stale(self) -> bool:
        """Whether results or heartbeats have stopped, come too late, or are of an earlier run."""
        status = self.heartbeat.current
        late_s = self._clock() - self._owed[0][0] if self._owed else 0
        return too_old(max(self.age_s, late_s), status) or self._run != status.run
