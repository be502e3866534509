"""What a digitiser gives: chunks of one endless stream, and when they were sampled."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...core.arrays import Array, Ints
from ...core.clock import NS

# How much slower than its stated rate a stream may run. A ceramic resonator is 0.5 % off.
_RATE_TOLERANCE = 0.01


class StoppedError(Exception):
    """The exception that unwinds a wait because the run is over."""


@dataclass(frozen=True)
class Chunk:
    """Samples with none missing between them."""

    values: Array
    """Shape (samples, channels)."""
    index: int
    """The first sample's number. A step forward from the last chunk is a loss of that many."""
    counted: bool = True
    """False: the device numbers nothing, so `index` knows only of the losses that were seen."""
    restarted: bool = False
    """The numbering says nothing about the time since the last chunk."""

    @property
    def end(self) -> int:
        """The number of the sample after the last."""
        return self.index + len(self.values)


def zeroed(chunks: list[Chunk], zero: float) -> list[Chunk]:
    """The chunks with the option `zero` taken off."""
    return [replace(chunk, values=chunk.values - zero) for chunk in chunks] if zero else chunks


class Stream(Protocol):
    """An open digitiser, whose samples have `zero` taken off. One thread at a time uses it."""

    def read(self, timeout_s: float) -> list[Chunk] | None:
        """What has arrived, or None if nothing at all did. Raises DeviceLostError."""

    def advice(self) -> str:
        """What to check when no samples come."""

    def close(self) -> None:
        """Release the device."""


class SampleClock:
    """A clock that dates samples by their number, so that buffered ones show their true age.

    No sample arrives before it is taken. So the chunk that came soonest, for its number, tells
    best when sample 0 was taken; only the delay that every chunk suffers stays unseen.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._end = 0
        self._end_s = math.inf

    def date(self, chunk: Chunk, arrived_s: float) -> tuple[float, float]:
        """When the chunk began and ended, on the clock of `arrived_s`."""
        elapsed_s = (chunk.end - self._end) * self._period_s * (1 + _RATE_TOLERANCE)
        self._end, self._end_s = chunk.end, min(arrived_s, self._end_s + elapsed_s)
        return self._end_s - len(chunk.values) * self._period_s, self._end_s


def in_order(time_ns: Ints, newest_ns: int) -> Ints:
    """Estimated times that never run backwards, unless the host's clock was set back."""
    floor_ns = newest_ns if newest_ns - time_ns[0] < NS else 0
    ordered: Ints = np.maximum.accumulate(np.maximum(time_ns, floor_ns))
    return ordered
