"""Blocks of different instruments, computed as one: a stage's cost is mostly by the call."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import zip_longest

import numpy as np

from ..model.setup import Setup
from .blocks import TARGET_BYTES, TARGET_SWEEPS, Block, layout

Job = tuple[Block, Setup]


def batches(
    queues: Iterable[Iterable[Job]], likeness: Callable[[Setup], Hashable]
) -> Iterator[list[Job]]:
    """The jobs of all queues, in groups that can be stacked. Each queue keeps its order.

    A block with a mark, such as a part, stays alone and comes first.
    """
    for heads in zip_longest(*queues):
        groups: dict[Hashable, list[Job]] = {}
        for block, setup in filter(None, heads):
            if block.meta or len(heads) == 1:
                yield [(block, setup)]
            else:
                groups.setdefault((likeness(setup), layout(block)), []).append((block, setup))
        for group in groups.values():
            yield from _within_target(group)


def stacked(blocks: Sequence[Block]) -> Block:
    """The sweeps of all, as a block of no instrument."""
    head = blocks[0]
    arrays = {name: np.concatenate([b.arrays[name] for b in blocks]) for name in head.arrays}
    return Block(head.kind, "", "", 0, sum(block.count for block in blocks), head.setup, arrays)


def unstacked(whole: Block, blocks: Sequence[Block]) -> list[Block]:
    """What each of `blocks` has become, from what their stack has become."""
    done, stop, columns = [], 0, list(whole.arrays.items())
    for block in blocks:
        rows = slice(stop, stop := stop + block.count)
        arrays = {name: array[rows] for name, array in columns}
        done.append(block.computed(whole.kind, arrays, block.meta))
    return done


def _within_target(group: list[Job]) -> Iterator[list[Job]]:
    head = group[0][0]
    most = min(TARGET_SWEEPS, TARGET_BYTES * head.count // head.nbytes)
    batch: list[Job] = []
    sweeps = 0
    for job in group:
        if batch and sweeps + job[0].count > most:
            yield batch
            batch, sweeps = [], 0
        batch.append(job)
        sweeps += job[0].count
    yield batch
