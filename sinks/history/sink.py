"""Writing the history, whichever database holds it; and finding a plant's history."""

import json
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from ...core.bus.heartbeat import Ticker
from ...core.clock import NS
from ...core.config import plugins
from ...core.config.plant import Plant
from ...core.errors import InputError
from ...core.files import storable
from ...core.model.record_types import EventRecord
from ...core.records import Gap, ResultBlock
from ...core.settings import Duration, Settings, Size
from ..notices import notices_of
from ..sink import RunKey, Sink, SinkContext
from . import adoption, batches, progress
from .age_clock import AgeClock
from .continuations import Continuations
from .database import Database, ReplacedError
from .postgres_schema import ROW_BYTES
from .queries import History
from .retention import Pruner
from .rollback import RollbackWatch

PRUNE_EVERY_S = 5.0
_GAP_SEARCH_ROWS = 100_000
_MAX_KEY_LETTERS = 256
"""PostgreSQL refuses a row whose entry in an index is above about 2,700 bytes."""


class Retention(Settings):
    """The keys that limit a history's age and size. Without either, everything is kept."""

    max_age: Annotated[Duration, Field(gt=0)] | None = None
    max_size: Annotated[Size, Field(ge=1_000_000)] | None = None


class HistorySink(Sink):
    """The base of the sinks that store everything in a database.

    Every write is idempotent, so a sweep that comes twice is stored once.
    """

    options: Retention
    _database: Database | None = None

    @abstractmethod
    def connect(self, *, writable: bool) -> Database:
        """Open the database. Only a writable connection creates the schema."""

    def retained(self) -> list[str] | None:
        """The instruments whose rows from release c903b78 the retention applies to, if not all."""
        return None

    def cell(self) -> str:
        """What tells this sink's rows from those of others, where a history is shared."""
        return ""

    def open(self) -> None:
        """Connect, see that nothing acknowledged is missing, and make room if there is none."""
        self._database = database = self.connect(writable=True)
        self._cell, self._notices = self.cell(), notices_of(self.context)
        self._registered: set[str] = set()
        age, size = self.options.max_age, self.options.max_size
        tenth_ns = round(age * NS / 10) if age else batches.MAX_SPAN_NS
        self._clock = AgeClock(database, self._cell, max_pause_ns=tenth_ns)
        self._batches = batches.BatchWriter(database, min(tenth_ns, batches.MAX_SPAN_NS))
        self._continuations = Continuations(database)
        self._names = progress.NameWatch(database, self._cell)
        self._pruner = Pruner(database, self._cell, self._clock, age, size) if age or size else None
        self._pruning = Ticker(PRUNE_EVERY_S)
        self._rollbacks = RollbackWatch(database, self._cell)
        self._find_losses()
        if (names := self.retained()) is None:
            sql = "SELECT name FROM instruments UNION SELECT COALESCE(instrument, '') FROM events"
            names = [name for (name,) in database.execute(sql)]
        for name in names:
            self._register(name)
        # On a full disk the first write fails, and no later commit would come to prune.
        self.commit()

    @property
    def database(self) -> Database:
        """The open connection."""
        assert self._database is not None
        return self._database

    def holds(self) -> dict[RunKey, int]:
        """A restored history may be ahead of its checkpoint, and must get no gap for that."""
        return progress.taken(self.database, self._cell)

    def write(self, block: ResultBlock) -> None:
        """Store the results, their setup, and the part if they are one."""
        if not self._continuations.take(block, self._clock.now_ns()):
            self._flush()
            self._write(block)

    def _flush(self) -> None:
        done, refused = self._continuations.flush(self._clock.now_ns())
        for block in done:
            self._rollbacks.advanced((block.instrument, block.run), block.stop, block)
        for block in refused:
            self._write(block)

    def _write(self, block: ResultBlock) -> None:
        name, run, time_ns = block.instrument, block.run, block.results.time_ns
        content = json.dumps(part, default=str) if (part := block.part()) else ""
        if block.serial is not None:
            block = replace(block, meta={"part": {"serial": _key_text(block.serial)}})
        with self._noticing():
            self._describe(block)
            if self._names.writing(name, run):
                self._warn_of_shared(name)
            for first, stop in batches.stretches(time_ns):
                size = (stop - first) * ROW_BYTES["results"]
                size += ROW_BYTES["parts"] + len(content) if part and stop == len(block) else 0
                sweeps = range(block.first + first, block.first + stop)
                period_ns = int(time_ns[first]), int(time_ns[stop - 1])
                batch = self._note("results", (name, run), sweeps, period_ns, size)
            self.database.insert_results(block)
        if part:
            row = {"instrument": name, "run": run, "sweep": block.first, "serial": block.serial}
            row |= {key: _cell(part.get(key)) for key in ("verdict", "product", "lot", "operator")}
            row |= {"attempt": part["attempt"], "time_ns": int(time_ns[-1])}
            self._insert("parts", **row, content=content)
        # Only now: a restore may have ended while this block waited for a lock.
        self._store_losses(self._rollbacks.lost((name, run)))
        self._rollbacks.advance((name, run), block.stop, block)
        self._continuations.stored(block, batch, self._batches.ends_ns(name))

    def write_gap(self, gap: Gap) -> None:
        """Store the gap at the time where it lies, so that a query of that period finds it."""
        self._flush()
        key, time_ns = (gap.instrument, gap.run), self._time_of(gap)
        self._register(gap.instrument)
        self._insert("instruments", name=gap.instrument)
        self.database.execute(
            "INSERT INTO gaps (instrument, time_ns, run, sweep, count) VALUES (?, ?, ?, ?, ?) "
            "ON CONFLICT (instrument, run, sweep) DO UPDATE SET count = excluded.count",
            [gap.instrument, time_ns, gap.run, gap.first, gap.count],
        )
        self._note("gaps", key, range(gap.first, gap.first + 1), (time_ns, time_ns), 0)
        self._store_losses(self._rollbacks.lost(key))
        self._rollbacks.advance(key, gap.first + gap.count)

    def write_event(self, event: EventRecord) -> None:
        """Store the event. Its JSON is exact, and the columns are as near as SQL's types allow."""
        name = _key_text(event["instrument"]) if event.get("instrument") else None
        run, number = _key_text(event["run"]), event["number"]
        time_ns, content = min(max(event["time_ns"], 0), 2**63 - 2), json.dumps(event, default=str)
        self._register(name or "")
        row = {"instrument": name, "time_ns": time_ns, "run": run, "number": number}
        self._insert("events", **row, content=content)
        size = ROW_BYTES["events"] + len(content)
        self._note("events", (name or "", run), range(number, number + 1), (time_ns, time_ns), size)

    def commit(self) -> None:
        """Commit, and now and then apply the retention."""
        with self._noticing():
            self._flush()
            self._clock.check()
            self.database.commit()
            if self._pruning.due():
                self._store_losses(self._rollbacks.lost())
                if self._pruner and self._pruner.turn():
                    self._pruning.hurry()
                for name in self._names.shared():
                    self._warn_of_shared(name)
                self._clock.save()
                self.database.commit()
        self.warning = self._notices.line

    def close(self) -> None:
        """Close the connection."""
        if self._database:
            self._database.close()

    @contextmanager
    def _noticing(self) -> Iterator[None]:
        """The next instance of the sink works again, so the fault alone would pass unseen."""
        try:
            yield
        except ReplacedError as error:
            self._notices.add("replaced", str(error))
            raise

    def _find_losses(self) -> None:
        """Name in gaps what the sink has acknowledged and this history never took."""
        checkpoint = self.context.plant.data_dir / "sinks" / f"{self.context.name}.json"
        missing = progress.missing(self.database, checkpoint, self._cell, self._clock.is_new)
        self._store_losses(missing)

    def _store_losses(self, missing: dict[RunKey, range]) -> None:
        if missing:
            self._registered.clear()
        for key, sweeps in missing.items():
            # A gap that lies among them would count twice.
            sql = "DELETE FROM gaps WHERE instrument = ? AND run = ? AND sweep >= ? AND sweep < ?"
            self.database.execute(sql, [*key, sweeps.start, sweeps.stop])
            self.write_gap(Gap(*key, sweeps.start, len(sweeps), time.time_ns()))
        if lost := sum(map(len, missing.values())):
            cause = "the history was deleted, emptied or replaced by an older one"
            self._notices.add("lost", f"{cause}: at least {lost} stored sweeps have become gaps")

    def _warn_of_shared(self, name: str) -> None:
        text = f"another cell also stores results as {name}: give each instrument its own name"
        self._notices.add(f"shared {name}", text)

    def _register(self, instrument: str) -> None:
        if instrument not in self._registered:
            adoption.register(self.database, instrument, self._cell, self._clock.now_ns())
            self._registered.add(instrument)

    def _describe(self, block: ResultBlock) -> None:
        """Asked each time, because a person may have emptied these tables."""
        self._register(block.instrument)
        setup, sql = block.setup, "SELECT 1 FROM setups, instruments WHERE id = ? AND name = ?"
        if not self.database.execute(sql, [setup.id, block.instrument]):
            self._clock.check()
            self._insert("instruments", name=block.instrument)
            row = {"impedance_ohm": setup.impedance_ohm, "product": _cell(setup.product)}
            self._insert("setups", id=setup.id, **row, content=setup.text)
            # Other cells have the same setup, and would wait for this row's lock.
            self.database.commit()

    def _note(
        self, kind: str, key: RunKey, numbers: range, period_ns: tuple[int, int], size: int
    ) -> batches.Batch:
        rows, now_ns = (key[0], kind, key[1], numbers.start, numbers.stop), self._clock.now_ns()
        return self._batches.note(
            batches.Batch(*rows, *period_ns, size, self._cell, now_ns, now_ns)
        )

    def _time_of(self, gap: Gap) -> int:
        """That of the run's last sweep before it, whatever the clock did earlier."""
        batch = batches.last_before(self.database, gap.instrument, gap.run, gap.first)
        if batch and batch.stop <= gap.first:
            return batch.until_ns
        before = self.database.execute(
            "SELECT time_ns FROM (SELECT time_ns, run, sweep FROM results WHERE instrument = ? "
            f"ORDER BY time_ns DESC LIMIT {_GAP_SEARCH_ROWS}) AS recent "
            "WHERE run = ? AND sweep < ? ORDER BY sweep DESC LIMIT 1",
            [gap.instrument, gap.run, gap.first],
        )
        return int(before[0][0]) if before else gap.time_ns

    def _insert(self, table: str, /, **row: object) -> None:
        """Columns are named, since a later release may have added some."""
        names, marks = ", ".join(row), ", ".join("?" * len(row))
        sql = f"INSERT INTO {table} ({names}) VALUES ({marks}) ON CONFLICT DO NOTHING"
        self.database.execute(sql, list(row.values()))


def _key_text(value: object) -> str:
    return storable(str(value))[:_MAX_KEY_LETTERS]


def _cell(value: object) -> str | None:
    return None if value is None else _key_text(value)


def history_names(plant: Plant) -> list[str]:
    """The plant's sinks that are histories, in the file's order."""
    durable = plant.durable_sinks()
    return [
        name
        for name, section in plant.sinks.items()
        if name in durable and issubclass(plugins.load(plugins.SINKS, section["type"]), HistorySink)
    ]


def open_history(plant: Plant, name: str | None = None) -> History:
    """Open the named history, or the plant's first, for reading."""
    names = history_names(plant)
    if not names or name not in (None, *names):
        which = f"{name!r} is not a" if name else "has no"
        raise InputError(f"{plant.file.path}: {which} sink of type sqlite or postgres")
    name = name or names[0]
    sink_class, options = plant.sink(name)
    with plant.file.at("sinks", name):
        sink = sink_class(options, SinkContext(name, plant))
    return History(sink.connect(writable=False))
