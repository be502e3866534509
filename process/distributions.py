"""Raw samples, or a file's readings, to U(l) and ψ(l) with their noise and flags."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array, Floats, Ints, fast_any, fast_full
from ..core.model.distributions import Distributions
from ..core.model.flags import Flag
from ..core.model.setup import Setup
from .demodulate import demodulate
from .statistics import clipped, mean_and_variance

MIN_SIGNAL_TO_NOISE = 4.0
"""The RMS reading of a sweep over its RMS noise, below which there is no signal."""

_CLIPPED, _NO_SIGNAL = np.uint32(Flag.CLIPPED), np.uint32(Flag.NO_SIGNAL)


@np.errstate(invalid="ignore", over="ignore")
def distributions(setup: Setup, raw: Mapping[str, Array]) -> Distributions:
    """From the arrays of a raw block, whose `samples` are (sweeps, positions, channels, n)."""
    samples = raw["samples"]
    values, noise, dof = demodulate(setup.tone, raw) if setup.tone else _average(samples)
    flags = clipped(samples, setup.full_scale) * _CLIPPED
    if setup.detector != "db":
        flags |= _silent(values, noise) * _NO_SIGNAL
    return _polar(values, noise, dof, flags, raw["frequency_hz"], raw["time_ns"])


def from_readings(values: Array, frequency_hz: Floats | float | None) -> Distributions:
    """From one complex or real reading a position, shape (sweeps, positions)."""
    count = len(values)
    flags = np.where(values.any(axis=1), 0, Flag.NO_SIGNAL).astype(np.uint32)
    frequency_hz = np.full(count, np.nan if frequency_hz is None else frequency_hz, float)
    noise = np.broadcast_to(np.nan, values.shape)
    return _polar(values, noise, 0.0, flags, frequency_hz, np.zeros(count, np.int64))


def _average(samples: Array) -> tuple[Array, Floats, float]:
    """Each position's mean, its standard deviation in one channel, and the degrees of freedom.

    The mean of n independent samples has the variance s²/n, with s² pooled over I and Q.

    An ADC's rounding error is a sawtooth of the input, with a variance of 1/12 of a step squared.
    Normal noise of variance s² shrinks the sawtooth's fundamental by e^{−2π²s²}. What is left does
    not average down, and adds about e^{−4π²s²}/12.
    """
    channels, count = samples.shape[2:]
    if count == 1:
        mean, noise = samples[..., 0].astype(float), np.full(samples.shape[:2], np.nan)
    else:
        mean, variance = mean_and_variance(samples)
        variance = (variance[..., 0] + variance[..., -1]) / 2
        noise = variance / count
        if samples.dtype.kind == "i" and fast_any(variance < 1):
            # Averaging removes the ADC's rounding only as far as noise dithers it.
            noise += np.exp(-4 * np.pi**2 * variance) / 12
        noise = np.sqrt(noise)
    values = np.ascontiguousarray(mean).view(complex) if channels == 2 else mean
    return values[..., 0], noise, channels * (count - 1)


def _silent(values: Array, noise: Floats) -> Array:
    """Whether Σ|reading|² is within MIN_SIGNAL_TO_NOISE² times what noise alone would give."""
    power = np.vecdot(values, values).real
    channels = 2 if values.dtype.kind == "c" else 1
    floor = channels * MIN_SIGNAL_TO_NOISE**2 * np.vecdot(noise, noise)
    silent: Array = ~(power > np.fmax(floor, 0))
    return silent


def _polar(
    values: Array, noise: Floats, dof: float, flags: Ints, frequency_hz: Floats, time_ns: Ints
) -> Distributions:
    has_phase = values.dtype.kind == "c"
    return Distributions(
        amplitude=np.abs(values) if has_phase else values,
        phase_rad=np.arctan2(values.imag, values.real) if has_phase else None,
        noise=noise,
        noise_dof=fast_full(len(values), dof, float),
        flags=flags,
        frequency_hz=frequency_hz,
        time_ns=time_ns,
    )
