"""Reading the history, a page at a time, also while the plant writes it."""

import heapq
import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from ...core.model.flags import Verdict
from ...core.model.record_types import EventRecord, PartRecord, ResultRecord
from ...core.model.results import Results
from ...core.model.setup import Setup
from ...core.records import Gap, Identity, plant_records
from . import schema
from .database import Database, Row

PAGE_ROWS = 8192


@dataclass(frozen=True)
class Selection:
    """Some instruments (or all), from `since_ns` up to but not including `until_ns`."""

    instruments: Sequence[str] = ()
    since_ns: int = 0
    until_ns: int = 2**63 - 1
    verdicts: Sequence[Verdict] = ()
    serial: str | None = None


@dataclass(frozen=True)
class Page:
    """Results of one instrument, in order of time."""

    results: Results
    identities: list[Identity]


class History:
    """A reader of stored results, parts, gaps and events, the same for every database."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def close(self) -> None:
        """Close the connection."""
        self.database.close()

    def instruments(self) -> list[str]:
        """Every instrument that has stored something."""
        return sorted(name for (name,) in self.database.execute("SELECT name FROM instruments"))

    def setup(self, key: str) -> Setup | None:
        """A stored setup, with the calibration and limits that were in force."""
        rows = self.database.execute("SELECT content FROM setups WHERE id = ?", [key])
        return Setup.parse(rows[0][0]) if rows else None

    def pages(
        self,
        instrument: str,
        selection: Selection,
        rows: int = PAGE_ROWS,
        *,
        newest_first: bool = False,
    ) -> Iterator[Page]:
        """One instrument's results as columns."""
        narrowed = replace(selection, instruments=[instrument])
        # A reader migrates nothing, so the history may lack the newer columns.
        present = self.database.columns("results")
        names = [name for name in schema.VALUES if name in present]
        columns = ", ".join(["setup", "serial", *names])
        verdicts = [int(verdict) for verdict in selection.verdicts]
        for span in self._spans(narrowed, newest_first):
            for page in self._paged(
                "results", "sweep", columns, span, verdicts, rows, newest_first
            ):
                time_ns, run, sweep, setup, serial, *values = zip(*page, strict=True)
                identities = list(zip(run, sweep, setup, serial, strict=True))
                stored = dict(zip(names, values, strict=True), time_ns=time_ns)
                yield Page(schema.results_from(stored), identities)

    def records(self, selection: Selection) -> Iterator[ResultRecord]:
        """Results as JSON objects, in order of time, up to the newest that is there now."""
        names = list(dict.fromkeys(selection.instruments)) or self.instruments()
        rows = max(64, PAGE_ROWS // 4 // max(1, len(names)))
        streams = [self._records(name, self._stored(name, selection), rows) for name in names]
        return heapq.merge(*streams, key=itemgetter("time"))

    def latest(self, instrument: str) -> ResultRecord | None:
        """An instrument's newest result."""
        return next(self._records(instrument, Selection(), 1, newest_first=True), None)

    def parts(self, selection: Selection, *, newest_first: bool = False) -> Iterator[PartRecord]:
        """The records of parts."""
        verdicts = [verdict.label for verdict in selection.verdicts]
        pages = self._paged("parts", "sweep", "content", selection, verdicts, 256, newest_first)
        return (json.loads(row[3]) for row in itertools.chain.from_iterable(pages))

    def holds(self, instrument: str, run: str, sweep: int, time_ns: int) -> bool:
        """Whether the run is stored as far as this sweep, whose time only serves to find it.

        A history takes a run in order, so each earlier sweep is then stored or named in a gap.
        """
        sql = "SELECT sweep FROM results WHERE instrument = ? AND time_ns = ? AND run = ?"
        stored = [row[0] for row in self.database.execute(sql, [instrument, time_ns, run])]
        if (latest := self.latest(instrument)) and latest["run"] == run:
            stored.append(latest["sweep"])
        return max(stored, default=-1) >= sweep

    def last_part(self, instrument: str, run: str, before: int) -> PartRecord | None:
        """The run's last part before a sweep. None if a later one may have been lost in a gap."""
        where, values = "WHERE instrument = ? AND run = ? AND sweep < ?", [instrument, run, before]
        sql = f"SELECT sweep, content FROM parts {where} ORDER BY sweep DESC LIMIT 1"
        if not (rows := self.database.execute(sql, values)):
            return None
        sweep, content = rows[0]
        if self.database.execute(f"SELECT 1 FROM gaps {where} AND sweep > ?", [*values, sweep]):
            return None
        part: PartRecord = json.loads(content)
        return part

    def events(self, selection: Selection, *, newest_first: bool = False) -> Iterator[EventRecord]:
        """Events, such as alarms being raised, acknowledged and cleared."""
        selection = replace(selection, serial=None)
        pages = self._paged("events", "number", "content", selection, [], 256, newest_first)
        return (json.loads(row[3]) for row in itertools.chain.from_iterable(pages))

    def gaps(self, selection: Selection) -> Iterator[Gap]:
        """Sweeps known to be missing. A gap's time is that of the last result before it."""
        selection = replace(selection, serial=None)
        for page in self._paged("gaps", "sweep", "instrument, count", selection, [], 256, False):
            for time_ns, run, first, instrument, count in page:
                yield Gap(instrument, run, first, count, time_ns)

    def gaps_reaching(self, selection: Selection) -> Iterator[Gap]:
        """`gaps`, after those that began earlier and were followed by no result before then."""
        sql = "SELECT MAX(time_ns) FROM results WHERE instrument = ? AND time_ns <= ?"
        earlier: list[Gap] = []
        for name in dict.fromkeys(selection.instruments or self.instruments()):
            last_ns = self.database.execute(sql, [name, selection.since_ns])[0][0]
            if last_ns is not None:
                earlier += self.gaps(Selection([name], last_ns, selection.since_ns))
        return itertools.chain(sorted(earlier, key=attrgetter("time_ns")), self.gaps(selection))

    def _stored(self, instrument: str, selection: Selection) -> Selection:
        """The selection up to what is stored now, so that an export ends while a plant writes."""
        sql = "SELECT MAX(time_ns) FROM results WHERE instrument = ?"
        newest_ns = self.database.execute(sql, [instrument])[0][0] or 0
        return replace(selection, until_ns=min(selection.until_ns, newest_ns + 1))

    def _spans(self, selection: Selection, newest_first: bool) -> Iterator[Selection]:
        """The periods to read. Results have no index by serial number, but their parts do."""
        if selection.serial is None:
            yield selection
            return
        sql = (
            "SELECT time_ns FROM results WHERE instrument = ? AND time_ns <= ? AND run = ? "
            "AND sweep <= ? ORDER BY time_ns DESC LIMIT 1"
        )
        left = selection
        always = Selection(selection.instruments, serial=selection.serial)
        for page in self._paged("parts", "sweep", "instrument", always, [], 256, newest_first):
            for end_ns, run, sweep, instrument in page:
                first = self.database.execute(sql, [instrument, end_ns, run, sweep])
                since_ns = max(left.since_ns, first[0][0] if first else 0)
                until_ns = min(left.until_ns, end_ns + 1)
                if since_ns < until_ns:
                    yield replace(selection, since_ns=since_ns, until_ns=until_ns)
                    # Two parts can share an instant, which must not be read twice.
                    rest = (left.since_ns, since_ns) if newest_first else (until_ns, left.until_ns)
                    left = replace(left, since_ns=rest[0], until_ns=rest[1])

    def _records(
        self, instrument: str, selection: Selection, rows: int, *, newest_first: bool = False
    ) -> Iterator[ResultRecord]:
        sql = "SELECT impedance_ohm FROM setups WHERE id = ?"
        for page in self.pages(instrument, selection, rows, newest_first=newest_first):
            setups = [identity[2] for identity in page.identities]
            ohms = {key: self.database.execute(sql, [key])[0][0] for key in set(setups)}
            reference_ohm = np.array([ohms[key] for key in setups])
            yield from plant_records(instrument, page.identities, page.results, reference_ohm)

    def _paged(
        self,
        table: str,
        counter: str,
        columns: str,
        selection: Selection,
        verdicts: Sequence[Any],
        rows: int,
        newest_first: bool,
    ) -> Iterator[list[Row]]:
        """Each page is a query of its own, so a slow reader keeps no transaction open."""
        where, values = [], list[Any]()
        serials = [] if selection.serial is None else [selection.serial]
        # As an expression the instrument leads the planner to no index, where another is better.
        alone = len(selection.instruments) == 1 and not serials
        by_instrument = table == "results" or (table == "parts" and alone)
        instrument = "instrument" if by_instrument else "instrument || ''"
        wanted = {instrument: selection.instruments, "verdict": verdicts, "serial": serials}
        for column, allowed in wanted.items():
            if allowed:
                where.append(f"{column} IN ({', '.join('?' * len(allowed))})")
                values += allowed
        key = ("time_ns", "run", counter)
        order = ", ".join(f"{name} {'DESC' if newest_first else 'ASC'}" for name in key)
        after = f"({', '.join(key)}) {'<' if newest_first else '>'} (?, ?, ?)"
        # One bound on each side: given two, SQLite may seek by the looser and rescan every page.
        where += ["time_ns >= ?" if newest_first else "time_ns < ?", after]
        values.append(selection.since_ns if newest_first else selection.until_ns)
        last: Row = (selection.until_ns if newest_first else selection.since_ns, "", -1)
        sql = (
            f"SELECT {', '.join(key)}, {columns} FROM {table} WHERE {' AND '.join(where)} "
            f"ORDER BY {order} LIMIT {rows}"
        )
        while page := self.database.execute(sql, [*values, *last]):
            yield page
            if len(page) < rows:
                return
            last = page[-1][:3]
