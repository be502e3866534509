"""Heartbeats: every process says once a second that it is alive, and how it is doing."""

import os
import socket
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from ..clock import NS
from ..errors import InputError
from ..model.status import SenderStatus, Status
from .connection import Bus
from .remote_clock import RemoteClock
from .wire import Message, required

HEARTBEAT_S = 1.0
SILENT_AFTER_S = 5.0
_SECOND_BEAT_S = 0.25
_MAX_CLOCKS = 4096
_IN_STEP_NS = NS // 10


class Ticker:
    """A timer that says when a period has passed. The first tick is due at once."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._next = 0.0

    def due(self) -> bool:
        """True once a period."""
        if (now := time.monotonic()) < self._next:
            return False
        self._next = now + self._period_s
        return True

    def hurry(self, after_s: float = 0.0) -> None:
        """Make the next tick due now, or after so long."""
        self._next = time.monotonic() + after_s

    @property
    def left_s(self) -> float:
        """Until the next tick."""
        return max(0.0, self._next - time.monotonic())


class Rate:
    """Events a second, smoothed over a few heartbeats."""

    def __init__(self) -> None:
        self.count = 0
        self._samples = [(time.monotonic(), 0)]

    def read(self) -> float:
        """Call once a heartbeat."""
        now = time.monotonic()
        then, before = self._samples[0]
        self._samples = [*self._samples[-4:], (now, self.count)]
        return (self.count - before) / max(now - then, 1e-3)


class LagClock(RemoteClock):
    """The clock by which every lag and latency of one instrument's sweeps is measured.

    A remote clock reads late by its heartbeats' own delay, which would hide a lag of
    milliseconds. So this host's clock stands in while the two are within 0.1 s.
    """

    def __init__(self) -> None:
        super().__init__(time.monotonic)

    def now_ns(self) -> int | None:
        """What the instrument's clock reads. None until a heartbeat has told."""
        there_ns, here_ns = super().now_ns(), time.time_ns()
        is_in_step = there_ns is not None and 0 <= here_ns - there_ns <= _IN_STEP_NS
        return here_ns if is_in_step else there_ns


class Heartbeat:
    """The publisher of this process's `health.ROLE.`."""

    def __init__(
        self, bus: Bus, role: str, name: str = "", more: Callable[[], Mapping[str, Any]] = dict
    ) -> None:
        self.rate = Rate()
        self.lag_s: float | None = None
        self.ticker = Ticker(HEARTBEAT_S)
        self._is_first = True
        self._clocks: dict[str, LagClock] = {}
        self._bus, self._role, self._more = bus, role, more
        self._identity = {"name": name, "host": socket.gethostname(), "pid": os.getpid()}
        self._started = time.monotonic()

    @property
    def uptime_s(self) -> float:
        """Since this process began to serve."""
        return time.monotonic() - self._started

    def observe(self, status: Message) -> None:
        """Take an instrument's heartbeat, which tells the time by its clock."""
        if status.name in self._clocks or len(self._clocks) < _MAX_CLOCKS:
            clock = self._clocks.setdefault(status.name, LagClock())
            clock.note(SenderStatus.parse(status.header))

    def age_s(self, instrument: str, time_ns: int) -> float | None:
        """A sweep's age by its instrument's clock. None until `observe` has had its heartbeat."""
        clock = self._clocks.get(instrument)
        return clock.age_s(time_ns) if clock else None

    def handled(self, sweeps: int, newest_ns: int, instrument: str | None = None) -> None:
        """Count sweeps. The lag is the age of the newest when this process was done with it.

        The age is by the clock of `instrument`, so a reader has nothing to correct.
        With no instrument it is by this host's clock.
        """
        self.rate.count += sweeps
        if instrument is None:
            self.lag_s = max(0, time.time_ns() - newest_ns) / 1e9
        else:
            self.lag_s = self.age_s(instrument, newest_ns)

    def beat(self) -> bool:
        """Publish if one is due, and say so. The first leaves as soon as the bus is connected."""
        if not (self._bus.connected and self.ticker.due()):
            return False
        if self._is_first:
            # Whoever waits for this process may itself connect a moment after it.
            self.ticker.hurry(_SECOND_BEAT_S)
        self._is_first = False
        header = self._identity | {
            "time_ns": time.time_ns(),
            "uptime_s": self.uptime_s,
            "rate": self.rate.read(),
            "lag_s": self.lag_s,
            "troubles": dict(self._bus.troubles.counts),
            "fault": None,
        }
        self._bus.publish(Message("health", self._role, {**header, **self._more()}))
        return True

    @property
    def left_s(self) -> float:
        """How long the process may wait for messages."""
        return self.ticker.left_s if self._bus.connected else HEARTBEAT_S


class DuplicateCheck:
    """The check that no older process on the bus has this one's name.

    A lock covers one data folder. Of two that share a name on a bus, the later gives way.
    """

    def __init__(self, heartbeat: Heartbeat) -> None:
        self._heartbeat = heartbeat
        self._heartbeats: Counter[str] = Counter()

    def check(self, status: Status, identity: str, what: str) -> None:
        """Take a heartbeat that bears this process's name.

        Raises InputError at the second: the first may be the last word of a predecessor.
        """
        if required(status.uptime_s, "uptime_s") > self._heartbeat.uptime_s:
            self._heartbeats[identity] += 1
            if self._heartbeats[identity] >= 2:
                raise InputError(f"{what} is already running, on {status.host}")
