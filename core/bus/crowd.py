"""Whether so many senders are at work that their blocks are worth gathering."""

import time
from collections.abc import Collection

CROWD_SENDERS = 16
CROWD_BLOCKS_A_SECOND = 150
_WINDOW_S = 0.5


class Crowd:
    """A count of the blocks and of their senders, over the last half second or so.

    One instrument never makes a crowd, however fast it is, and neither do many slow ones.
    """

    def __init__(self) -> None:
        self.is_there = False
        self._senders: set[str] = set()
        self._blocks, self._since = 0, time.monotonic()

    def note(self, senders: Collection[str]) -> None:
        """Take the sender of each block that has come. Call also when none has."""
        self._senders.update(senders)
        self._blocks += len(senders)
        if (spent_s := time.monotonic() - self._since) >= _WINDOW_S:
            is_busy = self._blocks >= CROWD_BLOCKS_A_SECOND * spent_s
            self.is_there = is_busy and len(self._senders) >= CROWD_SENDERS
            self._senders, self._blocks, self._since = set(), 0, self._since + spent_s
