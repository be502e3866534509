"""The rules of a verdict that need no limits: what a fault is, and what a stale value shows."""

from .flags import Flag
from .results import Record

NOTES = Flag.OVER_UNITY | Flag.ESTIMATES_DISAGREE | Flag.PHASE_UNDEFINED | Flag.CALIBRATION_OLD
"""The flags that leave a result sound."""
FAULTS = 0xFFFF_FFFF & ~NOTES.value
"""Every other bit, also one that a later release defines."""


def stale(record: Record) -> Record:
    """A result or a part as it must be shown once it is out of date."""
    flags = [flag for flag in record.get("flags", ()) if flag != "stale"]
    return {**record, "verdict": "invalid", "flags": [*flags, "stale"]}
