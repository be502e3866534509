"""The error of readings that were written with few digits."""

import numpy as np

from ...core.arrays import Array, Floats

_MOST_DECIMALS = 7
_FEWEST_STEPS = 20
"""Readings of fewer steps than this, such as 1 and 0.5, are taken to be exact."""


def rounding_noise(readings: Array) -> Floats:
    """The standard deviation q/√12 of each sweep's last decimal q, or zero: shape (sweeps, 1).

    `readings` has shape (sweeps, positions). I and Q count as a reading each.
    """
    values = np.hstack([readings.real, readings.imag])
    largest = np.abs(values).max(axis=1, keepdims=True)
    step, rows = np.zeros_like(largest), np.arange(len(values))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        scaled, steps = values[rows] * 10.0**decimals, largest[rows] * 10.0**decimals
        rows = rows[(np.abs(scaled - np.rint(scaled)) < 1e-14 * steps).all(axis=1)]
        step[rows] = 10.0**-decimals
    noise: Floats = np.where(largest >= _FEWEST_STEPS * step, step / np.sqrt(12), 0)
    return noise
