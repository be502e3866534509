"""The state of an instrument's calibration and of its check standard, for a page or a program."""

from ...core.model.results import Record
from .instrument_view import InstrumentView

_CALIBRATION_KEYS = ("time", "age_s", "max_age_s", "level", "operator")
_CHECK_KEYS = ("problem", "standard", "tolerance", "every_s", "due_in_s", "last")
_FLAGGED = {"calibration_drift": "drifted", "calibration_old": "old"}


def calibration_record(view: InstrumentView) -> Record:
    """Both states are `unknown` while the instrument is silent, or of an older release."""
    status = view.state.heartbeat.current
    state = status.calibration.get("state", "unknown")
    if state == "valid" and not status.standard and not view.state.stale:
        flags = newest.get("flags", []) if (newest := view.newest()) else []
        state = next((word for flag, word in _FLAGGED.items() if flag in flags), state)
    return {
        "instrument": view.name,
        "product": status.product,
        "in_progress": {"by": status.standard_by} if status.standard else None,
        "calibration": {"state": state}
        | {key: status.calibration.get(key) for key in _CALIBRATION_KEYS},
        "check": {"state": status.check.get("state", "unknown")}
        | {key: status.check.get(key) for key in _CHECK_KEYS},
    }
