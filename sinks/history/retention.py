"""Deleting the oldest of the history, a little at a time."""

import time

from .database import Database

STEP_ROWS = 5000
_LIMIT_BYTES_A_ROW = 4000
"""Keeps a step below a tenth of a small size limit."""
_TURN_S = 0.3


def prune(
    database: Database, keep_s: float | None, max_bytes: int | None, only: list[str] | None
) -> bool:
    """Delete what is too old, or too much, for a moment. Returns whether more is left to do.

    `only` names the instruments that it may touch, if not all.
    """
    too_old_ns = max(0, time.time_ns() - round(keep_s * 1e9)) if keep_s else 0
    names = only
    if names is None:
        names = [name for (name,) in database.execute("SELECT name FROM instruments")]
    rows = min(STEP_ROWS, max_bytes // _LIMIT_BYTES_A_ROW) if max_bytes else STEP_ROWS
    deadline = time.monotonic() + _TURN_S
    while True:
        too_big = max_bytes is not None and database.size_bytes(names) > max_bytes
        if not (too_big or keep_s):
            return False
        step_ns = _step(database, names, rows)
        if step_ns is None or not (too_big or step_ns < too_old_ns):
            _delete_before(database, names, too_old_ns, shared=only is not None)
            return False
        _delete_before(database, names, step_ns + 1, shared=only is not None)
        if time.monotonic() > deadline:
            return True


def _step(database: Database, names: list[str], rows: int) -> int | None:
    """The time by which some instrument has its share of `rows` results."""
    sql = "SELECT time_ns FROM results WHERE instrument = ? ORDER BY time_ns LIMIT 1 OFFSET ?"
    offset = max(10, rows // max(1, len(names)))
    return min((row[0] for n in names for row in database.execute(sql, [n, offset])), default=None)


def _delete_before(database: Database, names: list[str], time_ns: int, *, shared: bool) -> None:
    """An event need not be of an instrument that has results, so unless `shared` all of them go."""
    for table in ("results", "parts", "gaps", "events"):
        sql = f"DELETE FROM {table} WHERE time_ns < ?"
        if shared or table == "results":
            for name in names:
                database.execute(f"{sql} AND instrument = ?", [time_ns, name])
        else:
            database.execute(sql, [time_ns])
    database.commit()
