"""The state of a running plant, pieced together from its heartbeats."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..core.bus.connection import Bus
from ..core.bus.heartbeat import HEARTBEAT_S
from ..core.bus.wire import Message, topic
from ..core.config.plant import Plant
from ..core.formatting import ABSENT, table
from ..core.model.status import InstrumentStatus, ProcessHealth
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
        self._lag_s: dict[str, float] = {}

    def listen(self) -> list[Row]:
        """One row for the broker, then each process, then each instrument."""
        with Bus(self._plant.bus, map(topic, ("health", "status", "result"))) as bus:
            for message in bus.wait_until_connected(_TIMEOUT_S):
                self._note(message)
            began = time.monotonic()
            while (waited_s := time.monotonic() - began) < _TIMEOUT_S:
                for message in bus.receive(0.1):
                    self._note(message)
                if waited_s > 1.2 * HEARTBEAT_S and not any(row.problem for row in self._rows()):
                    break
        return [Row("broker", note=self._plant.bus.publish), *self._rows()]

    def _note(self, message: Message) -> None:
        header = message.header
        if message.kind == "health":
            health = ProcessHealth.parse(header)
            key = (message.name, str(health.name), health.process)
            self._health.setdefault(key, LastHeartbeat(ProcessHealth)).note(health)
        elif message.kind == "status" and not message.name.startswith("_"):
            self._status[message.name] = InstrumentStatus.parse(header)
        elif (times := message.arrays.get("time_ns")) is not None and not header.get("replay"):
            self._lag_s[message.name] = (time.time_ns() - int(times.max(initial=0))) / 1e9

    def _rows(self) -> Iterator[Row]:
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
        for (role, name, _), heartbeat in sorted(self._health.items(), key=lambda item: item[0]):
            row = _process_row(role, name, heartbeat.age_s, heartbeat.last)
            if role == "monitor" and monitors > 1:
                row = replace(row, problem="a bus takes one monitor")
            yield row
        for name in sorted({*self._plant.instruments, *self._status}):
            if name in self._status:
                yield _instrument_row(name, self._status[name], self._lag_s.get(name))
            else:
                yield Row("instrument", name, problem="not running")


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
            (f"UNHEALTHY: {row.problem}" if row.problem else "ok")
            + (f" ({row.note})" if row.note else "")
            for row in rows
        ],
    }
    return table(columns, left=["", "host", "state"])


def _facts(values: Mapping[str, object]) -> list[str]:
    return [f"{key}: {value}" for key, value in values.items() if value]


def _process_row(role: str, name: str, age_s: float, health: ProcessHealth) -> Row:
    rate, lag_s, problem = health.rate, health.lag_s, health.fault
    if not problem and rate and lag_s and lag_s > MAX_LAG_S:
        problem = f"{lag_s:.0f} s behind"
    note = "; ".join(_facts(health.troubles) + _facts({"dropped": health.dropped}))
    return Row(role, name, health.host, rate, lag_s, health.backlog, age_s, problem, note or None)


def _instrument_row(name: str, status: InstrumentStatus, lag_s: float | None) -> Row:
    rate, age_s, waiting_s = status.rate or 0.0, status.age_s or 0.0, status.waiting_s or 0.0
    problem = None
    if status.fault:
        problem = status.fault
    elif waiting_s > MAX_LAG_S:
        problem = f"sweeps have waited {waiting_s:.0f} s to be stored"
    elif not status.finished and is_idle(status):
        problem = f"no sweep for {age_s:.0f} s"
    elif lag_s is None and age_s < HEARTBEAT_S / 2 and rate >= 2:
        problem = "its sweeps yield no results"
    facts = {key: getattr(status, key) for key in ("finished", "standard", "replayed", "lost")}
    note = "; ".join(_facts(facts) + _facts(status.source)) or None
    return Row("instrument", name, status.host, rate, lag_s, status.backlog, age_s, problem, note)
