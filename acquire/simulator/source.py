"""The simulator as a source: the circuit's readings through a noisy ADC."""

import math
import secrets
import time
from collections.abc import Iterator, Mapping
from threading import Event
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Array, Complexes, Floats
from ...core.bus.blocks import TARGET_BYTES, TARGET_SWEEPS
from ...core.errors import InputError
from ...core.model.setup import Setup
from ...core.settings import Gamma
from ..source import Capture, Source
from ..source_thread import MAX_SWEEP_BYTES
from .bench import SimulatedBench, mated
from .flaws import Flaws
from .loads import Drift, Loads, Parts
from .network import Cable, Resonator
from .noise import coloured, normal

FULL_SCALE = 32767
_SHORTEST_WAIT_S = 0.01
_AHEAD_SWEEPS = 32


class SimulatorOptions(Flaws):
    """The simulator's keys. The bench is ideal except for noise, unless impairments are named."""

    load: Gamma = 0j
    resonator: Resonator | None = None
    """In place of `load`."""
    cable: Cable | None = None
    drift: Drift | None = None
    parts: Parts | None = None
    snr_db: float = Field(60.0, ge=-40, le=300)
    """The incident wave's power over that of the noise in one sample."""
    samples: int = Field(16, ge=1)
    level: float = Field(0.25, ge=0, le=100)
    """The incident wave as a fraction of full scale. Past about 0.5 it can clip."""
    adc: Literal["int16", "float32"] = "int16"
    rate: float | None = Field(None, gt=0)
    count: int | None = Field(None, ge=1)
    seed: int | None = Field(None, ge=0)


class _Stock(NamedTuple):
    """Sweeps from number `first` on, made after so many marks."""

    first: int
    marks: int
    samples: Array
    frequency_hz: Floats


class Simulator(Source):
    """A simulated source: a carriage, fixed probes or a coupler, at each frequency in turn."""

    Options = SimulatorOptions
    options: SimulatorOptions

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        if not setup.positions_m:
            raise InputError("the simulator needs the instrument's probes, carriage or coupler")
        options.check(setup)
        if (options.resonator or options.cable) and not setup.frequencies_hz:
            raise InputError("a simulated resonator or cable needs the instrument's frequency")
        if options.resonator and (options.load or options.drift):
            raise InputError("the resonator is the load: leave out load and drift")
        self._full_scale = FULL_SCALE >> (16 - options.bits)
        self._wave = options.level * self._full_scale
        # With no drive the noise stays what it is at the usual level.
        self._usual_wave = self._wave or self._full_scale / 4
        self._noise = self._usual_wave * 10 ** (-options.snr_db / 20) / math.sqrt(2)
        self.setup = self._described(setup)
        self._frequencies_hz = np.array(setup.frequencies_hz or [np.nan])
        sweep_bytes = len(setup.positions_m) * 2 * options.samples * np.dtype(options.adc).itemsize
        if sweep_bytes > MAX_SWEEP_BYTES:
            raise InputError(f"a sweep would be past the limit of {MAX_SWEEP_BYTES >> 20} MiB")
        self._most = max(1, min(TARGET_SWEEPS, TARGET_BYTES // sweep_bytes))
        self.paced = options.rate is not None
        seed = secrets.randbits(63) if options.seed is None else options.seed
        self._rng = np.random.default_rng(seed)
        self._loads = Loads(options.load, options.drift, options.parts, seed)
        self._taken = self._marks = 0
        self._is_timeless = options.is_ideal and not (options.drift or options.parts)
        """Whether a sweep is the same whenever it is taken, until something else is connected."""
        self._ahead: _Stock | None = None
        self._ahead_most = min(self._most, _AHEAD_SWEEPS)
        self._bench = SimulatedBench(options, setup, self._rng, seed)

    def _described(self, setup: Setup) -> Setup:
        """The instrument's setup, with what the simulator knows of itself."""
        options = self.options
        known: dict[str, Any] = {"full_scale": self._full_scale}
        if options.diode:
            known["detector"] = "square"
        elif setup.sense == "auto":
            known["sense"] = options.sense
        if setup.allowance is None and options.is_ideal:
            known["allowance"] = 0.0
        step = 1 if options.adc == "int16" else np.spacing(np.float32(2 * self._usual_wave))
        if setup.allow_repeats is None and self._noise * (1 - options.lowpass) < 2 * step:
            known["allow_repeats"] = True
        return setup.replace(**known)

    def announce(self, mark: Mapping[str, Any]) -> None:
        """Put in the next part, or connect the standard."""
        self._loads.announce(mark)
        self._marks += 1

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
            started_ns, elapsed_s = time.monotonic_ns(), time.monotonic() - began
            if rate and self._is_timeless and count < self._ahead_most:
                samples, frequency_hz = self._made_ahead(count)
            else:
                numbers, self._ahead = self._taken + np.arange(count), None
                times_s = numbers / rate if rate else np.full(count, elapsed_s)
                samples, frequency_hz = self.take(times_s)
            yield Capture(samples, frequency_hz, started_monotonic_ns=started_ns)

    def _made_ahead(self, count: int) -> tuple[Array, Floats]:
        """The next sweeps, from a stock: many take little longer to make than one."""
        first, marks, ahead = self._taken, self._marks, self._ahead
        if not ahead or ahead.marks != marks or first + count > ahead.first + self._ahead_most:
            self._ahead = ahead = _Stock(first, marks, *self.take(np.zeros(self._ahead_most)))
        rows, self._taken = slice(first - ahead.first, first - ahead.first + count), first + count
        return ahead.samples[rows], ahead.frequency_hz[rows]

    def take(self, elapsed_s: Floats) -> tuple[Array, Floats]:
        """The samples and frequency of the next sweeps, taken at these times since the start."""
        options, count = self.options, len(elapsed_s)
        gamma = self._loads.next(elapsed_s)
        step = (self._taken + np.arange(count)) % len(self._frequencies_hz)
        frequency_hz = self._frequencies_hz[step]
        self._taken += count
        if resonator := options.resonator:
            gamma = resonator.gamma(frequency_hz, self._loads.resonant_hz(resonator))
        if options.cable:
            gamma = options.cable.seen(gamma, frequency_hz)
        if (standard := self._loads.standard) is not None:
            gamma[:] = self._bench.real_standard(standard, frequency_hz)
        if options.repeatability:
            gamma = mated(gamma, options.repeatability * self._loads.connections())
        signal, offset = self._bench.detected(gamma, step, options.samples, aged=standard is None)
        if options.duty < 1:
            signal = signal * (np.arange(options.samples) < options.duty * options.samples)
        return self._digitise(signal + offset[:, None]), frequency_hz

    def _digitise(self, voltage: Complexes) -> Array:
        """From the detectors' output for a unit wave, shape (sweeps, positions, 1 or samples)."""
        options, (sweeps, positions, _) = self.options, voltage.shape
        shape = (sweeps, positions, 1 if options.diode else 2, options.samples)
        if options.lowpass or options.flicker:
            rows, corner = math.prod(shape[:3]), (options.flicker or 0) / options.sample_rate
            samples = coloured(self._rng, rows, options.samples, options.lowpass, corner)
        else:
            samples = normal(self._rng, math.prod(shape))
        samples = samples.reshape(shape)
        samples *= self._noise
        voltage = (self._wave * voltage).astype(np.complex64)
        samples[:, :, 0] += voltage.real
        if not options.diode:
            samples[:, :, 1] += voltage.imag
        if options.hum:
            # Fixed probes are sampled together, and a carriage's stops at unrelated times.
            start = self._rng.random((sweeps, 1 if self.setup.fixed_probes else positions, 1, 1))
            turns = start + options.mains / options.sample_rate * np.arange(options.samples)
            samples += self._usual_wave * options.hum * np.sin(2 * np.pi * turns)
        limit = self._full_scale
        np.minimum(np.maximum(samples, -limit, out=samples), limit, out=samples)
        return np.rint(samples, out=samples).astype(np.int16) if options.adc == "int16" else samples
