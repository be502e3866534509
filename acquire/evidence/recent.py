"""An instrument's newest raw blocks, in bounded memory, on a clock that never steps."""

import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.bus.blocks import Block
from ...core.clock import NS
from ...core.model.setup import Setup


@dataclass(frozen=True, slots=True)
class Held:
    """A block whose sweeps ended after `since_s`, and the last of them at `until_s`."""

    block: Block
    setup: Setup
    size: int
    since_s: float
    until_s: float
    came_s: float
    """By the monotonic clock."""

    def times_s(self) -> Floats:
        """When each sweep ended. Their own times only space them out within the block."""
        time_ns = self.block.arrays["time_ns"]
        times_s = np.clip(self.until_s - (time_ns[-1] - time_ns) / NS, self.since_s, self.until_s)
        ordered: Floats = np.maximum.accumulate(times_s)
        return ordered

    def within(self, start_s: float, stop_s: float) -> Block:
        """Its sweeps of this period, which may be none. A part is never cut."""
        if "part" in self.block.meta:
            return self.block
        times_s, first = self.times_s(), self.block.first
        start, stop = np.searchsorted(times_s, start_s), np.searchsorted(times_s, stop_s, "right")
        return self.block.between(first + int(start), first + int(stop))


class RecentSweeps:
    """The blocks that a capture may still ask for. It shares their arrays, and copies none.

    Its clock is the monotonic one. For a source that is not paced, such as a file, it is the sum
    of the steps forward in the sweeps' own times.
    """

    def __init__(self) -> None:
        self.held: deque[Held] = deque()
        self.size = 0
        self.dropped_until_s = -np.inf
        """The time of the newest sweep that is gone."""
        self._clock_s = 0.0
        self._last_ns: int | None = None
        self._came_s = -np.inf

    def add(self, block: Block, setup: Setup, *, paced: bool) -> None:
        """Hold the run's next block."""
        time_ns, now_s = block.arrays["time_ns"], time.monotonic()
        is_first, newest_ns = self._last_ns is None, int(time_ns[-1])
        step_s = (newest_ns - (int(time_ns[0]) if self._last_ns is None else self._last_ns)) / NS
        if paced and not is_first:
            step_s = now_s - self._came_s
        since_s, self._clock_s = self._clock_s, self._clock_s + max(0.0, step_s)
        self._last_ns, self._came_s = newest_ns, now_s
        self.held.append(Held(block, setup, block.nbytes, since_s, self._clock_s, now_s))
        self.size += self.held[-1].size

    def drop_oldest(self) -> None:
        """Let go of one block."""
        oldest = self.held.popleft()
        self.size, self.dropped_until_s = self.size - oldest.size, oldest.until_s

    def holding(self, sweep: int) -> Held | None:
        """The block that has this sweep."""
        found = next((held for held in reversed(self.held) if held.block.first <= sweep), None)
        return found if found and sweep < found.block.stop else None

    def around(self, anchor: Held, start_s: float, stop_s: float) -> list[Held]:
        """The blocks that reach into this period, and can share a recording with `anchor`."""
        return [
            held
            for held in self.held
            if held.until_s >= start_s
            and held.since_s <= stop_s
            and (held.setup is anchor.setup or _layout(held) == _layout(anchor))
        ]


def _layout(held: Held) -> object:
    samples = held.block.arrays["samples"]
    return samples.dtype, samples.shape[1:3], held.setup.fixed_probes, sorted(held.block.arrays)
