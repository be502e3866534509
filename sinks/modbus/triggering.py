"""The thread that triggers one instrument's parts."""

import threading
from collections import deque
from collections.abc import Callable

from ...core.bus.connection import Bus
from ...core.client import trigger
from ...core.config.network import BusSettings
from ...core.errors import describe
from ...core.logs import log
from ...core.model.record_types import PartRecord
from .unit import TriggerRequest


class Triggerer:
    """The thread that triggers one instrument's parts, one at a time.

    It stays connected, so that a trigger need not wait for that.
    """

    def __init__(
        self,
        settings: BusSettings,
        instrument: str,
        timeout_s: float,
        finish: Callable[[TriggerRequest, PartRecord | None], None],
    ) -> None:
        self._instrument, self._timeout_s, self._finish = instrument, timeout_s, finish
        self._bus = Bus(settings)
        self._orders: deque[TriggerRequest] = deque(maxlen=1)
        """One that a newer takes the place of has been withdrawn."""
        self._closed = False
        threading.Thread(target=self._run, daemon=True).start()

    def start(self, order: TriggerRequest) -> None:
        """Returns at once. `finish` gets the part, or None, from the thread."""
        self._orders.append(order)
        self._bus.wake()

    def close(self) -> None:
        """Withdraw the trigger that is under way, and end the thread."""
        self._closed = True
        self._bus.wake()

    def _run(self) -> None:
        with self._bus:
            while not self._closed:
                if self._orders:
                    order = self._orders.popleft()
                    self._finish(order, self._measure(order))
                else:
                    self._bus.receive(1.0)

    def _measure(self, order: TriggerRequest) -> PartRecord | None:
        try:
            return trigger(
                self._bus,
                self._instrument,
                order.serial,
                order.sweeps,
                self._timeout_s,
                is_wanted=lambda: not (self._closed or order.withdrawn.is_set()),
            )
        except Exception as error:
            log.warning("a PLC's trigger failed", serial=order.serial, cause=describe(error))
            return None
