"""The thread that triggers one instrument's parts, and changes it over."""

import threading
from collections import deque
from collections.abc import Callable

from ...core.bus.connection import Bus
from ...core.client import trigger
from ...core.config.network import BusSettings
from ...core.errors import describe
from ...core.logs import log
from ...core.model.record_types import PartRecord
from ...core.products import change_over
from .unit import ChangeRequest, TriggerRequest

_BY = "PLC"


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
        changed: Callable[[ChangeRequest, bool], None] = lambda *_: None,
    ) -> None:
        self._instrument, self._timeout_s, self._finish = instrument, timeout_s, finish
        self._bus = Bus(settings)
        self._orders: deque[TriggerRequest] = deque(maxlen=1)
        """One that a newer takes the place of has been withdrawn."""
        self._changed = changed
        self._changes: deque[ChangeRequest] = deque(maxlen=1)
        self._closed = False
        threading.Thread(target=self._run, daemon=True).start()

    def start(self, order: TriggerRequest) -> None:
        """Returns at once. `finish` gets the part, or None, from the thread."""
        self._orders.append(order)
        self._bus.wake()

    def change_over(self, order: ChangeRequest) -> None:
        """Returns at once. `changed` gets the outcome, from the thread."""
        self._changes.append(order)
        self._bus.wake()

    def close(self) -> None:
        """Withdraw the trigger that is under way, and end the thread."""
        self._closed = True
        self._bus.wake()

    def _run(self) -> None:
        with self._bus:
            while not self._closed:
                if self._changes and not self._has_earlier_part():
                    change = self._changes.popleft()
                    self._changed(change, self._change(change))
                elif self._orders:
                    order = self._orders.popleft()
                    self._finish(order, self._measure(order))
                else:
                    self._bus.receive(1.0)

    def _has_earlier_part(self) -> bool:
        """One that was asked for after the changeover names its product."""
        return bool(self._orders) and self._orders[0].product != self._changes[0].product

    def _change(self, order: ChangeRequest) -> bool:
        try:
            change_over(self._bus, self._instrument, order.product, _BY, self._timeout_s)
        except Exception as error:
            log.warning("a PLC's changeover failed", product=order.product, cause=describe(error))
            return False
        return True

    def _measure(self, order: TriggerRequest) -> PartRecord | None:
        try:
            return trigger(
                self._bus,
                self._instrument,
                order.serial,
                order.sweeps,
                self._timeout_s,
                product=order.product,
                is_wanted=lambda: not (self._closed or order.withdrawn.is_set()),
            )
        except Exception as error:
            log.warning("a PLC's trigger failed", serial=order.serial, cause=describe(error))
            return None
