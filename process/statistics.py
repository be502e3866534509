"""Mean, variance and clipping of ADC samples, at the speed of the cache."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..core.arrays import Array, Bools, Floats

_CHUNK_SAMPLES = 1 << 16


def mean_and_variance(samples: Array) -> tuple[Floats, Floats]:
    """Along the last axis, which needs two samples or more: (..., n) -> (...,) each.

    Each row's first sample is taken off beforehand. What is left is the size of the noise, so
    single precision loses nothing to cancellation, and both sums are dot products.

    With d = x − x₀, the mean is x₀ + mean(d) and the variance is (Σd² − n·mean(d)²)/(n − 1).
    """
    count = samples.shape[-1]
    rows, step = samples.reshape(-1, count), max(1, _CHUNK_SAMPLES // count)
    if len(rows) <= step:
        total, squares = _sums(rows)
    else:
        chunks = [_sums(rows[start : start + step]) for start in range(0, len(rows), step)]
        total, squares = map(np.concatenate, zip(*chunks, strict=True))
    shift = total.astype(float) / count
    variance = np.maximum(squares - count * shift * shift, 0.0) / (count - 1)
    return (rows[:, 0] + shift).reshape(samples.shape[:-1]), variance.reshape(samples.shape[:-1])


def _sums(rows: Array) -> tuple[Array, Array]:
    """Of each row's departures from its first sample, and of their squares."""
    deviation = rows.astype(np.promote_types(rows.dtype, np.float32))
    deviation -= deviation[:, :1].copy()
    ones = _ones(rows.shape[1], deviation.dtype)
    total = deviation.dot(ones)
    if len(ones) > 64:
        return total, np.vecdot(deviation, deviation)
    deviation *= deviation
    return total, deviation.dot(ones)


@lru_cache(maxsize=8)
def _ones(count: int, dtype: np.dtype[Any]) -> Array:
    return np.ones(count, dtype)


def clipped(samples: Array, full_scale: float | None) -> Bools:
    """Whether a sweep reaches full scale, or its integer type's end: (sweeps, ...) -> (sweeps,)."""
    if samples.dtype.kind == "i":
        full_scale = min(full_scale or np.inf, 2 ** (8 * samples.itemsize - 1) - 1)
    if full_scale is None or (
        float(samples.max()) < full_scale and float(samples.min()) > -full_scale
    ):
        return np.zeros(len(samples), bool)
    rows = samples.reshape(len(samples), -1)
    reached: Bools = (rows.max(axis=1) >= full_scale) | (rows.min(axis=1) <= -full_scale)
    return reached
