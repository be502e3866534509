"""`acquire` on the bus: any number of instruments in one process."""

import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from threading import Event

from ..core.bus.connection import Bus
from ..core.bus.heartbeat import DuplicateCheck, Heartbeat, Ticker
from ..core.bus.wire import Message, WireError, required, topic
from ..core.config.plant import Plant
from ..core.errors import GammalineError
from ..core.logs import log
from ..core.model.status import InstrumentStatus
from .calibration_file import Validator
from .instrument import RunningInstrument
from .scheduler import Scheduler

_CONNECT_S = 1.0
_SOURCES_STOP_S = 5.0
_NO_PROGRESS_S = 4.0
_DRAIN_S = 20.0


def run_acquire(plant: Plant, names: Sequence[str], validate_setup: Validator, stop: Event) -> None:
    """Run until every source has ended and is stored, or until `stop` is set."""
    with ExitStack() as stack:
        bus = stack.enter_context(Bus(plant.bus, [topic("status", name) for name in names]))
        instruments, scheduler = {}, Scheduler(names, bus.wake)
        for name in names:
            instruments[name] = RunningInstrument(
                plant, name, bus, validate_setup, partial(scheduler.wake, name)
            )
            stack.callback(instruments[name].outbox.close)
        with suppress(GammalineError):
            bus.wait_until_connected(_CONNECT_S)
        bus.wake_on(stop)
        host = _Host(plant, bus, instruments, scheduler)
        try:
            host.serve(stop)
        finally:
            host.end_sources()
        host.drain()
    if lost := sum(instrument.outbox.lost for instrument in instruments.values()):
        raise LostSweepsError(f"{lost} sweeps left the journal before every sink had them")


class LostSweepsError(GammalineError):
    """The run is over, and the history has a gap."""

    exit_code = 3


class _Host:
    """The loop that serves every instrument of one `acquire` process."""

    def __init__(
        self,
        plant: Plant,
        bus: Bus,
        instruments: dict[str, RunningInstrument],
        scheduler: Scheduler,
    ) -> None:
        self._plant, self._bus, self._instruments, self._scheduler = (
            plant,
            bus,
            instruments,
            scheduler,
        )
        label = ",".join(instruments) if len(instruments) < 4 else f"{len(instruments)} instruments"
        self._heartbeat = Heartbeat(bus, "acquire", label)
        self._duplicates = DuplicateCheck(self._heartbeat)
        self._reminder = Ticker(10.0)

    def serve(self, stop: Event) -> None:
        for name, instrument in self._instruments.items():
            instrument.source_thread.start()
            log.info("acquiring", instrument=name, run=instrument.outbox.run)
        while not stop.is_set() and not (self._finished() and not self._backlog()):
            self._turn()
        # A source that refuses has also finished, perhaps before its turn came.
        for name, instrument in self._instruments.items():
            self._step(name, instrument)

    def end_sources(self) -> None:
        """Let each source shut its device down, and journal all that it took."""
        for instrument in self._instruments.values():
            instrument.source_thread.stop()
        deadline = time.monotonic() + _SOURCES_STOP_S
        while not self._finished() and time.monotonic() < deadline:
            for instrument in self._instruments.values():
                instrument.step(hurry=True)
            time.sleep(0.005)

    def drain(self) -> None:
        """Wait for the sinks while they make progress. The rest is for the next start."""
        started = progress_at = time.monotonic()
        backlog = self._backlog()
        self._heartbeat.ticker.hurry()
        while backlog and time.monotonic() < min(progress_at + _NO_PROGRESS_S, started + _DRAIN_S):
            self._turn()
            if (left := self._backlog()) < backlog:
                backlog, progress_at = left, time.monotonic()
        if backlog:
            log.warning("sweeps stay in the journal until the next start", sweeps=backlog)
        for name, instrument in self._instruments.items():
            log.info("stopped", instrument=name, taken=instrument.outbox.head)
        self._publish_status()

    def _turn(self) -> None:
        for message in self._bus.receive(min(self._scheduler.wait_s, self._heartbeat.left_s)):
            if (instrument := self._instruments.get(message.name)) is None:
                continue
            try:
                if message.kind == "status":
                    self._check_duplicate(instrument, message)
                else:
                    instrument.handle(message)
                    self._scheduler.plan(message.name, 0.0)
            except WireError as error:
                self._bus.refuse(message, error)
        for name in self._scheduler.due():
            self._step(name, self._instruments[name])
        if self._heartbeat.beat():
            self._publish_status()
            self._remind()

    def _step(self, name: str, instrument: RunningInstrument) -> None:
        if instrument.source_thread.refusal:
            with self._plant.file.at("instruments", name, "source"):
                raise instrument.source_thread.refusal
        before = instrument.outbox.head
        self._scheduler.plan(name, instrument.step())
        self._heartbeat.rate.count += instrument.outbox.head - before

    def _publish_status(self) -> None:
        uptime_s = self._heartbeat.uptime_s
        common = {"host": socket.gethostname(), "time_ns": time.time_ns(), "uptime_s": uptime_s}
        for name, instrument in self._instruments.items():
            self._bus.publish(Message("status", name, common | instrument.status()))

    def _check_duplicate(self, instrument: RunningInstrument, message: Message) -> None:
        status = InstrumentStatus.parse(message.header)
        if (run := required(status.run, "run")) != instrument.outbox.run:
            self._duplicates.check(status, run, f"an acquire for instrument {message.name!r}")

    def _remind(self) -> None:
        unheard = {sink for i in self._instruments.values() for sink in i.outbox.unheard}
        if unheard and self._heartbeat.uptime_s > 3 and self._reminder.due():
            log.warning("no answer from a sink; journalling meanwhile", sinks=sorted(unheard))

    def _finished(self) -> bool:
        return all(instrument.finished for instrument in self._instruments.values())

    def _backlog(self) -> int:
        return sum(instrument.outbox.backlog for instrument in self._instruments.values())
