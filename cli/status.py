"""The state of a running plant, pieced together from its heartbeats."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..core.bus.connection import Bus
from ..core.bus.heartbeat import HEARTBEAT_S, LagClock
from ..core.bus.wire import Message, topic
from ..core.clock import NS
from ..core.config.plant import Plant
from ..core.formatting import ABSENT, printable, table
from ..core.model.alarms import MONITOR
from ..core.model.status import InstrumentStatus, MonitorStatus, ProcessHealth
from ..sinks.monitor.clocks import SKEW_S, ClockWatch, skew_text
from ..sinks.monitor.roster import stored_roster
from ..sinks.state.freshness import LastHeartbeat, is_idle

MAX_LAG_S = 10.0
"""A process, or the history, is unhealthy when it is this far behind."""
_TIMEOUT_S = 3.5 * HEARTBEAT_S


@dataclass(frozen=True)
class Row:
    """One line of `gammaline status`: a process or an instrument.

    `age_s` is since its last heartbeat, or its last sweep.
    """

    kind: str
    name: str = ""
    host: str | None = None
    rate: float | None = None
    lag_s: float | None = None
    backlog: float | None = None
    age_s: float | None = None
    problem: str | None = None
    note: str | None = None


class Overview:
    """A plant's heartbeats, gathered until everything in its file has spoken or should have."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._health: dict[tuple[str, str, str], LastHeartbeat[ProcessHealth]] = {}
        self._status: dict[str, InstrumentStatus] = {}
        self._arrivals: dict[str, tuple[int, float]] = {}
        """Each instrument's newest result: its `time_ns`, and the monotonic time when it came."""
        self._lag_clocks: dict[str, LagClock] = defaultdict(LagClock)
        self._clocks: dict[object, ClockWatch] = defaultdict(ClockWatch)
        self._seen = stored_roster(plant.data_dir)
        """From the monitor's file until the monitor speaks, since it may be dead too."""
        self._alarms = 0

    def listen(self) -> list[Row]:
        """One row for the broker, then each process, then each instrument."""
        with Bus(self._plant.bus, map(topic, ("health", "status", "result"))) as bus:
            for message in bus.wait_until_connected(_TIMEOUT_S):
                self.note(message)
            began = time.monotonic()
            while (waited_s := time.monotonic() - began) < _TIMEOUT_S:
                for message in bus.receive(0.1):
                    self.note(message)
                if waited_s > 1.2 * HEARTBEAT_S and not any(row.problem for row in self.rows()):
                    break
        return [Row("broker", note=self._plant.bus.publish), *self.rows()]

    def note(self, message: Message) -> None:
        """Take a heartbeat, or results."""
        header = message.header
        if message.kind == "health":
            health = ProcessHealth.parse(header)
            key = (message.name, str(health.name), health.process)
            self._health.setdefault(key, LastHeartbeat(ProcessHealth)).note(health)
            self._clocks[key].note(health)
        elif (message.kind, message.name) == ("status", MONITOR):
            monitor = MonitorStatus.parse(header)
            self._seen = {str(name): bool(expected) for name, expected in monitor.seen.items()}
            self._alarms = len(monitor.alarms or ())
        elif message.kind == "status" and not message.name.startswith("_"):
            self._status[message.name] = InstrumentStatus.parse(header)
            self._clocks[message.name].note(self._status[message.name])
            self._lag_clocks[message.name].note(self._status[message.name])
        elif (times := message.arrays.get("time_ns")) is not None and not header.get("replay"):
            self._arrivals[message.name] = int(times.max(initial=0)), time.monotonic()

    def rows(self) -> Iterator[Row]:
        """Each process and then each instrument, by what has been heard so far."""
        running = {(role, name) for role, name, _ in self._health}
        for role in ("process", "solve", "monitor"):
            if not any(role == other for other, _ in running):
                yield Row(role, problem="not running")
        for name in self._plant.sinks:
            if ("sink", name) not in running:
                yield Row("sink", name, problem="not running")
        # One that has just been replaced falls out of this count while `listen` waits.
        monitors = sum(
            role == "monitor" and heartbeat.age_s < 2 * HEARTBEAT_S
            for (role, _, _), heartbeat in self._health.items()
        )
        for key, heartbeat in sorted(self._health.items(), key=lambda item: item[0]):
            (role, name, _), health, clock = key, heartbeat.last, self._clocks[key]
            row = _with_clock(_process_row(role, name, heartbeat.age_s, health), clock)
            if role == "monitor" and self._alarms:
                row = _noted(row, f"open alarms: {self._alarms}")
            if role == "monitor" and monitors > 1:
                row = replace(row, problem="a bus takes one monitor")
            yield row
        yield from map(
            self._instrument, sorted({*self._plant.instruments, *self._status, *self._seen})
        )

    def _instrument(self, name: str) -> Row:
        if name in self._status:
            row = _instrument_row(name, self._status[name], self._lag_s(name))
            return _with_clock(row, self._clocks[name])
        if name in self._plant.instruments:
            return Row("instrument", name, problem="not running")
        if self._seen[name]:
            return Row("instrument", name, problem="not running", note="if for good, retire it")
        return Row("instrument", name, note="finished")

    def _lag_s(self, name: str) -> float | None:
        """The age of the newest result when it came, which may be before the first heartbeat."""
        if name not in self._arrivals:
            return None
        time_ns, came_s = self._arrivals[name]
        now_ns = self._lag_clocks[name].now_ns() or time.time_ns()
        return max(0.0, (now_ns - time_ns) / NS - (time.monotonic() - came_s))


def overview_table(rows: Sequence[Row]) -> str:
    """The rows for a person."""

    def figure(value: float | None, places: int) -> str:
        return ABSENT if value is None else f"{value:.{places}f}"

    columns = {
        "": [f"{row.kind} {row.name}" for row in rows],
        "host": [row.host or ABSENT for row in rows],
        "sweeps/s": [figure(row.rate, 1) for row in rows],
        "lag ms": [figure(row.lag_s and 1000 * row.lag_s, 1) for row in rows],
        "backlog": [figure(row.backlog, 0) for row in rows],
        "age s": [figure(row.age_s, 1) for row in rows],
        "state": [
            (f"UNHEALTHY: {printable(row.problem)}" if row.problem else "ok")
            + (f" ({row.note})" if row.note else "")
            for row in rows
        ],
    }
    return table(columns, left=["", "host", "state"])


def tuning_text(left_s: float | None) -> str:
    """That an instrument is being tuned, and for how much longer."""
    left_s = left_s or 0.0
    left = f"{left_s / 60:.0f} min" if left_s >= 120 else f"{left_s:.0f} s"
    return f"tuning for another {left}"


def _facts(values: Mapping[str, object]) -> list[str]:
    return [f"{key}: {value}" for key, value in values.items() if value]


def _noted(row: Row, note: str) -> Row:
    return replace(row, note=f"{note}; {row.note}" if row.note else note)


def _with_clock(row: Row, clock: ClockWatch) -> Row:
    """A wrong clock is worth a warning. It delays nothing, so the row stays healthy."""
    if clock.is_unset:
        return _noted(row, "its clock is not set")
    if offset_s := clock.offset_s(SKEW_S):
        return _noted(row, f"its clock is {skew_text(offset_s)} by this host's")
    return row


def _process_row(role: str, name: str, age_s: float, health: ProcessHealth) -> Row:
    rate, lag_s, problem = health.rate, health.lag_s, health.fault
    if not problem and health.warning:
        problem = f"warning: {health.warning}"
    if not problem and health.file_mistake:
        problem = f"its plant file could not start it again: {health.file_mistake}"
    if not problem and health.needs_restart:
        problem = f"its plant file differs until a restart: {'; '.join(health.needs_restart)}"
    if not problem and rate and lag_s and lag_s > MAX_LAG_S:
        problem = f"{lag_s:.0f} s behind"
    note = "; ".join(_facts(health.troubles) + _facts({"dropped": health.dropped}))
    return Row(role, name, health.host, rate, lag_s, health.backlog, age_s, problem, note or None)


def _instrument_row(name: str, status: InstrumentStatus, lag_s: float | None) -> Row:
    rate, age_s, waiting_s = status.rate or 0.0, status.age_s or 0.0, status.waiting_s or 0.0
    problem = None
    if status.fault:
        problem = status.fault
    elif status.absent_sinks:
        problem = f"no answer from the sink {', '.join(status.absent_sinks)}"
    elif waiting_s > MAX_LAG_S:
        problem = f"sweeps have waited {waiting_s:.0f} s to be stored"
    elif not status.finished and is_idle(status):
        problem = f"no sweep for {age_s:.0f} s"
    elif lag_s is None and age_s < HEARTBEAT_S / 2 and rate >= 2:
        problem = "its sweeps yield no results"
    elif status.edits:
        problem = f"its plant file differs until a reload: {'; '.join(status.edits)}"
    elif doubt := status.check.get("problem"):
        problem = str(doubt)
    keys = ("product", "finished", "standard", "replayed", "lost")
    facts = _facts({key: getattr(status, key) for key in keys})
    if status.tuning:
        facts.append(tuning_text(status.tuning_left_s))
    note = "; ".join(facts + _facts(status.source)) or None
    return Row("instrument", name, status.host, rate, lag_s, status.backlog, age_s, problem, note)
