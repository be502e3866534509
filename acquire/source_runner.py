"""An instrument's sweeps across changes of its configuration, each with the one it began under."""

import math
import time
from collections.abc import Callable

from ..core.errors import InputError
from .configuration import Configuration
from .source import Source
from .source_checks import RawSweeps
from .source_thread import SourceThread

_MAX_PERIODS = 16
_SLOW_STOP_S = 30.0


class SourceRunner:
    """One source's thread at a time. The next source opens once the last has shut its device.

    Belongs to the thread of the bus.
    """

    def __init__(self, first: Configuration, thread_for: Callable[[Source], SourceThread]) -> None:
        self._thread_for, self._thread = thread_for, thread_for(first.source)
        self._source = first.source
        self._periods: list[tuple[float, Configuration]] = [(-math.inf, first)]
        """Each configuration that may still have sweeps to come, and its monotonic start."""
        self._closing_ns: int | None = None
        """Since when the thread has been asked to make way for another source."""
        self._is_stopped = False
        self._may_get_another = bool(first.products)

    @property
    def configuration(self) -> Configuration:
        """The newest."""
        return self._periods[-1][1]

    def start(self) -> None:
        """Begin taking sweeps."""
        self._thread.start()

    def stop(self) -> None:
        """Ask the source to end, for good. What it has taken can still be had."""
        self._is_stopped = True
        self._thread.stop()

    def switch(self, configuration: Configuration) -> None:
        """Sweeps that begin from now on are of this configuration."""
        now_ns = time.monotonic_ns()
        self._periods.append((now_ns, configuration))
        if len(self._periods) > _MAX_PERIODS:
            del self._periods[1]  # No sweep has come for all these changes.
        if configuration.source is not self._source and self._closing_ns is None:
            self._closing_ns, self._may_get_another = now_ns, True
            self._thread.stop()

    def take(self) -> RawSweeps | None:
        """The oldest capture, if there is one."""
        sweeps = self._thread.take()
        if self._closing_ns is None:
            return sweeps
        if sweeps:
            # The old source may begin one more before it sees that it is to stop.
            sweeps.started_ns = min(sweeps.started_ns, self._closing_ns - 1)
        elif self._thread.finished and not self._is_stopped:
            self._source, self._closing_ns = self.configuration.source, None
            self._periods = [period for period in self._periods if period[1].source is self._source]
            self._thread = self._thread_for(self._source)
            self._thread.start()
        return sweeps

    def configuration_of(self, sweeps: RawSweeps) -> Configuration:
        """The one under which they began. Ask for each capture, in order."""
        while len(self._periods) > 1 and sweeps.started_ns >= self._periods[1][0]:
            del self._periods[0]
        return self._periods[0][1]

    def watch_clock(self) -> None:
        """Call once a heartbeat."""
        self._thread.start_times.watch()

    @property
    def has_more(self) -> bool:
        """Whether `take` would give something."""
        return self._thread.has_more

    @property
    def is_refused(self) -> bool:
        """Whether the source has said that it will never work as it is configured."""
        return self._thread.refusal is not None

    @property
    def refusal(self) -> InputError | None:
        """Why the instrument will never work. Under another product it might."""
        return None if self._may_get_another else self._thread.refusal

    @property
    def finished(self) -> bool:
        """Whether no source will give anything more."""
        goes_on = self._closing_ns is not None or (self.is_refused and self._may_get_another)
        return self._thread.finished and (self._is_stopped or not goes_on)

    @property
    def has_ended(self) -> bool:
        """Whether it is too late for a change."""
        return self._is_stopped or self.finished

    @property
    def fault(self) -> str | None:
        """Why no sweeps come."""
        if self._closing_ns is None:
            return self._thread.fault
        is_slow = (time.monotonic_ns() - self._closing_ns) / 1e9 > _SLOW_STOP_S
        return "the source does not stop, so it cannot be opened afresh" if is_slow else None
