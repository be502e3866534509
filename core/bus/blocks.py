"""A block: consecutive sweeps of one run, at any stage on their way."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, total_bytes
from .wire import Message, WireError, expect

TARGET_BYTES = 1 << 20
TARGET_SWEEPS = 4096
"""A block grows to one of these two, unless it is a part or a single sweep."""

_OVERHEAD_BYTES = 2000


@dataclass(slots=True)
class Block:
    """Sweeps `first` to `stop` − 1 of a run. Each array has one row a sweep."""

    kind: str
    """`raw`, `distribution` or `result`; `gap` for sweeps that were lost; or `event`."""
    instrument: str
    run: str
    first: int
    count: int
    setup: str = ""
    arrays: Mapping[str, Array] = field(default_factory=dict)
    meta: Mapping[str, Any] = field(default_factory=dict)
    """What holds for the whole block, such as `part` or `standard`. Stages pass it on."""
    replay: bool = False

    @property
    def stop(self) -> int:
        """The number of the sweep after the last."""
        return self.first + self.count

    @property
    def nbytes(self) -> int:
        """About how much memory it holds."""
        return total_bytes(self.arrays) + _OVERHEAD_BYTES

    def between(self, first: int, stop: int) -> "Block":
        """The sweeps that it has of those from `first` to `stop` − 1."""
        first, stop = max(first, self.first), min(stop, self.stop)
        if (first, stop) == (self.first, self.stop):
            return self
        rows = slice(first - self.first, stop - self.first)
        arrays = {name: array[rows] for name, array in self.arrays.items()}
        return replace(self, first=first, count=stop - first, arrays=arrays)

    def pieces(self, most: int) -> list["Block"]:
        """Cut into blocks of at most so many sweeps."""
        return [self.between(start, start + most) for start in range(self.first, self.stop, most)]

    def computed(self, kind: str, arrays: Mapping[str, Array], meta: Mapping[str, Any]) -> "Block":
        """The same sweeps, a stage further on."""
        place = (self.instrument, self.run, self.first, self.count, self.setup)
        return Block(kind, *place, arrays, meta, self.replay)

    def message(self) -> Message:
        """The block on the wire."""
        header = {
            "run": self.run,
            "first": self.first,
            "count": self.count,
            "setup": self.setup,
            "meta": self.meta,
            "replay": self.replay,
        }
        return Message(self.kind, self.instrument, header, self.arrays)

    @classmethod
    def read(cls, message: Message) -> "Block":
        """The inverse of `message`, raising WireError."""
        header, arrays = message.header, message.arrays
        first, count = expect(header, "first", int), expect(header, "count", int)
        if not count or {array.shape[:1] for array in arrays.values()} - {(count,)}:
            raise WireError("a block has one sweep or more, and each array one row a sweep")
        meta = expect(header, "meta", dict)
        if meta and not all(isinstance(meta.get(key, {}), dict) for key in ("part", "event")):
            raise WireError("part and event are maps")
        run, setup = expect(header, "run", str), expect(header, "setup", str)
        replay = header.get("replay") is True
        return cls(message.kind, message.name, run, first, count, setup, arrays, meta, replay)


def concatenate(blocks: Sequence[Block]) -> Block:
    """One block from consecutive ones with the same arrays. It has the last one's `meta`."""
    head = blocks[0]
    if len(blocks) == 1:
        return head
    arrays = {name: np.concatenate([b.arrays[name] for b in blocks]) for name in head.arrays}
    return replace(head, count=blocks[-1].stop - head.first, arrays=arrays, meta=blocks[-1].meta)


def follows(before: Block, after: Block) -> bool:
    """Whether `after` carries on from `before`, taken in the same way."""
    return (
        after.first == before.stop
        and (after.kind, after.instrument, after.run, after.setup, after.replay)
        == (before.kind, before.instrument, before.run, before.setup, before.replay)
        and after.meta.get("standard") == before.meta.get("standard")
        and layout(after) == layout(before)
    )


def coalesce(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join neighbours up to the target size. A part stays a block of its own."""
    group: list[Block] = []
    size = 0
    for block in blocks:
        size += group[-1].nbytes if group else 0
        if group and not (
            block.arrays
            and size + block.nbytes <= TARGET_BYTES
            and block.stop - group[0].first <= TARGET_SWEEPS
            and "part" not in block.meta
            and "part" not in group[-1].meta
            and follows(group[-1], block)
        ):
            yield concatenate(group)
            group, size = [], 0
        group.append(block)
    if group:
        yield concatenate(group)


def layout(block: Block) -> Hashable:
    """The same for blocks whose arrays can be joined."""
    return tuple([(name, array.dtype, array.shape[1:]) for name, array in block.arrays.items()])
