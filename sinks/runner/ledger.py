"""What reaches a sink: each sweep once and in order if it is durable, else the newest."""

import time
from collections.abc import Callable

from ...core.bus.blocks import Block
from ...core.bus.connection import Bus
from ...core.bus.wire import Message, required
from ...core.delivery.deduplicate import MAX_RUNS, Deduplicator
from ...core.delivery.reorder import ReorderBuffer
from ...core.model.setup import Setup
from ...core.model.status import SenderStatus
from ..sink import RunKey
from .checkpoint import Checkpoint
from .inbox import Inbox

MAX_HELD_BYTES = 32 << 20
_IDLE_S = 60.0


class LiveLedger:
    """A live sink's end of delivery: it passes on what is newer than anything seen of its run."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._deduplicator = Deduplicator()

    def offer(self, block: Block, setup: Setup | None) -> None:
        """Take a block from the bus."""
        if fresh := self._deduplicator.of(block):
            self._inbox.put(fresh, setup)

    def announced(self, message: Message) -> None:
        """A live sink owes senders nothing."""

    def acknowledge(self) -> None:
        """A live sink owes senders nothing."""


class DurableLedger:
    """A durable sink's end of delivery: it tells each sender what is stored and what is missing."""

    def __init__(
        self,
        name: str,
        bus: Bus,
        inbox: Inbox,
        checkpoint: Checkpoint,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._clock = clock
        self._name, self._bus, self._inbox, self._checkpoint = name, bus, inbox, checkpoint
        self._buffers: dict[RunKey, ReorderBuffer] = {}
        self._active_at: dict[RunKey, float] = {}
        self._setups: dict[RunKey, dict[str, Setup]] = {}
        self._held_bytes = 0
        self._owed: set[RunKey] = set()
        self._stored = checkpoint.stored
        self._tidy_at = 0.0

    def offer(self, block: Block, setup: Setup | None) -> None:
        """Take a block from the bus."""
        key = (block.instrument, block.run)
        if block.kind == "gap" and block.meta.get("sink") != self._name:
            return
        if self._inbox.full or (buffer := self._buffer(key)) is None:
            return
        setups = self._setups[key]
        if setup:
            setups[block.setup] = setup
        before = buffer.held_bytes
        for ready in buffer.offer(block, may_hold=self._held_bytes < MAX_HELD_BYTES):
            self._inbox.put(ready, setups[ready.setup] if ready.kind == "result" else None)
        self._held_bytes += buffer.held_bytes - before
        if not buffer.held_bytes:
            setups.clear()
        # A new hole is reported at once, and each replayed block makes room for the next.
        if block.replay or (buffer.held_bytes and not before):
            self._owed.add(key)

    def announced(self, message: Message) -> None:
        """Answer a sender's heartbeat for each run that it lists. Raises WireError."""
        for run in required(SenderStatus.parse(message.header).runs, "runs"):
            if isinstance(run, str) and self._buffer(key := (message.name, run)):
                self._owed.add(key)

    def acknowledge(self) -> None:
        """Send the acknowledgements that are due."""
        if self._stored is not (stored := self._checkpoint.stored):
            self._stored = stored
            for key, buffer in self._buffers.items():
                if stored.get(key, 0) > buffer.stored:
                    buffer.stored = stored[key]
                    self._owed.add(key)
        while self._owed:
            key = self._owed.pop()
            ack = self._buffers[key].ack(self._name, key[1], full=self._inbox.full)
            self._bus.publish(ack.message(key[0]))
        self._tidy()

    def _buffer(self, key: RunKey) -> ReorderBuffer | None:
        if key not in self._buffers:
            if len(self._buffers) >= MAX_RUNS:
                return None
            self._buffers[key], self._setups[key] = ReorderBuffer(self._stored.get(key, 0)), {}
        self._active_at[key] = self._clock()
        return self._buffers[key]

    def _tidy(self) -> None:
        """A silent run gives its memory back; the checkpoint remembers how far it got."""
        if (now := self._clock()) < self._tidy_at:
            return
        self._tidy_at = now + _IDLE_S
        for key, buffer in list(self._buffers.items()):
            if now - self._active_at[key] > _IDLE_S and buffer.stored == buffer.next:
                self._held_bytes -= buffer.held_bytes
                del self._buffers[key], self._active_at[key], self._setups[key]
