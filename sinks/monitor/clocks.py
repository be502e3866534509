"""What heartbeats tell of their sender's wall clock: whether it is set, steps, or differs."""

import math
import time
from collections import deque
from collections.abc import Iterable

from ...core.clock import NS, iso
from ...core.model.status import Status
from .alarms import AlarmList

EARLIEST_NS = 1_577_836_800 * NS
"""The start of 2020. A clock that reads less has not been set."""
STEP_S = 2.0
"""A smaller change between two heartbeats is no step."""
SKEW_S = 30.0
"""A smaller difference between two hosts raises no alarm."""
SKEWED_FOR_S = 5
STEP_SHOWN_S = 300
"""A step is over in an instant, so its alarm stays this long unless it is acknowledged."""
MISDATED_S = 600.0
"""A live sweep may differ from its host's clock by this much, since it may have queued."""
_YEAR_NS = 365 * 86_400 * NS
_UNITS = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60))


def span_text(seconds: float) -> str:
    """A length of time in round figures, without its sign."""
    unit, size = next((pair for pair in _UNITS if abs(seconds) >= 2 * pair[1]), ("s", 1))
    return f"{abs(seconds) / size:.0f} {unit}"


def skew_text(offset_s: float) -> str:
    """How a clock differs from another."""
    return f"{span_text(offset_s)} {'fast' if offset_s > 0 else 'slow'}"


class ClockWatch:
    """A watch on one sender's wall clock, for warnings of its steps and its offset.

    A heartbeat's wall time less its uptime is constant until the clock steps. Both are read by
    the sender, so no delay on the way looks like a step. A delay does make the clock look slow,
    so the offset is taken from the least delayed of the last `window` heartbeats.
    """

    def __init__(self, window: int = 5) -> None:
        self.last = Status()
        self.steady_beats = math.inf
        """Heartbeats since the clock stepped or the sender restarted, if either has happened."""
        self._ahead_of_monotonic_s: deque[float] = deque(maxlen=window)

    def note(self, status: Status) -> float:
        """Take a heartbeat that has just come. Returns the step since the last one, or 0."""
        if status.time_ns is None:
            return 0.0
        before, self.last, step_s = self.last, status, 0.0
        if before.time_ns is not None:
            passed_s = (status.uptime_s or 0.0) - (before.uptime_s or 0.0)
            jump_s = (status.time_ns - before.time_ns) / NS - passed_s
            if abs(jump_s) > STEP_S:
                self._ahead_of_monotonic_s.clear()
                self.steady_beats = 0
                step_s = jump_s if passed_s > 0 and _sender(status) == _sender(before) else 0.0
        self.steady_beats += 1
        self._ahead_of_monotonic_s.append(status.time_ns / NS - time.monotonic())
        return step_s

    @property
    def is_unset(self) -> bool:
        """Whether it reads a time that cannot be true."""
        return self.last.time_ns is not None and self.last.time_ns < EARLIEST_NS

    def offset_s(self, ignored_s: float = 0.0) -> float:
        """How far it is ahead of this host's clock; 0 if unknown or within `ignored_s`."""
        if not self._ahead_of_monotonic_s:
            return 0.0
        offset_s = max(self._ahead_of_monotonic_s) + time.monotonic() - time.time_ns() / NS
        return offset_s if abs(offset_s) > ignored_s else 0.0


def _sender(status: Status) -> tuple[object, ...]:
    return status.host, getattr(status, "pid", None), getattr(status, "run", None)


class ClockCheck:
    """The monitor's judgement of one sender's clock."""

    def __init__(self) -> None:
        self.clock = ClockWatch()
        self._stepped_s = 0.0
        """The sum of the steps that are shown. A step that undoes the last ends the alarm."""
        self._shown_s = self._skewed_s = 0
        self._misdated: str | None = None
        self._misdated_beats = 0
        """A sweep may tell of a step of the host's clock before a heartbeat does."""

    def note(self, status: Status) -> None:
        """Take a heartbeat."""
        was_wrong = self.clock.is_unset or self._skewed_s >= SKEWED_FOR_S
        step_s = self.clock.note(status)
        if self.clock.steady_beats < SKEWED_FOR_S:
            self._misdated = None
        self._misdated_beats = self._misdated_beats + 1 if self._misdated else 0
        if step_s:
            if was_wrong and self._is_right():
                self._stepped_s = 0.0
            else:
                self.stepped(step_s)

    def note_sweep(self, time_ns: int, *, paced: bool) -> None:
        """Take the time that the sender's source gave its newest sweep.

        A recording may be of any age, but a time in seconds, ms or µs reads as 1970.
        """
        self._misdated, host_ns = None, self.clock.last.time_ns
        if host_ns is None or self.clock.steady_beats < SKEWED_FOR_S:
            return
        if time_ns < _YEAR_NS:
            self._misdated = "in 1970: its time_ns must be nanoseconds since then"
        elif paced and abs(error_s := (time_ns - host_ns) / NS) > MISDATED_S:
            way = "ahead of" if error_s > 0 else "behind"
            self._misdated = f"{span_text(error_s)} {way} its host's clock"

    def stepped(self, step_s: float) -> None:
        """The clock has jumped by this much."""
        self._stepped_s, self._shown_s = self._stepped_s + step_s, 0

    def tick(self, *, acknowledged: bool) -> tuple[str | None, bool]:
        """A second has passed. What is wrong with the clock; and whether it is known right."""
        self._shown_s += 1
        if acknowledged or self._shown_s > STEP_SHOWN_S:
            self._stepped_s = 0.0
        offset_s, last = self._offset_s(), self.clock.last
        self._skewed_s = self._skewed_s + 1 if abs(offset_s) > SKEW_S else 0
        clock = f"the clock of {last.host[:64]}" if last.host else "the clock"
        if self.clock.is_unset:
            return f"{clock} is not set: it reads {iso(last.time_ns or 0)[:10]}", False
        if abs(self._stepped_s) > STEP_S:
            way = "forward" if self._stepped_s > 0 else "back"
            return f"{clock} stepped {way} by {span_text(self._stepped_s)}", False
        if self._skewed_s >= SKEWED_FOR_S:
            return f"{clock} is {skew_text(offset_s)} by the monitor's clock", False
        if self._misdated and self._misdated_beats >= 2:
            return f"the source dates its sweeps {self._misdated}", False
        return None, self._is_right()

    def _is_right(self) -> bool:
        is_set = (self.clock.last.time_ns or 0) >= EARLIEST_NS
        return is_set and abs(self._offset_s()) < SKEW_S / 2

    def _offset_s(self) -> float:
        """A monitor whose own clock is not set has nothing to compare with."""
        return self.clock.offset_s() if time.time_ns() >= EARLIEST_NS else 0.0


def judge_clocks(
    alarms: AlarmList, subject: str, checks: Iterable[ClockCheck], clear_after: int
) -> None:
    """A second has passed: raise or clear the `clock` alarm of a subject with these senders."""
    acknowledged = alarms.is_acknowledged((subject, "clock"))
    findings = [check.tick(acknowledged=acknowledged) for check in checks]
    problem = next((problem for problem, _ in findings if problem), None)
    good = all(good for _, good in findings)
    alarms.observe((subject, "clock"), problem, good=good, raise_after=1, clear_after=clear_after)
