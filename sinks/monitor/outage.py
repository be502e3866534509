"""The monitor's own absence, which it can report only once it is back."""

import time

from ...core.clock import NS, iso
from ...core.model.alarms import MONITOR
from ...core.model.results import Record
from ...core.model.status import InstrumentStatus
from .alarms import AlarmList, Key
from .clocks import STEP_S, span_text
from .store import Store

OUTAGE_S = 30
"""A clean restart that takes less is no outage."""
_STORE_EVERY_S = 10
_KEY: Key = (MONITOR, "outage")


class Outage:
    """The stored mark that a monitor is running, and the alarm for a time when none was.

    An outage is over when it is reported, so its alarm waits for somebody to have seen it.
    """

    def __init__(self, store: Store, alarms: AlarmList) -> None:
        self._store, self._alarms = store, alarms
        self._began = self._ticked = self._stored = time.monotonic()
        was_running, last_ns = store.load("running", _read)
        self._away_s = None if last_ns is None else (time.time_ns() - last_ns) / NS
        self._since = f"since about {iso(last_ns or 0)[:19]}Z"
        if was_running:
            self._raise(f"the monitor died, and raised no alarms {self._since}")
        self._save(running=True)

    @property
    def stepped_s(self) -> float:
        """Negative if the clock reads less than when the last monitor ran, and otherwise 0."""
        return self._away_s if self._away_s and self._away_s < -STEP_S else 0.0

    def observe(self, status: InstrumentStatus) -> None:
        """Take an instrument's heartbeat, whose uptime shows whether it ran unwatched."""
        if self._away_s is None or 0 <= self._away_s <= OUTAGE_S:
            return
        if (status.uptime_s or 0.0) - (time.monotonic() - self._began) > OUTAGE_S:
            self._raise(f"the monitor was stopped while instruments ran, {self._since}")
            self._away_s = None

    def tick(self) -> None:
        """Call every second."""
        now = time.monotonic()
        if self._alarms.is_acknowledged(_KEY):
            self._alarms.clear(_KEY)
        if (held_s := now - self._ticked) > OUTAGE_S:
            self._raise(f"the monitor was held up, and raised no alarms for {span_text(held_s)}")
        self._ticked = now
        if now - self._stored >= _STORE_EVERY_S:
            self._save(running=True)

    def close(self) -> None:
        """The monitor stops as it was asked to."""
        self._save(running=False)

    def _raise(self, message: str) -> None:
        if self._alarms.is_acknowledged(_KEY):
            self._alarms.clear(_KEY)
        self._alarms.observe(_KEY, message, good=False, raise_after=1, clear_after=1)

    def _save(self, *, running: bool) -> None:
        self._store.save("running", {"running": running, "time_ns": time.time_ns()})
        self._stored = time.monotonic()


def _read(stored: Record | None) -> tuple[bool, int | None]:
    return (bool(stored["running"]), int(stored["time_ns"])) if stored else (False, None)
