"""The display as a sink: it hands what arrives to the web server's thread."""

import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from ...core.bus.wire import Message
from ...core.model.record_types import EventRecord
from ...core.records import ResultBlock
from ..sink import Sink
from .options import DashboardOptions
from .plant_view import PlantView

if TYPE_CHECKING:
    from .server import Server

GATHER_S = 0.05
"""No screen shows results sooner, and blocks that have waited this long come joined."""


class DashboardSink(Sink):
    """The live sink that serves the display.

    Only the server's thread touches the plant view, so nothing needs a lock.
    """

    Options = DashboardOptions
    options: DashboardOptions
    durable = False
    observes = ("status", "health", "profile")
    _server: "Server | None" = None

    def open(self) -> None:
        """Listen."""
        # Every process of a plant imports this module, and only this one needs aiohttp.
        from .server import Server

        self._plant_view = PlantView(self.context.plant)
        self._changes: list[Callable[[], None]] = []
        self._server = Server()
        self._server.listen(self._plant_view, self.options)

    def write(self, block: ResultBlock) -> None:
        """Show the results."""
        self._changes.append(partial(self._plant_view.take, block))

    def write_event(self, event: EventRecord) -> None:
        """Add it to the recent events."""
        self._changes.append(partial(self._plant_view.note_events, [event]))

    def observe(self, message: Message) -> None:
        """Note who is alive, or a sweep to draw."""
        self._changes.append(partial(self._plant_view.observe, message))

    def commit(self) -> None:
        """Wait until the server has taken the changes, so that no queue grows."""
        changes, self._changes = self._changes, []
        if changes and self._server:
            self._server.apply(changes)
            time.sleep(GATHER_S)

    def close(self) -> None:
        """Stop listening."""
        if self._server:
            self._server.close()
