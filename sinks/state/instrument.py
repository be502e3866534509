"""What a sink knows of each instrument now: the value that counts, and whether it is stale."""

import math
import time
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from ...core.bus.heartbeat import SILENT_AFTER_S
from ...core.bus.wire import Message
from ...core.model import verdicts
from ...core.model.alarms import MONITOR
from ...core.model.results import Record
from ...core.records import ResultBlock
from .band import NewestSteps, is_product

MAX_INSTRUMENTS = 4096
_MAX_OWED = 64


class LastHeartbeat:
    """The newest heartbeat of one sender."""

    def __init__(self) -> None:
        self.header: Mapping[str, Any] = {}
        self._at = -math.inf

    def note(self, header: Mapping[str, Any]) -> None:
        """It has just come."""
        self.header, self._at = header, time.monotonic()

    @property
    def age_s(self) -> float:
        """Infinite until the first has come."""
        return time.monotonic() - self._at

    @property
    def silent(self) -> bool:
        """Whether the sender has stopped, or never began."""
        return self.age_s > SILENT_AFTER_S

    def number(self, key: str) -> float | None:
        """A number of the heartbeat, unless the sender is silent."""
        value = self.header.get(key)
        return value if isinstance(value, int | float) and not self.silent else None


class InstrumentState:
    """One instrument."""

    def __init__(self) -> None:
        self.status = LastHeartbeat()
        self.newest: ResultBlock | None = None
        self.steps = NewestSteps()
        """Empty unless it steps through frequencies, in continuous mode."""
        self._part: ResultBlock | None = None
        self._run: str | None = None
        self._result_at = -math.inf
        self._owed: deque[tuple[float, int]] = deque()
        """When a heartbeat told of how many sweeps, for those that have not all arrived."""

    def observe(self, status: Mapping[str, Any]) -> None:
        """The instrument's heartbeat."""
        if status.get("run") != self.status.header.get("run"):
            self._owed.clear()
        self.status.note(status)
        block, taken = self.newest, int(self.status.number("sweeps") or 0)
        if block and taken > block.first + len(block) and len(self._owed) < _MAX_OWED:
            self._owed.append((time.monotonic(), taken))

    def write(self, block: ResultBlock) -> None:
        """In parts mode only a part counts; any sweep shows that the instrument is alive."""
        if (last := self.newest) and last.run != block.run:
            is_earlier = block.results.time_ns[-1] < last.results.time_ns[-1]
            if is_earlier and last.run == self.status.header.get("run"):
                return  # A durable sink also gets what an earlier run left in the journal.
        if last and (last.run, last.first + len(last)) != (block.run, block.first):
            self._part = None  # A later one may have been among the sweeps that were missed.
        if last and (last.run, last.setup.id) != (block.run, block.setup.id):
            self.steps = NewestSteps()
        self.newest = block
        self.touch(block.run)
        while self._owed and self._owed[0][1] <= block.first + len(block):
            self._owed.popleft()
        if block.serial is not None:
            self._part = block
        if block.setup.mode != "parts" and len(block.setup.frequencies_hz) > 1:
            self.steps.add(block.results)

    def touch(self, run: str) -> None:
        """A result of this run has just come."""
        self._run, self._result_at = run, time.monotonic()

    @property
    def age_s(self) -> float:
        """Since a result came."""
        return time.monotonic() - self._result_at

    @property
    def stale(self) -> bool:
        """Whether results or heartbeats have stopped, come too late, or are of an earlier run."""
        late_s = time.monotonic() - self._owed[0][0] if self._owed else 0
        return self._too_old(max(self.age_s, late_s)) or self._run != self.status.header.get("run")

    @property
    def state(self) -> str:
        """One word: offline, fault, finished, calibrating, stale or running."""
        if self.status.silent:
            return "offline"
        for key, state in (("fault",) * 2, ("finished",) * 2, ("standard", "calibrating")):
            if self.status.header.get(key):
                return state
        # A durable sink that is catching up gets results from an instrument that takes none.
        idle = self._too_old(self.status.number("age_s") or 0)
        return "stale" if self.stale or idle else "running"

    def fact(self, key: str) -> object:
        """A plain value of the status, unless that is silent."""
        value = self.status.header.get(key)
        return (
            value if isinstance(value, str) and not self.status.silent else self.status.number(key)
        )

    def current(self) -> Record:
        """The result or part that counts. It is invalid if it is stale, or if there is none."""
        record: Record | None = None
        if self.newest and not is_product(self.newest.results)[-1]:
            record = self.newest.newest()
        elif self.newest and self.newest.setup.mode != "parts":
            record = self.steps.deciding(self.newest)
        elif self._part:
            record = self._part.part()
        record = record or {"verdict": "invalid", "flags": []}
        return verdicts.stale(record) if self.stale else record

    def _too_old(self, age_s: float) -> bool:
        limit_s = self.status.number("stale_after_s")
        return limit_s is None or age_s > limit_s


class PlantState:
    """The named instruments, every other that speaks, and the monitor."""

    def __init__(self, names: Iterable[str]) -> None:
        self.instruments = {name: InstrumentState() for name in names}
        self.monitor = LastHeartbeat()
        self._began = time.monotonic()

    def write(self, block: ResultBlock) -> None:
        """Take results."""
        if watch := self._watch(block.instrument):
            watch.write(block)

    def observe(self, message: Message) -> None:
        """Take a heartbeat."""
        if message.kind == "status" and message.name == MONITOR:
            self.monitor.note(message.header)
        elif message.kind == "status" and (watch := self._watch(message.name)):
            watch.observe(message.header)

    def has_heard(self, watch: InstrumentState) -> bool:
        """Whether the instrument has spoken, or has had the time to."""
        return bool(watch.status.header) or time.monotonic() - self._began > SILENT_AFTER_S

    def alarms(self, instrument: str) -> list[Record] | None:
        """Its alarms that are not cleared, or None while the monitor is silent."""
        alarms = self.monitor.header.get("alarms")
        if self.monitor.silent or not isinstance(alarms, list):
            return None
        return [a for a in alarms if isinstance(a, dict) and a.get("instrument") == instrument]

    def _watch(self, name: str) -> InstrumentState | None:
        room = len(self.instruments) < MAX_INSTRUMENTS
        if name not in self.instruments and room and not name.startswith("_"):
            self.instruments[name] = InstrumentState()
        return self.instruments.get(name)
