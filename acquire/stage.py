"""`acquire` on the bus: any number of instruments in one process."""

import math
import socket
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import product
from threading import Event
from typing import Any

from ..core.bus.connection import Bus
from ..core.bus.heartbeat import DuplicateCheck, Heartbeat, Ticker
from ..core.bus.wire import Message, WireError, decode, encode, required, topic
from ..core.config.plant import Plant
from ..core.config.watch import FileWatch
from ..core.delivery.journal_server import JournalServer
from ..core.delivery.retired import RetiredJournal, retired_instruments
from ..core.errors import GammalineError, InputError
from ..core.logs import log
from ..core.model.status import InstrumentStatus
from .calibration_file import Validator
from .held_sense import SenseFinder
from .instrument import CROWDED_INSTRUMENTS, RunningInstrument
from .isolation import FaultBarrier
from .scheduler import Scheduler

_CONNECT_S = 1.0
_SOURCES_STOP_S = 5.0
_NO_PROGRESS_S = 4.0
_DRAIN_S = 20.0
_CROWDED_TURN_S = 0.015
"""Waking for each sweep of so many sources costs more than sending it."""


def run_acquire(
    plant: Plant,
    names: Sequence[str],
    validate_setup: Validator,
    stop: Event,
    gone_sinks: Collection[str] = (),
    find_sense: SenseFinder | None = None,
) -> None:
    """Run until every source has ended and is stored, or until `stop` is set.

    The journals are not kept for `gone_sinks`, unless the plant file names them.
    """
    with ExitStack() as stack:
        bus = stack.enter_context(Bus(plant.bus, [topic("status", name) for name in names]))
        instruments, scheduler = {}, Scheduler(names, bus.wake)
        own = {("workers",), *(("instruments", name) for name in names)}
        watch = FileWatch(plant, lambda keys: keys[:2] in own)
        for name in names:
            wake = partial(scheduler.wake, name)
            instruments[name] = RunningInstrument(
                plant, name, bus, validate_setup, wake, find_sense, watch
            )
            stack.callback(instruments[name].outbox.close)
            stack.callback(instruments[name].captures.close)
        host = _Host(plant, bus, instruments, scheduler, watch)
        stack.callback(host.close)
        host.adopt_retired()
        journals = host.journals()
        for journal, sink in product(journals, gone_sinks):
            journal.recipients.forget(sink)
        with suppress(GammalineError):
            bus.wait_until_connected(_CONNECT_S)
        bus.wake_on(stop)
        try:
            host.serve(stop)
        finally:
            host.end_sources()
        host.drain()
    missing = list(host.refusals.values())
    if lost := sum(journal.lost for journal in journals):
        missing.append(f"{lost} sweeps left the journal before every sink had them")
    if missing:
        raise LostSweepsError("; ".join(missing))


class LostSweepsError(GammalineError):
    """The run is over, and the history has a gap or lacks an instrument whose source refused."""

    exit_code = 3


class _Host:
    """The loop that serves every instrument of one `acquire` process."""

    def __init__(
        self,
        plant: Plant,
        bus: Bus,
        instruments: dict[str, RunningInstrument],
        scheduler: Scheduler,
        watch: FileWatch,
    ) -> None:
        self._plant, self._bus = plant, bus
        self._instruments, self._scheduler = instruments, scheduler
        label = ",".join(instruments) if len(instruments) < 4 else f"{len(instruments)} instruments"
        self._heartbeat = Heartbeat(bus, "acquire", label, watch.status)
        self._duplicates = DuplicateCheck(self._heartbeat)
        paced = [each for each in instruments.values() if each.runner.configuration.source.paced]
        self._is_crowded = len(paced) == len(instruments) >= CROWDED_INSTRUMENTS
        self._reminder = Ticker(10.0)
        self._retired: dict[str, RetiredJournal] = {}
        self._barriers = {name: FaultBarrier(name, bus.troubles) for name in instruments}
        self.refusals: dict[str, str] = {}
        """For each instrument whose source will never work: the place in the file, and why."""
        for name, instrument in instruments.items():
            instrument.controls.on_change = partial(self._publish_status, name)

    def adopt_retired(self) -> None:
        """Take the journals of renamed and removed instruments, unless another process has."""
        for name in retired_instruments(self._plant):
            with suppress(InputError):
                self._retired[name] = RetiredJournal(self._bus, self._plant, name)
                self._barriers[name] = FaultBarrier(name, self._bus.troubles)
                event = "the plant file lacks an instrument; its journal goes to the sinks"
                log.warning(event, instrument=name, sweeps=self._retired[name].backlog)

    def journals(self) -> list[JournalServer]:
        return [*(each.outbox for each in self._instruments.values()), *self._retired.values()]

    def close(self) -> None:
        for journal in self._retired.values():
            journal.close()

    def serve(self, stop: Event) -> None:
        for name, instrument in self._instruments.items():
            instrument.runner.start()
            log.info("acquiring", instrument=name, run=instrument.outbox.run)
        while not stop.is_set() and not (self._finished() and not self._backlog()):
            self._turn()
            if self._is_crowded:
                time.sleep(_CROWDED_TURN_S)
        # A source that refuses has also finished, perhaps before its turn came.
        for name, instrument in self._instruments.items():
            self._step(name, instrument)

    def end_sources(self) -> None:
        """Let each source shut its device down, and journal all that it took."""
        for instrument in self._instruments.values():
            instrument.runner.stop()
        deadline = time.monotonic() + _SOURCES_STOP_S
        while not self._finished() and time.monotonic() < deadline:
            for name, instrument in self._instruments.items():
                with self._barriers[name]:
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
        while any(each.captures.may_be_asked for each in self._instruments.values()):
            self._turn()
        for name, instrument in self._instruments.items():
            log.info("stopped", instrument=name, taken=instrument.outbox.head)
        self._publish_status()

    def _turn(self) -> None:
        for message in self._bus.receive(min(self._scheduler.wait_s, self._heartbeat.left_s)):
            if message.kind != "status":
                self._handle(message)
            elif instrument := self._instruments.get(message.name):
                try:
                    self._check_duplicate(instrument, message)
                except WireError as error:
                    self._bus.refuse(message, error)
        for name in self._scheduler.due():
            self._step(name, self._instruments[name])
        if self._heartbeat.beat():
            self._publish_status()
            self._prompt_retired()
            self._remind()

    def _handle(self, message: Message) -> None:
        name = message.name
        if receiver := self._instruments.get(name) or self._retired.get(name):
            with self._barriers[name]:
                try:
                    receiver.handle(message)
                except WireError as error:
                    self._bus.refuse(message, error)
        if name in self._instruments:
            self._scheduler.plan(name, 0.0)

    def _step(self, name: str, instrument: RunningInstrument) -> None:
        if (refusal := instrument.runner.refusal) and name not in self.refusals:
            self._refused(name, refusal)
        before, after_s = instrument.outbox.head, math.inf
        with self._barriers[name]:
            after_s = instrument.step()
        self._scheduler.plan(name, after_s)
        self._heartbeat.rate.count += instrument.outbox.head - before

    def _refused(self, name: str, refusal: InputError) -> None:
        """A refusal is its instrument's fault. It ends the process once no other is left."""
        try:
            with self._plant.file.at("instruments", name, "source"):
                raise refusal
        except InputError as error:
            self.refusals[name] = self._barriers[name].standing = str(error)
        if len(self.refusals) == len(self._instruments):
            raise InputError("; ".join(self.refusals.values()))
        log.error("the source refuses; the others go on", cause=self.refusals[name])

    def _publish_status(self, *only: str) -> None:
        uptime_s = self._heartbeat.uptime_s
        common = {"host": socket.gethostname(), "time_ns": time.time_ns(), "uptime_s": uptime_s}
        for name in only or self._instruments:
            instrument = self._instruments[name]
            # The sinks answer a status, so the journal's share goes out even if the rest cannot.
            for status in (instrument.status, instrument.outbox.status, dict):
                with self._barriers[name]:
                    self._send_status(name, {**common, "run": instrument.outbox.run, **status()})
                    break

    def _send_status(self, name: str, header: dict[str, Any]) -> None:
        header["fault"] = self._barriers[name].fault or header.get("fault")
        if self._instruments[name].runner.refusal:
            header["finished"] = False  # The monitor takes a finished source for a sound one.
        frames = encode(Message("status", name, header))
        decode(frames)  # A source's own status may hold what every reader would refuse.
        self._bus.send(frames)

    def _prompt_retired(self) -> None:
        for name, journal in list(self._retired.items()):
            with self._barriers[name]:
                journal.prompt()
                if journal.empty:
                    self._retired.pop(name).close()
                    log.info("the sinks have the whole journal", instrument=name)

    def _check_duplicate(self, instrument: RunningInstrument, message: Message) -> None:
        status = InstrumentStatus.parse(message.header)
        if (run := required(status.run, "run")) != instrument.outbox.run:
            self._duplicates.check(status, run, f"an acquire for instrument {message.name!r}")

    def _remind(self) -> None:
        unheard = {sink for journal in self.journals() for sink in journal.unheard}
        if unheard and self._heartbeat.uptime_s > 3 and self._reminder.due():
            log.warning("no answer from a sink; journalling meanwhile", sinks=sorted(unheard))

    def _finished(self) -> bool:
        return all(instrument.finished for instrument in self._instruments.values())

    def _backlog(self) -> int:
        return sum(journal.backlog for journal in self.journals())
