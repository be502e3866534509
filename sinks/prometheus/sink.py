"""The plant's metrics, for Prometheus to scrape."""

import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ...core.bus.wire import Message
from ...core.config.network import Address, Listen
from ...core.errors import require
from ...core.logs import FaultCounter
from ...core.model.alarms import MONITOR
from ...core.model.status import ProcessHealth
from ...core.records import ResultBlock
from ...core.settings import Settings
from ..listening import check_free
from ..monitor.roster import Roster
from ..monitor.store import Store
from ..sink import Sink, SinkContext
from ..state.freshness import LastHeartbeat
from ..state.instrument import MAX_INSTRUMENTS, InstrumentState, PlantState
from ..state.roster import remembered, retired
from .counters import Tally

if TYPE_CHECKING:
    from prometheus_client import Metric

MAX_PROCESSES = 4096
FORGET_AFTER_S = 900.0
"""A process that the plant file does not name is shown as down for this long."""


class PrometheusOptions(Settings):
    """The keys of a `prometheus` sink. The metrics are at /metrics."""

    listen: Listen = Address("127.0.0.1", 9570)


class PrometheusSink(Sink):
    """The sink that Prometheus scrapes.

    It is live, so that it can report on the durable ones. It counts the sweeps that it misses.
    """

    Options = PrometheusOptions
    options: PrometheusOptions
    durable = False

    def __init__(self, options: PrometheusOptions, context: SinkContext) -> None:
        super().__init__(options, context)
        self._client = require("prometheus_client", "prometheus")
        self._clock = time.monotonic
        self._plant_state = PlantState(context.plant.instruments, self._clock)
        self._tallies: dict[str, Tally] = {}
        self._processes: dict[tuple[str, str, str], LastHeartbeat[ProcessHealth]] = {}
        self._lock = threading.Lock()
        self._opened = ExitStack()

    def open(self) -> None:
        """Recall the instruments that were seen, and listen."""
        self._store = Store(self.context.plant.data_dir / "prometheus", FaultCounter())
        self._roster = Roster(self._store, self.context.name)
        self._expect(self._roster.seen)
        check_free(address := self.options.listen)
        registry = self._client.CollectorRegistry()
        registry.register(self)
        server, _ = self._client.start_http_server(address.port, address.host, registry)
        self._opened.callback(server.server_close)
        self._opened.callback(server.shutdown)

    def write(self, block: ResultBlock) -> None:
        """Count the results."""
        with self._lock:
            self._plant_state.write(block)
            if block.instrument in self._plant_state.instruments:
                self._tally(block.instrument).write(block)

    def observe(self, message: Message) -> None:
        """Keep the newest heartbeat of each instrument and process."""
        with self._lock:
            self._plant_state.observe(message)
            if message.kind == "health":
                health = ProcessHealth.parse(message.header)
                key = (message.name, str(health.name), str(health.host))
                if key in self._processes or len(self._processes) < MAX_PROCESSES:
                    first = LastHeartbeat(ProcessHealth, self._clock)
                    self._processes.setdefault(key, first).note(health)
            elif message.name == MONITOR:
                self._follow_monitor()
            elif instrument := self._plant_state.instruments.get(message.name):
                status = instrument.heartbeat.last
                self._tally(message.name).observe(status)
                if status.run is not None and status.sweeps is not None:
                    self._tally(message.name).taken(status.run, status.sweeps)

    def commit(self) -> None:
        """Account for what has not come."""
        with self._lock:
            for tally in self._tallies.values():
                tally.expire()
            for key, heartbeat in list(self._processes.items()):
                if heartbeat.age_s > FORGET_AFTER_S:
                    del self._processes[key]
            for name in self._plant_state.instruments.keys() - self._roster.seen.keys():
                self._roster.note(name)
        self.warning = None if self._roster.save() else "the instruments seen cannot be stored"

    def collect(self) -> "list[Metric]":
        """Called for each scrape, from the server's threads."""
        from .metrics import Scrape

        scrape = Scrape()
        with self._lock:
            for name in self._plant_state.instruments:
                scrape.instrument(name, self._plant_state, self._tally(name))
            if (alarms := self._plant_state.monitor.current.alarms) is not None:
                scrape.plant_alarms(alarms)
            for key, heartbeat in (self._absent() | self._processes).items():
                scrape.process(*key, heartbeat)
        return scrape.metrics()

    def close(self) -> None:
        """Stop listening."""
        self._opened.close()

    def _expect(self, names: Iterable[str]) -> None:
        instruments = self._plant_state.instruments
        for name in names:
            if name not in instruments and len(instruments) < MAX_INSTRUMENTS:
                instruments[name] = InstrumentState(self._clock)

    def _follow_monitor(self) -> None:
        """List what the monitor remembers, and drop what it has retired."""
        status, instruments = self._plant_state.monitor.last, self._plant_state.instruments
        self._expect(remembered(status))
        for name in retired(status, instruments, self.context.plant.instruments):
            del instruments[name]
            self._tallies.pop(name, None)
            self._roster.retire(name)

    def _tally(self, instrument: str) -> Tally:
        if instrument not in self._tallies:
            self._tallies[instrument] = Tally(instrument, self._clock)
        return self._tallies[instrument]

    def _absent(self) -> dict[tuple[str, str, str], LastHeartbeat[ProcessHealth]]:
        """The processes that the plant needs, and that have not spoken."""
        running = {(role, name if role == "sink" else "") for role, name, _ in self._processes}
        needed = [(role, "") for role in ("process", "solve", "monitor")]
        needed += [("sink", name) for name in self.context.plant.sinks]
        return {(*key, ""): LastHeartbeat(ProcessHealth) for key in needed if key not in running}
