"""Giving batches to the rows that release c903b78 stored, so that retention can reach them.

Nothing says when those rows were stored, so they count as stored at the upgrade. They are only
read, a page at a time. The table `adoptions` says how far that has got for each instrument.
"""

from . import batches
from .batches import Batch
from .database import Database
from .postgres_schema import counted_bytes

_LATEST_NS = 2**63 - 1


def register(database: Database, instrument: str, cell: str, now_ns: int) -> None:
    """Take stock of what an instrument has, before the first row with a batch is added to it."""
    if database.execute("SELECT 1 FROM adoptions WHERE instrument = ?", [instrument]):
        return
    ends = [
        database.execute(f"SELECT {end}(time_ns) FROM results WHERE instrument = ?", [instrument])
        for end in ("MIN", "MAX")
    ]
    next_ns, until_ns = (rows[0][0] for rows in ends)
    database.execute(
        "INSERT INTO adoptions VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
        [instrument, cell, now_ns, next_ns, until_ns],
    )
    for kind, counter in (("gaps", "sweep"), ("events", "number")):
        sql = (
            f"SELECT run, MIN({counter}), MAX({counter}) + 1, MIN(time_ns), MAX(time_ns) "
            f"FROM {kind} WHERE COALESCE(instrument, '') = ? GROUP BY run"
        )
        for run, first, stop, since_ns, last_ns in database.execute(sql, [instrument]):
            found = Batch(instrument, kind, run, first, stop, since_ns, last_ns, 0, cell, now_ns, 0)
            _adopt(database, found)
    database.commit()


def step(database: Database, cell: str, rows: int) -> bool:
    """Adopt about this many results. False once none is left."""
    sql = (
        "SELECT instrument, stored_ns, next_ns, until_ns FROM adoptions "
        "WHERE cell = ? AND next_ns IS NOT NULL LIMIT 1"
    )
    if not (pending := database.execute(sql, [cell])):
        return False
    name, stored_ns, next_ns, until_ns = pending[0]
    period = "FROM results WHERE instrument = ? AND time_ns >= ? AND time_ns <= ?"
    sql = f"SELECT time_ns {period} ORDER BY time_ns LIMIT 1 OFFSET ?"
    ends = database.execute(sql, [name, next_ns, until_ns, rows])
    page = [name, next_ns, end_ns := ends[0][0] if ends else until_ns]
    for (run,) in database.execute(f"SELECT DISTINCT run {period}", page):
        # A run may have gone on after the upgrade, and those sweeps have their batches.
        rest = "instrument = ? AND kind = 'results' AND run = ? AND place >= 0 ORDER BY first"
        own = batches.select(database, f"{rest} LIMIT 1", name, run)
        first, last, since_ns, last_ns = database.execute(
            f"SELECT MIN(sweep), MAX(sweep), MIN(time_ns), MAX(time_ns) {period} "
            "AND run = ? AND sweep < ?",
            [*page, run, own[0].first if own else _LATEST_NS],
        )[0]
        if first is not None:
            found = Batch(name, "results", run, first, last + 1, since_ns, last_ns, 0, cell, 0, 0)
            _adopt(database, found._replace(stored_ns=stored_ns))
    sql = "UPDATE adoptions SET next_ns = ? WHERE instrument = ?"
    database.execute(sql, [end_ns + 1 if end_ns < until_ns else None, name])
    database.commit()
    return True


def _adopt(database: Database, batch: Batch) -> None:
    """Adopted rows go before all others, and among themselves by their time."""
    place = min(max(batch.until_ns, 0) - _LATEST_NS, -1)
    size = counted_bytes(database, batch) if database.dialect == "postgres" else 0
    batches.save(database, batch._replace(place=place, bytes=size))
