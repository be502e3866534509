"""What a sink knows of each instrument now: the value that counts, and whether it is stale."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

from ...core.bus.heartbeat import SILENT_AFTER_S
from ...core.bus.wire import Message
from ...core.model import verdicts
from ...core.model.alarms import MONITOR
from ...core.model.record_types import JudgedValues, PartRecord, ResultRecord
from ...core.model.results import Record
from ...core.model.status import InstrumentStatus, MonitorStatus
from ...core.records import ResultBlock
from .band import NewestSteps, is_product
from .freshness import Clock, Freshness, LastHeartbeat, is_idle

MAX_INSTRUMENTS = 4096


@dataclass(frozen=True)
class Resumption:
    """The first sweep that arrived after some were missed. `time_ns` only helps to look it up."""

    run: str
    sweep: int
    time_ns: int


class InstrumentState:
    """One instrument's current value. Every interface asks this, so that they all agree."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self.freshness = Freshness(clock)
        self.heartbeat = self.freshness.heartbeat
        self.newest: ResultBlock | None = None
        self.steps = NewestSteps()
        """Empty unless it steps through frequencies, in continuous mode."""
        self.resumption: Resumption | None = None
        """Set while the run's newest part may lie among sweeps that were missed."""
        self._part: PartRecord | None = None
        self._ahead: PartRecord | None = None
        """A part that its trigger has brought, and that the stream has not yet reached."""
        self._has_heartbeat_since = False
        """Whether a heartbeat has come since the first result of `newest`'s run."""

    def observe(self, status: InstrumentStatus) -> None:
        """Take the instrument's heartbeat."""
        if self._ahead and status.run not in (self._ahead["run"], self.heartbeat.last.run):
            self._ahead = None
        self.freshness.observe(status)
        self._has_heartbeat_since = True

    def is_superseded(self, block: ResultBlock) -> bool:
        """Whether later results have come. A durable sink also gets what earlier runs left behind.

        Order is (run, sweep). An older `acquire` names its runs by its wall clock, so the
        instrument's heartbeat overrules the order of their names.
        """
        return self._is_superseded(block.run, block.stop)

    def _is_superseded(self, run: str, stop: int) -> bool:
        if (last := self.newest) is None:
            return False
        if run == last.run:
            return stop < last.stop
        status = self.heartbeat.last
        if run == status.run:
            # The first results of a new run may arrive before its first heartbeat.
            is_ahead = last.run > run and last.run not in (status.runs or ())
            return is_ahead and not self._has_heartbeat_since
        return run < last.run or run in (status.runs or ())

    def write(self, block: ResultBlock) -> None:
        """In parts mode only a part counts; any sweep shows that the instrument is alive."""
        if self.is_superseded(block):
            return
        last = self.newest
        if not last or last.run != block.run:
            self._has_heartbeat_since = False
        if not last or (last.run, last.stop) != (block.run, block.first):
            self._part = None  # A later one may have been among the sweeps that were missed.
            resumption = Resumption(block.run, block.first, int(block.results.time_ns[0]))
            self.resumption = resumption if block.first else None
        if last and (last.run, last.setup.id) != (block.run, block.setup.id):
            self.steps = NewestSteps()
        if last and last.setup.product != block.setup.product:
            self._part = None
        self.newest = block
        if self._ahead and (block.run, block.stop) >= _end(self._ahead):
            self._ahead = None
        self.freshness.delivered(block.run, block.stop)
        if part := block.part():
            self._part, self.resumption = part, None
        if block.setup.mode != "parts" and len(block.setup.frequencies_hz) > 1:
            self.steps.add(block.results)

    def note_triggered(self, part: PartRecord) -> None:
        """Take a part that came as the answer to a trigger, and so beside the stream.

        If it is ahead of the stream, it counts until the stream has caught up. Otherwise an
        earlier part's pass would stand beside this part's fail.
        """
        last, (run, stop) = self.newest, _end(part)
        if last and last.run == run and last.stop > stop:
            return  # A late answer says nothing of how fresh the later results are.
        self.freshness.touch(run)
        if not (self._is_superseded(run, stop) or (last and (last.run, last.stop) == (run, stop))):
            self._ahead = part

    def recall(self, resumption: Resumption, part: PartRecord | None) -> None:
        """Take the history's word on which part of the run was the last before `resumption`.

        It is ignored if a part has come since it was asked for, or more sweeps were missed.
        """
        if resumption == self.resumption:
            is_other = part and self.newest and part.get("product") != self.newest.setup.product
            self._part, self.resumption = None if is_other else part, None

    @property
    def stale(self) -> bool:
        """Whether its values are out of date, or of the product before a changeover."""
        if self.freshness.stale:
            return True
        if self._ahead:
            return self.has_left(self._ahead)
        return bool(self.newest and self._runs_another(self.newest.setup.product))

    def has_left(self, part: PartRecord) -> bool:
        """Whether it has changed over since this part. A heartbeat from before it cannot tell."""
        is_later = (self.heartbeat.last.sweeps or 0) >= _end(part)[1]
        return is_later and self._runs_another(part.get("product"))

    def _runs_another(self, product: str | None) -> bool:
        """An instrument with no products may replay a recording that names one."""
        status = self.heartbeat.last
        return bool(status.product or status.products) and status.product != product

    @property
    def state(self) -> str:
        """One word: offline, fault, finished, calibrating, stale, tuning or running."""
        if self.heartbeat.silent:
            return "offline"
        status = self.heartbeat.last
        if status.fault:
            return "fault"
        if status.finished:
            return "finished"
        if status.standard:
            return "calibrating"
        # A durable sink that is catching up gets results from an instrument that takes none.
        if self.stale or is_idle(status):
            return "stale"
        return "tuning" if status.tuning else "running"

    def result(self) -> ResultRecord | None:
        """The newest sweep's result. It is invalid if it is stale."""
        return self._shown(self.newest.newest()) if self.newest else None

    def part(self) -> PartRecord | None:
        """The run's newest part, if it is known to be that. It is invalid if it is stale."""
        return self._shown(self._part) if self._part else None

    def deciding(self) -> ResultRecord | PartRecord | None:
        """The result or part whose verdict stands for the instrument, if there is one."""
        if self._ahead:
            return self._shown(self._ahead)
        if not self.newest or not is_product(self.newest.results)[-1]:
            return self.result()
        if self.newest.setup.mode == "parts":
            return self.part()
        return self._shown(self.steps.deciding(self.newest))

    def current(self) -> JudgedValues:
        """`deciding`, for an interface that must show a verdict: without one it is invalid."""
        nothing: JudgedValues = {"verdict": "invalid", "flags": []}
        return self.deciding() or self._shown(nothing)

    def _shown(self, record: verdicts.Judged) -> verdicts.Judged:
        return verdicts.stale(record) if self.stale else record


def _end(part: PartRecord) -> tuple[str, int]:
    """The part's run, and the sweep after its last."""
    return part["run"], part["sweep"] + part["sweeps"]


class PlantState:
    """The state of the named instruments, of every other that speaks, and of the monitor."""

    def __init__(self, names: Iterable[str], clock: Clock = time.monotonic) -> None:
        self.instruments = {name: InstrumentState(clock) for name in names}
        self.monitor = LastHeartbeat(MonitorStatus, clock)
        self._clock, self._began = clock, clock()

    def write(self, block: ResultBlock) -> None:
        """Take results."""
        if instrument := self._instrument(block.instrument):
            instrument.write(block)

    def observe(self, message: Message) -> None:
        """Take a heartbeat."""
        if message.kind == "status" and message.name == MONITOR:
            self.monitor.note(MonitorStatus.parse(message.header))
        elif message.kind == "status" and (instrument := self._instrument(message.name)):
            instrument.observe(InstrumentStatus.parse(message.header))

    def is_known(self, instrument: InstrumentState) -> bool:
        """Whether the instrument has spoken, or has had the time to."""
        return instrument.heartbeat.has_spoken or self._clock() - self._began > SILENT_AFTER_S

    def alarms(self, instrument: str) -> list[Record] | None:
        """Its alarms that are not cleared, or None while the monitor is silent."""
        if (alarms := self.monitor.current.alarms) is None:
            return None
        return [alarm for alarm in alarms if alarm.get("instrument") == instrument]

    def _instrument(self, name: str) -> InstrumentState | None:
        has_room = len(self.instruments) < MAX_INSTRUMENTS
        if name not in self.instruments and has_room and not name.startswith("_"):
            self.instruments[name] = InstrumentState(self._clock)
        return self.instruments.get(name)
