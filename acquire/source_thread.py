"""The thread that keeps a source going, and the bounded queue of what it took."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

from ..core.errors import GammalineError, InputError
from ..core.logs import FaultCounter, log
from ..core.retry import Backoff
from .source import Capture, Source
from .source_checks import MAX_SWEEP_BYTES as MAX_SWEEP_BYTES
from .source_checks import RawSweeps as RawSweeps
from .source_checks import cause_of, checked
from .start_times import StartTimes

FLAPS = 3
FLAPPING_S = 300
"""A source that has come back FLAPS times within this long still has a fault."""
_PACED_QUEUE_BYTES = 64 << 20
_UNPACED_QUEUE_BYTES = 1 << 20


class SourceThread:
    """The thread that runs one source, and the queue of its captures.

    Calls the source again after every failure, until it ends or is stopped. An unusable first
    capture is a refusal only if the instrument is `alone`, since a refusal ends the process.
    """

    def __init__(
        self, name: str, source: Source, wake: Callable[[], None], *, alone: bool = True
    ) -> None:
        self._failure: str | None = None
        """Why the source is failing now."""
        self._outages: tuple[tuple[float, str], ...] = ()
        """When the last few ended, and their causes."""
        self.refusal: InputError | None = None
        """Why the source will never work, if it said so before its first sweep."""
        self._name, self._source, self._wake = name, source, wake
        self._queue: deque[tuple[RawSweeps, int]] = deque()
        self._bytes = 0
        self._limit = _PACED_QUEUE_BYTES if source.paced else _UNPACED_QUEUE_BYTES
        self._room = threading.Condition()
        self._stop = threading.Event()
        self._backoff = Backoff()
        self._troubles = FaultCounter()
        self.start_times = StartTimes()
        self._has_worked = self._ended = False
        self._alone = alone

    def start(self) -> None:
        """Begin taking sweeps."""
        threading.Thread(target=self._run, name=self._name, daemon=True).start()

    def stop(self) -> None:
        """Ask the source to end. What it has taken stays in the queue."""
        self._stop.set()
        with self._room:
            self._room.notify()

    @property
    def fault(self) -> str | None:
        """Why the source is failing, or that it keeps failing: a heartbeat misses a brief fault."""
        if failure := self._failure:
            return failure
        since = time.monotonic() - FLAPPING_S
        recent = [cause for at, cause in self._outages if at > since]
        if len(recent) < FLAPS:
            return None
        return f"the source keeps failing, {FLAPS} times in {FLAPPING_S // 60} min: {recent[-1]}"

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
            except BaseException as error:  # A plug-in may call sys.exit, or be cancelled.
                known, self._failure = self._failure, cause_of(error)
                if isinstance(error, InputError) and not self._has_worked:
                    self.refusal = error
                    break
                if self._failure != known:
                    log.error(
                        "source failed; trying again", instrument=self._name, cause=self._failure
                    )
                self._stop.wait(self._backoff.next_s())
        self._ended = True
        self._wake()

    def _pump(self) -> None:
        asked_ns = self.start_times.watch()
        captures = self._source.captures(self._stop)
        try:
            for capture in captures:
                if len(capture.samples):
                    self._put(self._checked(capture, asked_ns))
                if self._stop.is_set():
                    return
                asked_ns = time.monotonic_ns()
        finally:
            self._close(captures)

    def _checked(self, capture: Capture, asked_ns: int) -> RawSweeps:
        try:
            return checked(capture, self._source.setup, self._started_ns(capture, asked_ns))
        except InputError as error:
            raise (InputError if self._alone else GammalineError)(str(error)) from None

    def _close(self, captures: object) -> None:
        """A failure here must not hide an earlier one, nor restart a source that has ended."""
        try:
            if close := getattr(captures, "close", None):
                close()
        except BaseException as error:
            log.error("source failed to close", instrument=self._name, cause=cause_of(error))

    def _started_ns(self, capture: Capture, asked_ns: int) -> float:
        """The capture's start on the monotonic clock, or earlier."""
        started_ns: float = asked_ns
        if capture.started_monotonic_ns is not None:
            stated_ns = int(capture.started_monotonic_ns)
            started_ns = stated_ns if stated_ns <= time.monotonic_ns() else -math.inf
        elif capture.started_ns:
            started_ns = self.start_times.convert(int(capture.started_ns))
        if started_ns == -math.inf:
            self._troubles.note(
                "a capture starts in the future, so it cannot be a part's", instrument=self._name
            )
        return started_ns

    def _put(self, sweeps: RawSweeps) -> None:
        if self._failure:
            log.info("source is back", instrument=self._name)
            if self._has_worked:
                self._outages = (*self._outages, (time.monotonic(), self._failure))[-FLAPS:]
        self._failure, self._has_worked = None, True
        self._backoff.reset()
        size = len(sweeps) * sweeps.bytes_each + 2000
        with self._room:
            self._queue.append((sweeps, size))
            self._bytes += size
            self._wake()
            self._room.wait_for(lambda: self._bytes <= self._limit or self._stop.is_set())
