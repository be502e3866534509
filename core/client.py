"""Following a running plant, and triggering its parts, from any program."""

import time
from collections.abc import Iterable, Iterator

from .bus.commands import request
from .bus.connection import Bus
from .bus.setup_cache import SetupCache
from .bus.wire import Message, WireError, topic
from .config.plant import check_name
from .delivery.deduplicate import Deduplicator
from .errors import GammalineError, InputError
from .model.record_types import PartRecord
from .model.status import InstrumentStatus
from .records import ResultBlock, check_results

MAX_SERIAL_CHARACTERS = 128
MAX_TIMEOUT_S = 86400.0


def check_serial(serial: str) -> str:
    """A serial number is any printable text, within a limit."""
    if not (serial.strip() and serial.isprintable() and len(serial) <= MAX_SERIAL_CHARACTERS):
        raise InputError(f"a serial number is 1 to {MAX_SERIAL_CHARACTERS} printable characters")
    return serial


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
    bus: Bus, instrument: str, serial: str, sweeps: int | None = None, timeout_s: float = 30.0
) -> PartRecord:
    """Measure the next sweeps as a part, and return that part's record."""
    if not 0 < timeout_s <= MAX_TIMEOUT_S:
        raise InputError(f"a trigger's timeout is above 0 and at most {MAX_TIMEOUT_S:g} s")
    arguments = {"serial": check_serial(serial), "sweeps": sweeps, "timeout_s": float(timeout_s)}
    deadline = time.monotonic() + timeout_s
    reader, statuses = ResultReader(bus, [instrument]), topic("status", instrument)
    bus.subscribe(statuses)
    try:
        messages: list[Message] = []
        status = InstrumentStatus()
        wait_s = min(timeout_s, 5.0)
        reply = request(
            bus, instrument, "trigger", arguments, timeout_s=wait_s, other=messages.append
        )
        while True:
            for block in reader.read(messages, replays=True):
                if (part := block.part()) and part["id"] == reply.header["id"]:
                    return part
            for message in messages:
                if (message.kind, message.name) == ("status", instrument):
                    status = InstrumentStatus.parse(message.header)
            if (left := deadline - time.monotonic()) <= 0:
                raise GammalineError(
                    f"{instrument}: no result for the part in {timeout_s:g} s{_cause(status)}"
                )
            messages = bus.receive(left)
    finally:
        for prefix in (*reader.topics, statuses):
            bus.unsubscribe(prefix)


def _cause(status: InstrumentStatus) -> str:
    if status.fault:
        return f": {status.fault}"
    if status.finished:
        return ": its source has ended"
    if status.age_s and status.age_s >= 1:
        return f": it has taken no sweep for {status.age_s:.0f} s"
    return ""
