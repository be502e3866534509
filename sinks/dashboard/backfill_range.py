"""Which of an instrument's trend has yet to come from the history."""

import time
from dataclasses import dataclass, field

RECALLED_ROWS = 1_000_000
_MAX_HOLES = 16


@dataclass
class BackfillRange:
    """The periods of one instrument's trend that have yet to come from the history.

    Times are those of the results.
    """

    began_ns: int = field(default_factory=time.time_ns)
    loaded_ns: int | None = None
    """How far back it has been read; None before the first look."""
    wanted_ns: int = field(default_factory=time.time_ns)
    rows_read: int = 0
    holes: list[tuple[int, int]] = field(default_factory=list)
    """The times of the sweeps on either side of those that a live sink missed."""

    def missed(self, after_ns: int, before_ns: int) -> None:
        """Note a hole. When there are many, the newest grows."""
        if len(self.holes) >= _MAX_HOLES:
            after_ns = self.holes.pop()[0]
        self.holes.append((after_ns, before_ns))

    def forget_after(self, time_ns: int) -> None:
        """After a clock was set back, the history would be long in passing the holes ahead."""
        self.holes[:] = [(a, min(b, time_ns)) for a, b in self.holes if a < time_ns]

    @property
    def behind(self) -> bool:
        """Whether older results are wanted, and may be read."""
        return self.loaded_ns is None or (
            self.wanted_ns < self.loaded_ns and self.rows_read < RECALLED_ROWS
        )
