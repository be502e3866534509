"""The OPC UA server: an object for each instrument, kept up to date."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from functools import partial

import asyncua
from asyncua import ua

from ...core.config.network import BusSettings
from ...core.logs import log
from ...core.model.alarms import subject_label
from ...core.model.record_types import EventRecord, PartRecord
from ...core.records import prepare_newest
from ..state.instrument import PlantState
from .access import Access, secure
from .methods import ARGUMENTS, Methods
from .options import OpcUaOptions
from .values import TYPES, Reading, alarm_readings, data_value, readings

NAMESPACE = "urn:gammaline"
_ROOT = "_plant"
"""The id of the object above the instruments. No instrument's name starts so."""
_REFRESH_S = 0.1
_HEARD_S = 3.0
_REST = 3
"""Refreshing rests for this many times as long as it has worked."""
_SEVERITIES = {"raised": 700, "acknowledged": 300, "cleared": 100}

logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class Server:
    """The server and its address space. Its methods are for its own event loop."""

    def __init__(self, options: OpcUaOptions, bus: BusSettings, state: PlantState) -> None:
        self._options, self._bus, self._state = options, bus, state
        self._shown: dict[str, dict[str, Reading]] = {}
        """For each object, what its variables hold."""

    async def start(self) -> None:
        """Build the address space, and listen. Raises InputError."""
        access = Access(self._options.clients)
        self._server = server = asyncua.Server(user_manager=access)
        await server.init()
        server.set_server_name("Gammaline")
        server.set_endpoint(f"opc.tcp://{self._options.listen}")
        await server.set_application_uri(f"urn:{socket.gethostname()}:gammaline")
        await secure(server, self._options)
        self._index = await server.register_namespace(NAMESPACE)
        self._root = await self._add(server.nodes.objects, _ROOT, ("Alarms", "AlarmCount"))
        self._events = await server.get_event_generator()
        await self._refresh()
        await server.start()
        self._refresher = asyncio.create_task(self._keep_fresh())
        log.info("the OPC UA server is ready", address=f"opc.tcp://{self._options.listen}")

    async def stop(self) -> None:
        """Hang up on everyone."""
        self._refresher.cancel()
        await self._server.stop()

    async def apply(self, changes: Iterable[Callable[[], None]], events: list[EventRecord]) -> None:
        """Change the state, and tell of alarms. Raises whatever has ended the refreshing."""
        if self._refresher.done():
            self._refresher.result()
        for change in changes:
            change()
        for event in events:
            self._events.event.SourceName = subject_label(event["instrument"])
            self._events.event.Severity = _SEVERITIES.get(event["state"], 1)
            message = f"{event['kind']} {event['state']}: {event['message']}"
            await self._events.trigger(datetime.fromisoformat(event["time"]), message)

    async def _keep_fresh(self) -> None:
        """By the clock, since a value goes stale when nothing arrives."""
        while True:
            began = time.thread_time()
            await self._refresh()
            await asyncio.sleep(max(_REFRESH_S, _REST * (time.thread_time() - began)))

    async def _refresh(self) -> None:
        prepare_newest(each.newest for each in self._state.instruments.values() if each.newest)
        for name in list(self._state.instruments):
            if name not in self._shown:
                await self._add_instrument(name)
            await self._show(name, readings(name, self._state))
        alarms = self._state.monitor.current.alarms
        named = alarms and [
            alarm | {"kind": f"{subject_label(str(alarm.get('instrument')))} {alarm.get('kind')}"}
            for alarm in alarms
        ]
        await self._show(_ROOT, alarm_readings(None if named is None else list(named)))

    async def _show(self, name: str, found: Iterable[tuple[str, Reading]]) -> None:
        shown, now = self._shown[name], datetime.now(UTC)
        for variable, reading in list(found):
            if shown.get(variable) != reading:
                shown[variable] = reading
                value = data_value(variable, reading, now)
                await self._server.write_attribute_value(self._id(f"{name}.{variable}"), value)

    async def _measured(self, name: str, part: PartRecord) -> None:
        """Whoever reads the variables after a trigger's answer must find that part in them."""
        self._state.instruments[name].note_triggered(part)
        await self._show(name, readings(name, self._state))

    async def _changed(self, name: str, product: str) -> None:
        """The old product's pass must be gone too. A heartbeat with the new one is on its way."""
        heartbeat, deadline = self._state.instruments[name].heartbeat, time.monotonic() + _HEARD_S
        while heartbeat.last.product != product and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        await self._show(name, readings(name, self._state))

    async def _add_instrument(self, name: str) -> None:
        node = await self._add(self._root, name, TYPES)
        after = partial(self._measured, name), partial(self._changed, name)
        methods = Methods(self._bus, name, self._options.timeout, *after)
        for method, (inputs, outputs) in ARGUMENTS.items():
            arguments = (_arguments(inputs), _arguments(outputs))
            call = partial(methods.call, method)
            await node.add_method(
                self._id(f"{name}.{method}"), self._name(method), call, *arguments
            )

    async def _add(self, parent: asyncua.Node, name: str, variables: Iterable[str]) -> asyncua.Node:
        title = self._name("Gammaline" if name == _ROOT else name)
        node = await parent.add_object(self._id(name), title)
        for variable in variables:
            kind, key = TYPES[variable], self._id(f"{name}.{variable}")
            await node.add_variable(key, self._name(variable), ua.get_default_value(kind), kind)
        self._shown[name] = {}
        return node

    def _id(self, text: str) -> ua.NodeId:
        return ua.NodeId(text, self._index)

    def _name(self, text: str) -> ua.QualifiedName:
        return ua.QualifiedName(text, self._index)


def _arguments(kinds: dict[str, ua.VariantType]) -> list[ua.Argument]:
    return [ua.Argument(name, ua.NodeId(kind.value), -1) for name, kind in kinds.items()]
