"""The simulator as a source: the circuit's readings through a noisy 16-bit ADC."""

import math
import secrets
import time
from collections.abc import Iterator, Mapping
from threading import Event
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ...core.arrays import Array, Complexes, Floats, Ints
from ...core.bus.blocks import TARGET_BYTES, TARGET_SWEEPS
from ...core.errors import InputError
from ...core.model.setup import Setup
from ...core.settings import Gamma
from ..source import Capture, Source
from ..source_thread import MAX_SWEEP_BYTES
from .circuit import Impairments, readings
from .loads import Drift, Loads, Parts
from .noise import normal

FULL_SCALE = 32767
_SHORTEST_WAIT_S = 0.01


class SimulatorOptions(Impairments):
    """The simulator's keys. The bench is ideal except for noise, unless impairments are named."""

    load: Gamma = 0j
    drift: Drift | None = None
    parts: Parts | None = None
    snr_db: float = Field(60.0, ge=-40, le=300)
    """The incident wave's power over that of the noise in one sample."""
    samples: int = Field(16, ge=1)
    level: float = Field(0.25, ge=0, le=100)
    """The incident wave as a fraction of full scale. Past about 0.5 it can clip."""
    drive_spread: float = Field(0.0, ge=0, lt=1)
    """From sweep to sweep the drive varies by up to this in level and in phase (radians)."""
    adc: Literal["int16", "float32"] = "int16"
    rate: float | None = Field(None, gt=0)
    count: int | None = Field(None, ge=1)
    seed: int | None = Field(None, ge=0)


class Simulator(Source):
    """A simulated source: a carriage or fixed probes, stepping through the frequencies."""

    Options = SimulatorOptions
    options: SimulatorOptions

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        sense = options.sense if setup.sense == "auto" else setup.sense
        super().__init__(options, setup.replace(full_scale=FULL_SCALE, sense=sense))
        if not setup.positions_m:
            raise InputError("the simulator needs the instrument's probes or carriage")
        self._frequencies_hz = np.array(setup.frequencies_hz or [np.nan])
        self._propagation = [setup.line.propagation(f) for f in self._frequencies_hz.tolist()]
        scale_m = np.array(setup.positions_m)
        reverse = setup.direction == "to-load"
        self._distance_m = -scale_m if reverse else scale_m
        sweep_bytes = len(scale_m) * 2 * options.samples * np.dtype(options.adc).itemsize
        if sweep_bytes > MAX_SWEEP_BYTES:
            raise InputError(f"a sweep would be past the limit of {MAX_SWEEP_BYTES >> 20} MiB")
        self._most = max(1, min(TARGET_SWEEPS, TARGET_BYTES // sweep_bytes))
        self.paced = options.rate is not None
        seed = secrets.randbits(63) if options.seed is None else options.seed
        self._rng = np.random.default_rng(seed)
        self._loads = Loads(options.load, options.drift, options.parts, seed)
        self._taken = 0
        self._state, self._iq = (b"", b""), np.empty(0, complex)

    def announce(self, mark: Mapping[str, Any]) -> None:
        """Put in the next part, or connect the standard."""
        self._loads.announce(mark)

    def captures(self, stop: Event) -> Iterator[Capture]:
        """Sweeps at `rate`, or as fast as they are taken."""
        rate, total = self.options.rate, self.options.count or math.inf
        began = time.monotonic()
        while self._taken < total:
            count = int(min(self._most, total - self._taken))
            if rate:
                wait_s = began + self._taken / rate - time.monotonic()
                if wait_s > 0 and stop.wait(max(wait_s, min(_SHORTEST_WAIT_S, count / rate))):
                    return
                count = min(count, max(1, int((time.monotonic() - began) * rate) + 1 - self._taken))
            started_ns, elapsed_s = time.time_ns(), time.monotonic() - began
            numbers = self._taken + np.arange(count)
            samples, frequency_hz = self.take(numbers / rate if rate else np.full(count, elapsed_s))
            yield Capture(samples, frequency_hz, started_ns=started_ns)

    def take(self, elapsed_s: Floats) -> tuple[Array, Floats]:
        """The samples and frequency of the next sweeps, taken at these times since the start."""
        options, count = self.options, len(elapsed_s)
        gamma = self._loads.next(elapsed_s)
        if (standard := self._loads.standard) is not None:
            gamma[:] = standard
        step = (self._taken + np.arange(count)) % len(self._frequencies_hz)
        self._taken += count
        # A steady bench reads as it did last time, but for the noise.
        state = (gamma.tobytes(), step.tobytes())
        if state != self._state or options.drive_spread or options.position_jitter:
            self._state, self._iq = state, self._readings(gamma, step)
        return self._digitise(self._iq), self._frequencies_hz[step]

    def _readings(self, gamma: Complexes, step: Ints) -> Complexes:
        options, count, drive = self.options, len(gamma), None
        if options.drive_spread:
            level, phase = self._rng.uniform(
                -options.drive_spread, options.drive_spread, (2, count)
            )
            drive = (1 + level) * np.exp(1j * phase)
        iq = np.empty((count, len(self._distance_m)), complex)
        for index in set(step.tolist()):
            rows = step == index
            iq[rows] = readings(
                gamma[rows],
                self._distance_m,
                self._propagation[index],
                options,
                fixed_probes=self.setup.fixed_probes,
                drive=None if drive is None else drive[rows],
                rng=self._rng,
            )
        return iq

    def _digitise(self, iq: Complexes) -> Array:
        options = self.options
        shape = (*iq.shape, 2, options.samples)
        samples = normal(self._rng, math.prod(shape)).reshape(shape)
        wave = options.level * FULL_SCALE
        # With no drive the noise stays what it is at the usual level.
        samples *= (wave or FULL_SCALE / 4) * 10 ** (-options.snr_db / 20) / math.sqrt(2)
        samples += (wave * iq).view(float).astype(np.float32).reshape(*iq.shape, 2, 1)
        np.minimum(np.maximum(samples, -FULL_SCALE, out=samples), FULL_SCALE, out=samples)
        return np.rint(samples, out=samples).astype(np.int16) if options.adc == "int16" else samples
