"""The monitor's Ppk at each frequency, from running moments of the margin to each limit."""

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.model.limits import Limits
from ...core.model.results import Record
from .subgroups import Point, Steps

LEAST_COUNT = 30
"""Fewer values give no index: even these leave it uncertain by a quarter."""
_LEAST_SIGMA = 1e-12


class Capability:
    """The process performance, Ppk, which the monitor's key `cpk` has held since its release.

    It is of what the limits apply to, single sweeps or parts: subgroup means would flatter it.
    """

    def __init__(self, limits: Limits | None, steps: Steps) -> None:
        self.limited = bool(limits and limits.by_key)
        """Whether there are limits at all. One in watts gives verdicts, but no Cpk."""
        self._regions = (limits or Limits()).regions
        self._rows = self._regions.rows(steps.frequency_hz)
        sides = len(self._regions.sides(np.zeros(len(steps), complex), self._rows))
        self._count = np.zeros(len(steps))
        self._mean, self._squares = np.zeros((2, sides, len(steps)))

    def add(self, step: Ints, gamma: Complexes) -> None:
        """Take sound results, shapes (results,), by the update of Chan, Golub and LeVeque."""
        if not (self._regions and len(step)):
            return
        steps, rows = len(self._count), self._rows
        count = np.bincount(step, minlength=steps)
        share = count / np.maximum(self._count + count, 1)
        margins = self._regions.sides(gamma, rows if isinstance(rows, int) else rows[step])
        for side, margin in enumerate(margins):
            mean = np.bincount(step, margin, steps) / np.maximum(count, 1)
            change = mean - self._mean[side]
            self._squares[side] += np.bincount(step, (margin - mean[step]) ** 2, steps)
            self._squares[side] += change**2 * self._count * share
            self._mean[side] += change * share
        self._count += count

    def add_point(self, point: Point) -> None:
        """Take a part."""
        step = np.flatnonzero(np.isfinite(point.gamma))
        self.add(step, point.gamma[step])

    def each(self) -> Floats:
        """min(USL − μ, μ − LSL)/3σ, shape (steps,). Infinite where there is none."""
        sigma = np.sqrt(self._squares / np.maximum(self._count - 1, 1))
        ratio = np.full_like(sigma, np.inf)
        np.divide(self._mean, 3 * sigma, out=ratio, where=sigma > _LEAST_SIGMA)
        cpk: Floats = ratio.min(axis=0, initial=np.inf)
        return cpk

    def cpk(self, step: int | None = None) -> float | None:
        """At one step, or the lowest of all."""
        value = float(self.each().min() if step is None else self.each()[step])
        return value if np.isfinite(value) else None

    def ppk(self) -> float | None:
        """The lowest of all steps, but none from too few values."""
        value = float(self.each()[self._count >= LEAST_COUNT].min(initial=np.inf))
        return value if np.isfinite(value) else None

    def state(self) -> Record:
        """What is stored. A limit that does not hold at a step has null there."""
        moments = self._moments().items()
        return {key: np.where(np.isnan(a), np.array(None), a).tolist() for key, a in moments}

    def restore(self, state: Record) -> None:
        """The inverse of `state`."""
        for key, moment in self._moments().items():
            moment[:] = np.array(state[key], float).reshape(moment.shape)

    def _moments(self) -> dict[str, Floats]:
        return {"count": self._count, "mean": self._mean, "squares": self._squares}
