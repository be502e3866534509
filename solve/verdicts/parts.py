"""A part: the mean of its sweeps at each frequency, and one verdict for them all."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints
from ...core.model.flags import Flag, SenseUsed, Verdict
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ...core.model.verdicts import deciding_row, incomplete
from ..flagging import bits, value_flags
from ..maths.batched import squared
from ..maths.noise import LARGER, covariance, z_score
from .judge import judge

DISAGREEMENT = 0.003
"""A sweep this far from its part's mean, and farther than chance allows, is of something else."""
_CHANCE = 1e-6


class _Groups:
    """The sweeps of each frequency, in ascending order of frequency."""

    def __init__(self, frequency_hz: Floats) -> None:
        _, self.of, self.size = np.unique(frequency_hz, return_inverse=True, return_counts=True)
        self._order = np.argsort(self.of, kind="stable")
        self._starts = np.cumsum(self.size) - self.size
        self.last = self._order[self._starts + self.size - 1]

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """(sweeps, …) -> (frequencies, …)."""
        return operation.reduceat(values[self._order], self._starts)

    def mean(self, values: Array) -> Array:
        """(sweeps, …) -> (frequencies, …)."""
        mean: Array = (self.reduce(np.add, values).T / self.size).T
        return mean


def part_result(setup: Setup, sweeps: Results, noise: Floats) -> Record:
    """What is known of a part from its judged sweeps, as the keys of its JSON object.

    `noise` is the share of each sweep's E|δΓ|² that is its own, shape (sweeps,). The top level is
    the result at the deciding frequency: the worst verdict, and there the least margin.
    """
    groups = _Groups(sweeps.frequency_hz)
    with np.errstate(all="ignore"):
        means = _means(sweeps, noise, groups)
        disagree = _disagree(sweeps, means, groups)
        verdict = judge(means, setup.limits)
        verdict[disagree | groups.reduce(np.logical_or, sweeps.verdict == Verdict.INVALID)] = (
            Verdict.INVALID
        )
    flags = means.flags | bits(disagree, Flag.SWEEPS_DISAGREE)
    means = replace(means, verdict=verdict, flags=flags)
    records = [
        {"verdict": label, **values}
        for label, values in zip(
            means.verdict_labels(), means.records(setup.impedance_ohm), strict=True
        )
    ]
    deciding: Record = records[deciding_row(means, setup.limits)]
    limited = bool(setup.limits and setup.limits.regions)
    # A limit that was never applied must not look like one that was met.
    if len(records) < len(set(setup.frequencies_hz)) or (limited and not verdict.any()):
        deciding = incomplete(deciding)
    return deciding | {"results": records}


def _means(sweeps: Results, noise: Floats, groups: _Groups) -> Results:
    gamma, count = groups.mean(sweeps.gamma), groups.size
    cov, dof = groups.mean(sweeps.cov), 1 / groups.mean(1 / sweeps.dof)
    total, own = cov[:, 0] + cov[:, 2], groups.mean(noise)
    departure = sweeps.gamma - gamma[groups.of]
    unbiased = count / np.maximum(count - 1, 1)
    scatter = groups.mean(squared(departure)) * unbiased
    deviate = z_score(scatter / own, 2.0 * (count - 1), dof * count)
    # A misfit that the covariance took for noise repeats in every sweep, and so does not scatter.
    own = np.where(deviate < -LARGER, scatter, own)
    circular = sweeps.sense[groups.last] != SenseUsed.NONE
    shared = _shared(cov, np.maximum(total - own, 0), circular)
    cov = shared + (cov - shared) / count[:, None]
    # Scatter beyond the noise may be a trend, which no mean is safe from: it stays whole.
    beyond = np.where(deviate > LARGER, unbiased * (1 - own / scatter), 0)
    cov += beyond[:, None] * groups.mean(covariance(squared(departure), departure**2))
    pooled = own / count / np.fmax(cov[:, 0] + cov[:, 2], 1e-300)
    dof = dof / (1 - pooled * (1 - 1 / count))
    flags: Ints = groups.reduce(np.bitwise_or, sweeps.flags)
    flags &= ~np.uint32(Flag.PHASE_UNDEFINED | Flag.OVER_UNITY)
    return replace(
        sweeps.take(groups.last),
        gamma=gamma,
        cov=cov,
        dof=dof,
        residual=np.sqrt(groups.mean(sweeps.residual**2)),
        paper=groups.mean(sweeps.paper),
        flags=flags | value_flags(gamma, cov, dof),
    )


def _shared(cov: Floats, variance: Floats, circular: Bools) -> Floats:
    """The part of `cov` that is not noise, given its E|δΓ|²; shape (frequencies, 3).

    An I/Q detector's noise is `circular`, so all of the ellipse's shape is shared. Otherwise
    the shared error may lie along either axis, and each axis gets as much as it can hold.
    """
    total, pseudo = cov[:, 0] + cov[:, 2], cov[:, 0] - cov[:, 2] + 2j * cov[:, 1]
    skew = np.abs(pseudo)
    major, minor = (np.minimum((total + sign * skew) / 2, variance) for sign in (1, -1))
    size = np.where(circular, variance, major + minor)
    shape = np.where(circular, np.minimum(skew, variance), major - minor)
    return covariance(size, shape * np.exp(1j * np.angle(pseudo)))


def _disagree(sweeps: Results, means: Results, groups: _Groups) -> Bools:
    """Whether a sweep departs from the mean beyond chance, and by enough to matter."""
    departure2 = squared(sweeps.gamma - means.gamma[groups.of])
    variance = groups.mean(sweeps.cov[:, 0] + sweeps.cov[:, 2])
    dof = np.clip(groups.size / groups.mean(1 / sweeps.dof), 1, 1e9)
    chance2 = variance * dof * np.expm1(-2 * np.log(_CHANCE / len(sweeps)) / dof)
    fails_alone = (sweeps.verdict == Verdict.FAIL) & groups.reduce(
        np.logical_or, sweeps.verdict == Verdict.PASS
    )[groups.of]
    matters = (departure2 > DISAGREEMENT**2) | fails_alone
    return groups.reduce(np.logical_or, matters & (departure2 > chance2[groups.of]))
