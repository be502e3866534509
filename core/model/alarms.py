"""An alarm, and the events of its life."""

from dataclasses import asdict, dataclass
from typing import Literal

from ..clock import iso
from .results import Record

MONITOR = "_monitor"
"""The monitor's name on the bus. No instrument's name starts with an underscore."""

Kind = Literal["limit", "drift", "silent", "device", "calibration", "gap"]
State = Literal["raised", "acknowledged", "cleared"]


@dataclass(frozen=True)
class Alarm:
    """An alarm of one instrument. Each time is ISO 8601, and None until it has happened."""

    id: str
    instrument: str
    kind: Kind
    message: str
    raised: str
    acknowledged: str | None = None
    by: str | None = None
    cleared: str | None = None

    def record(self) -> Record:
        """The JSON object."""
        return asdict(self)

    def event(self, state: State, time_ns: int) -> Record:
        """What sinks get when it has reached this state."""
        change = {"type": "alarm", "state": state, "time": iso(time_ns), "time_ns": time_ns}
        return self.record() | change
