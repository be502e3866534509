"""Which estimate of the noise to believe, and how far."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats, fast_all, fast_any

LARGER = 3.1
"""In standard deviations: one sound sweep in 1,000 has its covariance taken from the residual."""
CERTAIN = 4.75
"""One in a million."""


@dataclass(slots=True)
class Noise:
    """The noise of each sweep's fit. Shape (sweeps,), unless stated."""

    moments: Floats
    """The variances times `Model.moments`, shape (sweeps, moments). NaN if unknown."""
    variance: Floats
    """Of one reading."""
    dof: Floats
    z_score: Floats
    """How far the residual lies above the noise, in standard deviations. NaN if unknown."""
    sampled: Bools
    """Whether the sweep's own samples gave a noise."""


def z_score(ratio: Floats, dof: Floats, reference_dof: Floats) -> Floats:
    """A ratio of two variances as a normal deviate, by Paulson's approximation to F."""
    ours, theirs, root = (2 / 9) / dof, (2 / 9) / reference_dof, np.cbrt(ratio)
    deviate: Floats = ((1 - theirs) * root - (1 - ours)) / np.sqrt(ours + theirs * root * root)
    return deviate


def choose_noise(
    squares: Floats,
    dof: Floats,
    *,
    sampled: Floats,
    sampled_dof: Floats,
    unit: Floats,
    usual: tuple[Floats, Floats] | None,
    scatter: Floats | float = 0.0,
) -> Noise:
    """Believe the samples' noise, unless it is unknown or the residual is significantly larger.

    `squares` is the residual's sum of squares, of which `scatter` is due to the calibration.
    `sampled` and `unit` are the moments of the samples' noise and of a unit noise. `usual` is
    the noise that the standards had, with its degrees of freedom: the last resort.
    """
    known = (sampled[:, 0] > 0) & (sampled_dof > 0)
    moments, moments_dof = sampled, sampled_dof
    if not fast_all(known):
        noise, noise_dof = usual or (np.full(1, np.nan), np.full(1, np.nan))
        moments = np.where(known[:, None], sampled, unit * (noise * noise)[:, None])
        moments_dof = np.where(known, sampled_dof, noise_dof)
    deviate = z_score(squares / (moments[:, -1] + scatter), dof, moments_dof)
    from_residual = (dof > 0) & (~known | (deviate > LARGER))
    if fast_any(from_residual):
        variance = np.maximum(squares - scatter, 1e-6 * squares) / unit[:, -1]
        moments = np.where(from_residual[:, None], unit * variance[:, None], moments)
        moments_dof = np.where(from_residual, dof, moments_dof)
    return Noise(moments, moments[:, 0] / unit[:, 0], moments_dof, deviate, known)


def looks_white(residuals: Array, dof: Floats) -> Bools:
    """Whether neighbouring residuals are unrelated, as noise is and a wrong model is not."""
    likeness = (
        np.vecdot(residuals[:, 1:], residuals[:, :-1]).real / np.vecdot(residuals, residuals).real
    )
    white: Bools = likeness < np.minimum(CERTAIN / np.sqrt(dof), 0.5)
    return white


def covariance(variance: Floats, pseudo: Complexes) -> Floats:
    """[var re, covariance, var im] from E|δ|² and E[δ²], (sweeps,) -> (sweeps, 3)."""
    cov = np.empty((len(variance), 3))
    cov[:, 0], cov[:, 1], cov[:, 2] = variance + pseudo.real, pseudo.imag, variance - pseudo.real
    cov *= 0.5
    return cov


def effective_dof(total: Floats, *shares: tuple[Floats, Floats]) -> Floats:
    """Welch–Satterthwaite, from variances and their degrees of freedom. The rest is exact."""
    inverse = np.zeros(len(total))
    for part, dof in shares:
        inverse += (share := part / total) * share / np.fmax(dof, 1e-30)
    return 1.0 / inverse
