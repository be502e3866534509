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
    """
    count = samples.shape[-1]
    rows = samples.reshape(-1, count)
    work = np.result_type(rows.dtype, np.float32)
    pivot = rows[:, :1].astype(work)
    total, squares = np.empty(len(rows), work), np.empty(len(rows), work)
    ones = _ones(count, work)
    step = max(1, _CHUNK_SAMPLES // count)
    for start in range(0, len(rows), step):
        span = slice(start, start + step)
        deviation = rows[span].astype(work)
        deviation -= pivot[span]
        np.matmul(deviation, ones, out=total[span])
        if count > 64:
            np.vecdot(deviation, deviation, out=squares[span])
        else:
            np.matmul(np.square(deviation, out=deviation), ones, out=squares[span])
    shift = total.astype(float) / count
    variance = np.maximum(squares - count * shift**2, 0) / (count - 1)
    return (pivot[:, 0] + shift).reshape(samples.shape[:-1]), variance.reshape(samples.shape[:-1])


@lru_cache(maxsize=8)
def _ones(count: int, dtype: np.dtype[Any]) -> Array:
    return np.ones(count, dtype)


def clipped(samples: Array, full_scale: float | None) -> Bools:
    """Whether a sweep reaches full scale, or its integer type's end: (sweeps, ...) -> (sweeps,)."""
    if samples.dtype.kind == "i":
        full_scale = min(full_scale or np.inf, 2 ** (8 * samples.itemsize - 1) - 1)
    if full_scale is None or (samples.max() < full_scale and samples.min() > -full_scale):
        return np.zeros(len(samples), bool)
    rows = samples.reshape(len(samples), -1)
    reached: Bools = (rows.max(axis=1) >= full_scale) | (rows.min(axis=1) <= -full_scale)
    return reached
