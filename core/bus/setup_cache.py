"""Setups on the bus: a reader holds back a block until it has the setup that the block names."""

import time
from collections import OrderedDict

from ..model.setup import Setup, setup_id
from .blocks import Block
from .connection import Bus
from .wire import Message, WireError

MAX_SETUPS = 4096
_MAX_KNOWN_BYTES = 128 << 20
MAX_WAITING_BYTES = 32 << 20
_ASK_AGAIN_S = 0.5
_GIVE_UP_S = 10.0


def setup_message(instrument: str, text: str) -> Message:
    """What an instrument publishes before a setup's first block, and when it is asked."""
    return Message("setup", instrument, {"id": setup_id(text), "text": text})


class SetupCache:
    """The known setups, with which blocks are paired. Its bus subscribes to `setup.`."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._known: OrderedDict[str, Setup] = OrderedDict()
        self._known_bytes = 0
        self._waiting: dict[str, list[tuple[float, Block]]] = {}
        self._waiting_bytes = 0
        self._asked: dict[str, float] = {}

    def feed(self, message: Message) -> list[tuple[Block, Setup]]:
        """Take a setup or a block, and give the blocks that can now be read. Raises WireError."""
        if message.kind == "setup":
            return self._learn(message)
        block = Block.read(message)
        if setup := self._known.get(block.setup):
            self._known.move_to_end(block.setup)
            return [(block, setup)]
        self._hold(block)
        return []

    def _learn(self, message: Message) -> list[tuple[Block, Setup]]:
        key, text = message.get("id", str), message.get("text", str)
        if key in self._known:
            return []
        if setup_id(text) != key:
            raise WireError("the setup's id is not the hash of its text")
        try:
            setup = self._known[key] = Setup.parse(text)
        except (ValueError, RecursionError) as error:
            raise WireError(f"unreadable setup: {error}") from None
        self._known_bytes += len(text)
        while len(self._known) > MAX_SETUPS or self._known_bytes > _MAX_KNOWN_BYTES:
            self._known_bytes -= len(self._known.popitem(last=False)[1].text)
        return [(block, setup) for block in self._release(key)]

    def _hold(self, block: Block) -> None:
        now = time.monotonic()
        for key in [key for key, held in self._waiting.items() if now - held[0][0] > _GIVE_UP_S]:
            self._release(key)
            self._bus.troubles.note("no answer about a setup", setup=key)
        if now - self._asked.get(block.setup, -_ASK_AGAIN_S) >= _ASK_AGAIN_S:
            self._bus.publish(Message("ask", block.instrument, {"id": block.setup}))
            if block.setup in self._waiting or self._has_room(block):
                self._asked[block.setup] = now
        # A block dropped here is not lost: a durable sink will miss it, and it is sent again.
        if self._has_room(block):
            self._waiting.setdefault(block.setup, []).append((now, block))
            self._waiting_bytes += block.nbytes

    def _has_room(self, block: Block) -> bool:
        return self._waiting_bytes + block.nbytes <= MAX_WAITING_BYTES

    def _release(self, key: str) -> list[Block]:
        self._asked.pop(key, None)
        blocks = [block for _, block in self._waiting.pop(key, ())]
        self._waiting_bytes -= sum(block.nbytes for block in blocks)
        return blocks
