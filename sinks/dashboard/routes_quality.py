"""`GET /api/quality`, and the same figures laid out for the quality page."""

from dataclasses import asdict

from aiohttp import web

from ...core.client import checked_labels
from ...core.errors import InputError
from ...core.local_time import parse_period
from ...core.model.results import Record
from ...core.settings import Settings
from ..history.queries import Selection
from ..report import tables
from ..report.quality import Quality
from ..report.request import Request
from ..report.wording import measure
from .history_gate import HistoryGate
from .history_reader import HistoryReader
from .plant_view import PlantView
from .responses import query, reply

MAX_REPORTS = 4


class _Query(Settings):
    """A request for a period's quality. The keys are the options of `gammaline report`."""

    instrument: str | None = None
    since: str | None = None
    until: str | None = None
    product: str | None = None
    lot: str | None = None
    shift: str | None = None
    parts_only: bool = False
    gauge: bool = False


class QualityRoutes:
    """The routes that compute quality from the history. The work ends if its client hangs up."""

    def __init__(self, plant_view: PlantView, history_reader: HistoryReader) -> None:
        self._plant_view = plant_view
        self._gate = HistoryGate(plant_view, history_reader, MAX_REPORTS, "reports")

    async def figures(self, request: web.Request) -> web.Response:
        """The object that `gammaline report --json` writes."""
        return reply(await self._quality(request))

    async def layout(self, request: web.Request) -> web.Response:
        """The report's tables and sentences, and what its histograms need."""
        quality = await self._quality(request)
        return reply(
            {
                "span": f"{tables.span_text(quality)} Times are in {quality['time_zone']}.",
                "warnings": quality["warnings"],
                "shifts": list(quality["shifts"]),
                "products": [row["product"] for row in quality["by_product"]],
                "lots": [row["lot"] for row in quality["by_lot"]],
                "tables": list(map(asdict, tables.plant_tables(quality))),
                "instruments": list(map(_instrument, quality["instruments"])),
                "events": list(map(asdict, tables.event_tables(quality))),
            }
        )

    async def _quality(self, request: web.Request) -> Record:
        asked = query(request, _Query)
        labels = checked_labels(dict(asked))
        # A lot is looked for in all of the history.
        since_ns, until_ns = parse_period(
            asked.since or (None if asked.lot else "today"), asked.until
        )
        if since_ns >= until_ns:
            raise InputError("until: is not after since, which is today unless it is given")
        async with self._gate.reading(asked.instrument) as (read, known):
            names = [asked.instrument] if asked.instrument else sorted(known)
            selection = Selection(
                names, since_ns, until_ns, product=labels.get("product"), lot=labels.get("lot")
            )
            shifts = self._plant_view.plant.shifts
            wanted = Request(selection, shifts, asked.shift or None, asked.parts_only, asked.gauge)
            return await read.at_length(
                lambda history, pause: Quality(history, wanted, pause).record,
                is_wanted=lambda: request.transport is not None,
            )


def _instrument(instrument: Record) -> Record:
    sections = [
        {
            "heading": tables.section_heading(instrument, section),
            "facts": tables.section_facts(section),
            "capability": [_capability(each) for each in section["capability"] if each["count"]],
            "gauge": list(map(asdict, tables.gauge_tables(section["gauge"]))),
        }
        for section in instrument["sections"]
    ]
    parts = instrument["parts"]
    listed = [asdict(tables.parts_table(parts))] if parts["not_passed"] else []
    return {"sections": sections, "parts": listed}


def _capability(capability: Record) -> Record:
    histogram, unit = capability["histogram"], capability["unit"]
    marked = [capability["low"], capability["high"], *(histogram["edges"] if histogram else ())]
    return {
        "table": asdict(tables.capability_table(capability)),
        **{key: capability[key] for key in ("histogram", "low", "high")},
        "labels": [measure(value, unit) for value in marked],
    }
