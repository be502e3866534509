"""The routes that answer from what the plant view holds."""

from aiohttp import web

from ...core.bus.heartbeat import Ticker
from ...core.clock import NS, iso
from ...core.errors import InputError
from ...core.settings import nearest
from .backfill import Backfill
from .plant_view import PlantView
from .responses import Named, named_view, query, reply, to_json
from .trend import SPANS_S


class _Trend(Named):
    """A request for one instrument's trend."""

    span: str = "15min"


class LiveRoutes:
    """The routes that answer from the plant view. None waits for the history or the bus."""

    def __init__(self, plant_view: PlantView, backfill: Backfill, *, has_history: bool) -> None:
        self._plant_view, self._backfill, self._has_history = plant_view, backfill, has_history
        self._sketches, self._sketching = "", Ticker(2.0)

    async def latest(self, _request: web.Request) -> web.Response:
        """Each instrument's newest result."""
        self._backfill.resume()
        return reply(
            {
                name: {**record, "age_s": view.age_s, "part": view.part()}
                for name, view in self._plant_view.instruments.items()
                if (record := view.newest())
            }
        )

    async def alarms(self, _request: web.Request) -> web.Response:
        """The alarms that are not cleared, and the newest events."""
        self._backfill.resume()
        plant_view = self._plant_view
        return reply(
            {
                "monitor": plant_view.has_monitor,
                "alarms": plant_view.alarms,
                "events": plant_view.events,
            }
        )

    async def health(self, _request: web.Request) -> web.Response:
        """Answers 200 whenever the display works: restarting it would mend nothing else."""
        plant_view = self._plant_view
        stale = [name for name, view in plant_view.instruments.items() if view.state.stale]
        problems = plant_view.problems()
        return reply(
            {
                "status": "degraded" if stale or problems else "ok",
                "stale": stale,
                "troubles": problems,
                "monitor": plant_view.has_monitor,
                "history": self._has_history,
            }
        )

    async def trend(self, request: web.Request) -> web.Response:
        """One instrument's extremes and verdicts, slice by slice."""
        asked = query(request, _Trend)
        if asked.span not in SPANS_S:
            raise InputError(f"span: {nearest(asked.span, SPANS_S)}")
        view = named_view(self._plant_view, asked.instrument)
        view.flush()
        self._backfill.want(view, SPANS_S[asked.span])
        backfill_range = view.backfill_range
        known_ns = (
            backfill_range.began_ns
            if backfill_range.loaded_ns is None
            else backfill_range.loaded_ns
        )
        is_whole = known_ns <= view.now_ns - SPANS_S[asked.span] * NS
        return reply(
            view.trend.view(asked.span, view.now_ns)
            | {
                "known_since": None if is_whole else iso(known_ns),
                "loading": self._has_history and backfill_range.behind,
                "fault": self._backfill.fault,
            }
        )

    async def sketches(self, _request: web.Request) -> web.Response:
        """The trends of all tiles, made once for all viewers."""
        if self._sketching.due():
            sketches = {}
            for name, view in self._plant_view.instruments.items():
                view.flush()
                self._backfill.want(view, min(SPANS_S.values()))
                sketches[name] = view.trend.sketch(view.now_ns)
            self._sketches = to_json(sketches)
        return web.json_response(text=self._sketches)
