"""Cpk and Ppk of one quantity at each frequency, from running sums.

    Cpk = min(USL − μ, μ − LSL)/3σ_within,   σ_within = (mean moving range)/d₂
    Ppk = min(USL − μ, μ − LSL)/3σ_overall,  σ_overall = the sample standard deviation

A drift widens only σ_overall. So Cpk says what the process could do, and Ppk what it did.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from .capability import LEAST_COUNT

D2 = 2 / math.sqrt(math.pi)
"""The mean distance between two normal values, in σ: 1.128."""
_RESOLUTION = 1e-12
"""A σ below this share of the mean is rounding, not scatter."""


class Spread:
    """The count, mean and scatter of values at each step. Every array has shape (steps,)."""

    def __init__(self, steps: int) -> None:
        self.count = np.zeros(steps, int)
        self.mean, self._squares, self._ranges = np.zeros((3, steps))
        self._last = np.full(steps, np.nan)

    def add(self, step: Ints, values: Floats) -> None:
        """Take finite values in the order of measuring, shapes (values,)."""
        if not len(step):
            return
        steps = len(self.count)
        # The update of Chan, Golub and LeVeque, which loses no digits to a large mean.
        count = np.bincount(step, minlength=steps)
        mean = np.bincount(step, values, steps) / np.maximum(count, 1)
        share, change = count / np.maximum(self.count + count, 1), mean - self.mean
        self._squares += np.bincount(step, (values - mean[step]) ** 2, steps)
        self._squares += change**2 * self.count * share
        self.mean += change * share
        self.count += count
        self._add_ranges(step, values)

    def _add_ranges(self, step: Ints, values: Floats) -> None:
        order = np.argsort(step, kind="stable")
        step, values = step[order], values[order]
        is_first = np.diff(step, prepend=-1) != 0
        before = np.where(is_first, self._last[step], np.roll(values, 1))
        self._ranges += np.bincount(step, np.nan_to_num(np.abs(values - before)), len(self.count))
        is_last = np.roll(is_first, -1)
        self._last[step[is_last]] = values[is_last]

    @property
    def sigma_within(self) -> Floats:
        """From the differences between consecutive values. NaN with fewer than two."""
        sigma: Floats = self._ranges / self._degrees_of_freedom / D2
        return sigma

    @property
    def sigma_overall(self) -> Floats:
        """The sample standard deviation. NaN with fewer than two values."""
        sigma: Floats = np.sqrt(self._squares / self._degrees_of_freedom)
        return sigma

    @property
    def _degrees_of_freedom(self) -> Floats:
        return np.where(self.count > 1, self.count - 1, np.nan)

    def margin(self, low: Floats, high: Floats) -> Floats:
        """From the mean to the nearer limit, positive inside. An absent limit is NaN."""
        return np.where(self.count > 0, np.fmin(high - self.mean, self.mean - low), np.nan)

    def cpk(self, low: Floats, high: Floats) -> Floats:
        """NaN without a limit, with too few values, or with no scatter."""
        return self._index(low, high, self.sigma_within)

    def ppk(self, low: Floats, high: Floats) -> Floats:
        """NaN where `cpk` is."""
        return self._index(low, high, self.sigma_overall)

    def _index(self, low: Floats, high: Floats, sigma: Floats) -> Floats:
        scatters = self.sigma_overall > _RESOLUTION * np.maximum(np.abs(self.mean), 1)
        usable = (self.count >= LEAST_COUNT) & scatters
        index: Floats = self.margin(low, high) / (3 * np.where(usable, sigma, np.nan))
        return index
