"""`GET /api/parts` and `GET /api/part`: searching stored parts, and one part's record."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Literal

from aiohttp import web
from pydantic import Field

from ...core.client import check_label, check_serial
from ...core.settings import Settings
from ..history.queries import History, Selection
from ..report import part_record
from ..report.part_record import NoPartError, Stored
from .history_gate import HistoryGate
from .history_reader import HistoryReader, Value
from .plant_view import PlantView
from .responses import RefusalError, query, reply

MAX_SEARCHES = 8
_RECORD_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'; sandbox"


class _Search(Settings):
    """A request for the newest parts whose serial number holds some text."""

    find: str = ""
    instrument: str | None = None
    limit: int = Field(part_record.USUAL_FOUND, ge=1, le=1000)


class _Part(Settings):
    """A request for the measurements of one serial number."""

    serial: str
    instrument: str | None = None
    attempt: int | None = Field(None, ge=1)
    id: str | None = None
    format: Literal["json", "html"] = "json"


class PartRoutes:
    """The routes that look parts up in the history."""

    def __init__(self, plant_view: PlantView, history_reader: HistoryReader) -> None:
        self._gate = HistoryGate(plant_view, history_reader, MAX_SEARCHES, "searches")

    async def search(self, request: web.Request) -> web.Response:
        """The newest first."""
        asked = query(request, _Search)
        piece = asked.find and check_label(asked.find, "find: a piece of a serial number")
        parts, more = await self._read(
            asked.instrument,
            lambda history, names: part_record.find_parts(
                history, Selection(names), piece, asked.limit
            ),
        )
        return reply({"parts": parts, "more": more})

    async def part(self, request: web.Request) -> web.Response:
        """What `gammaline part` prints as JSON, or writes as a record."""
        asked = query(request, _Part)
        every, found = await self._measurements(asked)
        if asked.format == "json":
            return reply({"measurements": [stored.record() for stored in found]})
        return web.Response(
            text=part_record.record_page(part_record.sheet_of(found[-1], every)),
            content_type="text/html",
            headers={"Content-Security-Policy": _RECORD_POLICY},
        )

    async def layout(self, request: web.Request) -> web.Response:
        """The record's words and tables."""
        every, found = await self._measurements(query(request, _Part))
        return reply(asdict(part_record.sheet_of(found[-1], every)))

    async def _measurements(self, asked: _Part) -> tuple[list[Stored], list[Stored]]:
        """All of the serial number, and those among them that are asked for."""
        serial = check_serial(asked.serial)

        def work(history: History, names: list[str]) -> tuple[list[Stored], list[Stored]] | str:
            try:
                every = part_record.measurements(history, Selection(names, serial=serial))
                return every, part_record.chosen(every, asked.attempt, asked.id)
            except NoPartError as error:
                return str(error)

        if isinstance(found := await self._read(asked.instrument, work), str):
            raise RefusalError(404, found)
        return found

    async def _read(self, name: str | None, work: Callable[[History, list[str]], Value]) -> Value:
        async with self._gate.reading(name) as (read, _):
            return await read(lambda history: work(history, [name] if name else []))
