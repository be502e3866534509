"""Following a running plant, and triggering its parts, from any program."""

import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from .bus.commands import request
from .bus.connection import Bus
from .bus.heartbeat import Ticker
from .bus.setup_cache import SetupCache
from .bus.wire import Message, WireError, topic
from .config.plant import check_name
from .delivery.deduplicate import Deduplicator
from .errors import GammalineError, InputError
from .explain.reasons import explained
from .model.record_types import PartRecord
from .model.status import InstrumentStatus
from .records import ResultBlock, check_results

MAX_SERIAL_CHARACTERS = 128
MAX_TIMEOUT_S = 86400.0
MAX_TUNING_S = 8 * 3600.0
_KEEP_S = 0.25
_ANSWER_S = 5.0
_BUSY_S = 0.05
_LABELS = {
    "product": "a product's name",
    "lot": "a lot",
    "operator": "an operator's name",
    "by": "a name",
}


class WithdrawnError(GammalineError):
    """A trigger was given up by its caller, and no part has its serial number."""


class ResultMissingError(GammalineError):
    """A part may have been measured and stored, but its result did not come in time."""

    part_id = ""
    """The `id` that the part has, if it was measured."""


def check_serial(serial: str) -> str:
    """A serial number is any printable text, within a limit."""
    return check_label(serial, "a serial number")


def check_label(text: str, what: str) -> str:
    """So is a lot, or a person's name. `what` begins the message."""
    is_text = isinstance(text, str) and text.strip() and text.isprintable()
    if not (is_text and len(text) <= MAX_SERIAL_CHARACTERS):
        raise InputError(f"{what} is 1 to {MAX_SERIAL_CHARACTERS} printable characters")
    return text


def checked_labels(stated: Mapping[str, Any], keys: Iterable[str] = _LABELS) -> dict[str, str]:
    """Those of `product`, `lot`, `operator` and `by` that are stated. An empty one is not."""
    texts = {key: stated.get(key) for key in keys}
    return {
        key: check_label(text, _LABELS[key])
        for key, text in texts.items()
        if text is not None and text != ""
    }


def check_timeout(timeout_s: float, whose: str) -> float:
    """How long a caller may wait. `whose` begins the message."""
    if not 0 < timeout_s <= MAX_TIMEOUT_S:
        raise InputError(f"{whose} timeout is above 0 and at most {MAX_TIMEOUT_S:g} s")
    return timeout_s


def ask_between_parts(
    bus: Bus, instrument: str, action: str, arguments: Mapping[str, Any], deadline: float
) -> Message:
    """Ask again for as long as the instrument is `busy` with parts, up to a monotonic deadline."""
    while True:
        reply = ask_instrument(bus, instrument, action, arguments)
        if not _waited_for_parts(bus, reply, deadline):
            return reply


def _waited_for_parts(bus: Bus, reply: Message, deadline: float) -> bool:
    """Whether the command was not carried out, and is worth sending afresh."""
    if not reply.header.get("busy"):
        return False
    if (again_at := time.monotonic() + _BUSY_S) >= deadline:
        raise GammalineError(f"{reply.name}: is still measuring parts, so nothing was changed")
    while (left_s := again_at - time.monotonic()) > 0:
        bus.receive(left_s)
    return True


def ask_instrument(
    bus: Bus,
    instrument: str,
    action: str,
    arguments: Mapping[str, Any],
    *,
    timeout_s: float = _ANSWER_S,
    key: str | None = None,
    other: Callable[[Message], object] = lambda _: None,
) -> Message:
    """`request`, for an action that an older instrument may not know."""
    try:
        return request(
            bus, instrument, action, arguments, timeout_s=timeout_s, key=key, other=other
        )
    except GammalineError as error:
        if not str(error).startswith(f"{instrument}: unknown action"):
            raise
        raise GammalineError(
            f"{instrument}: its acquire is of an older release, "
            "which knows no product, lot, operator, tuning or check: upgrade it"
        ) from None


class ResultReader:
    """A subscriber that turns the messages of some instruments, or of all, into results."""

    def __init__(self, bus: Bus, instruments: Iterable[str] = ()) -> None:
        self._bus = bus
        self._setups = SetupCache(bus)
        self._deduplicator = Deduplicator()
        names = [check_name(name) for name in instruments] or [""]
        self.topics = [topic(kind, name) for name in names for kind in ("setup", "result")]
        for prefix in self.topics:
            bus.subscribe(prefix)

    def read(self, messages: Iterable[Message], *, replays: bool = False) -> Iterator[ResultBlock]:
        """The results among `messages`. Without `replays`, each sweep comes at most once."""
        for message in messages:
            if message.kind not in ("setup", "result"):
                continue
            try:
                for block, setup in self._setups.feed(message):
                    check_results(block)
                    if fresh := block if replays else self._deduplicator.of(block):
                        yield ResultBlock.of(fresh, setup)
            except WireError as error:
                self._bus.refuse(message, error)


def trigger(
    bus: Bus,
    instrument: str,
    serial: str,
    sweeps: int | None = None,
    timeout_s: float = 30.0,
    *,
    product: str | None = None,
    lot: str | None = None,
    operator: str | None = None,
    is_wanted: Callable[[], bool] = lambda: True,
) -> PartRecord:
    """Measure the next sweeps as a part, and return that part's record with its reasons.

    The trigger is withdrawn however this ends without a part, and once `is_wanted` says no.
    """
    check_timeout(timeout_s, "a trigger's")
    arguments = {"serial": check_serial(serial), "sweeps": sweeps, "timeout_s": float(timeout_s)}
    labels = checked_labels({"product": product, "lot": lot, "operator": operator})
    # An older instrument would ignore the keys, and judge the part by another product's limits.
    action = "trigger_with" if labels else "trigger"
    deadline = time.monotonic() + timeout_s
    reader, statuses = ResultReader(bus, [instrument]), topic("status", instrument)
    lease = _Lease(bus, instrument, is_wanted)
    bus.subscribe(statuses)
    try:
        status, refusal = InstrumentStatus(), None
        messages = lease.take(action, arguments | labels, min(timeout_s, _ANSWER_S), deadline)
        while True:
            for block in reader.read(messages, replays=True):
                if (part := block.part()) and part["id"] == lease.key:
                    return explained(part, block.setup)
            for message in messages:
                if (message.kind, message.name) == ("status", instrument):
                    status = InstrumentStatus.parse(message.header)
            if (left := deadline - time.monotonic()) <= 0:
                raise lease.overdue(
                    f"{instrument}: no result for the part in {timeout_s:g} s{_cause(status)}"
                )
            # The instrument's next heartbeat says why it has dropped the trigger.
            if (refusal := refusal or lease.follow(messages)) and status.run:
                raise GammalineError(f"{instrument}: {refusal}{_cause(status)}")
            messages = bus.receive(min(left, _KEEP_S))
    finally:
        lease.withdraw()
        for prefix in (*reader.topics, statuses):
            bus.unsubscribe(prefix)


class _Lease:
    """The caller's hold on one trigger: it renews it, and then confirms or withdraws it."""

    def __init__(self, bus: Bus, instrument: str, is_wanted: Callable[[], bool]) -> None:
        self.key = secrets.token_hex(8)
        self._bus, self._instrument, self._is_wanted = bus, instrument, is_wanted
        self._renewal = Ticker(_KEEP_S)
        self._is_granted = True
        self._is_confirmed = False

    @property
    def is_final(self) -> bool:
        """Whether it is past withdrawing: confirmed, or with an instrument that knows no lease."""
        return self._is_confirmed or not self._is_granted

    def take(
        self, action: str, arguments: Mapping[str, object], answer_s: float, deadline: float
    ) -> list[Message]:
        """Send the trigger, after the parts of another product. Returns what else arrived."""
        while True:
            self._check_wanted()
            messages: list[Message] = []
            reply = ask_instrument(
                self._bus,
                self._instrument,
                action,
                {**arguments, "lease": True},
                timeout_s=answer_s,
                key=self.key,
                other=messages.append,
            )
            if not _waited_for_parts(self._bus, reply, deadline):
                self._is_granted = "lease_s" in reply.header
                return messages
            self.key = secrets.token_hex(8)

    def follow(self, messages: list[Message]) -> str | None:
        """Answer the instrument. Returns its words if it has dropped the trigger."""
        replies = [message.header for message in messages if message.kind == "reply"]
        if not self.is_final:
            self._check_wanted()
            for reply in replies:
                if reply.get("id") == f"{self.key}-keep" and reply.get("error"):
                    return str(reply["error"])
        if any(reply.get("measured") == self.key for reply in replies):
            self._is_confirmed = True
            self._send("confirm")
        elif not self.is_final and self._renewal.due():
            self._send("keep")
        return None

    def overdue(self, message: str) -> GammalineError:
        """The error for a result that has not come in time."""
        if not self.is_final:
            return GammalineError(message)
        error = ResultMissingError(message)
        error.part_id = self.key
        return error

    def withdraw(self) -> None:
        """If this message is lost, the lease lapses a moment later."""
        if not self.is_final:
            self._send("withdraw")

    def _check_wanted(self) -> None:
        if not self._is_wanted():
            raise WithdrawnError(f"{self._instrument}: the trigger was withdrawn")

    def _send(self, action: str) -> None:
        header = {"id": f"{self.key}-{action}", "action": action, "part": self.key}
        self._bus.publish(Message("command", self._instrument, header))


def _cause(status: InstrumentStatus) -> str:
    if status.fault:
        return f": {status.fault}"
    if status.finished:
        return ": its source has ended"
    if status.age_s and status.age_s >= 1:
        return f": it has taken no sweep for {status.age_s:.0f} s"
    return ""
