"""Drains a digitiser in a thread, dating its samples and counting its losses."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from ...core.logs import FaultCounter
from ..source import DeviceLostError
from .stream import Chunk, SampleClock, StoppedError, Stream

_POLL_S = 0.02
_BOOT_S = 3.0
"""Opening its port resets an Arduino."""
_WARM_UP_S = 0.25
"""What a stream kept from before its start comes in a burst, and cannot be dated."""
_MAX_LAG_S = 10.0
_MAX_BYTES = 64_000_000
_OVERHEAD_BYTES = 500


@dataclass(frozen=True)
class Timing:
    """A description of a digitiser's pace, as far as it is known."""

    sample_rate_hz: float | None
    latency_s: float
    """The most that a sample takes to reach this machine when nothing is held up."""
    timeout_s: float


@dataclass(frozen=True)
class Piece:
    """A chunk with its times, on the monotonic clock."""

    chunk: Chunk
    epoch: int
    """Sample numbers can be compared within one epoch only."""
    earliest_s: float
    """No sample was taken before this."""
    began_s: float
    ended_s: float


class ReaderThread:
    """A thread that reads a digitiser.

    It keeps reading while the rig moves, tunes or publishes, so the device never backs up.
    """

    def __init__(
        self, stream: Stream, timing: Timing, stop: threading.Event, status: dict[str, Any]
    ) -> None:
        self._stream, self._timing, self._stop, self._status = stream, timing, stop, status
        self._changed = threading.Condition()
        self._pieces: deque[Piece] = deque()
        self._bytes = 0
        self._wanted_s = -math.inf
        self._failure: BaseException | None = None
        self._closing = False
        self._troubles = FaultCounter()
        self._end: int | None = None
        self._clock: SampleClock | None = None
        self._warm_s = math.inf
        self.epoch = 0
        self._thread = threading.Thread(target=self._run, name="digitiser", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """End the thread. The stream stays open."""
        self._closing = True
        self._thread.join()

    def discard_before(self, time_s: float) -> None:
        """Drop every sample that may have been taken before this, now and when it arrives."""
        with self._changed:
            self._wanted_s = time_s
            while self._pieces and self._pieces[0].earliest_s < time_s:
                self._pop()

    def next(self, timeout_s: float) -> Piece | None:
        """The oldest piece that is kept, or None if none comes in time."""
        with self._changed:
            self._changed.wait_for(lambda: self._pieces or self._failure, timeout_s)
            if self._stop.is_set():
                raise StoppedError
            if self._pieces:
                return self._pop()
            if self._failure:
                raise self._failure
            return None

    def _pop(self) -> Piece:
        piece = self._pieces.popleft()
        self._bytes -= piece.chunk.values.nbytes + _OVERHEAD_BYTES
        return piece

    def _run(self) -> None:
        try:
            self._drain()
        except BaseException as error:
            with self._changed:
                self._failure = error
                self._changed.notify()

    def _drain(self) -> None:
        empty_s = time.monotonic()
        deadline_s = empty_s + self._timing.timeout_s + _BOOT_S
        wait_s = 0.0
        while not self._closing:
            asked_s = time.monotonic()
            chunks = self._stream.read(wait_s)
            now_s = time.monotonic()
            if now_s > deadline_s:
                raise DeviceLostError(self._stream.advice())
            # Looking without waiting, after every read, shows how recently nothing was queued.
            if chunks is None:
                empty_s, wait_s = asked_s + wait_s, _POLL_S
                continue
            wait_s = 0.0
            for chunk in chunks:
                deadline_s = now_s + self._timing.timeout_s
                self._follow(chunk, now_s)
                self._keep(self._dated(chunk, empty_s, now_s))

    def _follow(self, chunk: Chunk, now_s: float) -> None:
        if self._end is None or chunk.restarted or chunk.index < self._end:
            if self._end is not None:
                self._count("restarts", 1, "the digitiser lost count of its samples")
            rate_hz = self._timing.sample_rate_hz
            self._clock = SampleClock(rate_hz) if rate_hz else None
            self._warm_s = now_s + _WARM_UP_S
            self.epoch += 1
        elif chunk.index > self._end:
            self._count("missed", chunk.index - self._end, "the digitiser's samples have a gap")
        self._end = chunk.end

    def _dated(self, chunk: Chunk, empty_s: float, now_s: float) -> Piece:
        began_s, ended_s = self._clock.date(chunk, now_s) if self._clock else (empty_s, now_s)
        # After a stall of this process the clock alone may not have seen a prompt chunk yet.
        earliest_s = min(began_s, empty_s)
        if now_s - min(ended_s, empty_s) > _MAX_LAG_S:
            raise DeviceLostError(
                f"the samples are over {_MAX_LAG_S:g} s behind: check sample_rate, "
                "and that this machine keeps up with it"
            )
        return Piece(chunk, self.epoch, earliest_s - self._timing.latency_s, began_s, ended_s)

    def _keep(self, piece: Piece) -> None:
        with self._changed:
            if piece.began_s < self._warm_s or piece.earliest_s < self._wanted_s:
                return
            self._pieces.append(piece)
            self._bytes += piece.chunk.values.nbytes + _OVERHEAD_BYTES
            while self._bytes > _MAX_BYTES:
                dropped = len(self._pop().chunk.values)
                self._count("missed", dropped, "samples come faster than the plant takes them")
            self._changed.notify()

    def _count(self, key: str, amount: int, trouble: str) -> None:
        self._status[key] += amount
        self._troubles.note(trouble, **{key: self._status[key]})
