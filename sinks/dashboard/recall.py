"""Filling the board from the history: what came before this process, and what it missed."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from itertools import islice

from ...core.clock import NS, parse_time
from ...core.errors import describe
from ...core.health import Ticker
from ...core.results import Record
from ..history.queries import History, Selection
from .archive import Archive, Reader
from .board import RECENT_EVENTS, Board
from .coverage import RECALLED_ROWS
from .station import RECENT_PARTS, Station
from .trend import SPANS_S, Points

_PAGE_ROWS = 2048
_PARTS_AT_ONCE = 256


class Recall:
    """Reads only as far back as somebody has looked, each row once, and within a budget."""

    def __init__(self, board: Board, archive: Archive) -> None:
        self.fault: str | None = None
        self._board, self._archive = board, archive
        self._task: asyncio.Task[None] | None = None
        self._retry = Ticker(1.0)
        self._has_events = False

    def want(self, station: Station, span_s: float) -> None:
        """Have this much of the station's trend, soon."""
        coverage = station.coverage
        coverage.wanted_ns = min(coverage.wanted_ns, station.now_ns - round(span_s * NS))
        self.resume()

    def resume(self) -> None:
        """Start on what is left to do, unless that is under way."""
        if not self._archive.exists or (self._task and not self._task.done()):
            return
        coverages = (station.coverage for station in self._board.stations.values())
        has_work = not self._has_events or any(one.behind or one.holes for one in coverages)
        if has_work and self._retry.due():
            self._task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        try:
            async with self._archive.reading() as read:
                if not self._has_events:
                    self._board.note_events(await read(_recent_events))
                    self._has_events = True
                for station in list(self._board.stations.values()):
                    await _extend(read, station)
                    await _mend(read, station)
        except Exception as error:
            self.fault = describe(error)
        else:
            self.fault = None


def _recent_events(history: History) -> list[Record]:
    return list(islice(history.events(Selection(), newest_first=True), RECENT_EVENTS))


async def _extend(read: Reader, station: Station) -> None:
    coverage, name = station.coverage, station.name
    if coverage.loaded_ns is None:
        station.remember(await read(lambda history: history.latest(name)))
        await _recent_parts(read, station, Selection([name]))
        coverage.loaded_ns = coverage.began_ns
    if coverage.behind:
        wanted = Selection([name], coverage.wanted_ns, coverage.loaded_ns + 1)
        async for points in _fill(read, station, wanted):
            coverage.loaded_ns = int(points.time_ns[-1])
            coverage.rows_read += len(points)
            if not coverage.behind:
                return
        coverage.loaded_ns = wanted.since_ns


async def _mend(read: Reader, station: Station) -> None:
    coverage, name = station.coverage, station.name
    if not coverage.holes:
        return
    # The history takes a run in order, so it holds all that it will of a hole once it is past it.
    newest = await read(lambda history: history.latest(name))
    stored_ns = parse_time(newest["time"]) + 1000 if newest else 0
    for hole in [hole for hole in coverage.holes if hole[1] < stored_ns]:
        since_ns = max(hole[0], hole[1] - max(SPANS_S.values()) * NS)
        missed, rows_left = Selection([name], since_ns, hole[1] + 1), RECALLED_ROWS
        await _recent_parts(read, station, missed)
        async for points in _fill(read, station, missed):
            if (rows_left := rows_left - len(points)) <= 0:
                break
        coverage.holes[:] = [other for other in coverage.holes if other != hole]


async def _recent_parts(read: Reader, station: Station, selection: Selection) -> None:
    station.note_parts(
        await read(lambda h: list(islice(h.parts(selection, newest_first=True), RECENT_PARTS)))
    )


async def _fill(read: Reader, station: Station, selection: Selection) -> AsyncIterator[Points]:
    """Add the selection to the trend, newest first, and yield each page that is added."""
    trend, of_parts = station.trend, station.setup.mode == "parts"
    pages = await read(lambda history: _points(history, selection, of_parts))
    while (points := await read(lambda _: next(pages, None))) is not None:
        if len(points):
            trend.add(points)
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
