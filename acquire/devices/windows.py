"""Cuts a digitiser's stream into windows of consecutive samples."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Floats, Ints
from ..source import DeviceLostError
from .reader_thread import Piece, ReaderThread

_POLL_S = 0.05
_MAX_BREAKS = 10


@dataclass(frozen=True)
class Windows:
    """Windows that follow one another with no sample missing. Times are monotonic."""

    values: Array
    """Shape (windows, samples, channels)."""
    index: Ints
    """The number of each window's first sample, shape (windows,)."""
    ended_s: Floats
    """Shape (windows,)."""
    earliest_s: float
    epoch: int
    counted: bool


class Cutter:
    """A buffer that cuts a stream of samples into windows.

    A window never spans a loss: the samples before the loss are dropped.
    """

    def __init__(self, reader: ReaderThread, samples: int, timeout_s: float) -> None:
        self._reader, self._samples, self._timeout_s = reader, samples, timeout_s
        self._run: list[Piece] = []
        self._ahead: Piece | None = None

    def discard_before(self, time_s: float) -> None:
        """Later windows hold no sample that may have been taken before this."""
        self._reader.discard_before(time_s)
        if self._run and self._run[0].earliest_s < time_s:
            self._run = []
        if self._ahead and self._ahead.earliest_s < time_s:
            self._ahead = None

    def one_after(self, time_s: float) -> Windows:
        """The first window taken wholly after this. The samples that follow it are dropped."""
        self.discard_before(time_s)
        window = self.take(1)
        self.discard_before(math.inf)
        return window

    def take(self, most: int) -> Windows:
        """Wait for one window, and add those that have already arrived, up to `most`."""
        held = sum(len(piece.chunk.values) for piece in self._run)
        breaks, epoch = 0, self._reader.epoch
        deadline_s = time.monotonic() + self._timeout_s
        while held < most * self._samples:
            enough = held >= self._samples
            piece, self._ahead = (
                self._ahead or self._reader.next(0 if enough else _POLL_S),
                None,
            )
            follows = piece is not None and (not self._run or _follows(piece, self._run[-1]))
            if enough and not follows:
                self._ahead = piece
                break
            if piece:
                if not follows:
                    self._run, held, breaks = [], 0, breaks + 1
                self._run.append(piece)
                held += len(piece.chunk.values)
            if breaks + self._reader.epoch - epoch > _MAX_BREAKS and time.monotonic() > deadline_s:
                raise DeviceLostError(
                    f"the digitiser loses samples so often that {self._samples} never come in a "
                    "row: check the cable, or lower its rate or samples"
                )
        return self._cut(min(most, held // self._samples))

    def _cut(self, count: int) -> Windows:
        run, first = self._run, self._run[0]
        index = first.chunk.index + self._samples * np.arange(count, dtype=np.int64)
        used = count * self._samples
        values = np.concatenate([piece.chunk.values for piece in run])[:used]
        edges = [0, *(piece.chunk.end - first.chunk.index for piece in run)]
        times_s = [first.began_s, *(piece.ended_s for piece in run)]
        ended_s = np.interp(index - first.chunk.index + self._samples, edges, times_s)
        end = first.chunk.index + used
        self._run = [piece for piece in run if piece.chunk.end > end]
        if self._run:
            split = self._run[0]
            rest = replace(
                split.chunk, values=split.chunk.values[end - split.chunk.index :], index=end
            )
            self._run[0] = replace(split, chunk=rest, began_s=float(ended_s[-1]))
        shaped = values.reshape(count, self._samples, -1)
        return Windows(shaped, index, ended_s, first.earliest_s, first.epoch, first.chunk.counted)


def _follows(piece: Piece, last: Piece) -> bool:
    return piece.epoch == last.epoch and piece.chunk.index == last.chunk.end
