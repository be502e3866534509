"""The OPC UA sink: it hands what arrives to the server's thread."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from ...core.bus.wire import Message
from ...core.errors import require
from ...core.model.record_types import EventRecord
from ...core.records import ResultBlock
from ..listening import LoopThread, check_free
from ..sink import Sink, SinkContext
from ..state.instrument import PlantState
from .options import OpcUaOptions

_GATHER_S = 0.05


class OpcUaSink(Sink):
    """The live sink that serves OPC UA clients. Only the server's thread touches the state."""

    Options = OpcUaOptions
    options: OpcUaOptions
    durable = False
    observes = ("status",)

    def __init__(self, options: OpcUaOptions, context: SinkContext) -> None:
        super().__init__(options, context)
        require("asyncua", "opcua")
        self._state = PlantState(context.plant.instruments)
        self._changes: list[Callable[[], None]] = []
        self._events: list[EventRecord] = []
        self._opened = ExitStack()

    def open(self) -> None:
        """Listen."""
        from .server import Server

        check_free(self.options.listen)
        self._loop = LoopThread()
        self._opened.callback(self._loop.close)
        self._server = Server(self.options, self.context.plant.bus, self._state)
        self._loop.run(self._server.start())
        self._opened.callback(lambda: self._loop.run(self._server.stop()))

    def write(self, block: ResultBlock) -> None:
        """Update the live value."""
        self._changes.append(partial(self._state.write, block))

    def write_event(self, event: EventRecord) -> None:
        """Tell the clients that subscribe to events of an alarm."""
        if event["type"] == "alarm":
            self._events.append(event)

    def observe(self, message: Message) -> None:
        """Follow each instrument's state, and the alarms."""
        self._changes.append(partial(self._state.observe, message))

    def commit(self) -> None:
        """Wait until the server has taken the changes, so that no queue grows."""
        changes, events, self._changes, self._events = self._changes, self._events, [], []
        self._loop.run(self._server.apply(changes, events))
        time.sleep(_GATHER_S)

    def close(self) -> None:
        """Stop listening."""
        self._opened.close()
