"""The alarms that are of no instrument: sinks, `process` and `solve`, and the hosts' clocks."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from ...core.bus.heartbeat import SILENT_AFTER_S
from ...core.model.alarms import Kind, subject
from ...core.model.limits import Monitoring
from ...core.model.status import ProcessHealth
from .alarms import AlarmList
from .clocks import ClockCheck, judge_clocks
from .monitor import FORGET_AFTER_S

AWAY_S = 30
"""A restart takes less, and raises no alarm."""
FAILING_S = 10
MAX_PROCESSES = 4096
_MAX_CHARACTERS = 300
_CLEAR_AFTER = Monitoring().clear_after


@dataclass
class _Process:
    health: ProcessHealth
    heard_s: int
    check: ClockCheck = field(default_factory=ClockCheck)


class Processes:
    """The monitor's judgement of every process but `acquire`, whose instruments speak for it.

    Its clock moves only by `tick`, so that a monitor which was held up blames nobody for it.
    """

    def __init__(self, sinks: Collection[str], alarms: AlarmList) -> None:
        self._alarms, self._seconds = alarms, 0
        self._processes: dict[tuple[str, str, str], _Process] = {}
        self._needed = {subject(role): role for role in ("process", "solve", "monitor")}
        self._needed |= {subject("sink", name): f"the sink {name}" for name in sinks}
        self._guests = {name for name, kind in alarms.open if kind == "sink" and name[0] == "_"}
        """Durable sinks that the plant file does not name."""
        self._heard_s: dict[str, int] = {}

    def observe(self, role: str, health: ProcessHealth) -> ClockCheck | None:
        """Take a heartbeat. Returns the check of its sender's clock, if that is followed."""
        name = subject("sink", health.name or "") if role == "sink" else subject(role)
        key = (name, health.name or "", health.host or "")
        if role == "acquire" or (key not in self._processes and self._is_full):
            return None
        process = self._processes.setdefault(key, _Process(health, self._seconds))
        process.health, process.heard_s = health, self._seconds
        process.check.note(health)
        self._heard_s[name] = self._seconds
        if role == "sink" and (health.durable or health.warning):
            self._guests.add(name)
        return process.check

    def tick(self) -> None:
        """A second has passed."""
        self._seconds += 1
        speaking, hosts = defaultdict(list), defaultdict(list)
        for key, process in list(self._processes.items()):
            if (quiet_s := self._seconds - process.heard_s) <= SILENT_AFTER_S:
                speaking[key[0]].append(process.health)
                hosts[subject("host", key[2])].append(process.check)
            elif quiet_s > FORGET_AFTER_S:
                del self._processes[key]
        for name in sorted(self._needed.keys() | self._guests):
            self._judge(name, speaking[name])
        for name, checks in hosts.items():
            judge_clocks(self._alarms, name, checks, _CLEAR_AFTER)
        for name, kind in list(self._alarms.open):
            is_gone = name.startswith(subject("host")) and name not in hosts
            if is_gone and self._seconds > AWAY_S and self._alarms.is_acknowledged((name, kind)):
                self._alarms.clear((name, kind))

    @property
    def _is_full(self) -> bool:
        return len(self._processes) >= MAX_PROCESSES

    def _judge(self, name: str, speaking: list[ProcessHealth]) -> None:
        kind: Kind = "sink" if name.startswith(subject("sink")) else "process"
        who = self._needed.get(name) or f"the sink {name.partition('-')[2]}"
        fault = next((health.fault for health in speaking if health.fault), None)
        warning = next((health.warning for health in speaking if health.warning), None)
        is_away = self._seconds - self._heard_s.get(name, 0) > AWAY_S
        if is_away and name not in self._needed and self._alarms.is_acknowledged((name, kind)):
            self._alarms.clear((name, kind))
            self._guests.discard(name)
            return
        problem, after = None, 1
        if is_away:
            problem = f"{who} is not running"
        elif fault:
            problem, after = f"{who} fails: {fault[:_MAX_CHARACTERS]}", FAILING_S
        elif warning:
            problem = f"{who} warns: {warning[:_MAX_CHARACTERS]}"
        # A warning that somebody has acknowledged must not hide a failure that follows it.
        alarm = self._alarms.open.get((name, kind))
        if alarm and alarm.message.startswith(f"{who} warns") and (is_away or fault):
            self._alarms.clear((name, kind))
            after = 1
        good = bool(speaking) and not problem
        self._alarms.observe(
            (name, kind), problem, good=good, raise_after=after, clear_after=_CLEAR_AFTER
        )
