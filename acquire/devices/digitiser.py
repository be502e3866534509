"""What every source of raw samples shares, live or from a file: windows become sweeps."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Ints
from ...core.logs import log
from ...core.model.setup import Setup
from ..source import Source
from .levels import Levels
from .repeat_watch import RepeatWatch
from .wiring import RigOptions, Wiring, described

DARK_READINGS = 16
"""A dark reading's error is in every later sweep, so it gets a quarter of their noise."""


class DigitiserSource(Source):
    """The base of the sources whose sweeps are windows of a digitiser's samples."""

    options: RigOptions
    sample_bytes = 4
    """The most that one value takes."""

    def __init__(self, options: RigOptions, setup: Setup) -> None:
        super().__init__(options, described(setup, options))
        converts = bool(options.scale or options.dark)
        self.wiring = Wiring.of(options, setup, 8 if converts else self.sample_bytes)
        self._repeats = RepeatWatch(self.setup)
        self._levels = Levels(options.scale, options.full_scale) if converts else None
        if self._levels:
            self.setup = self.setup.replace(full_scale=self._levels.full_scale)
            if isinstance(options.dark, tuple):
                self._levels.dark = np.reshape(options.dark, (-1, self.wiring.width))

    def _check_samples(self, values: Array) -> None:
        """Raise InputError unless the first windows suit the options."""
        probes, _ = self.wiring.split(values)
        if self._levels:
            self._levels.learn(probes)
            if self._levels.full_scale != self.setup.full_scale:
                self.setup = self.setup.replace(full_scale=self._levels.full_scale)

    def _read_dark(self, values: Array) -> None:
        """Take these windows, of shape (windows, samples, channels), as read with the RF off."""
        assert self._levels
        inputs = [part for part in self.wiring.split(values) if part is not None]
        self._levels.dark = np.concatenate(inputs, axis=1).mean(axis=(0, 3), dtype=float)
        self.status["dark"] = dark = [float(f"{v:.6g}") for v in self._levels.dark.flat]
        if self.options.dark == "print":
            log.warning(f"the dark reading is taken; write in the plant file: dark = {dark}")

    def _arrays(self, stops: Sequence[tuple[Array, Ints]]) -> tuple[Array, dict[str, Array]]:
        """The samples of some sweeps, and the other arrays of their raw block.

        Each stop of a carriage or a switch gives its windows, shape (sweeps, samples, channels),
        and the number of each one's first sample. Probes that are read together are one stop.
        """
        probes, references = zip(*(self.wiring.split(values) for values, _ in stops), strict=True)
        samples = np.concatenate(probes, axis=1)
        extra = self._repeats.marks(samples)
        if self.setup.tone and self.setup.detector == "iq":
            index = np.stack([index for _, index in stops], axis=1)
            extra["sample_index"] = np.broadcast_to(index, samples.shape[:2]).copy()
        if self.wiring.reference:
            extra["reference"] = np.concatenate(references, axis=1)
        if levels := self._levels:
            samples = levels.convert(samples, slice(self.wiring.probes))
            if self.wiring.reference:
                extra["reference"] = levels.convert(extra["reference"], slice(-1, None))
        if self.wiring.incident_is_reference:
            extra["reference"] = samples[:, :1].copy()
        return samples, extra
