"""What to send again to one sink: a window that its acknowledgements clock, as in TCP."""

import math
from collections import deque
from dataclasses import dataclass, field

from .acks import Ack

STALL_S = 1.0
MAX_WINDOW = 8


@dataclass
class RetransmitWindow:
    """One sink's progress through one run.

    Sweeps past the newest that a sink holds may just be on their way, so they are sent again only
    after it has made no progress for STALL_S. A stall also shrinks the window to one block, so that
    a pipeline that is merely slow is not buried in replays.
    """

    progress_at: float
    stored: int = 0
    stored_at: float = -math.inf
    """When `stored` last grew."""
    _frontier: int = 0
    _lost_before: int = 0
    _cursor: int = 0
    _window: int = 1
    _in_flight: deque[int] = field(default_factory=deque)

    def note(self, ack: Ack, head: int, now: float) -> None:
        """Take in an acknowledgement. `head` is the number of sweeps published."""
        stored = min(ack.stored, head)
        if stored > self.stored:
            self.stored, self.stored_at = stored, now
        elif ack.frontier < self.stored:
            # The sink has lost its checkpoint, and the journal must keep what it asks for again.
            self.stored = stored
        if ack.frontier < self._frontier:
            self._restart(ack, head, now)
        elif ack.frontier > self._frontier or ack.frontier >= head or ack.full:
            self.progress_at = now
        elif now - self.progress_at >= STALL_S:
            self._restart(ack, head, now)
        self._frontier = ack.frontier
        if ack.holes:
            self._lost_before = max(self._lost_before, min(ack.holes[-1][1], head))
        while self._in_flight and self._in_flight[0] <= ack.frontier:
            self._in_flight.popleft()
            self._window = min(self._window + 1, MAX_WINDOW)

    def wanted(self, ack: Ack) -> tuple[int, int] | None:
        """The next range to send, while the window has room."""
        if ack.full or len(self._in_flight) >= self._window:
            return None
        for first, stop in (*ack.holes, (ack.received, self._lost_before)):
            first, stop = max(first, self._cursor), min(stop, self._lost_before)
            if first < stop:
                return first, stop
        return None

    def sent(self, stop: int) -> None:
        """Sweeps up to `stop` − 1 have gone out again."""
        self._cursor = stop
        self._in_flight.append(stop)

    def _restart(self, ack: Ack, head: int, now: float) -> None:
        self.progress_at, self._lost_before, self._cursor = now, head, ack.frontier
        self._window = 1
        self._in_flight.clear()
