"""Deleting the oldest of the history, a little at a time."""

import time

from .database import Database

STEP_ROWS = 5000
_TURN_S = 0.3


def prune(database: Database, keep_s: float | None, max_bytes: int | None) -> bool:
    """Delete what is too old, or too much, for a moment. Returns whether more is left to do."""
    too_old_ns = time.time_ns() - round(keep_s * 1e9) if keep_s else 0
    names = [name for (name,) in database.execute("SELECT name FROM instruments")]
    deadline = time.monotonic() + _TURN_S
    while time.monotonic() < deadline:
        too_big = max_bytes is not None and database.size_bytes() > max_bytes
        if not (too_big or keep_s):
            return False
        step_ns = _step(database, names)
        # However small the limit, the newest step of results stays.
        if step_ns is None or not (too_big or step_ns < too_old_ns):
            _delete_before(database, names, too_old_ns)
            return False
        _delete_before(database, names, step_ns + 1)
    return True


def _step(database: Database, names: list[str]) -> int | None:
    """The time by which some instrument has STEP_ROWS results."""
    sql = "SELECT time_ns FROM results WHERE instrument = ? ORDER BY time_ns LIMIT 1 OFFSET ?"
    offset = max(100, STEP_ROWS // max(1, len(names)))
    return min((row[0] for n in names for row in database.execute(sql, [n, offset])), default=None)


def _delete_before(database: Database, names: list[str], time_ns: int) -> None:
    for name in names:
        database.execute(
            "DELETE FROM results WHERE instrument = ? AND time_ns < ?", [name, time_ns]
        )
    for table in ("parts", "gaps", "events"):
        database.execute(f"DELETE FROM {table} WHERE time_ns < ?", [time_ns])
    database.commit()
