"""The routes of the tuning view: an instrument's newest band, as JSON and as Touchstone."""

import asyncio
import math
from contextlib import suppress

from aiohttp import web
from pydantic import Field

from ...core.errors import InputError
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ...core.settings import Frequency, Settings
from . import tuning
from .instrument_view import InstrumentView
from .plant_view import PlantView
from .responses import RefusalError, named_view, query, to_json
from .trend import nullable


class _Touchstone(Settings):
    """A request for the newest band as a file."""

    instrument: str


class _Spectrum(_Touchstone):
    """A request for the newest band and what follows from it."""

    velocity_factor: float = Field(1.0, gt=0, le=1)
    from_hz: Frequency | None = None
    to_hz: Frequency | None = None
    since: str | None = None
    touchstone: bool = False


class SpectrumRoutes:
    """The routes that answer from an instrument's `LiveBand`."""

    def __init__(self, plant_view: PlantView) -> None:
        self._plant_view = plant_view
        self._turn = asyncio.Lock()
        """One fit at a time, so that viewers cannot take the threads that the history needs."""

    async def spectrum(self, request: web.Request) -> web.Response:
        """The values over frequency, with limits, extremes, resonance and distance to fault."""
        asked = query(request, _Spectrum)
        if (asked.from_hz or 0) >= (asked.to_hz or math.inf):
            raise InputError("from_hz: should lie below to_hz")
        async with self._turn:
            view, results = self._newest(asked.instrument)
            extremes = view.band.extremes.since(asked.since, results.frequency_hz)
            facts = {
                "instrument": view.name,
                "setup": view.setup.id,
                "stale": view.state.stale,
                "impedance_ohm": view.setup.impedance_ohm,
                "extremes": extremes
                and dict(zip(("min", "max"), map(nullable, extremes), strict=True)),
                "cursor": view.band.extremes.cursor(),
            }
            text = await asyncio.to_thread(_answer, facts, results, view.setup, asked)
        return web.json_response(text=text)

    async def touchstone(self, request: web.Request) -> web.Response:
        """The same values as a one-port file."""
        view, results = self._newest(query(request, _Touchstone).instrument)
        try:
            text = tuning.touchstone(results, view.setup, is_stale=view.state.stale)
        except InputError as error:
            raise RefusalError(409, str(error)) from None
        disposition = f'attachment; filename="{view.name}.s1p"'
        return web.Response(text=text, headers={"Content-Disposition": disposition})

    def _newest(self, name: str) -> tuple[InstrumentView, Results]:
        view = named_view(self._plant_view, name)
        if (results := view.band.results()) is None:
            raise RefusalError(409, f"{name} has given no results yet")
        return view, results


def _answer(facts: Record, results: Results, setup: Setup, asked: _Spectrum) -> str:
    answer = facts | tuning.values(results, setup)
    if facts["stale"]:
        answer["verdict"] = ["invalid"] * len(results)
        answer["cause"] = [[*cause, "stale"] for cause in answer["cause"]]
    answer |= tuning.resonance(results, setup, asked.from_hz or 0, asked.to_hz or math.inf)
    answer |= tuning.distance(results, setup, asked.velocity_factor)
    if asked.touchstone:
        answer["touchstone"] = None
        with suppress(InputError):
            answer["touchstone"] = tuning.touchstone(results, setup, is_stale=facts["stale"])
    return to_json(answer)
