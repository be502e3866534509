"""An alarm, and the events of its life."""

import re
from dataclasses import asdict, dataclass
from typing import Literal

from ..clock import iso
from .results import Record

MONITOR = "_monitor"
"""The monitor's name on the bus. No instrument's name starts with an underscore."""

InstrumentKind = Literal[
    "limit",
    "drift",
    "silent",
    "device",
    "calibration",
    "check",
    "capture",
    "gap",
    "undecided",
    "rf_off",
    "clock",
    "sink",
]
Kind = Literal[InstrumentKind, "process", "outage"]
State = Literal["raised", "acknowledged", "cleared"]


def subject(what: str, name: str = "") -> str:
    """What stands for the instrument in an alarm of something else, such as `_sink-history`.

    Like an instrument's name, it is safe in a topic and in a file's name.
    """
    safe = re.sub(r"[^\w-]", "_", name[:64])
    return f"_{what}-{safe}" if safe else f"_{what}"


def subject_label(name: str) -> str:
    """An alarm's `instrument` for a person: `line1`, or `sink history`."""
    return name[1:].replace("-", " ", 1) if name.startswith("_") else name


@dataclass(frozen=True)
class Alarm:
    """An alarm of an instrument or a `subject`. Each time is ISO 8601, or None until then."""

    id: str
    instrument: str
    kind: Kind
    message: str
    raised: str
    acknowledged: str | None = None
    by: str | None = None
    cleared: str | None = None
    capture: str | None = None
    """The name of the recording around it."""
    latched: bool = False

    def record(self) -> Record:
        """The JSON object. It has `capture` and `latched` only where they apply."""
        return {k: v for k, v in asdict(self).items() if v or k not in ("capture", "latched")}

    def event(self, state: State, time_ns: int) -> Record:
        """What sinks get when it has reached this state."""
        change = {"type": "alarm", "state": state, "time": iso(time_ns), "time_ns": time_ns}
        return self.record() | change
