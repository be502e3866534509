"""What heartbeats say, as typed values.

A heartbeat may come from an older or a newer release. A key that is absent or of the wrong type
therefore gets its field's default, and an unknown key is ignored. A new key is one field.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Annotated, Any, Self, cast

from .results import Record

SHOWN_CHANGES = 16
"""The most `changes` in an instrument's heartbeat."""


def _only(kind: type) -> Callable[[object], object]:
    return lambda value: value if isinstance(value, kind) else None


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        return None
    return value


def _count(value: object) -> int | None:
    return value if type(value) is int and 0 <= value < 1 << 62 else None


def _warning(value: object) -> str | None:
    """A fault in a form that this release does not know is still a fault."""
    return str(value) if value else None


def _objects(value: object) -> tuple[Record, ...] | None:
    return tuple(x for x in value if isinstance(x, dict)) if isinstance(value, list) else None


def _names(value: object) -> tuple[str, ...] | None:
    return tuple(x for x in value if isinstance(x, str)) if isinstance(value, list) else None


# The type of a field, and the function that reads it. That gives None for a value it cannot use.
_Text = Annotated[str | None, _only(str)]
_Warning = Annotated[str | None, _warning]
_Number = Annotated[float | None, _number]
_Count = Annotated[int | None, _count]
_Switch = Annotated[bool, _only(bool)]
_Names = Annotated[Sequence[str], _names]
_Table = Annotated[Mapping[str, Any], _only(dict)]


@dataclass(frozen=True)
class Status:
    """The keys that every kind of heartbeat has. Each field is named as its key on the wire."""

    host: _Text = None
    time_ns: _Count = None
    uptime_s: _Number = None
    fault: _Warning = None

    @classmethod
    def parse(cls, header: Mapping[str, Any]) -> Self:
        """Read a message's header. No header is refused."""
        readers, defaults = _readers(cast(Hashable, cls))
        # Every process reads every instrument's heartbeat, and a frozen __init__ is slow.
        (values := vars(status := object.__new__(cls))).update(defaults)
        for key, given in header.items():
            if given is not None and key in readers and (value := readers[key](given)) is not None:
                values[key] = value
        return status


@dataclass(frozen=True)
class SenderStatus(Status):
    """The keys of `status.NAME.` that describe the journal of an instrument or the monitor."""

    run: _Text = None
    runs: Annotated[Mapping[str, Any] | None, _only(dict)] = None
    """For each run in the journal, the sweep after its last."""
    unlisted: Annotated[bool, bool] = False
    """Whether the journal has more runs than `runs` lists."""
    sweeps: _Count = None
    backlog: _Number = None
    waiting_s: _Number = None
    journal_bytes: _Number = None
    replayed: _Count = None
    lost: _Count = None
    absent_sinks: _Names = ()
    """The durable sinks that it waits for, and that do not answer."""


@dataclass(frozen=True)
class InstrumentStatus(SenderStatus):
    """An instrument's heartbeat, `status.NAME.`."""

    rate: _Number = None
    age_s: _Number = None
    """Since its newest sweep."""
    stale_after_s: _Number = None
    finished: _Switch = False
    setup: _Text = None
    standard: _Warning = None
    """The calibration standard that is connected in place of the product."""
    standard_by: _Text = None
    calibration: _Table = field(default_factory=dict)
    """Its `state`, `time`, `age_s`, `max_age_s`, `level` and `operator`."""
    check: _Table = field(default_factory=dict)
    """The check standard's `state`, the `problem` that deserves an alarm, and the `last` check."""
    source: _Table = field(default_factory=dict)
    product: _Text = None
    products: _Names = ()
    """Those that it may run."""
    product_numbers: _Table = field(default_factory=dict)
    """By name, of those that a PLC can choose."""
    tuning: _Switch = False
    tuning_left_s: _Number = None
    tuning_by: _Text = None
    changes: Annotated[Sequence[Record], _objects] = ()
    """The oldest events of its changes that the monitor has yet to record."""
    edits: _Names = ()
    """What its plant file now says that it does not yet run."""
    capture_fault: _Warning = None
    """Why a recent capture was not saved whole."""


@dataclass(frozen=True)
class MonitorStatus(SenderStatus):
    """The monitor's heartbeat, `status._monitor.`."""

    alarms: Annotated[Sequence[Record] | None, _objects] = None
    """Those that are not cleared. None says nothing about them, which is not the same as none."""
    instruments: _Table = field(default_factory=dict)
    seen: _Table = field(default_factory=dict)
    """Every instrument that it remembers, and whether that is expected to speak."""
    retired: _Names = ()

    def summary(self, instrument: str) -> Record:
        """An instrument's counts, yield and Cpk, if the monitor has any."""
        summary = self.instruments.get(instrument)
        return dict(summary) if isinstance(summary, dict) else {}


@dataclass(frozen=True)
class ProcessHealth(Status):
    """A process's heartbeat, `health.ROLE.`."""

    name: _Text = None
    pid: _Count = None
    rate: _Number = None
    lag_s: _Number = None
    troubles: _Table = field(default_factory=dict)
    """How often each kind of passing fault has occurred."""
    durable: _Switch = False
    """Like `backlog` and `dropped`, only a sink states it."""
    backlog: _Number = None
    dropped: _Count = None
    warning: _Text = None
    """What a person should know of a sink that works."""
    file_mistake: _Text = None
    """Why its plant file, as it is now, cannot be read."""
    needs_restart: _Names = ()
    """The edits of its plant file that only a restart of this process applies."""

    @property
    def process(self) -> str:
        """What tells this process from another of the same name."""
        return f"{self.host} {self.pid}"


@cache
def _readers(status: Any) -> tuple[dict[str, Callable[[object], Any]], dict[str, Any]]:
    """Each field's reader, and its default."""
    annotations: dict[str, Any] = {each.name: each.type for each in fields(status)}
    return {name: each.__metadata__[0] for name, each in annotations.items()}, vars(status())
