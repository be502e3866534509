"""The simulator's noise: white by table look-up, which is faster than NumPy's own, or coloured."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from ...core.arrays import Array

LEVELS = 1 << 16
_PADDING = 4
"""Noise is shaped over this many readings, so that a reading's ends are unrelated."""
_SLOWEST_FLICKER = 100
"""In readings: the longest period of 1/f noise."""


@cache
def _quantiles() -> Array:
    """LEVELS equally likely values of unit variance. The outermost lie at 4.3 σ."""
    quantile = NormalDist().inv_cdf
    half = np.array([quantile((n + 0.5) / LEVELS) for n in range(LEVELS // 2)])
    table: Array = np.concatenate([half, -half]) / np.sqrt(np.mean(half**2))
    return table.astype(np.float32)


def normal(rng: np.random.Generator, count: int) -> Array:
    """Independent float32 values of zero mean and unit variance, shape (count,)."""
    drawn = rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count]
    return _quantiles().take(drawn, mode="wrap")


def coloured(
    rng: np.random.Generator, rows: int, count: int, correlation: float, corner: float
) -> Array:
    """Unit white noise with 1/f noise added, behind a one-pole filter: shape (rows, count).

    With f in cycles a sample, the spectrum is (1 + corner/f)·(1 − ρ)²/(1 + ρ² − 2ρ·cos 2πf).
    ρ is the `correlation` of neighbouring samples.
    """
    length = _PADDING * count
    f = np.fft.rfftfreq(length)
    spectrum = (1 - correlation) ** 2 / (
        1 + correlation * (correlation - 2 * np.cos(2 * np.pi * f))
    )
    spectrum[1:] *= 1 + corner / f[1:]
    # The bin at zero stands for all the 1/f noise below half of the next bin's frequency.
    spectrum[0] += 2 * corner * length * math.log(_SLOWEST_FLICKER / (2 * _PADDING))
    white = np.fft.rfft(normal(rng, rows * length).reshape(rows, length))
    return np.fft.irfft(white * np.sqrt(spectrum))[:, :count].astype(np.float32)
