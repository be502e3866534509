"""The time during which somebody tunes an instrument's load."""

import math
import time
from typing import Any

from ..core.client import MAX_TUNING_S
from ..core.clock import NS
from ..core.errors import GammalineError
from .changes import ChangeLog
from .source_checks import RawSweeps


class Tuning:
    """The mark on sweeps that count for nothing. It ends by itself, so it cannot be forgotten."""

    def __init__(self, changes: ChangeLog) -> None:
        self._changes = changes
        self._is_on = False
        self._until_ns = -math.inf
        self._by: str | None = None

    def set(self, duration_s: float, by: str | None) -> None:
        """Tune for so long from now, whether or not it has begun. 0 ends it."""
        if not 0 <= duration_s <= MAX_TUNING_S:
            raise GammalineError(f"tuning lasts up to {MAX_TUNING_S / 3600:g} h")
        self.expire()
        if self._is_on != (is_on := duration_s > 0):
            self._changes.tuned(is_on, by, "tuning started" if is_on else "tuning ended")
        if self._is_on or is_on:
            self._until_ns = time.monotonic_ns() + duration_s * NS
        self._is_on, self._by = is_on, by

    def expire(self) -> None:
        """End it, if its time is up."""
        if self._is_on and time.monotonic_ns() >= self._until_ns:
            self._is_on = False
            self._changes.tuned(False, "time-out", "tuning ended: its time was up")

    def covers(self, sweeps: RawSweeps) -> bool:
        """Whether sweeps that have just come were begun before its end."""
        return self._is_on or -math.inf < sweeps.started_ns < self._until_ns

    def status(self) -> dict[str, Any]:
        """Its share of the heartbeat."""
        self.expire()
        if not self._is_on:
            return {"tuning": False}
        left_s = (self._until_ns - time.monotonic_ns()) / NS
        return {"tuning": True, "tuning_left_s": left_s, "tuning_by": self._by}
