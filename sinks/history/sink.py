"""Writing the history, whichever database holds it; and finding a plant's history."""

import json
from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from ...core.bus.heartbeat import Ticker
from ...core.config import plugins
from ...core.config.plant import Plant
from ...core.errors import InputError
from ...core.model.record_types import EventRecord
from ...core.records import Gap, ResultBlock
from ...core.settings import Duration, Settings, Size
from ..sink import Sink, SinkContext
from .database import Database
from .queries import History
from .retention import prune

PRUNE_EVERY_S = 5.0
_GAP_SEARCH_ROWS = 100_000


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
        """The instruments that the retention applies to, if not all."""
        return None

    def open(self) -> None:
        """Connect for writing."""
        self._database = self.connect(writable=True)
        self._described: dict[str, str] = {}
        self._pruning = Ticker(PRUNE_EVERY_S)

    @property
    def database(self) -> Database:
        """The open connection."""
        assert self._database is not None
        return self._database

    def write(self, block: ResultBlock) -> None:
        """Store the results, their setup, and the part if they are one."""
        setup = block.setup
        if self._described.get(block.instrument) != setup.id:
            self._insert("instruments", name=block.instrument)
            self._insert(
                "setups", id=setup.id, impedance_ohm=setup.impedance_ohm, content=setup.text
            )
            # Other cells have the same setup, and would wait for this row's lock.
            self.database.commit()
            self._described[block.instrument] = setup.id
        self.database.insert_results(block)
        if part := block.part():
            row = {key: part[key] for key in ("instrument", "run", "sweep", "serial", "verdict")}
            time_ns = int(block.results.time_ns[-1])
            self._insert("parts", **row, time_ns=time_ns, content=json.dumps(part))

    def write_gap(self, gap: Gap) -> None:
        """Store the gap at the time where it lies, so that a query of that period finds it."""
        before = self.database.execute(
            "SELECT time_ns FROM (SELECT time_ns, run, sweep FROM results WHERE instrument = ? "
            f"ORDER BY time_ns DESC LIMIT {_GAP_SEARCH_ROWS}) AS recent "
            "WHERE run = ? AND sweep < ? ORDER BY time_ns DESC LIMIT 1",
            [gap.instrument, gap.run, gap.first],
        )
        time_ns = before[0][0] if before else gap.time_ns
        self._insert("instruments", name=gap.instrument)
        self.database.execute(
            "INSERT INTO gaps (instrument, time_ns, run, sweep, count) VALUES (?, ?, ?, ?, ?) "
            "ON CONFLICT (instrument, run, sweep) DO UPDATE SET count = excluded.count",
            [gap.instrument, time_ns, gap.run, gap.first, gap.count],
        )

    def write_event(self, event: EventRecord) -> None:
        """Store the event."""
        row = {key: event.get(key) for key in ("instrument", "time_ns", "run", "number")}
        self._insert("events", **row, content=json.dumps(event))

    def commit(self) -> None:
        """Commit, and now and then apply the retention."""
        self.database.commit()
        age, size = self.options.max_age, self.options.max_size
        if (age or size) and self._pruning.due():
            if prune(self.database, age, size, self.retained()):
                self._pruning.hurry()
            self.database.commit()

    def close(self) -> None:
        """Close the connection."""
        if self._database:
            self._database.close()

    def _insert(self, table: str, /, **row: object) -> None:
        """Columns are named, since a later release may have added some."""
        names, marks = ", ".join(row), ", ".join("?" * len(row))
        sql = f"INSERT INTO {table} ({names}) VALUES ({marks}) ON CONFLICT DO NOTHING"
        self.database.execute(sql, list(row.values()))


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
