"""The rules of a verdict that need no limits: what a fault is, and what a stale value shows."""

import numpy as np

from ..arrays import Ints
from .flags import Flag, Verdict
from .results import Record

NOTES = Flag.OVER_UNITY | Flag.ESTIMATES_DISAGREE | Flag.PHASE_UNDEFINED | Flag.CALIBRATION_OLD
"""The flags that leave a result sound."""
FAULTS = 0xFFFF_FFFF & ~NOTES.value
"""Every other bit, also one that a later release defines."""

_SEVERITY = np.argsort(
    [Verdict.NONE, Verdict.PASS, Verdict.MARGINAL, Verdict.FAIL, Verdict.INVALID]
)


def severity(verdict: Ints) -> Ints:
    """A rank for each Verdict, higher for the worse. One from a later release is the worst."""
    return _SEVERITY.take(verdict, mode="clip")


def stale(record: Record) -> Record:
    """A result or a part as it must be shown once it is out of date."""
    return _invalid(record, "stale")


def incomplete(record: Record) -> Record:
    """The same, when it stands for a band of which a frequency has not been judged."""
    return _invalid(record, "incomplete")


def _invalid(record: Record, cause: str) -> Record:
    flags = [flag for flag in record.get("flags", ()) if flag != cause]
    return {**record, "verdict": "invalid", "flags": [*flags, cause]}
