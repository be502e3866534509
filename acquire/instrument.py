"""A running instrument: from its source's captures to numbered blocks, under its commands."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ..core.bus.blocks import TARGET_BYTES, TARGET_SWEEPS, Block, coalesce
from ..core.bus.commands import CommandServer
from ..core.bus.connection import Bus
from ..core.bus.heartbeat import Ticker
from ..core.bus.wire import Message
from ..core.config.plant import Plant
from ..core.delivery.outbox import Outbox
from ..core.errors import GammalineError, InputError
from ..core.model.setup import Setup
from .announcer import Announcer
from .attempts import Attempts
from .calibration_file import CalibrationFile, Validator
from .held_sense import HeldSense, SenseFinder
from .source import Source
from .source_checks import RawSweeps, cause_of, plain_status
from .source_thread import SourceThread
from .staleness import StaleTimeout
from .tagging import Marked, SweepTagger

BLOCK_AGE_S = 0.01
_ASK_AGAIN_S = 0.1
_MAX_PENDING_BYTES = 8 * TARGET_BYTES


def prepare(plant: Plant, name: str, validate_setup: Validator) -> tuple[Source, CalibrationFile]:
    """An instrument's source and calibration, checked, with no device touched."""
    source_class, options = plant.source(name)
    with plant.file.at("instruments", name, "source"):
        setup = plant.instrument(name).setup()
        try:
            source: Source = source_class(options, setup)
        except (GammalineError, OSError, KeyboardInterrupt):
            raise
        except BaseException as error:
            raise InputError(f"the source cannot be made: {cause_of(error)}") from None
    with plant.file.at("instruments", name, "calibration"):
        calibration = CalibrationFile(plant, name, validate_setup)
    with plant.file.at("instruments", name):
        calibration.check(source.setup)
    return source, calibration


class RunningInstrument:
    """One instrument at work: its source, its commands, and the outbox of its sweeps.

    Belongs to the thread of the bus.
    """

    def __init__(
        self,
        plant: Plant,
        name: str,
        bus: Bus,
        validate_setup: Validator,
        wake: Callable[[], None],
        find_sense: SenseFinder | None = None,
    ) -> None:
        section = plant.instrument(name)
        self._source, self._calibration = prepare(plant, name, validate_setup)
        holder = f"an acquire for instrument {name!r}"
        self.outbox = Outbox(bus, plant, name, section.journal_size, holder)
        self.source_thread = SourceThread(
            name, self._source, wake, alone=len(plant.instruments) == 1
        )
        self._name, self._bus, self._paced = name, bus, bool(self._source.paced)
        # A file is replayed the same way each time, so only hardware keeps its sense.
        sense_file = plant.data_dir / "senses" / f"{name}.json" if self._paced else None
        self._sense = HeldSense(name, find_sense, sense_file, section)
        self._announcer = Announcer(name, self._source)
        self._tagger = SweepTagger(self._source, section.part_sweeps, self._announcer)
        self._attempts = Attempts(plant.data_dir / "attempts" / f"{name}.txt", bus.troubles)
        self._asked_of: str | None = None
        self._ask_again = Ticker(_ASK_AGAIN_S)
        self._stale_timeout = StaleTimeout(section.stale_after)
        handlers = {
            "trigger": self._trigger,
            "trigger_with": self._trigger,
            "standard": self._mark_standard,
            "renew": self._tagger.renew,
            "calibrate": self._calibrate,
        }
        follow_ups = {
            "keep": self._tagger.keep,
            "confirm": self._tagger.confirm,
            "withdraw": self._tagger.withdraw,
        }
        self._commands = CommandServer(bus, name, handlers | follow_ups, timeless=follow_ups)
        self._setup = self._source.setup
        self._setups: dict[str, Setup] = {}
        self._pending: deque[Block] = deque()
        self._pending_bytes = 0
        self._numbered = 0
        self._sent_at = 0.0

    @property
    def finished(self) -> bool:
        """Whether every sweep that it will ever take has been journalled."""
        return self.source_thread.finished and not self._pending and not self._tagger.measuring_part

    def handle(self, message: Message) -> None:
        """Answer a message addressed to this instrument. Raises WireError."""
        (self._commands if message.kind == "command" else self.outbox).handle(message)

    def step(self, *, hurry: bool = False) -> float:
        """Send what is due. `hurry` waits for nobody.

        Returns the seconds until more will be due: infinite if that takes a capture or a message.
        """
        return min(self._send(hurry), self._ask_for_confirmation())

    def _ask_for_confirmation(self) -> float:
        """Tell the caller of a measured part until it answers. Returns the time to the next."""
        if (part := self._tagger.unconfirmed) is None:
            return math.inf
        if self._ask_again.due() or part != self._asked_of:
            self._asked_of = part
            self._bus.publish(Message("reply", self._name, {"measured": part}))
        return self._ask_again.left_s

    def _take(self) -> RawSweeps | None:
        """Behind an unconfirmed part, captures wait in the source's queue, which is bounded."""
        has_room = self._pending_bytes < _MAX_PENDING_BYTES and self._tagger.unconfirmed is None
        return self.source_thread.take() if has_room else None

    def _send(self, hurry: bool) -> float:
        self._queue(self._tagger.expire(ending=False, hurry=hurry))
        while sweeps := self._take():
            self._stale_timeout.note(len(sweeps))
            self._queue(self._tagger.apply(sweeps))
            if not (self._paced or hurry) and self._is_big():
                break
        self._queue(self._tagger.expire(ending=self.source_thread.finished, hurry=hurry))
        if not self._pending:
            return math.inf
        # After a quiet spell a block leaves at once; only a fast stream waits to be gathered.
        wait_s = self._sent_at + BLOCK_AGE_S - time.monotonic()
        if wait_s > 0 and not hurry and not (self._is_big() and self.outbox.has_takers):
            return wait_s
        if len(self._pending) > 1:
            self._pending = deque(coalesce(self._pending))
            self._pending_bytes = sum(block.nbytes for block in self._pending)
        while self._pending:
            block = self._pending[0]
            if not (self._paced or hurry or self.outbox.has_room(block.nbytes)):
                return math.inf
            meta = block.meta if self._paced else {**block.meta, "unpaced": True}
            self.outbox.send("raw", block.count, block.arrays, meta, self._setups[block.setup])
            self._pending_bytes -= self._pending.popleft().nbytes
            self._sent_at = time.monotonic()
        self._setups.clear()
        return 0.0 if self.source_thread.has_more else math.inf

    def status(self) -> dict[str, Any]:
        """The instrument's share of its `status` message. Call once a heartbeat."""
        self.source_thread.start_times.watch()
        return {
            **self.outbox.status(),
            **self._stale_timeout.status(),
            "fault": self.source_thread.fault or self._announcer.fault or self.outbox.fault,
            "finished": self.finished,
            "setup": self._completed(self._setup).id,
            "standard": self._tagger.standard,
            "source": plain_status(self._source),
        }

    def _completed(self, setup: Setup) -> Setup:
        """A source's setup with the held sense and the calibration in it."""
        return self._calibration.apply(self._sense.apply(setup))

    def _is_big(self) -> bool:
        sweeps = self._numbered - self.outbox.head
        return self._pending_bytes >= TARGET_BYTES or sweeps >= TARGET_SWEEPS

    def _queue(self, marked: Iterable[Marked]) -> None:
        for sweeps, meta in marked:
            self._setup = sweeps.setup
            self._sense.learn(self._calibration.apply(sweeps.setup), sweeps.arrays)
            setup = self._completed(sweeps.setup)
            self._setups[setup.id] = setup
            if part := meta.get("part"):
                meta = {"part": part | {"attempt": self._attempts.count(part["serial"])}}
            first, self._numbered = self._numbered, self._numbered + len(sweeps)
            whole = Block("raw", "", "", first, len(sweeps), setup.id, sweeps.arrays, meta)
            most = max(1, min(TARGET_SWEEPS, TARGET_BYTES // sweeps.bytes_each))
            for block in [whole] if "part" in meta else whole.pieces(most):
                self._pending.append(block)
                self._pending_bytes += block.nbytes

    def _trigger(self, command: Message) -> dict[str, Any]:
        if product := command.header.get("product"):
            raise GammalineError(f"has no product {product!r}")
        return self._tagger.trigger(command)

    def _mark_standard(self, command: Message) -> dict[str, Any]:
        self._tagger.mark_standard(command)
        setup = self._completed(self._setup)
        return {"run": self.outbox.run, "sweep": self._numbered, "setup": setup.text}

    def _calibrate(self, command: Message) -> dict[str, Any]:
        self._calibration.install(command.get("calibration", str), self._setup)
        return {"setup": self._completed(self._setup).id}
