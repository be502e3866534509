"""The thread that triggers one instrument's parts."""

import threading
from collections.abc import Callable

from ...core.bus import Bus
from ...core.client import trigger
from ...core.errors import describe
from ...core.logs import log
from ...core.network import BusSettings
from ...core.results import Record
from .station import Order


class Triggerer:
    """Takes one order at a time. It stays connected, so that a trigger need not wait for that."""

    def __init__(
        self,
        settings: BusSettings,
        instrument: str,
        timeout_s: float,
        finish: Callable[[Order, Record | None], None],
    ) -> None:
        self._instrument, self._timeout_s, self._finish = instrument, timeout_s, finish
        self._bus = Bus(settings)
        self._order: Order | None = None
        self._closed = False
        threading.Thread(target=self._run, daemon=True).start()

    def start(self, order: Order) -> None:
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

    def _measure(self, order: Order) -> Record | None:
        try:
            return trigger(self._bus, self._instrument, order.serial, order.sweeps, self._timeout_s)
        except Exception as error:
            log.warning("a PLC's trigger failed", serial=order.serial, cause=describe(error))
            return None
