"""The clock by which stored rows grow old."""

import secrets
import time

from .database import Database, ReplacedError

_PROCESS = secrets.token_hex(8)
"""Readings of the monotonic clock compare only within one process."""


class AgeClock:
    """A cell's count of the time that has passed, which no step of a wall clock can advance far.

    It follows the monotonic clock, and is kept in the table `cells`. Only the wall clock knows
    how long the sink was stopped, so such a pause counts only if it is short.
    """

    def __init__(self, database: Database, cell: str, max_pause_ns: int) -> None:
        self._database, self._cell = database, cell
        sql = "SELECT age_ns, wall_ns, process, monotonic_ns FROM cells WHERE cell = ?"
        rows = database.execute(sql, [cell])
        self.is_new = not rows
        """Whether the history has no record of this cell."""
        age_ns, wall_ns, process, monotonic_ns = rows[0] if rows else (0, 0, _PROCESS, None)
        if process != _PROCESS:
            pause_ns = time.time_ns() - wall_ns
            age_ns += pause_ns if 0 < pause_ns <= max_pause_ns else 0
        elif rows:
            age_ns += time.monotonic_ns() - monotonic_ns
        newest_ns = database.execute("SELECT MAX(place) FROM batches WHERE cell = ?", [cell])[0][0]
        self._zero_ns = time.monotonic_ns() - max(int(age_ns), int(newest_ns or 0))
        self._wall_ns = int(wall_ns)
        if self.is_new:
            sql = "INSERT INTO cells VALUES (?, 0, 0, '', 0) ON CONFLICT DO NOTHING"
            database.execute(sql, [cell])

    def now_ns(self) -> int:
        """The reading."""
        return time.monotonic_ns() - self._zero_ns

    def save(self) -> None:
        """Store the reading. The wall time never falls, so no pause is counted twice."""
        self._wall_ns = max(self._wall_ns, time.time_ns())
        self._database.execute(
            "UPDATE cells SET age_ns = ?, wall_ns = ?, process = ?, monotonic_ns = ? "
            "WHERE cell = ?",
            [self.now_ns(), self._wall_ns, _PROCESS, time.monotonic_ns(), self._cell],
        )

    def check(self) -> None:
        """Raise if the history was emptied, or made anew by another cell, under this connection."""
        if not self._database.execute("SELECT 1 FROM cells WHERE cell = ?", [self._cell]):
            raise ReplacedError("the history was emptied or replaced while it was open")
