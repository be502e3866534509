"""Storing many instruments' next few sweeps together.

A block on its own takes seven statements: for its rows, its batch and its run, and to check that
nothing has gone missing. Most blocks simply continue their instrument's last. These wait for the
commit, and share the statements. One that fails the checks is handed back, to be stored on its own.
"""

from dataclasses import dataclass, field

import numpy as np

from ...core.records import ResultBlock
from .batches import MAX_ROWS, MAX_SPAN_NS, Batch
from .database import Database
from .postgres_schema import ROW_BYTES

_MAX_SWEEPS = 256
_KEY = "new.instrument = {0}.instrument AND new.run = {0}.run"
_BATCH = f"{_KEY.format('batches')} AND batches.kind = 'results' AND batches.first = new.first"
_IS_SOUND = f"""(SELECT stop FROM runs WHERE {_KEY.format("runs")}) = old_stop
    AND (SELECT TRUE FROM setups WHERE id = new.setup)
    AND (SELECT TRUE FROM instruments WHERE name = new.instrument)
    AND (SELECT TRUE FROM results
        WHERE {_KEY.format("results")} AND time_ns = old_ns AND sweep = old_stop - 1)"""
_COLUMNS = "instrument, run, setup, first, old_stop, old_ns, stop, until_ns"
_ADVANCE = f"""
    WITH sound AS MATERIALIZED (
        SELECT * FROM unnest(
            ?::text[], ?::text[], ?::text[],
            %b::bigint[], %b::bigint[], %b::bigint[], %b::bigint[], %b::bigint[]
        ) AS new ({_COLUMNS}) WHERE {_IS_SOUND}
    ), grown AS (
        UPDATE batches SET stop = new.stop, until_ns = new.until_ns, stored_ns = ?, place = ?,
            bytes = bytes + (new.stop - old_stop) * {ROW_BYTES["results"]}
        FROM sound AS new WHERE {_BATCH} AND batches.stop = old_stop
        RETURNING new.instrument, new.run, new.stop
    )
    UPDATE runs SET stop = new.stop FROM grown AS new WHERE {_KEY.format("runs")}
    RETURNING new.instrument"""
"""For PostgreSQL, where each statement is a round trip. SQLite takes these three an instrument."""
_CHECK = f"""WITH new ({_COLUMNS}) AS (VALUES (?, ?, ?, ?, ?, ?, ?, ?))
    SELECT 1 FROM new, batches WHERE {_BATCH} AND batches.stop = old_stop AND {_IS_SOUND}"""
_GROW = f"""UPDATE batches SET bytes = bytes + (? - stop) * {ROW_BYTES["results"]},
    stop = ?, until_ns = ?, stored_ns = ?, place = ?
    WHERE instrument = ? AND kind = 'results' AND run = ? AND first = ?"""
_COUNT = "UPDATE runs SET stop = ? WHERE instrument = ? AND run = ?"


@dataclass(slots=True)
class _Open:
    """An instrument's newest batch: as it is stored, and with the blocks that wait."""

    run: str
    setup: str
    first: int
    ends_ns: int
    """When it has grown for long enough, on the cell's `AgeClock`."""
    stored: tuple[int, int]
    """The sweep after its last, and the time of its last."""
    grown: tuple[int, int]
    blocks: list[ResultBlock] = field(default_factory=list)


class Continuations:
    """The blocks that wait for one connection's commit."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._open: dict[str, _Open] = {}

    def stored(self, block: ResultBlock, batch: Batch, ends_ns: int) -> None:
        """A block has been stored on its own, in this batch. None may be waiting."""
        self._open.pop(block.instrument, None)
        if batch.stop == block.stop:
            end = (block.stop, int(block.results.time_ns[-1]))
            self._open[block.instrument] = _Open(
                block.run, block.setup.id, batch.first, ends_ns, end, end
            )

    def take(self, block: ResultBlock, now_ns: int) -> bool:
        """Whether it continues its instrument's batch, and now waits."""
        last, count = self._open.get(block.instrument), len(block)
        if last is None or count > _MAX_SWEEPS or "part" in block.meta or now_ns >= last.ends_ns:
            return False
        (stop, until_ns), new_stop = last.grown, block.first + count
        is_next = (block.run, block.first, block.setup.id) == (last.run, stop, last.setup)
        if not is_next or new_stop - last.first > MAX_ROWS:
            return False
        for time_ns in block.results.time_ns.tolist():
            if not 0 <= time_ns - until_ns <= MAX_SPAN_NS:
                return False
            until_ns = time_ns
        last.grown = (new_stop, until_ns)
        last.blocks.append(block)
        return True

    def flush(self, now_ns: int) -> tuple[list[ResultBlock], list[ResultBlock]]:
        """Returns the last block of each instrument that is done, and the blocks handed back."""
        if not (waiting := {name: each for name, each in self._open.items() if each.blocks}):
            return [], []
        self._database.insert_results(*(b for each in waiting.values() for b in each.blocks))
        sound, done, refused = self._advance(waiting, now_ns), [], []
        for name, each in waiting.items():
            if name in sound:
                done.append(each.blocks[-1])
                each.stored, each.blocks = each.grown, []
            else:
                refused += self._open.pop(name).blocks
        return done, refused

    def _advance(self, waiting: dict[str, _Open], now_ns: int) -> set[str]:
        """Grow the batches and runs that are as this connection left them. Returns whose."""
        execute = self._database.execute
        rows = [(n, e.run, e.setup, e.first, *e.stored, *e.grown) for n, e in waiting.items()]
        if self._database.dialect == "postgres":
            columns = list(zip(*rows, strict=True))
            values = [*map(list, columns[:3]), *np.array(columns[3:]), now_ns, now_ns]
            return {name for (name,) in execute(_ADVANCE, values)}
        sound = [row for row in rows if execute(_CHECK, row)]
        for name, run, _, first, _, _, stop, until_ns in sound:
            execute(_GROW, [stop, stop, until_ns, now_ns, now_ns, name, run, first])
            execute(_COUNT, [stop, name, run])
        return {row[0] for row in sound}
