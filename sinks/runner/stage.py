"""A sink on the bus."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from threading import Event
from typing import Any

from ...core.bus.blocks import Block
from ...core.bus.connection import Bus
from ...core.bus.heartbeat import DuplicateCheck, Heartbeat, Ticker
from ...core.bus.setup_cache import SetupCache
from ...core.bus.wire import Message, WireError, expect, topic
from ...core.config.plant import Plant
from ...core.config.watch import FileWatch
from ...core.errors import GammalineError
from ...core.model.status import ProcessHealth
from ...core.records import check_results
from ..sink import Sink, SinkContext
from .checkpoint import Checkpoint
from .inbox import Inbox
from .ledger import DurableLedger, LiveLedger
from .worker import Worker

_CLOSE_S = 5.0


class SinkHungError(GammalineError):
    """A call of the sink has not returned in time, or its thread has ended.

    A thread cannot be killed, so the process has to start afresh.
    """


def prepare(plant: Plant, name: str) -> tuple[type[Sink], Callable[[], Sink]]:
    """The class of the named sink, and a maker of it whose options have been checked."""
    sink_class, options = plant.sink(name)
    make = partial(sink_class, options, SinkContext(name, plant))
    with plant.file.at("sinks", name):
        make()
    return sink_class, make


def run_sink(plant: Plant, name: str, stop: Event) -> None:
    """Serve the named sink until `stop` is set."""
    sink_class, make = prepare(plant, name)
    durable = sink_class.durable
    kinds = ["setup", "result", "event", "status", "health", *sink_class.observes]
    kinds += ["gap"] * durable
    with ExitStack() as stack:
        bus = stack.enter_context(Bus(plant.bus, map(topic, kinds)))
        inbox = Inbox(durable=durable)
        checkpoint = Checkpoint(plant.data_dir / "sinks", name) if durable else None
        if checkpoint:
            stack.callback(checkpoint.close)
        ledger = DurableLedger(name, bus, inbox, checkpoint) if checkpoint else LiveLedger(inbox)

        watch = FileWatch(plant, lambda keys: keys[:2] == ("sinks", name) or keys[0] == "shifts")

        def health() -> dict[str, Any]:
            state: dict[str, Any] = {
                "durable": durable,
                "backlog": inbox.sweeps,
                "dropped": inbox.dropped,
            }
            state |= watch.status()
            return state | {"fault": worker.fault or watchdog.fault, "warning": worker.warning.text}

        heartbeat = Heartbeat(bus, "sink", name, health)
        worker = Worker(make, inbox, checkpoint, bus.wake, age_s=heartbeat.age_s)
        watchdog = _Watchdog(worker, sink_class.patience_s)
        setups, duplicates = SetupCache(bus), DuplicateCheck(heartbeat)

        def wait_s() -> float:
            return heartbeat.left_s if worker.tried else 0.5

        for messages in bus.until(stop, wait_s, low_latency=not durable):
            for message in messages:
                try:
                    if message.kind == "status":
                        heartbeat.observe(message)
                    _route(message, setups, ledger)
                    if message.kind in sink_class.observes:
                        inbox.observe(message)
                    if message.kind == "health" and durable:
                        _check_duplicate(message, name, duplicates)
                except WireError as error:
                    bus.refuse(message, error)
            ledger.acknowledge()
            if worker.refusal:
                with plant.file.at("sinks", name):
                    raise worker.refusal
            watchdog.check()
            heartbeat.rate.count, heartbeat.lag_s = worker.written, worker.lag_s
            if worker.tried or watchdog.fault:
                heartbeat.beat()
        worker.finish(_CLOSE_S)
        ledger.acknowledge()


def _route(message: Message, setups: SetupCache, ledger: DurableLedger | LiveLedger) -> None:
    if message.kind in ("setup", "result"):
        for block, setup in setups.feed(message):
            check_results(block)
            ledger.offer(block, setup)
    elif message.kind in ("gap", "event"):
        block = Block.read(message)
        if message.kind == "event":
            expect(expect(block.meta, "event", dict), "time_ns", int)
        ledger.offer(block, None)
    elif message.kind == "status":
        ledger.announced(message)


def _check_duplicate(message: Message, name: str, duplicates: DuplicateCheck) -> None:
    """Senders know a sink by its name, so they would take one's word for the other's."""
    health = ProcessHealth.parse(message.header)
    if (message.name, health.name, health.durable) == ("sink", name, True):
        # Its own heartbeats come back too, but are never older than it is.
        duplicates.check(health, health.process, f"sink {name!r}")


class _Watchdog:
    """The check that a sink's call returns.

    It counts seconds in which this thread ran, so that a stopped process does not seem hung.
    """

    def __init__(self, worker: Worker, timeout_s: float) -> None:
        self._worker, self._timeout_s = worker, timeout_s
        self._ticker = Ticker(1.0)
        self._call, self._seconds = 0, 0

    @property
    def fault(self) -> str | None:
        return f"has not answered for {self._seconds} s" if self._seconds >= 5 else None

    def check(self) -> None:
        if crash := self._worker.crash:
            raise SinkHungError(f"the sink's thread has ended: {crash}")
        if self._ticker.due():
            call, before = self._worker.calls, self._call
            self._call, self._seconds = (
                call,
                self._seconds + 1 if call == before and call % 2 else 0,
            )
            if self._seconds > self._timeout_s:
                raise SinkHungError(f"the sink has not answered for {self._seconds} s")
