"""Reading the history, a page at a time, also while the plant writes it."""

import heapq
import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter, itemgetter

import numpy as np

from ...core.arrays import Floats
from ...core.model.record_types import PART_LABELS, EventRecord, PartRecord, ResultRecord
from ...core.model.results import Results
from ...core.model.setup import Setup
from ...core.records import Gap, Identity, plant_records
from . import batches, schema
from .database import Database
from .paging import Selection as Selection
from .paging import Span, paged
from .part_order import part_rows, spans_of_serial

PAGE_ROWS = 8192
_IDENTITY = ("run", "sweep", "setup", "serial")


@dataclass(frozen=True)
class Page:
    """Some results of one instrument."""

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
        """One instrument's results as columns: by time, or part by part for a serial number."""
        narrowed = replace(selection, instruments=[instrument])
        spans: Iterable[Span] = [Span(narrowed)]
        if selection.is_of_parts:
            spans = spans_of_serial(self.database, narrowed, newest_first)
        return self._pages(spans, rows, newest_first)

    def newest_pages(self, instrument: str, selection: Selection, rows: int) -> Iterator[Page]:
        """One instrument's results by falling (run, sweep), for a search that stops at a find.

        Rows that release c903b78 stored can only be read by time. So all rows follow once more,
        by time, or come alone if that release stored the newest.
        """
        if not selection.is_of_parts and self.database.columns("batches"):
            narrowed = replace(selection, instruments=[instrument])
            spans = (Span.of(b, narrowed) for b in batches.newest_first(self.database, instrument))
            ordered = self._pages((span for span in spans if not span.is_empty), rows, True)
            by_time = next(self.pages(instrument, selection, 1, newest_first=True), None)
            first = next(ordered, None)
            if first and by_time and first.identities[0][:2] >= by_time.identities[0][:2]:
                yield first
                yield from ordered
        yield from self.pages(instrument, selection, rows, newest_first=True)

    def _pages(self, spans: Iterable[Span], rows: int, newest_first: bool) -> Iterator[Page]:
        # A reader migrates nothing, so the history may lack the newer columns.
        present = self.database.columns("results")
        names = [name for name in schema.VALUES if name in present]
        columns = ", ".join(["setup", "serial", *names])
        # NumPy reads NULL as NaN, and a float holds every code exactly.
        row_type = [("time_ns", "i8"), *((name, "O") for name in _IDENTITY)]
        row_type += [(name, "f8") for name in names]
        for span in spans:
            for page in paged(self.database, "results", columns, span, rows, newest_first):
                cells = np.fromiter(page, row_type, len(page))
                identities = zip(*(cells[name].tolist() for name in _IDENTITY), strict=True)
                stored = {name: cells[name] for name in ["time_ns", *names]}
                yield Page(schema.results_from(stored), list(identities))

    def records(self, selection: Selection) -> Iterator[ResultRecord]:
        """Results as JSON objects, in order of time, up to the newest that is there now."""
        names = list(dict.fromkeys(selection.instruments)) or self.instruments()
        rows = max(64, PAGE_ROWS // 4 // max(1, len(names)))
        streams = [
            self._records(name, self.pages(name, self.until_now(name, selection), rows))
            for name in names
        ]
        return heapq.merge(*streams, key=itemgetter("time"))

    def latest(self, instrument: str) -> ResultRecord | None:
        """The last result of an instrument's last run."""
        return next(self._records(instrument, self.newest_pages(instrument, Selection(), 1)), None)

    def parts(
        self, selection: Selection, *, newest_first: bool = False, as_measured: bool = False
    ) -> Iterator[PartRecord]:
        """The records of parts, by time.

        With `as_measured` or a serial number, each instrument's come in the order of (run, sweep).
        """
        if as_measured or selection.serial is not None:
            rows = part_rows(self.database, selection, newest_first)
        else:
            pages = paged(self.database, "parts", "content", Span(selection), 256, newest_first)
            rows = itertools.chain.from_iterable(pages)
        return (_part(row[-1]) for row in rows)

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
        return _part(content)

    def events(self, selection: Selection, *, newest_first: bool = False) -> Iterator[EventRecord]:
        """Events, such as alarms being raised, acknowledged and cleared."""
        selection = selection.period
        pages = paged(self.database, "events", "content", Span(selection), 256, newest_first)
        return (json.loads(row[3]) for row in itertools.chain.from_iterable(pages))

    def gaps(self, selection: Selection) -> Iterator[Gap]:
        """Sweeps known to be missing. A gap's time is that of the last result before it."""
        selection = selection.period
        for page in paged(self.database, "gaps", "instrument, count", Span(selection), 256, False):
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

    def until_now(self, instrument: str, selection: Selection) -> Selection:
        """The selection up to what is stored now, so that an export ends while a plant writes."""
        sql = "SELECT MAX(time_ns) FROM results WHERE instrument = ?"
        newest_ns = self.database.execute(sql, [instrument])[0][0] or 0
        return replace(selection, until_ns=min(selection.until_ns, newest_ns + 1))

    def reference_ohm(self, page: Page) -> Floats:
        """The reference impedance of each of the page's results."""
        sql = "SELECT impedance_ohm FROM setups WHERE id = ?"
        setups = [identity[2] for identity in page.identities]
        ohms = {key: self.database.execute(sql, [key])[0][0] for key in set(setups)}
        return np.array([ohms[key] for key in setups])

    def _records(self, instrument: str, pages: Iterable[Page]) -> Iterator[ResultRecord]:
        for page in pages:
            reference_ohm = self.reference_ohm(page)
            yield from plant_records(instrument, page.identities, page.results, reference_ohm)


def _part(content: str) -> PartRecord:
    """A part that an older release stored has no labels."""
    stored = json.loads(content)
    part: PartRecord = stored | {key: stored.get(key) for key in PART_LABELS}
    return part
