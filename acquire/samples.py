"""The `samples` source: replays anyone's file of raw samples as a digitiser would give them."""

import hashlib
import math
import time
from collections.abc import Iterator
from threading import Event
from typing import Any

import numpy as np
from pydantic import Field

from ..core.arrays import Array
from ..core.clock import NS
from ..core.config.instrument import MAX_FREQUENCIES
from ..core.errors import InputError
from ..core.model.setup import Setup
from ..core.settings import FilePath, SettingError
from ..core.units import format_frequency
from .devices.digitiser import DARK_READINGS, DigitiserSource
from .devices.wiring import Channels, RigOptions, Wiring
from .sample_files.formats import open_samples
from .sample_files.layout import MAX_CHANNELS, SampleFile, Stretch
from .sigmf.files import Dataset
from .source import Capture

_BATCH_VALUES = 250_000
_MAX_SWEEP_VALUES = 16_000_000
"""With the channels that are not in use."""
_HASH_BYTES = 1 << 20
_SAME_TUNING = 1e-6


class SamplesOptions(RigOptions):
    """The keys of `type = "samples"`."""

    states_its_rate = True

    path: FilePath
    format: str | None = None
    channels: Channels = ()
    file_channels: int | None = Field(None, ge=1, le=MAX_CHANNELS)


class SamplesSource(DigitiserSource):
    """A source that cuts a file of raw samples into windows, and gives each sweep once.

    With a carriage, consecutive windows are its stops. No sweep spans a break in the file.
    """

    Options = SamplesOptions
    options: SamplesOptions
    cannot_retune = "it replays a file"
    sample_bytes = 8

    def __init__(self, options: SamplesOptions, setup: Setup) -> None:
        for device in ("carriage", "switch", "generator"):
            if getattr(options, device):
                raise SettingError((device,), "a file drives no device: leave this table out")
        if options.dark is True:
            raise SettingError(("dark",), 'a file has no RF to switch off: give a list, or "print"')
        wired = Wiring.of(options, setup, 1).channels if setup.positions_m else 1
        channels = options.file_channels or max(options.channels, default=wired)
        self._file = file = open_samples(options.path, options.format, channels)
        super().__init__(_completed(options, file), setup)
        self.paced = options.rate is not None
        self._stops = 1 if setup.fixed_probes else len(setup.positions_m)
        self._sweep_samples = self._stops * self.options.samples
        self._stretches = [each for each in file.stretches if each.length >= self._sweep_samples]
        try:
            self._check_file()
            self._frequency_of = self._frequencies()
        except InputError as error:
            raise InputError(f"{options.path}: {error}") from None
        held = sum(each.length // self._sweep_samples for each in self._stretches)
        self._total = min(held, options.count or held)
        self._played = self._stretch = self._sweep = 0
        """The last two are the place in the file, which outlives a fault."""
        self._verified = False

    def _check_file(self) -> None:
        file = self._file
        if file.type.is_complex and self.wiring.width == 1:
            raise InputError(f'holds I and Q, so detector is "iq", not "{self.options.detector}"')
        if not self._stretches:
            longest = max(each.length for each in file.stretches)
            raise InputError(
                f"has {longest} samples in a row, and one sweep takes {self._sweep_samples}"
            )
        if self._sweep_samples * file.channels > _MAX_SWEEP_VALUES:
            raise InputError(f"a sweep of its {file.channels} channels is too long: lower samples")
        self._check_samples(self._windows(self._stretches[0], 0, 1)[0])

    def _frequencies(self) -> dict[float | None, float]:
        """The frequency to measure at, for each tuning of the file's receiver."""
        stated = self.setup.frequencies_hz
        tunings = {each.frequency_hz for each in self._stretches}
        if len(tunings) == 1 and len(stated) == 1:
            # The receiver may have been behind a converter, so the instrument knows best.
            return {}
        found = {f: f + (self.options.tone or 0) for f in tunings if f and f > 0}
        if len(found) < len(tunings):
            if found or len(stated) > 1:
                raise InputError("does not say at which frequency each of its samples was taken")
            return {}
        if not stated:
            if len(found) > MAX_FREQUENCIES:
                raise InputError(f"has more than the limit of {MAX_FREQUENCIES:,} frequencies")
            stated = tuple(sorted(found.values()))
            self.setup = self.setup.replace(frequencies_hz=stated)
        matched: dict[float | None, float] = {}
        choices = np.array(stated)
        for tuning, frequency_hz in found.items():
            matched[tuning] = stated[np.abs(choices - frequency_hz).argmin()]
            if not math.isclose(matched[tuning], frequency_hz, rel_tol=_SAME_TUNING):
                raise InputError(
                    f"has samples at {format_frequency(frequency_hz)}, which the instrument does "
                    "not state: correct `frequency` or `tone`, or leave `frequency` out"
                )
        return matched

    def captures(self, stop: Event) -> Iterator[Capture]:
        """After a failure it goes on from where it was."""
        if not self._verify(stop):
            return
        if self.options.dark == "print":
            sweeps = min(DARK_READINGS, self._stretches[0].length // self._sweep_samples)
            windows = (self._windows(self._stretches[0], n, 1)[:, 0] for n in range(sweeps))
            self._read_dark(np.concatenate(list(windows)))
            return
        rate = self.options.rate
        most = _BATCH_VALUES // (self._sweep_samples * self._file.channels)
        most = max(1, min(most, int(rate / 100)) if rate else most)
        due_s = time.monotonic()
        while self._played < self._total:
            stretch = self._stretches[self._stretch]
            left = stretch.length // self._sweep_samples - self._sweep
            count = min(most, left, self._total - self._played)
            due_s += count / rate if rate else 0
            if stop.wait(max(0, due_s - time.monotonic())):
                return
            capture = self._capture(stretch, self._sweep, count)
            self._played, self._sweep = self._played + count, self._sweep + count
            if count == left:
                self._stretch, self._sweep = self._stretch + 1, 0
            self.status["progress"] = f"{self._played}/{self._total}"
            yield capture

    def _verify(self, stop: Event) -> bool:
        """Check a stated checksum once, since damage found later would leave half a replay."""
        data, stated = self._file.data, self._file.sha512
        if stated and isinstance(data, Dataset) and not self._verified:
            digest, size = hashlib.sha512(), data.size()
            for start in range(0, size, _HASH_BYTES):
                if stop.is_set():
                    return False
                digest.update(data.read(start, min(_HASH_BYTES, size - start)))
            if digest.hexdigest() != stated.lower():
                raise InputError(f"{data}: damaged: its samples do not match core:sha512")
            self._verified = True
        return True

    def _windows(self, stretch: Stretch, first: int, sweeps: int) -> Array:
        """Shape (sweeps, stops, samples, channels)."""
        values = self._file.read(stretch, first * self._sweep_samples, sweeps * self._sweep_samples)
        if zero := self.options.zero:
            values = values - zero
        return values.reshape(sweeps, self._stops, self.options.samples, -1)

    def _capture(self, stretch: Stretch, first: int, sweeps: int) -> Capture:
        windows, each = self._windows(stretch, first, sweeps), self.options.samples
        index = (first + np.arange(sweeps, dtype=np.int64)) * self._sweep_samples
        stops = [(windows[:, stop], index + stop * each) for stop in range(self._stops)]
        samples, extra = self._arrays(stops)
        time_ns, rate_hz = None, self.options.sample_rate
        if stretch.time_ns and rate_hz and not self.paced:
            elapsed_ns = (index + self._sweep_samples) * (NS / rate_hz)
            time_ns = stretch.time_ns + elapsed_ns.round().astype(np.int64)
        return Capture(samples, self._frequency_of.get(stretch.frequency_hz), time_ns, extra=extra)


def _completed(options: SamplesOptions, file: SampleFile) -> SamplesOptions:
    """The options, with what the file says in place of those that are not stated."""
    known: dict[str, Any] = {"sample_rate": options.sample_rate or file.sample_rate_hz}
    zero, unsigned = options.zero, file.type.dtype.kind == "u"
    if "zero" not in options.model_fields_set:
        if unsigned and not file.centre and options.detector == "iq" and options.tone is None:
            raise SettingError(("zero",), "is required, because the file's I and Q have no sign")
        known["zero"] = zero = file.centre or 0.0
    if options.full_scale is None and (top := file.type.top) and top > abs(zero):
        known["full_scale"] = top - abs(zero)
    return options.model_copy(update=known).in_whole_mains_periods()
