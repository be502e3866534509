"""Keeps an exception of one instrument from the others in its process."""

import math
import time
from collections.abc import Callable
from types import TracebackType

from ..core.bus.fault_text import fault_text
from ..core.logs import FaultCounter

SHOWN_S = 10.0
"""How long an exception shows as a fault, so that the monitor sees one that came only once."""


class FaultBarrier:
    """A context that turns any exception inside it into one instrument's `fault`."""

    def __init__(
        self, name: str, troubles: FaultCounter, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._name, self._troubles, self._clock = name, troubles, clock
        self._cause, self._failed_at = "", -math.inf
        self.standing: str | None = None
        """A fault that lasts until the next start."""

    @property
    def fault(self) -> str | None:
        """The last exception, while it is recent; or else the standing fault."""
        return self._cause if self._clock() < self._failed_at + SHOWN_S else self.standing

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, _kind: object, error: BaseException | None, _traceback: TracebackType | None
    ) -> bool:
        if error is not None:
            self._cause, self._failed_at = fault_text(error), self._clock()
            self._troubles.note("instrument failed", instrument=self._name, cause=self._cause)
        return True
