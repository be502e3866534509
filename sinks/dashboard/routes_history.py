"""`GET /api/history`: stored records as JSON or CSV, streamed."""

import asyncio
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Literal

from aiohttp import web
from pydantic import Field

from ...core.client import check_serial, checked_labels
from ...core.errors import GammalineError, InputError, describe
from ...core.local_time import parse_period
from ...core.logs import log
from ...core.model.record_types import AnyRecord
from ...core.settings import Settings
from ..files import columns
from ..history.queries import History, Selection
from .history_gate import HistoryGate
from .history_reader import HistoryReader, Reader
from .plant_view import PlantView
from .responses import query, to_json

MAX_DOWNLOADS = 8
_LINES_AT_ONCE = 500
_STALLED_S = 60.0


class _Query(Settings):
    """A request for stored records."""

    what: Literal["results", "parts", "events", "gaps"] = "results"
    instrument: str | None = None
    serial: str | None = None
    product: str | None = None
    lot: str | None = None
    operator: str | None = None
    since: str | None = None
    until: str | None = None
    format: Literal["json", "csv"] = "json"
    limit: int | None = Field(None, ge=1, le=100_000)

    def selection(self) -> Selection:
        """A serial number or lot is looked for in all of the history, the rest in the last hour."""
        serial = None if self.serial is None else check_serial(self.serial)
        labels = checked_labels(dict(self))
        since = self.since or (None if serial or "lot" in labels else "1h")
        if labels and self.what in ("events", "gaps"):
            raise InputError(f"{next(iter(labels))}: {self.what} cannot be selected by it")
        if serial and self.what in ("events", "gaps"):
            raise InputError(f"serial: {self.what} have no serial number")
        if self.limit and self.format == "csv":
            raise InputError("limit: a CSV file holds the whole period")
        since_ns, until_ns = parse_period(since, self.until)
        if since_ns > until_ns:
            raise InputError("until: lies before since, which is 1h unless it is given")
        names = [self.instrument] if self.instrument else []
        product, lot, operator = map(labels.get, ("product", "lot", "operator"))
        return Selection(
            names, since_ns, until_ns, serial=serial, product=product, lot=lot, operator=operator
        )


class HistoryRoutes:
    """The routes that answer from the history.

    A page of rows is in memory at a time, and a slow reader holds only its own connection.
    """

    def __init__(self, plant_view: PlantView, history_reader: HistoryReader) -> None:
        self._gate = HistoryGate(plant_view, history_reader, MAX_DOWNLOADS, "queries")

    async def serve(self, request: web.Request) -> web.StreamResponse:
        """The selected records, oldest first."""
        asked = query(request, _Query)
        selection = asked.selection()
        async with self._gate.reading(asked.instrument) as (read, _):
            lines = await read(lambda history: _lines(history, selection, asked))
            return await _send(request, _response(asked), read, lines)


def _response(asked: _Query) -> web.StreamResponse:
    if asked.format == "json":
        return web.StreamResponse(headers={"Content-Type": "application/json; charset=utf-8"})
    stem = re.sub(r"[^A-Za-z0-9-]", "_", asked.instrument or "plant")
    disposition = f'attachment; filename="{stem}-{asked.what}.csv"'
    return web.StreamResponse(
        headers={"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": disposition}
    )


async def _send(
    request: web.Request, response: web.StreamResponse, read: Reader, lines: Iterator[str]
) -> web.StreamResponse:
    def more(_history: History) -> bytes:
        return "".join(islice(lines, _LINES_AT_ONCE)).encode()

    chunk = await read(more)
    try:
        await response.prepare(request)
        while chunk:
            await asyncio.wait_for(response.write(chunk), _STALLED_S)
            chunk = await read(more)
    except (GammalineError, OSError) as error:
        if isinstance(error, GammalineError):
            log.error("a download broke off", cause=describe(error))
        # A file that is cut short must not look complete.
        if request.transport:
            request.transport.abort()
    return response


def _lines(history: History, selection: Selection, asked: _Query) -> Iterator[str]:
    if asked.what == "gaps":
        records: Iterator[AnyRecord] = (gap.record() for gap in history.gaps(selection))
    else:
        queries: dict[str, Callable[[Selection], Iterator[AnyRecord]]] = {
            "results": history.records,
            "parts": history.parts,
            "events": history.events,
        }
        records = queries[asked.what](selection)
    if asked.format == "csv":
        return columns.csv_lines(records, columns.COLUMNS[asked.what])
    return _json_page(records, asked.limit or 1000)


def _json_page(records: Iterator[AnyRecord], limit: int) -> Iterator[str]:
    """Records of one instant stay on one page, so that `next` repeats none and skips none."""
    yield '{"records":['
    last = following = None
    for count, record in enumerate(records):
        if count >= limit and record["time"] != last:
            following = record["time"]
            break
        last = record["time"]
        yield "," * bool(count) + to_json(record)
    yield f'],"next":{to_json(following)}}}'
