"""Mean, variance and clipping of ADC samples, at the speed of the cache."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Bools, Floats

_CHUNK_SAMPLES = 1 << 16


class Moments(NamedTuple):
    """What one pass over samples of shape (sweeps, ..., n) gives."""

    mean: Floats
    """Of each row of n samples, shape (sweeps, ...), as is `variance`."""
    variance: Floats
    scatter: Floats
    """Σ(x − mean)² over all of a sweep's rows, shape (sweeps,), as are the rest."""
    trend: Floats
    """The part of `scatter` that a straight line through each row explains."""
    shared_trend: Floats
    """The part that one slope and one bend for all the rows explains."""
    neighbours: Floats
    """Σ(xₖ − mean)·(xₖ₊₁ − mean), with each row closed into a ring."""


def moments(samples: Array) -> Moments:
    """Along the last axis, which needs two samples or more.

    Each row's first sample is taken off beforehand. What is left is the size of the noise, so
    single precision loses nothing to cancellation, and all the sums are dot products.

    With d = x − x₀, the mean is x₀ + mean(d) and the variance is (Σd² − n·mean(d)²)/(n − 1).
    """
    sweeps, count = len(samples), samples.shape[-1]
    step = max(1, _CHUNK_SAMPLES * sweeps // samples.size)
    if sweeps <= step:
        first, sums, products = _sums(samples)
    else:
        chunks = [_sums(samples[start : start + step]) for start in range(0, sweeps, step)]
        first, sums, products = (
            np.concatenate(each, axis=-1) for each in zip(*chunks, strict=True)
        )
    total, shapes, squares = sums[0], sums[1:3].reshape(2, sweeps, -1), sums[3]
    mean = total.astype(float)
    mean /= count
    centre = total * mean
    mean += first
    variance = squares - centre
    np.maximum(variance, 0.0, out=variance)
    ones, shape = _weights(shapes.shape[2], shapes.dtype)[0], samples.shape[:-1]
    scatter = variance.reshape(sweeps, -1).dot(ones)
    shared = (shapes.reshape(2 * sweeps, -1).dot(ones) ** 2).reshape(2, sweeps)
    variance *= 1 / (count - 1)
    return Moments(
        mean=mean.reshape(shape),
        variance=variance.reshape(shape),
        scatter=scatter,
        trend=(shapes[0] * shapes[0]).dot(ones),
        shared_trend=(shared[0] + shared[1]) / len(ones),
        neighbours=products - centre.reshape(sweeps, -1).dot(ones),
    )


def mean_and_variance(samples: Array) -> tuple[Floats, Floats]:
    """Along the last axis, which needs two samples or more: (..., n) -> (...,) each."""
    found = moments(samples[None] if samples.ndim == 1 else samples)
    return found.mean.reshape(samples.shape[:-1]), found.variance.reshape(samples.shape[:-1])


def _sums(samples: Array) -> tuple[Array, Array, Array]:
    """Each row's x₀; its Σd, slope, bend and Σd², shape (4, rows); and each sweep's Σdₖ·dₖ₊₁."""
    count = samples.shape[-1]
    deviation = samples.reshape(-1, count).astype(np.promote_types(samples.dtype, np.float32))
    first = deviation[:, 0].copy()
    deviation -= first.repeat(count).reshape(deviation.shape)
    weights, sums = _weights(count, deviation.dtype), np.empty((4, len(first)), first.dtype)
    np.dot(weights, deviation.T, out=sums[:3])
    # Each row begins with a zero, so rows laid end to end add no product of their own.
    joined = deviation.reshape(len(samples), -1)
    products = np.vecdot(joined[:, 1:], joined[:, :-1])
    if count > 64:
        np.vecdot(deviation, deviation, out=sums[3])
    else:
        deviation *= deviation
        deviation.dot(weights[0], out=sums[3])
    return first, sums, products


@lru_cache(maxsize=16)
def _weights(count: int, dtype: np.dtype[Any]) -> Array:
    """Ones; and a ramp and a parabola, each of zero mean and unit length: shape (3, count)."""
    ramp = np.arange(count) - (count - 1) / 2
    shapes = (ramp, ramp**2 - np.mean(ramp**2))
    return np.array([np.ones(count), *(s / (np.linalg.norm(s) or 1) for s in shapes)], dtype)


def chi_square_ratio(dof: float, deviations: float) -> float:
    """χ²/ν at this many standard deviations of a normal variable (Wilson and Hilferty)."""
    spread = 2 / (9 * dof)
    return float((1 - spread + deviations * spread**0.5) ** 3)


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
