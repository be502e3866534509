"""Parts and their sweeps in the order in which they were measured, whatever the clock did."""

import heapq
import json
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

from . import batches
from .database import Database, Row
from .paging import Selection, Span, paged

_PAGE_ROWS = 4096


def part_rows(database: Database, selection: Selection, newest_first: bool) -> Iterator[Row]:
    """Time, run, sweep and JSON of each part. Only between instruments does the time decide."""
    keys: dict[str, list[Row]] = {}
    if (
        selection.serial is None
        and len(selection.instruments) == 1
        and _in_order(database, selection)
    ):
        pages = paged(database, "parts", "content", Span(selection), 256, newest_first)
        yield from (row for page in pages for row in page)
        return
    for page in paged(database, "parts", "instrument", Span(selection), _PAGE_ROWS, False):
        for row in page:
            keys.setdefault(row[3], []).append(row)
    streams = (sorted(own, key=itemgetter(1, 2), reverse=newest_first) for own in keys.values())
    sql = (
        "SELECT time_ns, run, sweep, content FROM parts "
        "WHERE time_ns = ? AND run = ? AND sweep = ? AND instrument = ?"
    )
    for key in heapq.merge(*streams, key=itemgetter(0), reverse=newest_first):
        yield from database.execute(sql, key)


def _in_order(database: Database, selection: Selection) -> bool:
    """Whether the order of time is right, as it mostly is. Then no key need be held in memory."""
    last: Row = ("", -1)
    for page in paged(database, "parts", "instrument", Span(selection), 256, False):
        for row in page:
            if row[1:3] < last:
                return False
            last = row[1:3]
    return True


def spans_of_serial(database: Database, selection: Selection, newest_first: bool) -> Iterator[Span]:
    """Where one instrument's sweeps of a serial number or lot are. Only parts have an index."""
    (name,), has_batches = selection.instruments, bool(database.columns("batches"))
    always = replace(selection, since_ns=0, until_ns=Selection.until_ns, verdicts=())
    for end_ns, run, first, content in part_rows(database, always, newest_first):
        stop = first + json.loads(content)["sweeps"]
        spans: list[Span] = []
        # Batches are followed back from the part's end, since the clock may have stepped within it.
        while has_batches and stop > first:
            batch = batches.last_before(database, name, run, stop)
            if batch is None or batch.place < 0 or batch.stop < stop:
                break
            spans.append(
                replace(Span.of(batch, selection), first=max(first, batch.first), stop=stop)
            )
            stop = batch.first
        if stop > first:
            sql = (
                "SELECT time_ns FROM results WHERE instrument = ? AND time_ns <= ? AND run = ? "
                "AND sweep <= ? ORDER BY time_ns DESC LIMIT 1"
            )
            start = database.execute(sql, [name, end_ns, run, first])
            period = selection.within(start[0][0] if start else 0, end_ns)
            spans.append(Span(period, run, first, stop))
        yield from (span for span in spans[:: 1 if newest_first else -1] if not span.is_empty)
