"""The arithmetic of control charts: run rules, the EWMA and the limit of Hotelling's T²."""

import itertools
import math

import numpy as np

from ...core.arrays import Bools, Floats

EWMA_WEIGHT = 0.2
EWMA_WIDTH = 2.962
"""With EWMA_WEIGHT, one false signal in 500 points (Lucas and Saccucci)."""
THREE_SIGMA = 0.0027
"""The chance of a point beyond 3σ."""

_RULES = {
    "beyond_3_sigma": (1, 1, 3),
    "2_of_3_beyond_2_sigma": (2, 3, 2),
    "4_of_5_beyond_1_sigma": (4, 5, 1),
    "8_on_one_side": (8, 8, 0),
}


def western_electric(score: Floats) -> dict[str, Bools]:
    """For each rule, the points that complete it. `score` is (x − μ)/σ, shape (points,)."""
    broken = {}
    for name, (count, of, sigmas) in _RULES.items():
        beyond = np.array([score > sigmas, score < -sigmas])
        total = beyond.cumsum(axis=1)
        total[:, of:] -= total[:, :-of].copy()
        high, low = beyond & (total >= count)
        broken[name] = high | low
    return broken


def ewma(values: Floats, start: float, weight: float = EWMA_WEIGHT) -> Floats:
    """z = λx + (1 − λ)z, from z = `start`; (points,) -> (points,)."""
    steps = itertools.accumulate(values.tolist(), lambda z, x: z + weight * (x - z), initial=start)
    return np.array(list(steps)[1:])


def ewma_sigma(weight: float = EWMA_WEIGHT) -> float:
    """The standard deviation that the EWMA settles to, in units of one point's."""
    return math.sqrt(weight / (2 - weight))


def t2_limit(points: int, chance: float) -> float:
    """What Hotelling's T² of two variables exceeds by chance, with a covariance from `points`.

    T² = 2(n − 1)/(n − 2)·F(2, n − 2), and the tail of that F is (1 + 2F/(n − 2))^(1 − n/2).
    """
    return (points - 1) * math.expm1(-2 * math.log(chance) / (points - 2))
