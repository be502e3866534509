"""What a sink knows of each instrument now: the value that counts, and whether it is stale."""

import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

from ..core import verdicts
from ..core.alarms import MONITOR
from ..core.health import SILENT_AFTER_S
from ..core.records import ResultBlock
from ..core.results import Record
from ..core.wire import Message

MAX_INSTRUMENTS = 4096


class Heard:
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


class Watch:
    """One instrument."""

    def __init__(self) -> None:
        self.status = Heard()
        self._block: ResultBlock | None = None
        self._result_at = -math.inf

    def write(self, block: ResultBlock) -> None:
        """In parts mode only a part counts; any sweep shows that the instrument is alive."""
        self.touch()
        if block.setup.mode != "parts" or block.serial is not None:
            self._block = block
        elif self._block and self._block.run != block.run:
            self._block = None

    def touch(self) -> None:
        """A result has just come."""
        self._result_at = time.monotonic()

    @property
    def stale(self) -> bool:
        """Whether the status is silent, or no result has come for as long as it allows."""
        return self._too_old(time.monotonic() - self._result_at)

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
        record: Record = {"verdict": "invalid", "flags": []}
        if block := self._block:
            record = (block.setup.mode == "parts" and block.part()) or block.newest()
        return verdicts.stale(record) if self.stale else record

    def _too_old(self, age_s: float) -> bool:
        limit_s = self.status.number("stale_after_s")
        return limit_s is None or age_s > limit_s


class Watches:
    """The named instruments, every other that speaks, and the monitor."""

    def __init__(self, names: Iterable[str]) -> None:
        self.instruments = {name: Watch() for name in names}
        self.monitor = Heard()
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
            watch.status.note(message.header)

    def has_heard(self, watch: Watch) -> bool:
        """Whether the instrument has spoken, or has had the time to."""
        return bool(watch.status.header) or time.monotonic() - self._began > SILENT_AFTER_S

    def alarms(self, instrument: str) -> list[Record] | None:
        """Its alarms that are not cleared, or None while the monitor is silent."""
        alarms = self.monitor.header.get("alarms")
        if self.monitor.silent or not isinstance(alarms, list):
            return None
        return [a for a in alarms if isinstance(a, dict) and a.get("instrument") == instrument]

    def _watch(self, name: str) -> Watch | None:
        room = len(self.instruments) < MAX_INSTRUMENTS
        if name not in self.instruments and room and not name.startswith("_"):
            self.instruments[name] = Watch()
        return self.instruments.get(name)
