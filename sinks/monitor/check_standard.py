"""The alarm of a check standard that is due, or that missed its tolerance."""

from ...core.model.status import InstrumentStatus
from .alarms import AlarmList, Key

_MAX_CHARACTERS = 500


def judge_check(alarms: AlarmList, instrument: str, status: InstrumentStatus) -> None:
    """Follow the instrument's word, which it keeps across restarts and clock steps."""
    key: Key = (instrument, "check")
    problem = str(status.check.get("problem") or "")[:_MAX_CHARACTERS]
    # Whoever has just calibrated gets the time to verify.
    if status.standard and status.check.get("state") == "due":
        return
    # A new cause is a new alarm: an acknowledged one must not hide a miss.
    if (alarm := alarms.open.get(key)) and alarm.message != problem:
        alarms.clear(key)
    alarms.observe(key, problem, good=False, raise_after=1, clear_after=1)
