"""The page's WebSocket. A viewer asks for each frame, so none ever waits in a queue."""

import asyncio
import time
from contextlib import suppress

from aiohttp import WSMsgType, web

from ...core.model.results import Record
from .frames import frame
from .plant_view import PlantView
from .responses import RefusalError, to_json

MAX_VIEWERS = 256
FRAME_S = 1 / 3
_IDLE_FRAME_S = 1.0
_SILENT_VIEWER_S = 90.0


class WebSocketStream:
    """The sender of frames to the open pages.

    Each frame is made once, for all who watch the same page, and only if somebody does.
    """

    def __init__(self, plant_view: PlantView, facts: Record) -> None:
        self._plant_view, self._facts = plant_view, facts
        self._viewers: dict[int, web.Request] = {}
        self._frames: dict[str | None, str] = {}
        self._tick = 0

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        """Answer each message with the newest frame."""
        if len(self._viewers) >= MAX_VIEWERS:
            raise RefusalError(503, f"more than {MAX_VIEWERS} viewers")
        socket = web.WebSocketResponse(compress=False, max_msg_size=256)
        self._viewers[id(request)] = request
        try:
            await socket.prepare(request)
            due = 0.0
            with suppress(ConnectionError, TimeoutError):
                while (await socket.receive(_SILENT_VIEWER_S)).type == WSMsgType.TEXT:
                    await asyncio.sleep(due - time.monotonic())
                    async with asyncio.timeout(_SILENT_VIEWER_S):
                        await socket.send_str(self._frame(request.query.get("instrument")))
                    now = time.monotonic()
                    is_idle = now - self._plant_view.changed_at > _IDLE_FRAME_S
                    period_s = _IDLE_FRAME_S if is_idle else FRAME_S
                    due = (now // period_s + 1) * period_s + 0.002
        finally:
            del self._viewers[id(request)]
        return socket

    async def hang_up(self, _application: web.Application) -> None:
        """At the end, without waiting for a viewer that does not answer."""
        for request in list(self._viewers.values()):
            if request.transport:
                request.transport.abort()

    def _frame(self, instrument: str | None) -> str:
        if (tick := int(time.monotonic() / FRAME_S)) != self._tick:
            self._tick, self._frames = tick, {}
        if instrument not in self._frames:
            self._frames[instrument] = to_json(self._facts | frame(self._plant_view, instrument))
        return self._frames[instrument]
