"""The monitor on the bus."""

import os
import socket
import time
from contextlib import closing
from threading import Event
from typing import Any

from ...core.bus.blocks import Block
from ...core.bus.commands import CommandServer
from ...core.bus.connection import Bus
from ...core.bus.heartbeat import HEARTBEAT_S, Heartbeat, Ticker
from ...core.bus.wire import Message, WireError, topic
from ...core.client import ResultReader
from ...core.config.plant import Plant
from ...core.delivery.outbox import Outbox
from ...core.errors import GammalineError, describe
from ...core.logs import log
from ...core.model.alarms import MONITOR
from ...core.model.status import InstrumentStatus, ProcessHealth
from .monitor import Monitor
from .outage import Outage
from .processes import Processes
from .store import Store

JOURNAL_BYTES = 64_000_000
MAX_NAME_CHARACTERS = 128
_DRAIN_S = 3.0
_DRAIN_STATUS_S = 0.25


def run_monitor(plant: Plant, stop: Event) -> None:
    """Watch every instrument on the bus until `stop` is set."""
    with (
        Bus(plant.bus, map(topic, ("status", "health", "gap"))) as bus,
        closing(Outbox(bus, plant, MONITOR, JOURNAL_BYTES, "a monitor")) as outbox,
    ):
        monitor = _Service(plant, bus, outbox)
        monitor.serve(stop)
        monitor.drain()


class _Service:
    """The monitor's loop: it routes messages, answers commands and publishes its status."""

    def __init__(self, plant: Plant, bus: Bus, outbox: Outbox) -> None:
        self._bus, self._outbox = bus, outbox
        self._durable = plant.durable_sinks()
        self._store = Store(plant.data_dir / "monitor", bus.troubles)
        self._monitor = Monitor(plant.instruments, self._store, outbox)
        self._outage = Outage(self._store, self._monitor.alarms)
        self._processes = Processes(plant.sinks, self._monitor.alarms)
        self._reader = ResultReader(bus)
        handlers = {
            "acknowledge": self._acknowledge,
            "baseline": self._baseline,
            "chart": self._chart,
            "retire": self._retire,
        }
        self._commands = CommandServer(bus, MONITOR, handlers, queries=["chart"])
        self._heartbeat = Heartbeat(bus, "monitor", more=lambda: {"fault": self._fault})
        if (own_clock := self._processes.observe("monitor", self._own_health())) is not None:
            own_clock.stepped(self._outage.stepped_s)

    def serve(self, stop: Event) -> None:
        heartbeat, second = self._heartbeat, Ticker(HEARTBEAT_S)
        turns = self._bus.until(
            stop, lambda: min(heartbeat.left_s, second.left_s), low_latency=False
        )
        for messages in turns:
            for message in messages:
                try:
                    self._route(message)
                except WireError as error:
                    self._bus.refuse(message, error)
                except (GammalineError, TypeError, LookupError, ValueError, OSError) as error:
                    # One instrument's nonsense must not end the monitoring of the others.
                    cause = describe(error)
                    self._bus.troubles.note("unusable message", name=message.name[:64], cause=cause)
            if second.due():
                self._processes.observe("monitor", self._own_health())
                self._processes.tick()
                self._outage.tick()
                self._monitor.tick()
                self._monitor.alarms.captures.tick()
            for command in self._monitor.alarms.captures.take():
                self._bus.publish(command)
            if self._monitor.send() | heartbeat.beat():
                self._publish_status()
        self._monitor.close()
        self._outage.close()

    def drain(self) -> None:
        """Give the sinks a moment to store the last events. The rest is for the next start."""
        deadline, status = time.monotonic() + _DRAIN_S, Ticker(_DRAIN_STATUS_S)
        while self._outbox.backlog and self._bus.connected and time.monotonic() < deadline:
            if status.due():
                self._publish_status()
            for message in self._bus.receive(status.left_s):
                if (message.kind, message.name) == ("ack", MONITOR):
                    try:
                        self._outbox.handle(message)
                    except WireError as error:
                        self._bus.refuse(message, error)
        if backlog := self._outbox.backlog:
            log.warning("events stay in the journal until the next start", events=backlog)

    @property
    def _fault(self) -> str | None:
        return self._store.fault or self._outbox.fault

    def _own_health(self) -> ProcessHealth:
        """Not read from the bus, so that its own clock is judged while the broker is away too."""
        uptime_s, host = self._heartbeat.uptime_s, socket.gethostname()
        return ProcessHealth(host, time.time_ns(), uptime_s, self._fault, pid=os.getpid())

    def _route(self, message: Message) -> None:
        if message.kind in ("setup", "result"):
            for block in self._reader.read([message]):
                self._monitor.instrument(block.instrument).take(block)
                newest_ns = int(block.results.time_ns[-1])
                self._heartbeat.handled(len(block), newest_ns, block.instrument)
        elif message.kind == "command":
            self._commands.handle(message)
        elif message.kind in ("ack", "ask"):
            self._outbox.handle(message)
        elif message.kind == "health":
            if message.name != "monitor":
                self._processes.observe(message.name, ProcessHealth.parse(message.header))
        elif message.name.startswith("_"):
            return
        elif message.kind == "status":
            status = InstrumentStatus.parse(message.header)
            self._monitor.observe(message.name, status)
            self._outage.observe(status)
            self._heartbeat.observe(message)
            if ids := self._monitor.record_changes(message.name, status):
                self._send_before_replying()
                header = {"id": f"{ids[-1]}-recorded", "action": "recorded", "changes": ids}
                self._bus.publish(Message("command", message.name, header))
        # A sink that the plant file does not name is owed nothing from before it joined.
        elif (gap := Block.read(message)).meta.get("sink") in self._durable:
            instrument = self._monitor.instrument(message.name)
            instrument.lost(instrument.liveness.gap(gap))

    def _publish_status(self) -> None:
        own = {"host": socket.gethostname(), "time_ns": time.time_ns(), "fault": self._fault}
        header = (
            self._outbox.status() | own | self._monitor.status() | self._monitor.roster.record()
        )
        self._bus.publish(Message("status", MONITOR, header))

    def _acknowledge(self, command: Message) -> dict[str, Any]:
        by = command.get("by", str) if command.header.get("by") else None
        if by and not (by.isprintable() and len(by) <= MAX_NAME_CHARACTERS):
            raise GammalineError(f"a name is up to {MAX_NAME_CHARACTERS} printable characters")
        alarm = self._monitor.alarms.acknowledge(command.get("alarm", str), by)
        self._send_before_replying()
        return {"alarm": alarm.record()}

    def _baseline(self, command: Message) -> dict[str, Any]:
        self._monitor.known(command.get("instrument", str)).relearn("asked for")
        self._send_before_replying()
        return {}

    def _retire(self, command: Message) -> dict[str, Any]:
        self._monitor.retire(command.get("instrument", str))
        self._monitor.send()
        self._publish_status()
        return {}

    def _chart(self, command: Message) -> dict[str, Any]:
        instrument = self._monitor.known(command.get("instrument", str))
        frequency_hz = command.header.get("frequency_hz")
        if not isinstance(frequency_hz, int | float | None):
            raise GammalineError("frequency_hz must be a number")
        quantity = command.get("quantity", str) if "quantity" in command.header else None
        chart = instrument.controlled().chart(frequency_hz, quantity)
        return {"chart": {"instrument": instrument.name, **chart}}

    def _send_before_replying(self) -> None:
        """What has been confirmed must survive a kill."""
        if self._monitor.send():
            self._publish_status()
