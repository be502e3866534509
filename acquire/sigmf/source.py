"""The `sigmf` source: replays what `gammaline record` wrote."""

import time
from collections import deque
from collections.abc import Iterator
from threading import Event
from typing import Literal

import numpy as np

from ...core.arrays import Array
from ...core.clock import NS
from ...core.errors import InputError
from ...core.logs import log
from ...core.model.setup import Setup
from ...core.settings import FilePath, Settings
from ..source import Capture, Source
from .format import CaptureSegment
from .reader import Recording


class RecordingOptions(Settings):
    """The keys of `type = "sigmf"`."""

    path: FilePath
    forget: tuple[Literal["calibration", "limits"], ...] = ()
    real_time: bool = False


class RecordingSource(Source):
    """A source that replays a SigMF recording.

    It gives the recorded sweeps under the recorded setups, changed by what the instrument states.
    """

    Options = RecordingOptions
    options: RecordingOptions
    cannot_retune = "it replays a file"

    def __init__(self, options: RecordingOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        self.paced = options.real_time
        self._recording = recording = Recording.open(options.path)
        self._setups = {key: self._as_stated(old, setup) for key, old in recording.setups.items()}
        # A source cannot mark a sweep as a standard's, and unmarked it would be judged as a part.
        self._left = deque(segment for segment in recording.segments if segment.standard is None)
        if not self._left:
            raise InputError(f"{options.path} holds only sweeps of calibration standards")
        self.setup = self._setups[self._left[0].setup]
        self._row = self._played = 0
        self._total = sum(len(segment.end_ns) for segment in self._left)
        self._verified = False
        self.status["missed"] = sum(segment.lost for segment in recording.segments)

    def captures(self, stop: Event) -> Iterator[Capture]:
        """Every sweep once. After a failure it goes on from where it was."""
        if not self._verified:
            # Damage found half-way would leave half a replay in the history.
            for segment in self._left:
                if stop.is_set():
                    return
                self._recording.read(segment)
            self._verified = True
            if missed := self.status["missed"]:
                log.warning("the recording lacks sweeps", path=str(self.options.path), lost=missed)
        offset_ns = None
        while self._left:
            arrays = self._recording.read(segment := self._left[0])
            times_ns = arrays["time_ns"]
            while self._row < len(times_ns):
                end = len(times_ns)
                if self.paced:
                    offset_ns = offset_ns or time.monotonic_ns() - int(times_ns[self._row])
                    if stop.wait((int(times_ns[self._row]) + offset_ns - time.monotonic_ns()) / NS):
                        return
                    later = times_ns[self._row + 1 :] > time.monotonic_ns() - offset_ns
                    if segment.part is None:
                        end = self._row + 1 + int(np.argmax(np.append(later, True)))
                rows, self._row = slice(self._row, end), end
                yield self._capture({k: a[rows] for k, a in arrays.items()}, segment)
            self._left.popleft()
            self._row = 0

    def _capture(self, arrays: dict[str, Array], segment: CaptureSegment) -> Capture:
        samples, frequency_hz, time_ns = map(arrays.pop, ("samples", "frequency_hz", "time_ns"))
        self._played += len(samples)
        self.status["progress"] = f"{self._played}/{self._total}"
        return Capture(
            samples,
            None if np.isnan(frequency_hz).all() else frequency_hz,
            None if self.paced else time_ns,
            setup=self._setups[segment.setup],
            extra=arrays,
            serial=segment.part,
        )

    def _as_stated(self, recorded: Setup, stated: Setup) -> Setup:
        """A key that the instrument does not state keeps the recorded value."""
        name = self.options.path
        changes = {key: getattr(stated, key) for key in stated.model_fields_set}
        changes = dict.fromkeys(self.options.forget) | changes
        if stated.positions_m and bool(stated.coupler) != bool(recorded.coupler):
            kind = "a coupler" if recorded.coupler else "probes"
            raise InputError(f"{name} was taken with {kind}: leave the geometry out")
        if stated.positions_m and (len(stated.positions_m), stated.fixed_probes) != (
            len(recorded.positions_m),
            recorded.fixed_probes,
        ):
            kind = "fixed probes" if recorded.fixed_probes else "stops of a carriage"
            raise InputError(
                f"{name} has {len(recorded.positions_m)} {kind}: "
                "state as many, or leave the positions out"
            )
        if recorded.frequencies_hz and stated.frequencies_hz not in ((), recorded.frequencies_hz):
            raise InputError(f"{name} was taken at other frequencies: leave frequency out")
        changed = any(value != getattr(recorded, key) for key, value in changes.items())
        return recorded.replace(**changes) if changed else recorded
