"""The loop of a stateless stage: blocks of one kind in, blocks of the next kind out."""

import zlib
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from operator import attrgetter
from threading import Event

import numpy as np

from ..config.plant import Plant
from ..errors import describe
from ..model.setup import Setup
from .batches import Job, batches, stacked, unstacked
from .blocks import Block, coalesce
from .connection import Bus
from .heartbeat import Heartbeat
from .setup_cache import SetupCache
from .wire import Frame, Message, WireError, encode, topic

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
    likeness: Callable[[Setup], Hashable] = attrgetter("id")
    """The same for setups under which `transform` does the same to a sweep."""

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
        queues = [[(b, named[b.setup]) for b in coalesce(blocks)] for blocks in queued.values()]
        newest: dict[str, tuple[Block, Block]] = {}
        for batch in batches(queues, self.likeness):
            for (block, _), (done, frames) in zip(batch, self._computed(batch, bus), strict=True):
                bus.send(frames)
                newest[block.instrument] = block, done
            sweeps = sum(block.count for block, _ in batch)
            heartbeat.handled(sweeps, int(block.arrays["time_ns"][-1]), block.instrument)
        for instrument, (block, done) in newest.items():
            try:
                if self.side_message and (
                    extra := self.side_message(block, done, named[block.setup])
                ):
                    bus.publish(extra)
            except Exception as error:
                bus.troubles.note("unusable block", instrument=instrument, cause=describe(error))

    def _computed(self, batch: list[Job], bus: Bus) -> list[tuple[Block, list[Frame]]]:
        """What each block becomes, and its frames. After a failure each is tried alone."""
        block, setup = batch[0]
        try:
            if len(batch) == 1:
                done = [self.transform(block, setup)]
            else:
                blocks = [block for block, _ in batch]
                done = unstacked(self.transform(stacked(blocks), setup), blocks)
            return [(each, encode(each.message())) for each in done]
        except Exception as error:
            if len(batch) > 1:
                return [self._computed([job], bus)[0] for job in batch]
            bus.troubles.note("unusable block", instrument=block.instrument, cause=describe(error))
            return [(flagged := self.fallback(block, setup), encode(flagged.message()))]


def _check_times(block: Block) -> None:
    for name, dtype in _TIMES:
        array = block.arrays.get(name)
        if array is None or array.ndim != 1 or array.dtype != dtype:
            raise WireError(f"a {block.kind} block needs the column {name}")
