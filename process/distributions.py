"""Raw samples, or a file's readings, to U(l) and ψ(l) with their noise and flags."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Bools, Floats, Ints, fast_any, fast_full
from ..core.model.distributions import Distributions
from ..core.model.flags import Flag
from ..core.model.setup import Setup
from . import correlated, pulses, repeats, steadiness
from .demodulate import baseband
from .drive import as_channels, as_series
from .statistics import Moments, clipped, moments

MIN_SIGNAL_TO_NOISE = 4.0
"""The RMS reading of a sweep over its RMS noise, below which there is no signal."""
_TONE_POINTS = 64
"""A tone's course through a window is examined at about this many points."""

_CLIPPED, _NO_SIGNAL = np.uint32(Flag.CLIPPED), np.uint32(Flag.NO_SIGNAL)
_FROZEN, _UNSTEADY = np.uint32(Flag.FROZEN), np.uint32(Flag.UNSTEADY)


@dataclass(slots=True)
class _Readings:
    """One value a position, while its samples are being examined."""

    values: Array
    """Shape (sweeps, positions), as is `variance`."""
    variance: Floats
    """Of one channel of each value."""
    dof: Floats
    """Shape (sweeps,), as is `flags`."""
    flags: Ints


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def distributions(setup: Setup, raw: Mapping[str, Array]) -> Distributions:
    """From the arrays of a raw block, whose `samples` are (sweeps, positions, channels, n)."""
    samples = raw["samples"]
    flags = clipped(samples, setup.full_scale) * _CLIPPED
    if "reference" in raw:
        flags |= clipped(raw["reference"], setup.full_scale) * _CLIPPED
    if "frozen" in raw:
        _mark_frozen(setup, flags, raw["frozen"] != 0)
    if samples.shape[3] == 1 and not setup.tone:
        values = _joined(samples[..., 0].astype(float))
        unknown = fast_full(values.shape, np.nan, float)
        readings = _Readings(values, unknown, np.zeros(len(values)), flags)
    else:
        found = moments(samples)
        if fast_any(found.variance == 0):
            stuck = repeats.frozen(samples, found.mean, found.variance, setup.detector == "db")
            if setup.allow_repeats is None and not setup.strict:
                stuck &= ~repeats.computed(samples, found.mean, found.variance)
            _mark_frozen(setup, flags, stuck)
        if setup.tone:
            values, noise, dof, series = baseband(
                setup.tone, raw, None if setup.pulsed else _TONE_POINTS
            )
            readings = _Readings(values, noise**2, fast_full(len(values), dof, float), flags)
            if series.shape[2] > 1:
                samples = as_channels(series)
                _examine(setup, samples, moments(samples), readings)
        else:
            readings = _average(setup, samples, found, flags)
    values, noise = readings.values, np.sqrt(readings.variance)
    if setup.detector != "db":
        flags |= _silent(values, noise) * _NO_SIGNAL
    return _polar(values, noise, readings.dof, flags, raw["frequency_hz"], raw["time_ns"])


def from_readings(values: Array, frequency_hz: Floats | float | None) -> Distributions:
    """From one complex or real reading a position, shape (sweeps, positions)."""
    count = len(values)
    flags = np.where(values.any(axis=1), 0, Flag.NO_SIGNAL).astype(np.uint32)
    frequency_hz = np.full(count, np.nan if frequency_hz is None else frequency_hz, float)
    noise = np.broadcast_to(np.nan, values.shape)
    return _polar(values, noise, np.zeros(count), flags, frequency_hz, np.zeros(count, np.int64))


def _mark_frozen(setup: Setup, flags: Ints, stuck: Bools) -> None:
    """A clipped channel holds still too, and `clipped` says why."""
    if not setup.allow_repeats:
        flags[stuck & (flags == 0)] = _FROZEN


def _joined(channels: Floats) -> Array:
    """(sweeps, positions, channels) -> I + jQ, or the one channel."""
    values = np.ascontiguousarray(channels).view(complex) if channels.shape[2] == 2 else channels
    return values[..., 0]


def _average(setup: Setup, samples: Array, found: Moments, flags: Ints) -> _Readings:
    """The mean of n independent samples has the variance s²/n, with s² pooled over I and Q."""
    sweeps, _, channels, count = samples.shape
    variance = (found.variance[..., 0] + found.variance[..., -1]) * 0.5
    dof = fast_full(sweeps, channels * (count - 1), float)
    readings = _Readings(_joined(found.mean), variance / count, dof, flags)
    _examine(setup, samples, found, readings)
    if setup.pulsed:
        # The scatter of all the samples is the pulse's, which dithers nothing.
        variance = np.fmin(variance, readings.variance * count)
    if (rounding := repeats.rounding_variance(samples, variance)) is not None:
        readings.variance += rounding
    return readings


def _examine(setup: Setup, samples: Array, found: Moments, readings: _Readings) -> None:
    """Correct the readings of the sweeps that are more than a constant and white noise.

    Each test has a cheap screen, so that a sound sweep's samples are not read again.
    """
    count, decibels = samples.shape[3], setup.detector == "db"
    together = setup.fixed_probes and samples.shape[1] > 1
    values, pulsed = readings.values, None
    if count >= correlated.FEWEST_SAMPLES:
        suspect = correlated.is_correlated(found, count)
    else:
        suspect = np.zeros(len(samples), bool)
    if setup.pulsed:
        pulsed = (pulses.of_probes if together else pulses.of_carriage)(
            as_series(samples), decibels
        )
        suspect &= ~pulsed.found
    if fast_any(suspect):
        drive = np.ones_like(values[suspect]) if decibels else values[suspect]
        readings.variance[suspect], readings.dof[suspect] = correlated.noise_of_mean(
            as_series(samples[suspect]), drive if together else None
        )
    if together and count >= 4:
        suspect = steadiness.may_have_moved(setup, found.scatter, values, count)
        if fast_any(suspect):
            series = as_series(samples[suspect])
            if pulsed and not decibels:
                series -= _offsets(pulsed)[suspect, :, None]
            readings.flags[suspect] |= steadiness.moved(setup, series) * _UNSTEADY
    if pulsed:
        rows = pulsed.found
        values[rows], readings.variance[rows] = pulsed.values, pulsed.variance
        readings.dof[rows] = pulsed.dof


def _offsets(pulsed: pulses.Pulses) -> Array:
    """The detectors' offsets, where the gaps are deep enough to show them; else zero."""
    offsets = np.zeros((len(pulsed.found), pulsed.off.shape[1]), pulsed.off.dtype)
    deep = np.linalg.norm(pulsed.off, axis=1) < np.linalg.norm(pulsed.values, axis=1) / 4
    offsets[pulsed.found] = pulsed.off * deep[:, None]
    return offsets


def _silent(values: Array, noise: Floats) -> Array:
    """Whether Σ|reading|² is within MIN_SIGNAL_TO_NOISE² times what noise alone would give."""
    power = np.vecdot(values, values).real
    channels = 2 if values.dtype.kind == "c" else 1
    floor = channels * MIN_SIGNAL_TO_NOISE**2 * np.vecdot(noise, noise)
    silent: Array = ~(power > np.fmax(floor, 0))
    return silent


def _polar(
    values: Array, noise: Floats, dof: Floats, flags: Ints, frequency_hz: Floats, time_ns: Ints
) -> Distributions:
    has_phase = values.dtype.kind == "c"
    return Distributions(
        amplitude=np.abs(values) if has_phase else values,
        phase_rad=np.arctan2(values.imag, values.real) if has_phase else None,
        noise=noise,
        noise_dof=dof,
        flags=flags,
        frequency_hz=frequency_hz,
        time_ns=time_ns,
    )
