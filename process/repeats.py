"""Samples that repeat exactly: a digitiser that is stuck, or one too coarse for its noise."""

import numpy as np

from ..core.arrays import Array, Bools, Floats, fast_any

STUCK_SAMPLES = 16
"""Noise of one step gives this many equal samples in a row once in millions of readings."""
_MOST_DECIMALS = 7
_FUNDAMENTAL = 6 / np.pi**2
"""The share of a sawtooth's variance that is in its fundamental."""


def frozen(samples: Array, mean: Floats, variance: Floats, decibels: bool) -> Bools:
    """Whether one channel held still for a long reading, or all of them for a short one.

    `mean` and `variance` have shape (sweeps, positions, channels). An exact zero is what a
    rectifier gives at a null, so it counts only in decibels.
    """
    still = (variance == 0).reshape(len(samples), -1)
    count = samples.shape[3]
    stuck = still if decibels else still & (mean != 0).reshape(still.shape)
    found: Bools = stuck.any(axis=1)
    if count < STUCK_SAMPLES:
        found &= still.all(axis=1) & (still.shape[1] * (count - 1) >= STUCK_SAMPLES)
    return found


def computed(samples: Array, mean: Floats, variance: Floats) -> Bools:
    """Whether a sweep looks like a formula's: floats with no noise at all, and not all alike."""
    still = (variance == 0).all(axis=(1, 2))
    found: Bools = still & (np.ptp(mean, axis=(1, 2)) > 0) & (samples.dtype.kind == "f")
    return found


def rounding_variance(samples: Array, variance: Floats) -> Floats | None:
    """What rounding adds to the variance of each mean, shape (sweeps, positions); or None.

    The rounding error is a sawtooth of the input, with a variance of q²/12 for a step q. Normal
    noise of variance s² shrinks the power of its kth harmonic by e^{−4π²k²s²/q²}. What is left
    does not average down. `variance` is that of the rounded samples, which for such faint noise
    averages s·q/√π.
    """
    if samples.dtype.kind == "i":
        return _undithered(variance) if fast_any(variance < 1) else None
    # Floats that were rounded coarsely enough to matter often equal their neighbours.
    ties = samples[..., 1:4] == samples[..., :1]
    if not fast_any(ties):
        return None
    coarse, added = ties.any(axis=(1, 2, 3)), np.zeros_like(variance)
    step2 = _step(samples[coarse])[:, None] ** 2
    added[coarse] = np.nan_to_num(_undithered(variance[coarse] / step2)) * step2
    return added


def _undithered(variance: Floats) -> Floats:
    """In steps squared, shape (sweeps, positions).

    A quiet channel's variance depends on how near it lies to a step, so the positions are pooled.
    """
    pooled = np.minimum(variance, 0.5).mean(axis=1, keepdims=True)
    shrunk = np.exp(-4 * np.pi**3 * pooled**2) * (variance < 0.5)
    left: Floats = (_FUNDAMENTAL * shrunk + (1 - _FUNDAMENTAL) * shrunk**4) / 12
    return left


def _step(samples: Array) -> Floats:
    """The step to which each sweep's floats were rounded, or zero: shape (sweeps,).

    It is the least change between samples, which also finds the step of counts that a board
    scaled to volts. Samples that hold still, or only leap, show it by their last decimal.
    """
    changes = np.abs(np.diff(samples)).reshape(len(samples), -1)
    values = samples.reshape(len(samples), -1).astype(float)
    least = np.where(changes > 0, changes, np.inf).min(axis=1)
    decimal = np.zeros(len(samples))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        scaled = values * 10.0**decimals
        whole = np.abs(scaled - np.rint(scaled)) <= 1e-12 * np.abs(scaled)
        decimal[whole.all(axis=1)] = 10.0**-decimals
    return np.where(least < np.abs(values).max(axis=1) / 20, least, decimal)
