"""A running instrument: from its source's captures to numbered blocks, under its commands."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from ..core.bus.blocks import TARGET_BYTES, TARGET_SWEEPS, Block, coalesce
from ..core.bus.commands import CommandServer
from ..core.bus.connection import Bus
from ..core.bus.heartbeat import Ticker
from ..core.bus.wire import Message
from ..core.config.plant import Plant
from ..core.config.watch import FileWatch
from ..core.delivery.outbox import Outbox
from ..core.errors import GammalineError
from ..core.model.setup import Setup
from .attempts import Attempts
from .calibration_file import Validator
from .changes import ChangeLog
from .configuration import Configuration
from .configuration import prepare as prepare
from .controls import Controls
from .evidence.keeper import CaptureKeeper
from .held_sense import SenseFinder
from .reloading import reload
from .source_checks import RawSweeps, plain_status
from .source_runner import SourceRunner
from .source_thread import SourceThread
from .staleness import StaleTimeout
from .tagging import Marked

BLOCK_AGE_S = 0.01
CROWDED_INSTRUMENTS = 32
CROWDED_AGE_S = 0.12
"""In a plant of so many, a sweep of no part waits so long for the next, to share its block."""
_ASK_AGAIN_S = 0.1
_MAX_PENDING_BYTES = 8 * TARGET_BYTES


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
        watch: FileWatch | None = None,
    ) -> None:
        def configure(file: Plant, product: str | None) -> Configuration:
            return Configuration(file, name, product, validate_setup, find_sense)

        changes = ChangeLog(plant, name)
        first = configure(plant, changes.product)
        self._attempts = Attempts(plant.data_dir / "attempts" / f"{name}.txt", bus.troubles)
        holder = f"an acquire for instrument {name!r}"
        self.outbox = Outbox(bus, plant, name, first.section.journal_size, holder)
        self._name, self._bus, alone = name, bus, len(plant.instruments) == 1
        self.runner = SourceRunner(
            first, lambda source: SourceThread(name, source, wake, alone=alone)
        )
        self.controls = Controls(self.runner, changes, configure)
        self._tagger = self.controls.tagger
        self._asked_of: str | None = None
        self._ask_again = Ticker(_ASK_AGAIN_S)
        self._stale_timeout = StaleTimeout(first.section.stale_after)
        self.captures = CaptureKeeper(
            plant.data_dir, name, self.outbox.run, lambda: self.runner.configuration.section.capture
        )
        follow_ups = self.controls.follow_ups() | {"capture": self.captures.request}
        handlers = {"standard": self._mark_standard, **self.controls.handlers(), **follow_ups}
        self._watch = watch or FileWatch(plant, lambda _: False)
        handlers["reload"] = partial(reload, self._watch, self.controls)
        self._commands = CommandServer(bus, name, handlers, timeless=follow_ups)
        self._setups: dict[str, Setup] = {}
        self._pending: deque[Block] = deque()
        self._pending_bytes = 0
        self._numbered = 0
        self._sent_at = self._queued_at = 0.0
        self._is_crowded = len(plant.instruments) >= CROWDED_INSTRUMENTS

    @property
    def finished(self) -> bool:
        """Whether every sweep that it will ever take has been journalled."""
        return self.runner.finished and not self._pending and not self._tagger.measuring_part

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
        return self.runner.take() if has_room else None

    def _send(self, hurry: bool) -> float:
        self._queue(self._tagger.expire(ending=False, hurry=hurry))
        while sweeps := self._take():
            self._stale_timeout.note(len(sweeps))
            self._queue(self._tagger.apply(sweeps))
            if not (self._paced or hurry) and self._is_big():
                break
        self._queue(self._tagger.expire(ending=self.runner.finished, hurry=hurry))
        if not self._pending:
            return math.inf
        # After a quiet spell a block leaves at once; only a fast stream waits to be gathered.
        wait_s = max(self._sent_at + BLOCK_AGE_S - time.monotonic(), self._crowded_wait_s())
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
            meta = {**meta, "capture": True} if self.captures.is_on else meta
            first, setup = self.outbox.head, self._setups[block.setup]
            self.outbox.send("raw", block.count, block.arrays, meta, setup)
            if self.captures.is_in_use:
                sent = replace(block, instrument=self._name, run=self.outbox.run, first=first)
                self.captures.add(sent, setup, paced=self._paced)
            self._pending_bytes -= self._pending.popleft().nbytes
            self._sent_at = time.monotonic()
        self._setups.clear()
        return 0.0 if self.runner.has_more else math.inf

    def status(self) -> dict[str, Any]:
        """The instrument's share of its `status` message. Call once a heartbeat."""
        self.runner.watch_clock()
        now = self.runner.configuration
        self._stale_timeout.stated_s = now.section.stale_after
        return {
            **self.outbox.status(),
            **self._stale_timeout.status(),
            **self.controls.status(),
            **self.captures.status(),
            "fault": self.runner.fault or self.controls.fault or self.outbox.fault,
            "edits": self._watch.edits(self._name, now.plant),
            "finished": self.finished,
            "source": plain_status(now.source),
        }

    @property
    def _paced(self) -> bool:
        return bool(self.runner.configuration.source.paced)

    def _crowded_wait_s(self) -> float:
        """The plant's cost is by the block. A slow instrument has no next sweep to wait for."""
        if not self._is_crowded or self._queued_at - self._sent_at > CROWDED_AGE_S:
            return 0.0
        if any(block.meta for block in self._pending):
            return 0.0
        waited_s = time.monotonic() - self._queued_at
        has_company = len(self._pending) > 1 and waited_s > CROWDED_AGE_S / 2
        return 0.0 if has_company else CROWDED_AGE_S - waited_s

    def _is_big(self) -> bool:
        sweeps = self._numbered - self.outbox.head
        return self._pending_bytes >= TARGET_BYTES or sweeps >= TARGET_SWEEPS

    def _queue(self, marked: Iterable[Marked]) -> None:
        for sweeps, meta in marked:
            configuration = self.runner.configuration_of(sweeps)
            if configuration.source is self.runner.configuration.source:
                self.controls.setup = sweeps.setup
            configuration.learn(sweeps)
            # A part counts whenever it is triggered, and a standard is no load to be tuned.
            is_tuning = not meta and self.controls.tuning.covers(sweeps)
            setup = configuration.completed(sweeps.setup, tuning=is_tuning)
            self._setups[setup.id] = setup
            if part := meta.get("part"):
                meta = {"part": part | {"attempt": self._attempts.count(part["serial"])}}
            if not self._pending:
                self._queued_at = time.monotonic()
            first, self._numbered = self._numbered, self._numbered + len(sweeps)
            whole = Block("raw", "", "", first, len(sweeps), setup.id, sweeps.arrays, meta)
            most = max(1, min(TARGET_SWEEPS, TARGET_BYTES // sweeps.bytes_each))
            for block in [whole] if "part" in meta else whole.pieces(most):
                self._pending.append(block)
                self._pending_bytes += block.nbytes

    def _mark_standard(self, command: Message) -> dict[str, Any]:
        now = self.runner.configuration
        if not now.is_offered:
            raise GammalineError(str(now.fault))
        self.controls.holder.mark(command)
        setup = now.completed(self.controls.setup)
        if now.fault:
            setup = setup.replace(calibration=None)
        wanted = now.section.check_standard
        place = {"run": self.outbox.run, "sweep": self._numbered}
        return place | {"setup": setup.text, "check_standard": wanted and wanted.model_dump()}
