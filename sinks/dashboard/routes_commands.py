"""The routes that ask an instrument or the monitor, over the bus."""

import asyncio
import threading
import time
from collections.abc import Callable

from aiohttp import web
from pydantic import Field, StrictInt

from ...core import client, products
from ...core.bus import commands
from ...core.bus.connection import Bus
from ...core.config.instrument import MAX_PART_SWEEPS
from ...core.config.plant import Plant
from ...core.errors import GammalineError, InputError, describe
from ...core.model.alarms import MONITOR
from ...core.model.record_types import AnyRecord
from ...core.model.resonance import QUANTITIES
from ...core.reload import reload
from ...core.settings import Frequency, Settings, nearest
from ..listening import on_bus
from .history_reader import HistoryReader
from .late_parts import late_part
from .plant_view import PlantView
from .responses import Named, RefusalError, body, named_view, query, reply
from .trigger_log import TriggerLog

MAX_COMMANDS = 64
_BY = "display"
"""Who made a change that names nobody."""
_CHART_HOLDS_S = 1.0


class _Trigger(Named):
    """A request to measure a part."""

    serial: str
    sweeps: StrictInt | None = Field(None, ge=1, le=MAX_PART_SWEEPS)
    timeout_s: float = Field(30.0, gt=0, le=3600)
    id: str | None = Field(None, min_length=1, max_length=128)
    product: str | None = None
    lot: str | None = None
    operator: str | None = None


class _Changeover(Named):
    """A request to run a product, or with null none."""

    product: str | None = Field(min_length=1)
    by: str | None = None
    timeout_s: float = Field(30.0, gt=0, le=3600)


class _Tune(Named):
    """A request to start, prolong or end tuning."""

    duration_s: float = Field(products.USUAL_TUNING_S, ge=0, le=client.MAX_TUNING_S)
    by: str | None = None


class _Chart(Named):
    """A request for a control chart."""

    frequency_hz: Frequency | None = None
    quantity: str | None = None


class _Reload(Settings):
    """A request to run the plant file as it now is."""

    by: str | None = None
    timeout_s: float = Field(30.0, gt=0, le=3600)


class _Acknowledge(Settings):
    """A request to acknowledge an alarm."""

    alarm: str
    by: str | None = Field(None, max_length=64)


class CommandRoutes:
    """The routes that send a command to an instrument or to the monitor.

    Each command has a thread and a connection of its own, so a slow part holds up no other.
    """

    def __init__(self, plant_view: PlantView, history_reader: HistoryReader) -> None:
        self._plant_view, self._history_reader = plant_view, history_reader
        self._room = threading.BoundedSemaphore(MAX_COMMANDS)
        self._triggers = TriggerLog()
        self._charts: dict[_Chart, tuple[float, asyncio.Task[AnyRecord]]] = {}

    async def trigger(self, request: web.Request) -> web.Response:
        """Measure a part, and answer with its record."""
        asked = await body(request, _Trigger)
        view = named_view(self._plant_view, asked.instrument)
        name, serial = view.name, client.check_serial(asked.serial)
        labels, transport = client.checked_labels(dict(asked)), request.transport

        async def measure(is_wanted: Callable[[], bool]) -> AnyRecord:
            return await self._on_bus(
                lambda bus: client.trigger(
                    bus, name, serial, asked.sweeps, asked.timeout_s, is_wanted=is_wanted, **labels
                )
            )

        async def find(key: str) -> AnyRecord | None:
            self._take_room()
            try:
                return await late_part(view, self._history_reader, serial, key, asked.timeout_s)
            finally:
                self._room.release()

        def is_connected() -> bool:
            return transport is not None and not transport.is_closing()

        arguments = asked.model_dump(exclude={"timeout_s"})
        part = await self._triggers.answer(asked.id, arguments, is_connected, measure, find)
        return web.json_response(text=part)

    async def product(self, request: web.Request) -> web.Response:
        """The product that an instrument runs, and those that it may."""
        name = named_view(self._plant_view, query(request, Named).instrument).name
        return reply(await self._on_bus(lambda bus: products.current_product(bus, name)))

    async def change_over(self, request: web.Request) -> web.Response:
        """Change over between two parts, and answer as `product` does."""
        asked = await body(request, _Changeover)
        name = named_view(self._plant_view, asked.instrument).name
        by = client.checked_labels(dict(asked)).get("by", _BY)
        return reply(
            await self._on_bus(
                lambda bus: products.change_over(bus, name, asked.product, by, asked.timeout_s)
            )
        )

    async def tune(self, request: web.Request) -> web.Response:
        """Mark an instrument as being tuned, and answer with the time left."""
        asked = await body(request, _Tune)
        name = named_view(self._plant_view, asked.instrument).name
        by = client.checked_labels(dict(asked)).get("by", _BY)
        return reply(await self._on_bus(lambda bus: products.tune(bus, name, asked.duration_s, by)))

    async def reload(self, request: web.Request) -> web.Response:
        """Have each instrument take over its edited plant file, and answer with what changed."""
        asked = await body(request, _Reload)
        by = client.checked_labels(dict(asked)).get("by", _BY)
        plant = await asyncio.to_thread(Plant.load, self._plant_view.plant.file.path)
        views = self._plant_view.instruments.values()
        edited = [view.name for view in views if view.state.heartbeat.current.edits]
        return reply(
            await self._on_bus(lambda bus: reload(bus, plant, by, asked.timeout_s, edited))
        )

    async def acknowledge(self, request: web.Request) -> web.Response:
        """Acknowledge an alarm, and answer with its record."""
        asked = await body(request, _Acknowledge)
        for key, text in asked:
            if not (text or "").isprintable():
                raise InputError(f"{key}: should be printable text")
        return reply((await self._ask_monitor("acknowledge", asked))["alarm"])

    async def baseline(self, request: web.Request) -> web.Response:
        """Have the monitor learn a new baseline."""
        asked = await body(request, Named)
        named_view(self._plant_view, asked.instrument)
        await self._ask_monitor("baseline", asked)
        self._charts.clear()
        return reply({})

    async def chart(self, request: web.Request) -> web.Response:
        """The control charts. The monitor is asked once for all who look at the same time."""
        asked, now = query(request, _Chart), time.monotonic()
        named_view(self._plant_view, asked.instrument)
        if asked.quantity is not None and asked.quantity not in QUANTITIES:
            raise InputError(f"quantity: {nearest(asked.quantity, QUANTITIES)}")
        self._charts = {key: held for key, held in self._charts.items() if held[0] > now}
        if asked not in self._charts:
            task = asyncio.create_task(self._ask_monitor("chart", asked))
            self._charts[asked] = (now + _CHART_HOLDS_S, task)
        return reply((await asyncio.shield(self._charts[asked][1]))["chart"])

    async def _ask_monitor(self, action: str, asked: Settings) -> AnyRecord:
        if not self._plant_view.has_monitor:
            raise RefusalError(503, "the monitor is not running")
        arguments = asked.model_dump(exclude_none=True)
        return await self._on_bus(
            lambda bus: dict(commands.request(bus, MONITOR, action, arguments).header)
        )

    def _take_room(self) -> None:
        if not self._room.acquire(blocking=False):
            raise RefusalError(503, f"more than {MAX_COMMANDS} commands at once: try again")

    async def _on_bus(self, work: Callable[[Bus], AnyRecord]) -> AnyRecord:
        self._take_room()
        try:
            return await on_bus(self._plant_view.plant.bus, work)
        except Exception as error:
            status = 409 if isinstance(error, GammalineError) else 503
            raise RefusalError(status, describe(error)) from error
        finally:
            self._room.release()
