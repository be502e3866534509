"""The web server: its routes, and the thread that runs it."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from functools import partial

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ...core.logs import log
from ..listening import LoopThread, check_free
from . import assets
from .backfill import Backfill
from .history_reader import HistoryReader
from .middleware import Guard, add_headers
from .options import DashboardOptions
from .plant_view import PlantView
from .routes_calibration import CalibrationRoutes
from .routes_captures import capture
from .routes_commands import CommandRoutes
from .routes_history import HistoryRoutes
from .routes_live import LiveRoutes
from .routes_parts import PartRoutes
from .routes_quality import QualityRoutes
from .routes_spectrum import SpectrumRoutes
from .websocket import WebSocketStream

MAX_BODY_BYTES = 16_384
_SHUTDOWN_S = 0.25


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client that hangs up or speaks no HTTP is not worth a traceback."""
    error = record.exc_info and record.exc_info[1]
    return not isinstance(error, HttpProcessingError | ConnectionError)


logging.getLogger("aiohttp.server").addFilter(_is_our_fault)


def _application(plant_view: PlantView, options: DashboardOptions) -> web.Application:
    guard, history_reader = Guard(options), HistoryReader(plant_view.plant)
    backfill = Backfill(plant_view, history_reader)
    live = LiveRoutes(plant_view, backfill, has_history=history_reader.exists)
    commands = CommandRoutes(plant_view, history_reader)
    band = SpectrumRoutes(plant_view)
    quality = QualityRoutes(plant_view, history_reader)
    parts = PartRoutes(plant_view, history_reader)
    calibration = CalibrationRoutes(plant_view)
    stream = WebSocketStream(
        plant_view, {"history": history_reader.exists, "read_only": guard.is_read_only}
    )
    application = web.Application(middlewares=[guard.check], client_max_size=MAX_BODY_BYTES)
    application.add_routes(
        [
            web.get("/healthz", live.health),
            web.get("/api/latest", live.latest),
            web.get("/api/alarms", live.alarms),
            web.get("/api/calibration", calibration.state),
            web.post("/api/calibrate", calibration.calibrate),
            web.post("/api/verify", calibration.verify),
            web.post("/api/step", calibration.answer),
            web.post("/api/reload", commands.reload),
            web.get("/api/trend", live.trend),
            web.get(
                "/api/history", HistoryRoutes(plant_view, history_reader).serve, allow_head=False
            ),
            web.get("/api/spectrum", band.spectrum),
            web.get("/api/touchstone", band.touchstone),
            web.get("/api/quality", quality.figures, allow_head=False),
            web.get("/api/parts", parts.search, allow_head=False),
            web.get("/api/part", parts.part, allow_head=False),
            web.get("/api/capture", partial(capture, plant_view.plant.data_dir), allow_head=False),
            web.get("/api/chart", commands.chart),
            web.post("/api/trigger", commands.trigger),
            web.get("/api/product", commands.product),
            web.post("/api/product", commands.change_over),
            web.post("/api/tune", commands.tune),
            web.post("/api/acknowledge", commands.acknowledge),
            web.post("/api/baseline", commands.baseline),
            web.get("/", assets.serve),
            web.get("/page/live", stream.serve),
            web.get("/page/sketches", live.sketches),
            web.get("/page/quality", quality.layout, allow_head=False),
            web.get("/page/part", parts.layout, allow_head=False),
            web.get("/page/{name}", assets.serve),
        ]
    )
    application.on_response_prepare.append(add_headers)
    application.on_shutdown.append(stream.hang_up)
    backfill.resume()
    return application


class Server:
    """The display's web server, in a thread. Its methods are for the sink's thread, and wait."""

    def __init__(self) -> None:
        self._loop = LoopThread()
        self._runner: web.AppRunner | None = None

    def listen(self, plant_view: PlantView, options: DashboardOptions) -> None:
        """Start serving, or raise InputError."""
        check_free(options.listen)
        self._loop.run(self._listen(plant_view, options))
        log.info("the display is ready", address=f"http://{options.listen}/")

    def apply(self, changes: Iterable[Callable[[], None]]) -> None:
        """Make changes to the plant view, between two requests."""

        async def run() -> None:
            for change in changes:
                change()

        self._loop.run(run())

    def close(self) -> None:
        """Hang up on everyone, and end the thread."""
        self._loop.run(self._stop())
        self._loop.close()

    async def _listen(self, plant_view: PlantView, options: DashboardOptions) -> None:
        application = _application(plant_view, options)
        self._runner = web.AppRunner(application, access_log=None, shutdown_timeout=_SHUTDOWN_S)
        await self._runner.setup()
        await web.TCPSite(self._runner, *options.listen).start()

    async def _stop(self) -> None:
        if self._runner:
            await self._runner.cleanup()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
