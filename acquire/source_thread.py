"""The thread that keeps a source going, and the bounded queue of what it took."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, fast_full, total_bytes
from ..core.errors import InputError, describe
from ..core.logs import log
from ..core.model.setup import Setup
from ..core.retry import Backoff
from .source import Capture, Source

MAX_SWEEP_BYTES = 12 << 20
_PACED_QUEUE_BYTES = 64 << 20
_UNPACED_QUEUE_BYTES = 1 << 20
_SAMPLE_TYPES = {("i", 2): "int16", ("i", 4): "int32", ("f", 4): "float32", ("f", 8): "float64"}


@dataclass(slots=True)
class RawSweeps:
    """A checked capture: the arrays of a raw block."""

    arrays: dict[str, Array]
    setup: Setup
    started_ns: int
    bytes_each: int
    """The size of one sweep, raw or as a distribution, whichever is larger."""

    def __len__(self) -> int:
        return len(self.arrays["time_ns"])

    def split(self, count: int) -> tuple["RawSweeps", "RawSweeps"]:
        """The first `count`, and the rest."""
        head = {name: array[:count] for name, array in self.arrays.items()}
        tail = {name: array[count:] for name, array in self.arrays.items()}
        return replace(self, arrays=head), replace(self, arrays=tail)


class SourceThread:
    """The thread that runs one source, and the queue of its captures.

    Calls the source again after every failure, until it ends or is stopped.
    """

    def __init__(self, name: str, source: Source, wake: Callable[[], None]) -> None:
        self.fault: str | None = None
        self.refusal: InputError | None = None
        """Why the source will never work, if it said so before its first sweep."""
        self._name, self._source, self._wake = name, source, wake
        self._queue: deque[tuple[RawSweeps, int]] = deque()
        self._bytes = 0
        self._limit = _PACED_QUEUE_BYTES if source.paced else _UNPACED_QUEUE_BYTES
        self._room = threading.Condition()
        self._stop = threading.Event()
        self._backoff = Backoff()
        self._has_worked = self._ended = False

    def start(self) -> None:
        """Begin taking sweeps."""
        threading.Thread(target=self._run, name=self._name, daemon=True).start()

    def stop(self) -> None:
        """Ask the source to end. What it has taken stays in the queue."""
        self._stop.set()
        with self._room:
            self._room.notify()

    @property
    def finished(self) -> bool:
        """Whether the source has ended and all that it took has been collected."""
        return self._ended and not self._queue

    @property
    def has_more(self) -> bool:
        """Whether `take` would give something."""
        return bool(self._queue)

    def take(self) -> RawSweeps | None:
        """The oldest capture, if there is one."""
        if not self._queue:
            return None
        with self._room:
            sweeps, size = self._queue.popleft()
            self._bytes -= size
            self._room.notify()
        return sweeps

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._pump()
                break
            except Exception as error:
                if isinstance(error, InputError) and not self._has_worked:
                    self.refusal = error
                    break
                if self.fault != (cause := describe(error)):
                    log.error("source failed; trying again", instrument=self._name, cause=cause)
                self.fault = cause
                self._stop.wait(self._backoff.next_s())
        self._ended = True
        self._wake()

    def _pump(self) -> None:
        asked_ns = time.time_ns()
        captures: Any = self._source.captures(self._stop)
        with closing(captures) if hasattr(captures, "close") else nullcontext():
            for capture in captures:
                if len(capture.samples):
                    self._put(_checked(capture, self._source.setup, asked_ns))
                if self._stop.is_set():
                    return
                asked_ns = time.time_ns()

    def _put(self, sweeps: RawSweeps) -> None:
        if self.fault:
            log.info("source is back", instrument=self._name)
        self.fault, self._has_worked = None, True
        self._backoff.reset()
        size = len(sweeps) * sweeps.bytes_each + 2000
        with self._room:
            self._queue.append((sweeps, size))
            self._bytes += size
            self._wake()
            self._room.wait_for(lambda: self._bytes <= self._limit or self._stop.is_set())


def _checked(capture: Capture, default: Setup, asked_ns: int) -> RawSweeps:
    now_ns = time.time_ns()
    samples, setup = capture.samples, capture.setup or default
    known = (samples.dtype.kind, samples.itemsize) in _SAMPLE_TYPES
    if samples.ndim != 4 or not samples.size or not known:
        raise InputError(
            f"the source gave {samples.dtype} samples of shape {samples.shape}, not "
            f"(sweeps, positions, channels, samples) of {', '.join(_SAMPLE_TYPES.values())}"
        )
    if samples.shape[1] != len(setup.positions_m):
        raise InputError(
            f"the source reads {samples.shape[1]} positions, "
            f"but the instrument has {len(setup.positions_m)}"
        )
    frequency_hz = capture.frequency_hz
    if frequency_hz is None:
        if len(setup.frequencies_hz) > 1:
            raise InputError("this source cannot step through frequencies: give one")
        frequency_hz = setup.frequencies_hz[0] if setup.frequencies_hz else np.nan
    time_ns = now_ns if capture.time_ns is None else capture.time_ns
    arrays = {
        **capture.extra,
        "samples": samples,
        "frequency_hz": fast_full(len(samples), frequency_hz, np.float64),
        "time_ns": fast_full(len(samples), time_ns, np.int64),
    }
    if capture.extra and any(len(array) != len(samples) for array in capture.extra.values()):
        raise InputError("the source gave an extra array without one row a sweep")
    bytes_each = max(total_bytes(arrays) // len(samples), 24 * samples.shape[1])
    if bytes_each > MAX_SWEEP_BYTES:
        raise InputError(
            f"a sweep of {bytes_each >> 20} MiB is past the limit of "
            f"{MAX_SWEEP_BYTES >> 20} MiB: take fewer samples"
        )
    return RawSweeps(arrays, setup, capture.started_ns or asked_ns, bytes_each)
