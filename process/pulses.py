"""The reading of a pulsed drive: a mean over the samples in which the drive is on.

A sample is c + g(t)·z, with c the detector's offset and g the drive. A mean whose weights add up
to one is c + ḡ·z. It holds the offset once, as the calibration expects, and the pulse's level ḡ.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Bools, Floats
from .drive import as_channels, without_drive

_MEDIAN_STEP = 0.954
"""The median of |xₖ₊₁ − xₖ| in white noise of unit variance."""
_MEDIAN_EFFICIENCY = 0.3
"""The degrees of freedom that each sample gives to that median."""


class Pulses(NamedTuple):
    """The readings of the sweeps in which the drive was off for a time."""

    found: Bools
    """Which sweeps those are, shape (sweeps,). The other fields have a row for each of them."""
    values: Array
    """Shape (found, positions), as are `variance` and `off`."""
    variance: Floats
    """Of one channel of each value."""
    dof: Floats
    off: Array
    """What the detectors read between the pulses."""


def of_probes(series: Array, decibels: bool) -> Pulses:
    """From fixed probes, which all see one pulse. `series` has shape (sweeps, probes, n)."""
    field = 10 ** (series / 20) if decibels else series
    envelope = np.sqrt(np.sum(np.abs(field) ** 2, axis=1))
    found = _has_pulse(envelope)
    series, envelope = series[found], envelope[found]
    probes, channels = series.shape[1], 1 + (series.dtype.kind == "c")
    weights = _weights(envelope)[:, None]
    values, off = np.vecdot(weights, series), np.vecdot(_between(envelope)[:, None], series)
    drive = np.ones_like(values) if decibels else values - off
    rest = without_drive(series - values[..., None], drive[..., None])
    # A weighted mean has `spread` times the variance of a sample, and takes as much from the rest.
    spread = np.vecdot(weights, weights)[:, 0]
    scatter = np.vecdot(weights, np.abs(rest) ** 2).sum(axis=1)
    dof = channels * (probes - 1) * (1 / spread - 1)
    variance = scatter / (channels * (probes - 1) * (1 - spread)) * spread
    variance *= _correlation_gain(rest * np.sqrt(weights), 1 / spread, dof)
    known = dof >= 1
    variance = np.repeat(np.where(known, variance, np.nan)[:, None], probes, axis=1)
    return Pulses(found, values, variance, known * dof / probes, off)


def of_carriage(series: Array, decibels: bool) -> Pulses:
    """From a carriage, whose stops each see their own pulses through one detector."""
    field = 10 ** (series / 20) if decibels else series
    seen = _has_pulse(np.abs(field))
    found = seen.mean(axis=1) > 0.25
    series, field, seen = series[found], field[found], seen[found]
    count, channels = series.shape[2], 1 + (series.dtype.kind == "c")
    between = np.where(seen, np.vecdot(_between(np.abs(field)), field), np.nan)
    off = np.nanmedian(between.real, axis=1, keepdims=True)
    if channels == 2:
        off = off + 1j * np.nanmedian(np.where(seen, between.imag, np.nan), axis=1, keepdims=True)
    # Near a null the pulse may be smaller than the offset, and point against it.
    envelope = np.abs(field - off[..., None])
    seen = _has_pulse(envelope)
    weights = np.where(seen[..., None], _weights(envelope), 1 / count)
    values, spread = np.vecdot(weights, series), np.vecdot(weights, weights)
    if not decibels:
        # Where noise hides the pulse, the plain mean is scaled up as the other stops' means are.
        on, mean = (values - off) * seen, series.mean(axis=2) - off
        duty = (np.vecdot(on, mean).real / np.vecdot(on, on).real)[:, None]
        values = np.where(seen, values, off + mean / duty)
        spread = np.where(seen, spread, spread / duty**2)
    # The median step between samples is blind to a pulse's edges.
    steps = np.abs(np.diff(as_channels(series), axis=3))
    variance = np.mean((np.median(steps, axis=3) / _MEDIAN_STEP) ** 2, axis=2)
    dof = np.full(len(series), _MEDIAN_EFFICIENCY * channels * (count - 1))
    return Pulses(found, values, variance * spread, dof, np.broadcast_to(off, values.shape))


def _has_pulse(envelope: Floats) -> Bools:
    """Whether it falls below half its peak, and by more than noise would: (..., n) -> (...,)."""
    low, high, count = envelope.min(axis=-1), envelope.max(axis=-1), envelope.shape[-1]
    if count < 4:
        return np.zeros(low.shape, bool)
    # A smooth pulse has steps of its own. Its steps' steps are far smaller, and noise's √3 larger.
    steps, bends = (np.median(np.abs(np.diff(envelope, order)), axis=-1) for order in (1, 2))
    noise = np.minimum(steps, bends / np.sqrt(3)) / _MEDIAN_STEP
    # n normal values span about 2·√(2·ln n) standard deviations.
    clear = high - low > (2 * np.sqrt(2 * np.log(count)) + 3) * noise
    # Pulses of a sample or two are all edges, but leave no samples at half height.
    height = _height(envelope)
    clear |= (count >= 16) & ~((height > 0.1) & (height < 0.9)).any(axis=-1)
    pulsed: Bools = clear & (low < high / 2)
    return pulsed


def _height(envelope: Floats) -> Floats:
    """From 0 at its lowest to 1 at its peak."""
    height: Floats = envelope - envelope.min(axis=-1, keepdims=True)
    height /= height.max(axis=-1, keepdims=True)
    return height


def _weights(envelope: Floats) -> Floats:
    """Nothing up to half the height, and equal from 0.9 of it.

    The weights rise gradually, so that the level depends little on where samples meet an edge.
    """
    weights: Floats = (_height(envelope) - 0.5).clip(0, 0.4)
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def _between(envelope: Floats) -> Floats:
    """Equal weights for the samples between the pulses."""
    off = _height(envelope) < 0.1
    weights: Floats = off / off.sum(axis=-1, keepdims=True)
    return weights


def _correlation_gain(rest: Array, count: Floats, dof: Floats) -> Floats:
    """(1 + ρ)/(1 − ρ), by which a correlation ρ of neighbours raises the variance of a mean.

    It is one unless ρ is three standard deviations above zero. Taking off the mean of `count`
    samples lowers the estimate of ρ by about (1 + 3ρ)/count (Kendall, 1954).
    """
    products = np.vecdot(rest[..., 1:], rest[..., :-1]).real.sum(axis=1)
    rho = products / np.vecdot(rest, rest).real.sum(axis=1)
    significant = rho + 1 / count > 3 / np.sqrt(dof)
    rho = np.where(significant, rho + (1 + 3 * rho) / count, 0).clip(0, 0.9)
    gain: Floats = (1 + rho) / (1 - rho)
    return gain
