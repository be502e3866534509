"""The bounded queues between the bus and a sink's thread."""

import threading
import time
from collections import Counter, deque
from dataclasses import dataclass

from ...core.bus.blocks import TARGET_SWEEPS, Block
from ...core.bus.wire import Message
from ...core.model.setup import Setup
from ...core.model.status import ProcessHealth

MAX_BYTES = 32 << 20
MAX_BATCH_SWEEPS = 4 * TARGET_SWEEPS
GATHER_S = 0.1
_BUSY_BLOCKS = 8
_LIVE_BLOCKS = 32
_MAX_HEARTBEATS = 4096

Item = tuple[Block, Setup | None]


@dataclass(slots=True)
class Batch:
    """What goes into one commit."""

    items: list[Item]
    heartbeats: list[Message]


class Inbox:
    """The bounded queue between the bus and a sink's thread.

    For a durable sink it keeps everything and reports `full`; for a live one, the newest.
    """

    def __init__(self, *, durable: bool) -> None:
        self._durable = durable
        self._changed = threading.Condition()
        self._items: deque[Item] = deque()
        self._counts: Counter[str] = Counter()
        self._heartbeats: dict[object, Message] = {}
        self._bytes = 0
        self._urgent = self._closed = False
        self._taken_at = 0.0
        self.sweeps = 0
        self.dropped = 0

    @property
    def full(self) -> bool:
        """Whether it is at its bound."""
        return self._bytes >= MAX_BYTES

    def put(self, block: Block, setup: Setup | None) -> None:
        """Queue a block."""
        with self._changed:
            was_empty = not self._items
            self._items.append((block, setup))
            self._count(block, +1)
            queued = self._counts[block.instrument]
            if not self._durable and (self.full or queued > _LIVE_BLOCKS):
                self._drop_oldest(None if self.full else block.instrument)
            # A sender that waits for acknowledgements must not also wait for a batch to gather.
            self._urgent |= block.replay or queued >= _BUSY_BLOCKS or self.sweeps >= TARGET_SWEEPS
            if was_empty or self._urgent:
                self._changed.notify()

    def observe(self, message: Message) -> None:
        """Queue a heartbeat or a profile, in place of an older one from the same sender."""
        key = (message.kind, message.name, ProcessHealth.parse(message.header).process)
        with self._changed:
            if len(self._heartbeats) < _MAX_HEARTBEATS:
                self._heartbeats[key] = message
            if message.kind == "profile":
                self._urgent = True
                self._changed.notify()

    def close(self) -> None:
        """Nothing more will come."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def take(self) -> Batch | None:
        """The next batch, within a second. None once it is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._urgent or self._closed, 0.5)
            if self._durable:
                # A commit costs a disk flush, so results that trickle in share one.
                wait_s = self._taken_at + GATHER_S - time.monotonic()
                self._changed.wait_for(lambda: self._urgent or self._closed, wait_s)
            if self._closed and not self._items:
                return None
            items: list[Item] = []
            left = self.sweeps - MAX_BATCH_SWEEPS
            while self._items and self.sweeps > left:
                items.append(self._items.popleft())
                self._count(items[-1][0], -1)
            heartbeats, self._heartbeats = list(self._heartbeats.values()), {}
            self._urgent, self._taken_at = bool(self._items), time.monotonic()
            return Batch(items, heartbeats)

    def _drop_oldest(self, instrument: str | None) -> None:
        for index, (block, _) in enumerate(self._items):
            # Parts and events are few, and none stands in for another: only a full inbox drops one.
            is_plain = block.kind != "event" and "part" not in block.meta
            is_newest = index == len(self._items) - 1
            if instrument is None or (
                block.instrument == instrument and is_plain and not is_newest
            ):
                del self._items[index]
                self._count(block, -1)
                self.dropped += block.count
                return

    def _count(self, block: Block, sign: int) -> None:
        self._bytes += sign * block.nbytes
        self.sweeps += sign * (block.count if block.arrays else 1)
        self._counts[block.instrument] += sign
        if not self._counts[block.instrument]:
            del self._counts[block.instrument]
