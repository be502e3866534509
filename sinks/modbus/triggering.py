"""The thread that triggers one instrument's parts."""

import threading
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
        self._order: TriggerRequest | None = None
        self._closed = False
        threading.Thread(target=self._run, daemon=True).start()

    def start(self, order: TriggerRequest) -> None:
        """Returns at once. `finish` gets the part, or None, from the thread."""
        self._order = order
        self._bus.wake()

    def close(self) -> None:
        """The thread ends after the trigger that it may be waiting for."""
        self._closed = True
        self._bus.wake()

    def _run(self) -> None:
        with self._bus:
            while not self._closed:
                if order := self._order:
                    self._order = None
                    self._finish(order, self._measure(order))
                else:
                    self._bus.receive(1.0)

    def _measure(self, order: TriggerRequest) -> PartRecord | None:
        try:
            return trigger(self._bus, self._instrument, order.serial, order.sweeps, self._timeout_s)
        except Exception as error:
            log.warning("a PLC's trigger failed", serial=order.serial, cause=describe(error))
            return None
