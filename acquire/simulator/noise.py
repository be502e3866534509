"""Normal noise by table look-up, which is several times faster than NumPy's own."""

from functools import cache
from statistics import NormalDist

import numpy as np

from ...core.arrays import Array

LEVELS = 1 << 16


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
