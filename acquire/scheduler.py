"""Which of a process's instruments need attention, so that a sweep costs the same among many."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable

from ..core.bus.heartbeat import Ticker

_ROUND_S = 1.0
"""Every instrument gets a turn this often, for the marks that lapse and the sinks that leave."""


class Scheduler:
    """The timetable that says which instrument of a process is to be served next.

    Belongs to the thread of the bus. `wake` is for the sources' threads.
    """

    def __init__(self, names: Iterable[str], wake_bus: Callable[[], None]) -> None:
        self._names, self._wake_bus = list(names), wake_bus
        self._woken: deque[str] = deque()
        self._is_woken = False
        self._due_at: dict[str, float] = {}
        self._round = Ticker(_ROUND_S)

    def wake(self, name: str) -> None:
        """This instrument's source has something new."""
        self._woken.append(name)
        if not self._is_woken:
            self._is_woken = True
            self._wake_bus()

    def plan(self, name: str, after_s: float) -> None:
        """Give this instrument a turn after so long."""
        if after_s < math.inf:
            self._due_at[name] = time.monotonic() + after_s

    @property
    def wait_s(self) -> float:
        """Until the next turn that is planned."""
        soonest = min(self._due_at.values(), default=math.inf)
        return max(0.0, min(soonest - time.monotonic(), self._round.left_s))

    def due(self) -> list[str]:
        """The instruments whose turn it is. It is theirs no longer."""
        now, self._is_woken = time.monotonic(), False
        names = [self._woken.popleft() for _ in range(len(self._woken))]
        names += [name for name, at in self._due_at.items() if at <= now]
        turns = self._names if self._round.due() else list(dict.fromkeys(names))
        for name in turns:
            self._due_at.pop(name, None)
        return turns
