"""One instrument as a PLC sees it: the handshake of a part, and the live value."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from ...core.errors import InputError
from ...core.logs import log
from ...core.model import verdicts
from ...core.model.record_types import AnyRecord, PartRecord
from ..state.instrument import PlantState
from . import registers
from .registers import ByteOrder, Cause, State, WordOrder


@dataclass(frozen=True, eq=False)
class TriggerRequest:
    """One trigger. Two are never equal, even under the same request number."""

    serial: str
    sweeps: int | None
    product: str | None = None
    withdrawn: threading.Event = field(default_factory=threading.Event)
    """Set once the PLC no longer waits for it."""


@dataclass(frozen=True, eq=False)
class ChangeRequest:
    """One changeover."""

    product: str


@dataclass(frozen=True)
class _Answer:
    """What the registers of the part show, and the trigger that they wait for."""

    state: State = State.IDLE
    cause: Cause = Cause.NONE
    part: PartRecord | None = None
    awaits: TriggerRequest | None = None


class Unit:
    """One instrument's registers, and the handshake of a part.

    The caller holds one lock around every method, so a read never shows half of an answer.
    """

    def __init__(
        self,
        instrument: str,
        plant_state: PlantState,
        start: Callable[[TriggerRequest], None],
        *,
        cyclic: bool,
        word_order: WordOrder,
        byte_order: ByteOrder = "big",
        change_over: Callable[[ChangeRequest], None] = lambda _: None,
    ) -> None:
        self.sweeps = 0
        self._instrument, self._plant_state, self._start = instrument, plant_state, start
        self._state = plant_state.instruments[instrument]
        self._cyclic, self._word_order, self._byte_order = cyclic, word_order, byte_order
        self._written = [0] * registers.WRITABLE
        self._answer = _Answer()
        self._change_over, self._product_number = change_over, 0
        self._change: ChangeRequest | None = None
        self._change_state = State.IDLE
        self._has_request = False
        self._parts = self._heartbeat = 0

    def write(self, address: int, words: Sequence[int]) -> None:
        """The write that asks for a part also erases the previous answer, before it returns."""
        if address == registers.PRODUCT:
            self._choose(words[0])
            return
        before = self._written[registers.REQUEST]
        self._written[address : address + len(words)] = words
        if address != registers.REQUEST:
            return
        first, self._has_request = not self._has_request, True
        awaited = self._answer.awaits
        if not words[0]:
            self._answer = _Answer()
        elif self._cyclic and first:
            # This number may date from before our start, and its part be long gone.
            self._answer = _Answer(State.FAILED, Cause.RESTARTED)
        elif not (self._cyclic and words[0] == before):
            self._answer = self._begin(words[0])
        if awaited and awaited is not self._answer.awaits:
            awaited.withdrawn.set()

    def finish(self, order: TriggerRequest, part: PartRecord | None) -> None:
        """The outcome of a trigger. It is shown only if no other request has come since."""
        if part:
            self._parts += 1
            self._state.note_triggered(part)
        if self._answer.awaits is order:
            failed = _Answer(State.FAILED, Cause.NO_RESULT)
            self._answer = _Answer(State.DONE, part=part) if part else failed

    def changed(self, order: ChangeRequest, is_done: bool) -> None:
        """The outcome of a changeover. It is shown only if no other has been asked for since."""
        if self._change is order:
            self._change_state = State.DONE if is_done else State.FAILED

    def beat(self) -> None:
        """Call once a second."""
        self._heartbeat = (self._heartbeat + 1) % 65536
        self._expire()

    def read(self) -> list[int]:
        """Every register, as of now."""
        self._expire()
        answer, live = self._answer, self._state.current()
        part: AnyRecord = answer.part or {}
        answered = 0 if answer.state == State.MEASURING else self._written[registers.REQUEST]
        ready = self._state.state == "running" and not self._measuring
        alarms = self._plant_state.alarms(self._instrument)
        alarm_count = 65535 if alarms is None else min(len(alarms), 65534)
        blocks = {
            0: self._written,
            registers.PRODUCT: [
                self._product_number,
                self._running_number(),
                int(self._change_state),
            ],
            registers.PART: [
                *(answered, int(answer.state), registers.verdict_code(part)),
                *(int(answer.cause), *registers.values(part, self._parts, self._word_order)),
            ],
            registers.LIVE: [
                *(self._heartbeat, int(ready), registers.verdict_code(live), alarm_count),
                *registers.values(live, self.sweeps, self._word_order),
            ],
            registers.VERSION_AT: [registers.VERSION],
        }
        words = [0] * registers.COUNT
        for address, block in blocks.items():
            words[address : address + len(block)] = block
        return words

    @property
    def _measuring(self) -> bool:
        return self._answer.awaits is not None

    def _running_number(self) -> int:
        status = self._state.heartbeat.current
        number = status.product_numbers.get(status.product or "")
        return number if isinstance(number, int) and 0 < number < 65536 else 0

    def _chosen(self) -> str | None:
        """The product whose number the PLC has written, as the instrument numbers them."""
        numbers = self._state.heartbeat.current.product_numbers
        return next(
            (name for name, number in numbers.items() if number == self._product_number), None
        )

    def _choose(self, number: int) -> None:
        if self._cyclic and number == self._product_number:
            return
        self._product_number = number
        self._change = ChangeRequest(product) if (product := self._chosen()) else None
        if self._change:
            self._change_state = State.MEASURING
            self._change_over(self._change)
        else:
            self._change_state = State.FAILED if number else State.IDLE

    def _begin(self, number: int) -> _Answer:
        text = self._written[registers.SERIAL :]
        # A serial number serves one part, so that the next cannot be filed under it.
        self._written[registers.SERIAL :] = [0] * len(text)
        try:
            serial = registers.serial_from(text, self._byte_order)
        except InputError as error:
            log.warning("a PLC's request is refused", instrument=self._instrument, cause=str(error))
            return _Answer(State.FAILED, Cause.SERIAL)
        if self._state.heartbeat.silent or self._measuring:
            return _Answer(State.FAILED, Cause.BUSY if self._measuring else Cause.OFFLINE)
        if (product := self._chosen()) is None and self._product_number:
            return _Answer(State.FAILED, Cause.PRODUCT)
        made_up = f"plc-{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}-{self._parts + 1}-{number}"
        order = TriggerRequest(serial or made_up, self._written[registers.SWEEPS] or None, product)
        self._start(order)
        return _Answer(State.MEASURING, awaits=order)

    def _expire(self) -> None:
        """An answer that has once been stale stays so, also when the instrument is back."""
        if (part := self._answer.part) and (self._state.stale or self._state.has_left(part)):
            self._answer = replace(self._answer, part=verdicts.stale(part))
