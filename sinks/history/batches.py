"""The table `batches`: which rows a cell has stored, in which order, and how long ago.

`results` is indexed by time alone, and a time is only as good as the clock that gave it. A batch
names some neighbouring rows of one run and the period in which to find them. So the history can
be read in the order of (run, sweep), and pruned in the order of storing.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints
from ...core.clock import NS
from .database import Database

MAX_ROWS = 5000
MAX_SPAN_NS = 600 * NS
"""A batch ends at a longer pause, so that its period holds few rows of other batches."""


class Batch(NamedTuple):
    """The rows of a run that are numbered from `first` up to `stop`."""

    instrument: str
    kind: str
    """The table: `results` (with their parts), `gaps` or `events`."""
    run: str
    first: int
    stop: int
    since_ns: int
    until_ns: int
    """The time of the last row, included."""
    bytes: int
    """What the rows take in PostgreSQL, roughly."""
    cell: str
    stored_ns: int
    """When the last row was stored, on the cell's `AgeClock`."""
    place: int
    """Retention takes the lowest first. It is `stored_ns`, or negative for adopted rows."""


_COLUMNS = ", ".join(Batch._fields)
_KEY = "instrument = ? AND kind = ? AND run = ? AND first = ?"


def select(database: Database, rest: str, *values: object) -> list[Batch]:
    """The batches that `rest`, the SQL after WHERE, asks for."""
    sql = f"SELECT {_COLUMNS} FROM batches WHERE {rest}"
    return [Batch(*row) for row in database.execute(sql, values)]


def last_before(
    database: Database, instrument: str, run: str, stop: int, kind: str = "results"
) -> Batch | None:
    """The run's last batch that begins before this number."""
    rest = "instrument = ? AND kind = ? AND run = ? AND first < ? ORDER BY first DESC LIMIT 1"
    return next(iter(select(database, rest, instrument, kind, run, stop)), None)


def newest_first(database: Database, instrument: str) -> Iterator[Batch]:
    """An instrument's batches of results by falling (run, sweep), without the adopted ones."""
    where, order = "instrument = ? AND kind = 'results'", "ORDER BY run DESC, first DESC LIMIT"
    page = select(database, f"{where} {order} 1", instrument)
    while page:
        yield from (batch for batch in page if batch.place >= 0)
        rest = f"{where} AND (run, first) < (?, ?) {order} 256"
        page = select(database, rest, instrument, page[-1].run, page[-1].first)


def save(database: Database, batch: Batch) -> None:
    """Add the batch, in place of the one that begins at the same row."""
    changes = ", ".join(f"{name} = excluded.{name}" for name in Batch._fields[4:])
    database.execute(
        f"INSERT INTO batches ({_COLUMNS}) VALUES ({', '.join('?' * len(batch))}) "
        f"ON CONFLICT (instrument, kind, run, first) DO UPDATE SET {changes}",
        batch,
    )


def forget(database: Database, batch: Batch) -> None:
    """Remove the batch from the table."""
    database.execute(f"DELETE FROM batches WHERE {_KEY}", batch[:4])


def stretches(time_ns: Ints) -> Iterator[tuple[int, int]]:
    """Cut rows into ranges [first, stop) that are short, and in which the clock does not step."""
    steps = np.diff(time_ns)
    cuts = np.flatnonzero((steps < 0) | (steps > MAX_SPAN_NS)) + 1
    for first, stop in pairwise([0, *cuts.tolist(), len(time_ns)]):
        yield from pairwise([*range(first, stop, MAX_ROWS), stop])


class BatchWriter:
    """One connection's record of the rows that it stores."""

    def __init__(self, database: Database, span_ns: int) -> None:
        """A batch grows for `span_ns`, which is how long its first rows may outstay `max_age`."""
        self._database, self._span_ns = database, span_ns
        self._begun_ns: dict[tuple[str, str], int] = {}

    def ends_ns(self, instrument: str) -> int:
        """Until when the instrument's newest batch of results may grow."""
        begun_ns = self._begun_ns.get((instrument, "results"))
        return 0 if begun_ns is None else begun_ns + self._span_ns

    def note(self, new: Batch) -> Batch:
        """Take note of rows that are being stored, and give their batch. Repeats count once."""
        last = last_before(self._database, new.instrument, new.run, new.stop, new.kind)
        if last and last.first <= new.first and last.place >= 0:
            if new.stop <= last.stop:
                # On a full disk a batch can be committed long before its rows.
                save(self._database, last._replace(stored_ns=new.stored_ns, place=new.place))
                return last
            if new.first < last.stop or self._continues(last, new):
                share = new.bytes * (new.stop - last.stop) // (new.stop - new.first)
                since_ns = min(last.since_ns, new.since_ns)
                grown = new._replace(first=last.first, since_ns=since_ns, bytes=last.bytes + share)
                save(self._database, grown)
                return grown
        self._begun_ns[new.instrument, new.kind] = new.stored_ns
        save(self._database, new)
        return new

    def _continues(self, last: Batch, new: Batch) -> bool:
        begun_ns = self._begun_ns.get((new.instrument, new.kind))
        return (
            begun_ns is not None
            and new.stored_ns - begun_ns < self._span_ns
            and new.first == last.stop
            and new.stop - last.first <= MAX_ROWS
            and 0 <= new.since_ns - last.until_ns <= MAX_SPAN_NS
        )


def rows_of(batch: Batch) -> dict[str, tuple[str, list[object]]]:
    """For each table that holds some of the batch: the condition for its rows, and the values."""
    name, kind, run, first, stop, since_ns, until_ns, *_ = batch
    if kind == "events":
        where = "COALESCE(instrument, '') = ? AND run = ? AND number >= ? AND number < ?"
        return {kind: (where, [name, run, first, stop])}
    if kind == "gaps":
        where = "instrument = ? AND run = ? AND sweep >= ? AND sweep < ?"
        return {kind: (where, [name, run, first, stop])}
    # A part has the time of its last sweep and the number of its first. As an expression the run
    # keeps the planner from the index by run, where it would have no lower bound.
    where = "instrument = ? AND time_ns >= ? AND time_ns <= ? AND run || '' = ? AND sweep < ?"
    values: list[object] = [name, since_ns, until_ns, run, stop]
    return {"results": (f"{where} AND sweep >= ?", [*values, first]), "parts": (where, values)}
