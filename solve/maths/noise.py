"""Which estimate of the noise to believe, and how far."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats, fast_all, fast_any

LARGER = 3.1
"""In standard deviations: one sound sweep in 1,000 has its covariance taken from the residual."""
CERTAIN = 4.75
"""One in a million."""
_HUM_SCALE = 2.0
"""Where the standards scattered this many times more than they stated, half their variance is a
floor. All of it would leave the region too wide, as other readings state more."""
_FLOOR_DOF = 100.0
"""A floor is not an estimate, and so hardly widens the region."""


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
    """A ratio of two variances as a normal deviate, by Paulson's approximation to F.

    The cube root of a variance estimate with ν degrees of freedom, over its true value, is nearly
    normal, with mean 1 − v and variance v = 2/(9ν) (Wilson and Hilferty). For a ratio F of two,

        z = ((1 − v₂)·∛F − (1 − v₁))/√(v₁ + v₂·∛F²)

    where v₁ is from the numerator's `dof` and v₂ from `reference_dof`.
    """
    v1, v2, root = (2 / 9) / dof, (2 / 9) / reference_dof, np.cbrt(ratio)
    deviate: Floats = ((1 - v2) * root - (1 - v1)) / np.sqrt(v1 + v2 * root * root)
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
    scale: Floats | None = None,
) -> Noise:
    """Believe the samples' noise, unless it is unknown or the residual is significantly larger.

    `squares` is the residual's sum of squares, of which `scatter` is due to the calibration.
    `sampled` and `unit` are the moments of the samples' noise and of a unit noise. `usual` is
    the noise that the standards had, with its degrees of freedom: the last resort. `scale` is
    `ErrorTerms.noise_scale`: what the standards showed the samples' noise to lack. A `sampled`
    without degrees of freedom is a floor, such as rounding gives.

    The test is an F test of `squares` against what the noise and `scatter` should leave. The
    residual's own estimate is σ² = (squares − scatter)/ν, with ν what a unit noise would leave.
    """
    known = (sampled[:, 0] > 0) & (sampled_dof > 0)
    if scale is not None:
        sampled = np.hstack([sampled[:, :-1] * scale[:, :1], sampled[:, -1:] * scale[:, 1:2]])
        combined_dof = sampled_dof * scale[:, 2] / (sampled_dof + scale[:, 2])
        sampled_dof = np.where(scale[:, 2] > 0, combined_dof, sampled_dof)
    moments, moments_dof = sampled, sampled_dof
    if not (all_known := fast_all(known)):
        noise, noise_dof = usual or (np.full(1, np.nan), np.full(1, np.nan))
        moments = np.where(known[:, None], sampled, unit * (noise * noise)[:, None])
        moments_dof = np.where(known, sampled_dof, noise_dof)
        moments, moments_dof = _at_least(sampled, moments, moments_dof)
    deviate = z_score(squares / (moments[:, -1] + scatter), dof, moments_dof)
    from_residual = (dof > 0) & (~known | (deviate > LARGER))
    if fast_any(from_residual):
        variance = np.maximum(squares - scatter, 1e-6 * squares) / unit[:, -1]
        if scale is not None:
            # Hum may move Γ by more than even this residual shows.
            variance = np.fmax(variance, known * sampled[:, 0] / unit[:, 0])
        moments = np.where(from_residual[:, None], unit * variance[:, None], moments)
        moments_dof = np.where(from_residual, dof, moments_dof)
        if not all_known:
            moments, moments_dof = _at_least(sampled * ~known[:, None], moments, moments_dof)
    if scale is not None and usual is not None:
        # A short reading on the hum's crest hardly scatters, and no factor makes up for that.
        hums = scale[:, :2].max(axis=1) > _HUM_SCALE
        floor = unit * (hums * usual[0] ** 2 / 2)[:, None]
        moments = np.where(moments[:, :1] < floor[:, :1], floor, moments)
    return Noise(moments, moments[:, 0] / unit[:, 0], moments_dof, deviate, known)


def _at_least(floor: Floats, moments: Floats, dof: Floats) -> tuple[Floats, Floats]:
    low = moments[:, 0] < floor[:, 0]
    return np.where(low[:, None], floor, moments), np.where(low, _FLOOR_DOF, dof)


def looks_white(residuals: Array, dof: Floats) -> Bools:
    """Whether neighbouring residuals are unrelated, as noise is and a wrong model is not.

    The lag-one autocorrelation of white noise is near zero, with a standard deviation of 1/√dof.
    """
    autocorrelation = (
        np.vecdot(residuals[:, 1:], residuals[:, :-1]).real / np.vecdot(residuals, residuals).real
    )
    white: Bools = autocorrelation < np.minimum(CERTAIN / np.sqrt(dof), 0.5)
    return white


def covariance(variance: Floats, pseudo: Complexes) -> Floats:
    """[var re, covariance, var im] from E|δ|² and E[δ²], (sweeps,) -> (sweeps, 3).

    For δ = x + jy, the variance is E|δ|² = var x + var y, and the pseudo-variance is
    E[δ²] = var x − var y + 2j·cov(x, y). Both add over independent errors. A complex factor g
    multiplies them by |g|² and g², which is why errors are carried in this form.
    """
    cov = np.empty((len(variance), 3))
    cov[:, 0], cov[:, 1], cov[:, 2] = variance + pseudo.real, pseudo.imag, variance - pseudo.real
    cov *= 0.5
    return cov


def effective_dof(total: Floats, *shares: tuple[Floats, Floats]) -> Floats:
    """Welch–Satterthwaite, from variances and their degrees of freedom. The rest is exact.

    1/ν = Σ (Vᵢ/V)²/νᵢ, for shares Vᵢ of the `total` V (JCGM 100, the GUM, annex G.4).
    """
    inverse = np.zeros(len(total))
    for variance, dof in shares:
        inverse += (share := variance / total) * share / np.fmax(dof, 1e-30)
    return 1.0 / inverse
