"""A part: the mean of its sweeps at each frequency, and one verdict for them all.

The mean of n sweeps is Γ̄ = ΣΓᵢ/n. Only the noise averages down: the errors of the calibration,
the standards and the line are the same in every sweep. The mean's covariance is

    C̄ = C_shared + (C − C_shared)/n + C_excess

    C          the mean of the sweeps' covariances
    C_shared   the share of C that is not noise
    C_excess   the sweeps' scatter beyond their noise, where that is significant

A covariance is stored as [var Re Γ, covariance, var Im Γ], and its trace is E|δΓ|².
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Bools, Floats, Ints
from ...core.model.columns import ABSENT
from ...core.model.flags import Flag, SenseUsed, Verdict
from ...core.model.limits import Limits
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ...core.model.verdicts import deciding_row, incomplete
from ..flagging import bits, value_flags
from ..maths.batched import squared
from ..maths.noise import LARGER, covariance, effective_dof, z_score
from .decide import at_nominal, decide
from .resonance import decide_band

DISAGREEMENT = 0.003
"""A sweep this far from its part's mean, and farther than chance allows, is of something else."""
_CHANCE = 1e-6


class _Groups:
    """A grouping of sweeps by frequency, in ascending order of frequency.

    `of` is each sweep's group, `size` each group's count, and `last` each group's last sweep.
    """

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
    groups = _Groups(at_nominal(sweeps, setup).frequency_hz)
    with np.errstate(all="ignore"):
        means = _means(sweeps, noise, groups, tracked=bool(setup.track_frequency))
        means.flags[:] |= bits(_disagree(sweeps, means, groups), Flag.SWEEPS_DISAGREE)
        decide(means, setup)
    # A sweep can be invalid with no fault flag, and then its cause says why.
    invalid = sweeps.verdict == Verdict.INVALID
    spoilt = groups.reduce(np.logical_or, invalid)
    means.verdict[spoilt] = Verdict.INVALID
    means.cause[spoilt] = groups.reduce(np.bitwise_or, sweeps.cause * invalid)[spoilt]
    band: Record = {}
    if len(means) > 1 or (setup.limits and setup.limits.on_resonance):
        band = decide_band(means, groups.mean(sweeps.cov[:, 0] + sweeps.cov[:, 2] - noise), setup)
    records = [
        {"verdict": label, **values}
        for label, values in zip(
            means.verdict_labels(), means.records(setup.impedance_ohm), strict=True
        )
    ]
    means = at_nominal(means, setup)
    deciding: Record = records[deciding_row(means, setup.limits)]
    if len(records) < len(set(setup.frequencies_hz)) or _unapplied(setup.limits, means):
        deciding = incomplete(deciding)
    return deciding | band | {"results": records}


def _unapplied(limits: Limits | None, means: Results) -> bool:
    """A limit that was never applied must not look like one that was met."""
    if limits is None or not limits.by_key:
        return False
    idle = limits.idle_segments(means.frequency_hz[np.isfinite(means.frequency_hz)].tolist())
    return not means.verdict.any() or 0 < len(idle) == len(limits.mask or ())


def _means(results: Results, noise: Floats, groups: _Groups, *, tracked: bool) -> Results:
    """One result a frequency: Γ̄, C̄ and its degrees of freedom.

    The scatter s² = Σ|Γᵢ − Γ̄|²/(n − 1) has 2(n − 1) degrees of freedom. An F test holds it against
    the noise σ² that the sweeps state. If s² is significantly smaller, it replaces σ². If it is
    significantly larger, C_excess is the share 1 − σ²/s² of the sweeps' sample covariance.
    """
    gamma, count = groups.mean(results.gamma), groups.size
    cov, dof = groups.mean(results.cov), 1 / groups.mean(1 / results.dof)
    total, noise_variance = cov[:, 0] + cov[:, 2], groups.mean(noise)
    departure = results.gamma - gamma[groups.of]
    bessel = count / np.maximum(count - 1, 1)
    scatter = groups.mean(squared(departure)) * bessel
    scatter_z = z_score(scatter / noise_variance, 2.0 * (count - 1), dof * count)
    # A misfit that the covariance took for noise repeats in every sweep, and so does not scatter.
    noise_variance = np.where(scatter_z < -LARGER, scatter, noise_variance)
    # The noise of a tracked frequency moves Γ along one line.
    circular = (results.sense[groups.last] != SenseUsed.NONE) & (not tracked)
    shared = _shared(cov, np.maximum(total - noise_variance, 0), circular)
    cov = shared + (cov - shared) / count[:, None]
    # Scatter beyond the noise may be a trend, which no mean is safe from: it stays whole.
    excess_share = np.where(scatter_z > LARGER, bessel * (1 - noise_variance / scatter), 0)
    excess = excess_share[:, None] * groups.mean(covariance(squared(departure), departure**2))
    # The n sweeps estimate the noise with n·ν degrees of freedom, and the rest keeps one sweep's ν.
    # With f the noise's share of the mean's variance, 1/ν̄ = f/(n·ν) + (1 − f)/ν.
    noise_share = noise_variance / count / np.fmax(cov[:, 0] + cov[:, 2], 1e-300)
    dof = dof / (1 - noise_share * (1 - 1 / count))
    if excess_share.any():
        # The excess rests on the scatter's own degrees of freedom (Welch–Satterthwaite).
        variance, added = cov[:, 0] + cov[:, 2], excess[:, 0] + excess[:, 2]
        combined = effective_dof(variance + added, (variance, dof), (added, 2.0 * (count - 1)))
        cov, dof = cov + excess, np.where(excess_share > 0, combined, dof)
    flags: Ints = groups.reduce(np.bitwise_or, results.flags)
    # These flags describe a value, so the mean gets its own.
    flags &= ~np.uint32(Flag.PHASE_UNDEFINED | Flag.OVER_UNITY | Flag.WITHIN_ALLOWANCE)
    return replace(
        results.take(groups.last),
        gamma=gamma,
        frequency_hz=groups.mean(results.frequency_hz)
        if tracked
        else results.frequency_hz[groups.last],
        cov=cov,
        dof=dof,
        residual=np.sqrt(groups.mean(results.residual**2)),
        paper=groups.mean(results.paper),
        flags=flags | value_flags(gamma, cov, dof),
        incident=groups.mean(results.incident),
        incident_w=groups.mean(results.incident_w),
        suspect_probe=groups.reduce(np.maximum, results.suspect_probe),
        allowance=groups.reduce(np.maximum, results.allowance),
        margin=ABSENT,
        cause=ABSENT,
    )


def _shared(cov: Floats, variance: Floats, circular: Bools) -> Floats:
    """C_shared: the share of `cov` that is not noise, given its E|δΓ|²; shape (frequencies, 3).

    An I/Q detector's noise is `circular`, so all of the ellipse's shape is shared. Otherwise
    the shared error may lie along either axis, and each axis gets as much as it can hold.

    With V = E|δΓ|² and P = E[δΓ²], an ellipse's axes have the variances (V ± |P|)/2, and the
    major one lies at the angle arg(P)/2. Circular noise adds to V and not to P.
    """
    total, pseudo = cov[:, 0] + cov[:, 2], cov[:, 0] - cov[:, 2] + 2j * cov[:, 1]
    elongation = np.abs(pseudo)
    major, minor = (np.minimum((total + sign * elongation) / 2, variance) for sign in (1, -1))
    shared_variance = np.where(circular, variance, major + minor)
    shared_elongation = np.where(circular, np.minimum(elongation, variance), major - minor)
    return covariance(shared_variance, shared_elongation * np.exp(1j * np.angle(pseudo)))


def _disagree(results: Results, means: Results, groups: _Groups) -> Bools:
    """Whether a sweep departs from the mean beyond chance, and by enough to matter.

    For a variance V with ν degrees of freedom, |δΓ|²/V of a circular error follows F(2, ν). It
    exceeds (ν/2)·(p^(−2/ν) − 1) with probability p. The threshold is twice that, which also covers
    an error that lies along one axis. p is `_CHANCE` divided among the sweeps (Bonferroni).
    """
    departure2 = squared(results.gamma - means.gamma[groups.of])
    variance = groups.mean(results.cov[:, 0] + results.cov[:, 2])
    dof = np.clip(groups.size / groups.mean(1 / results.dof), 1, 1e9)
    threshold2 = variance * dof * np.expm1(-2 * np.log(_CHANCE / len(results)) / dof)
    inside = (results.verdict == Verdict.PASS) | (results.flags & Flag.WITHIN_ALLOWANCE.value > 0)
    fails_alone = (results.verdict == Verdict.FAIL) & groups.reduce(np.logical_or, inside)[
        groups.of
    ]
    matters = (departure2 > DISAGREEMENT**2) | fails_alone
    return groups.reduce(np.logical_or, matters & (departure2 > threshold2[groups.of]))
