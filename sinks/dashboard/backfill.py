"""Filling the plant view from the history: what came before this process, and what it missed."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from itertools import islice

from ...core.bus.heartbeat import Ticker
from ...core.clock import NS, parse_time
from ...core.errors import describe
from ...core.model.record_types import EventRecord
from ..history.queries import History, Selection
from .backfill_range import RECALLED_ROWS
from .history_reader import HistoryReader, Reader
from .instrument_view import RECENT_PARTS, InstrumentView
from .plant_view import RECENT_EVENTS, PlantView
from .trend import SPANS_S, Points

_PAGE_ROWS = 2048
_PARTS_AT_ONCE = 256


class Backfill:
    """The task that fills the plant view from the history.

    It reads only as far back as somebody has looked, each row once, and within a budget.
    """

    def __init__(self, plant_view: PlantView, history_reader: HistoryReader) -> None:
        self.fault: str | None = None
        self._plant_view, self._history_reader = plant_view, history_reader
        self._task: asyncio.Task[None] | None = None
        self._retry = Ticker(1.0)
        self._has_events = False

    def want(self, view: InstrumentView, span_s: float) -> None:
        """Have this much of the instrument's trend, soon."""
        backfill_range = view.backfill_range
        backfill_range.wanted_ns = min(backfill_range.wanted_ns, view.now_ns - round(span_s * NS))
        self.resume()

    def resume(self) -> None:
        """Start on what is left to do, unless that is under way."""
        if not self._history_reader.exists or (self._task and not self._task.done()):
            return
        has_work = not self._has_events or any(
            view.backfill_range.behind or view.backfill_range.holes or view.state.resumption
            for view in self._plant_view.instruments.values()
        )
        if has_work and self._retry.due():
            self._task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        try:
            async with self._history_reader.reading() as read:
                if not self._has_events:
                    self._plant_view.note_events(await read(_recent_events))
                    self._has_events = True
                for view in list(self._plant_view.instruments.values()):
                    await _extend(read, view)
                    await _mend(read, view)
                    await _recall_part(read, view)
        except Exception as error:
            self.fault = describe(error)
        else:
            self.fault = None


def _recent_events(history: History) -> list[EventRecord]:
    return list(islice(history.events(Selection(), newest_first=True), RECENT_EVENTS))


async def _extend(read: Reader, view: InstrumentView) -> None:
    backfill_range, name = view.backfill_range, view.name
    if backfill_range.loaded_ns is None:
        view.remember(await read(lambda history: history.latest(name)))
        await _recent_parts(read, view, Selection([name]))
        backfill_range.loaded_ns = backfill_range.began_ns
    if backfill_range.behind:
        wanted = Selection([name], backfill_range.wanted_ns, backfill_range.loaded_ns + 1)
        async for points in _fill(read, view, wanted):
            backfill_range.loaded_ns = int(points.time_ns[-1])
            backfill_range.rows_read += len(points)
            if not backfill_range.behind:
                return
        backfill_range.loaded_ns = wanted.since_ns


async def _mend(read: Reader, view: InstrumentView) -> None:
    backfill_range, name = view.backfill_range, view.name
    if not backfill_range.holes:
        return
    # The history takes a run in order, so it holds all that it will of a hole once it is past it.
    newest = await read(lambda history: history.latest(name))
    stored_ns = parse_time(newest["time"]) + 1000 if newest else 0
    for hole in [hole for hole in backfill_range.holes if hole[1] < stored_ns]:
        since_ns = max(hole[0], hole[1] - max(SPANS_S.values()) * NS)
        missed, rows_left = Selection([name], since_ns, hole[1] + 1), RECALLED_ROWS
        await _recent_parts(read, view, missed)
        async for points in _fill(read, view, missed):
            if (rows_left := rows_left - len(points)) <= 0:
                break
        backfill_range.holes[:] = [other for other in backfill_range.holes if other != hole]


async def _recall_part(read: Reader, view: InstrumentView) -> None:
    """Find the part that counts, when it may be among the sweeps that the display missed."""
    name, at = view.name, view.state.resumption
    if at is None:
        return
    if await read(lambda history: history.holds(name, at.run, at.sweep, at.time_ns)):
        part = await read(lambda history: history.last_part(name, at.run, at.sweep))
        view.state.recall(at, part)
        if part:
            view.note_parts([part])


async def _recent_parts(read: Reader, view: InstrumentView, selection: Selection) -> None:
    view.note_parts(
        await read(lambda h: list(islice(h.parts(selection, newest_first=True), RECENT_PARTS)))
    )


async def _fill(read: Reader, view: InstrumentView, selection: Selection) -> AsyncIterator[Points]:
    """Add the selection to the trend, newest first, and yield each page that is added."""
    of_parts = view.setup.mode == "parts"
    pages = await read(lambda history: _points(history, selection, of_parts))
    while (points := await read(lambda _: next(pages, None))) is not None:
        if len(points):
            view.add_points(points)
            yield points


def _points(history: History, selection: Selection, of_parts: bool) -> Iterator[Points]:
    if of_parts:
        parts = history.parts(selection, newest_first=True)
        while some := list(islice(parts, _PARTS_AT_ONCE)):
            yield Points.of_records(some)
    else:
        name = selection.instruments[0]
        for page in history.pages(name, selection, _PAGE_ROWS, newest_first=True):
            yield Points.of_sweeps(page.results)
