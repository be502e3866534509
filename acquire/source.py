"""The interface of a source of raw sweeps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from threading import Event
from typing import Any, ClassVar

from ..core.arrays import Array, Floats, Ints
from ..core.errors import GammalineError
from ..core.model.setup import Setup
from ..core.settings import Settings


class DeviceLostError(GammalineError):
    """The device is absent or has stopped answering. The message says what to check."""


@dataclass(frozen=True)
class Capture:
    """One or more whole sweeps. The source must not change the arrays afterwards."""

    samples: Array
    """Shape (sweeps, positions, channels, samples); int16, int32, float32 or float64.

    The channels are I and Q, or the one reading of an amplitude detector.
    """
    frequency_hz: Floats | float | None = None
    """Of each sweep, or of all. By default the setup's only frequency."""
    time_ns: Ints | None = None
    """When each sweep ended, shape (sweeps,). By default now."""
    started_ns: int | None = None
    """When the first sample was taken, or earlier. By default when the capture was asked for.

    A trigger counts only sweeps begun after it, so a source that reads from a buffer states this,
    as `time.time_ns` would have read then, or else `started_monotonic_ns`.
    """
    setup: Setup | None = None
    """In place of the source's `setup`, for a source whose geometry changes."""
    extra: Mapping[str, Array] = field(default_factory=dict)
    """More arrays for the raw block, each with one row a sweep."""
    started_monotonic_ns: int | None = None
    """In place of `started_ns`, by `time.monotonic_ns`: a step of the clock leaves no doubt."""
    serial: str | None = None
    """For a source that knows its parts: these sweeps are the whole part of this serial number."""


class Source(ABC):
    """A plug-in of the group `gammaline.sources`. It runs in a thread of its own."""

    Options: ClassVar[type[Settings]] = Settings
    """The keys of the source's section in the plant file."""

    paced: bool = True
    """True: sweeps come at their own pace, and never wait for a sink. False: they can wait."""

    cannot_retune: str | None = None
    """Why it cannot change over to another frequency. Any other source is made afresh for that."""

    already_corrected: str | None = None
    """Why a calibration would correct its values a second time. A plant then warns."""

    def __init__(self, options: Any, setup: Setup) -> None:
        """Check the options against the instrument, raising InputError. Touch no device yet."""
        self.options = options
        self.setup = setup
        """A source replaces this to add what it knows, such as `full_scale` or `sense`."""
        self.status: dict[str, Any] = {}
        """Plain values for the instrument's status, such as `missed` or `progress`."""

    @abstractmethod
    def captures(self, stop: Event) -> Iterator[Capture]:
        """Open the device and yield sweeps until there are no more or `stop` is set.

        Returning ends the run. After an exception the instrument reports a fault and this is
        called again with back-off; only an InputError before the first sweep ends the process.
        """

    def announce(self, mark: Mapping[str, Any]) -> None:  # noqa: B027
        """Called from another thread when the next sweeps are of a `part` or a `standard`.

        An empty mark means that the standards are done with. Real devices have no use for this.
        Only sweeps begun after it has returned get the mark.
        """
