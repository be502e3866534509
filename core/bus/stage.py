"""The loop of a stateless stage: blocks of one kind in, blocks of the next kind out."""

import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from threading import Event

import numpy as np

from ..config.plant import Plant
from ..errors import describe
from ..model.setup import Setup
from .blocks import Block, coalesce
from .connection import Bus
from .heartbeat import Heartbeat
from .setup_cache import SetupCache
from .wire import Message, WireError, topic

_TIMES = (("time_ns", np.dtype("<i8")), ("frequency_hz", np.dtype("<f8")))

Transform = Callable[[Block, Setup], Block]


@dataclass(frozen=True)
class Shard:
    """Which instruments a worker serves: the named ones, else shard `index` of `count`."""

    names: Collection[str] = ()
    index: int = 0
    count: int = 1

    def includes(self, instrument: str) -> bool:
        """A shard is a hash of the name, so it also covers instruments that join later."""
        if self.names:
            return instrument in self.names
        return self.count == 1 or zlib.crc32(instrument.encode()) % self.count == self.index

    def __str__(self) -> str:
        return ",".join(self.names) or (f"{self.index + 1}/{self.count}" if self.count > 1 else "")


@dataclass(frozen=True)
class Stage:
    """What a stage does with each block."""

    role: str
    reads: str
    transform: Transform
    fallback: Transform
    """Flags the sweeps of a block that `transform` fails on: each needs its result."""
    side_message: Callable[[Block, Block, Setup], Message | None] | None = None
    """From a block and what it became, a message that no result should have to wait for."""

    def run(self, plant: Plant, shard: Shard, stop: Event) -> None:
        """Serve until `stop` is set."""
        sharded = shard.count > 1 and not shard.names
        if sharded:
            # A shard learns from `status` of instruments that its plant file does not have.
            known = filter(shard.includes, plant.instruments)
            topics = [topic("status"), *(topic(self.reads, name) for name in known)]
        else:
            topics = [
                topic(k, name) for k in (self.reads, "status") for name in shard.names or [""]
            ]
        with Bus(plant.bus, [topic("setup"), *topics]) as bus:
            setups = SetupCache(bus)
            heartbeat = Heartbeat(bus, self.role, str(shard))
            for received in bus.until(stop, lambda: heartbeat.left_s):
                messages = [message for message in received if shard.includes(message.name)]
                if sharded:
                    for message in messages:
                        bus.subscribe(topic(self.reads, message.name))
                self._serve(messages, bus, setups, heartbeat)
                heartbeat.beat()

    def _serve(
        self, messages: list[Message], bus: Bus, setups: SetupCache, heartbeat: Heartbeat
    ) -> None:
        # Blocks that queued up are computed together, so a stage gets faster as it falls behind.
        queued: dict[str, list[Block]] = {}
        named: dict[str, Setup] = {}
        for message in messages:
            if message.kind == "status":
                heartbeat.observe(message)
                continue
            try:
                for block, setup in setups.feed(message):
                    _check_times(block)
                    queued.setdefault(block.instrument, []).append(block)
                    named[block.setup] = setup
            except WireError as error:
                bus.refuse(message, error)
        newest: dict[str, tuple[Block, Block]] = {}
        for instrument, blocks in queued.items():
            for block in coalesce(blocks):
                try:
                    bus.publish((done := self.transform(block, named[block.setup])).message())
                except Exception as error:
                    bus.troubles.note(
                        "unusable block", instrument=instrument, cause=describe(error)
                    )
                    bus.publish((done := self.fallback(block, named[block.setup])).message())
                newest[instrument] = block, done
                heartbeat.handled(block.count, int(block.arrays["time_ns"][-1]), instrument)
        for instrument, (block, done) in newest.items():
            try:
                if self.side_message and (
                    extra := self.side_message(block, done, named[block.setup])
                ):
                    bus.publish(extra)
            except Exception as error:
                bus.troubles.note("unusable block", instrument=instrument, cause=describe(error))


def _check_times(block: Block) -> None:
    for name, dtype in _TIMES:
        array = block.arrays.get(name)
        if array is None or array.ndim != 1 or array.dtype != dtype:
            raise WireError(f"a {block.kind} block needs the column {name}")
