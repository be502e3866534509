"""Deleting what was stored longest ago, a little at a time, and keeping a record of it."""

import json
import time
from collections import Counter

from ...core.clock import NS, iso
from . import adoption, batches
from .age_clock import AgeClock
from .batches import Batch
from .database import Database
from .own_events import store_event
from .postgres_schema import counted_bytes

STEP_ROWS = 5000
_LIMIT_BYTES_A_ROW = 4000
"""Keeps a step below a tenth of a small size limit."""
_TURN_S = 0.3
_RECOUNT_BATCHES = 32


class Pruner:
    """One cell's retention. It deletes the rows of that cell's batches, and no others."""

    def __init__(
        self,
        database: Database,
        cell: str,
        clock: AgeClock,
        keep_s: float | None,
        max_bytes: int | None,
    ) -> None:
        self._database, self._cell, self._clock = database, cell, clock
        self._keep_s, self._max_bytes = keep_s, max_bytes
        self._rows = min(STEP_ROWS, max_bytes // _LIMIT_BYTES_A_ROW) if max_bytes else STEP_ROWS
        self._recounted_to: int | None = None

    def turn(self) -> bool:
        """Delete what is too old, or too much, for a moment. Returns whether more is left to do."""
        deadline = time.monotonic() + _TURN_S
        while adoption.step(self._database, self._cell, self._rows):
            if time.monotonic() > deadline:
                return True
        if self._database.dialect == "postgres" and self._is_too_big():
            self._recount()
        while batch := self._oldest():
            if self._keep_s and self._clock.now_ns() - batch.stored_ns > self._keep_s * NS:
                self._delete(batch, "max_age")
            elif self._is_too_big():
                self._delete(batch, "max_size")
            else:
                break
            if time.monotonic() > deadline:
                return True
        return False

    def _is_too_big(self) -> bool:
        if self._max_bytes is None:
            return False
        if self._database.dialect == "sqlite":
            return self._database.size_bytes([]) > self._max_bytes
        # Not the table `sizes`, which goes by name and cannot recover from a change by hand.
        sql = "SELECT SUM(bytes) FROM batches WHERE cell = ?"
        return int(self._database.execute(sql, [self._cell])[0][0] or 0) > self._max_bytes

    def _recount(self) -> None:
        """Count some batches afresh, going round, since a person may have deleted their rows."""
        before = 2**63 - 1 if self._recounted_to is None else self._recounted_to
        rest = f"cell = ? AND place < ? ORDER BY place DESC LIMIT {_RECOUNT_BATCHES}"
        some = batches.select(self._database, rest, self._cell, before)
        self._recounted_to = some[-1].place if len(some) == _RECOUNT_BATCHES else None
        for batch in some:
            if (size := counted_bytes(self._database, batch)) != batch.bytes:
                batches.save(self._database, batch._replace(bytes=size))

    def _oldest(self) -> Batch | None:
        found = batches.select(self._database, "cell = ? ORDER BY place LIMIT 1", self._cell)
        if found and found[0].place < 0:
            # Adopted rows are placed by their time, but within a run the numbers know better.
            rest = "instrument = ? AND kind = ? AND run = ? AND place < 0 ORDER BY first LIMIT 1"
            found = batches.select(self._database, rest, *found[0][:3])
        return found[0] if found else None

    def _delete(self, batch: Batch, limit: str) -> None:
        """Delete the batch, or one step's worth from its start."""
        count = batch.stop - batch.first
        divisible = batch.kind == "results" and batch.place >= 0
        gone = batch._replace(stop=batch.first + min(count, self._rows)) if divisible else batch
        counts, times_ns = Counter[str](), []
        for table, (where, values) in batches.rows_of(gone).items():
            sql = f"SELECT COUNT(*), MIN(time_ns), MAX(time_ns) FROM {table} WHERE {where}"
            counts[table], *ends_ns = self._database.execute(sql, values)[0]
            times_ns += ends_ns if counts[table] else []
            self._database.execute(f"DELETE FROM {table} WHERE {where}", values)
        batches.forget(self._database, batch)
        if gone.stop < batch.stop:
            left = batch.bytes * (batch.stop - gone.stop) // count
            batches.save(self._database, batch._replace(first=gone.stop, bytes=left))
        if times_ns:
            self._record(batch, limit, counts, [iso(min(times_ns)), iso(max(times_ns))])
        self._database.commit()

    def _record(self, batch: Batch, limit: str, counts: Counter[str], times: list[str]) -> None:
        """A run has one event, which is brought up to date, so the record itself stays small."""
        key = f"retention-{batch.instrument}-{batch.run}"
        sql = "SELECT content FROM events WHERE run = ? AND number = 0"
        for (content,) in self._database.execute(sql, [key]):
            earlier = json.loads(content)
            counts.update(earlier["deleted"])
            times += [earlier["since"], earlier["until"]]
        deleted, since, until = dict(+counts), min(times), max(times)
        listed = ", ".join(f"{count} {table}" for table, count in deleted.items())
        message = f"{limit} has deleted {listed} of run {batch.run}, from {since} to {until}"
        facts = {"limit": limit, "of_run": batch.run, "deleted": deleted}
        event = {"type": "retention", "state": "deleted", "message": message, **facts}
        store_event(self._database, key, batch.instrument, event | {"since": since, "until": until})


def prune(
    database: Database, keep_s: float | None, max_bytes: int | None, only: list[str] | None
) -> bool:
    """One turn of retention for a program that holds a database and no sink.

    It reaches the rows of an SQLite history. Of a PostgreSQL history it reaches those that
    release c903b78 stored for the instruments in `only`. Returns whether more is left to do.
    """
    clock = AgeClock(database, "", 0)
    known = [name for (name,) in database.execute("SELECT name FROM instruments")]
    for name in known if only is None else only:
        adoption.register(database, name, "", clock.now_ns())
    clock.save()
    database.commit()
    return Pruner(database, "", clock, keep_s, max_bytes).turn()
