"""The alarms that are open, the hysteresis that opens and closes them, and the events that tell."""

import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from ...core.clock import NS, iso, parse_time
from ...core.errors import GammalineError
from ...core.model.alarms import Alarm, Kind, State
from ...core.model.results import Record
from .evidence import CaptureRequests

Key = tuple[str, Kind]

DAY_NS = 86_400 * NS
_MICROSECOND_NS = 1000


class AlarmList:
    """The open alarms, and the events that are still to be sent.

    An instrument has at most one open alarm of each kind.
    """

    def __init__(self, alarms: Iterable[Alarm] = (), newest_ns: int = 0) -> None:
        self.open: dict[Key, Alarm] = {(alarm.instrument, alarm.kind): alarm for alarm in alarms}
        """Oldest first."""
        self.events: list[Record] = []
        """Not yet sent."""
        self.captures = CaptureRequests()
        """Of the sweeps that alarms and failed parts are about."""
        self._streaks: dict[Key, int] = {}
        self._held: set[Key] = set()
        """Latched alarms whose cause has gone."""
        self.newest_ns = newest_ns
        """The time of the last event."""
        self._origin_ns = time.time_ns() - time.monotonic_ns()
        self._floors_ns = {False: newest_ns, True: newest_ns}

    def observe(
        self,
        key: Key,
        problem: str | None,
        *,
        good: bool,
        raise_after: int,
        clear_after: int,
        latch: bool = False,
        capture: Callable[[], str | None] = lambda: None,
    ) -> None:
        """Take one observation: a problem, a good one, or neither, which ends either streak.

        `latch` and `capture` are for an alarm that this raises.
        """
        is_open = key in self.open
        if problem:
            self._held.discard(key)
        streak = self._streaks.pop(key, 0) + 1
        if not (good if is_open else problem):
            return
        if streak < (clear_after if is_open else raise_after):
            self._streaks[key] = streak
        elif is_open and self.open[key].latched and not self.open[key].acknowledged:
            self._held.add(key)
        elif is_open:
            self.clear(key)
        else:
            now_ns = self._now_ns()
            alarm = Alarm(secrets.token_hex(6), *key, str(problem), iso(now_ns))
            self.open[key] = replace(alarm, latched=latch, capture=capture())
            self._tell(self.open[key], "raised", now_ns)

    def clear(self, key: Key) -> None:
        """Close the alarm, if it is open."""
        self._streaks.pop(key, None)
        self._held.discard(key)
        if alarm := self.open.pop(key, None):
            now_ns = self._after(alarm)
            self._tell(replace(alarm, cleared=iso(now_ns)), "cleared", now_ns)

    def acknowledge(self, alarm_id: str, by: str | None) -> Alarm:
        """The first acknowledgement stands."""
        for key, alarm in self.open.items():
            if alarm.id == alarm_id:
                if not alarm.acknowledged:
                    now_ns = self._after(alarm)
                    self.open[key] = replace(alarm, acknowledged=iso(now_ns), by=by)
                    self._tell(self.open[key], "acknowledged", now_ns)
                alarm = self.open[key]
                if key in self._held:
                    self.clear(key)
                return alarm
        raise GammalineError(f"no open alarm has the id {alarm_id[:40]!r}")

    def is_acknowledged(self, key: Key) -> bool:
        """Whether the alarm is open, and somebody has seen it."""
        return key in self.open and bool(self.open[key].acknowledged)

    def of(self, instrument: str) -> list[Alarm]:
        """One instrument's open alarms."""
        return [alarm for alarm in self.open.values() if alarm.instrument == instrument]

    def note(self, type_: str, instrument: str, **details: object) -> None:
        """Queue an event that is no alarm."""
        now_ns = self._now_ns()
        when = {"time": iso(now_ns), "time_ns": now_ns}
        self.events.append({"type": type_, "instrument": instrument, **details, **when})

    def _tell(self, alarm: Alarm, state: State, time_ns: int) -> None:
        self.events.append(alarm.event(state, time_ns))

    def _after(self, alarm: Alarm) -> int:
        """The time of an alarm's next event, which follows its last whatever the clock did."""
        return max(self._now_ns(), parse_time(alarm.acknowledged or alarm.raised) + _MICROSECOND_NS)

    def _now_ns(self) -> int:
        """Readers order events by time, so a clock that is set back must not reorder them.

        A clock that has leapt ahead by over a day has a floor of its own. Otherwise every event
        after its return would be dated in the future.
        """
        now_ns = time.time_ns()
        has_leapt = now_ns - time.monotonic_ns() - self._origin_ns > DAY_NS
        self.newest_ns = max(now_ns, self._floors_ns[has_leapt] + _MICROSECOND_NS)
        self._floors_ns[has_leapt] = self.newest_ns
        return self.newest_ns
