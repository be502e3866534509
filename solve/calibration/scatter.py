"""What the repeated scans of a standard show, and no single sweep can.

Samples that are correlated (by a filter, 1/f noise or hum) average down more slowly than their own
scatter suggests. The variance between a standard's sweeps, over the one that they state, is the
factor that puts this right. A carriage that finds its zero anew for each scan shows that, too.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Complexes, Floats
from ...core.model.distributions import Distributions
from ..correction.error_terms import ErrorTerms, real_covariance, weights
from ..estimators.amplitude_fit import to_power
from ..estimators.iq_fit import Fit
from ..maths.batched import squared
from ..maths.geometry import Geometry
from ..maths.noise import LARGER, z_score

AS_STATED = np.array([1.0, 1.0, 0.0])
_MIN_DOF = 6
_LARGE_NOISE_SCALE = 100.0
_VARYING = 100.0
"""A drive varies if its variance is this many times that of the readings across it."""


def noise_scale(geometry: Geometry, scans: Sequence[Distributions]) -> Floats:
    """A row of `ErrorTerms.noise_scale`, from a few probes' sweeps of each standard.

    Hum is common to all probes, so it need not move Γ as much as it adds to the residual. The two
    get a factor each where they differ significantly. No factor is below one: an error that does
    not scatter, such as an ADC's rounding, is an error still.
    """
    if geometry.dense or not _sampled(scans):
        return AS_STATED
    readings = [_linear(geometry, sweeps) for sweeps in scans]
    directions = np.array([np.linalg.svd(y, full_matrices=False)[2][0] for y, _ in readings])
    # With I and Q, the readings of every load lie in the plane that the standards span.
    has_plane = geometry.has_phase and len(scans) > 1
    plane = np.linalg.svd(directions, full_matrices=False)[2][:2] if has_plane else None
    each = np.array(
        [_scatter(*own, way, plane) for own, way in zip(readings, directions, strict=True)]
    )
    squares, dof = each.sum(axis=0)
    ratio = squares / dof
    # How much of the hum falls on Γ depends on the load. The standards' mean leaves too many
    # loads outside their region, and the worst standard too few, so the factor lies halfway.
    own_ratio, own_dof = each[:, 0, 0] / each[:, 1, 0], each[:, 1, 0]
    worst, best = np.nan_to_num(own_ratio).argmax(), np.nan_to_num(own_ratio, nan=np.inf).argmin()
    if z_score(own_ratio[worst] / own_ratio[best], own_dof[worst], own_dof[best]) > LARGER:
        ratio[0], dof[0] = (ratio[0] + own_ratio[worst]) / 2, own_dof[worst]
    elif dof.min() < _MIN_DOF or abs(z_score(ratio[0] / ratio[1], dof[0], dof[1])) < LARGER:
        ratio, dof = np.full(2, squares.sum() / dof.sum()), np.full(2, dof.sum())
    return _if_significant(ratio, dof, scans)


def scatter_warnings(scale: Floats, where: str) -> list[str]:
    """About one row of `ErrorTerms.noise_scale`. `where` names its frequency."""
    if not scale[:2].max() > _LARGE_NOISE_SCALE:
        return []
    return [
        f"the standards' sweeps scatter {np.sqrt(scale[:2].max()):.0f} times as much as "
        f"their samples explain{where}: look for hum, or a source that wanders"
    ]


def misfit(residual: Floats, noise: Floats) -> Floats:
    """The most of a standard's relative residual that its relative noise does not explain.

    The last axis of both is the standard.
    """
    # Misfit and noise add in quadrature, and I and Q each bring the noise once.
    beyond: Floats = np.sqrt(np.maximum(residual**2 - 2 * np.nan_to_num(noise) ** 2, 0)).max(-1)
    return beyond


def carriage_noise_scale(scans: Sequence[Distributions], fits: Sequence[Fit]) -> Floats:
    """The same for a dense I/Q scan, from how the residuals of a standard's scans differ.

    Their second difference along the line leaves out what wanders slowly, which each sweep shows
    by itself. It has 6 times the variance of white noise, and about half the degrees of freedom.
    """
    if not _sampled(scans):
        return AS_STATED
    seen = stated = dof = 0.0
    for sweeps, fit in zip(scans, fits, strict=True):
        assert fit.drive is not None
        shared = np.outer(fit.drive, fit.drive.conj() @ fit.residuals) / squared(fit.drive).sum()
        spare = (len(sweeps) - 1) * (shared.shape[1] - 2)
        seen += squared(np.diff(fit.residuals - shared, 2)).sum() / 6
        stated += 2 * spare * float(np.mean(sweeps.noise**2))
        dof += spare
    return _if_significant(np.full(2, seen) / stated, np.full(2, dof), scans)


def _sampled(scans: Sequence[Distributions]) -> bool:
    return all((sweeps.noise > 0).all() and sweeps.noise_dof.all() for sweeps in scans)


def _if_significant(ratio: Floats, dof: Floats, scans: Sequence[Distributions]) -> Floats:
    stated_dof = np.array(sum(s.noise_dof.sum() * s.noise.shape[1] for s in scans))
    if dof.min() < _MIN_DOF or not (z_score(ratio, dof, stated_dof) > LARGER).any():
        return AS_STATED
    return np.append(np.maximum(ratio, 1), dof.min())


def _linear(geometry: Geometry, sweeps: Distributions) -> tuple[Array, Floats]:
    """Readings that are proportional to the drive, and each probe's stated variance."""
    if geometry.has_phase:
        return sweeps.iq, np.mean(sweeps.noise**2, axis=0)
    power, slope = to_power(np.asarray(sweeps.amplitude, float), geometry.detector)
    return power, np.mean((sweeps.noise * slope) ** 2, axis=0)


def _scatter(y: Array, variance: Floats, direction: Array, plane: Array | None) -> Floats:
    """One standard's χ² and its degrees of freedom, each in Γ and in the residual; shape (2, 2).

    Its sweeps `y` are a drive d times `direction`, and what a regression on d leaves is noise.
    Where the drive varies, an I/Q detector's imbalance and offset add terms in conj(d) and 1.
    A steady drive varies by the hum alone, which those terms would take out.
    """
    drive, has_phase = y @ direction.conj(), np.iscomplexobj(y)
    across = squared(y - np.outer(drive, direction)).sum(axis=1).mean()
    varies = has_phase and drive.var() > _VARYING * across
    causes = np.stack([drive, drive.conj(), np.ones(len(y))] if varies else [drive], axis=1)
    spare = max(len(y) - causes.shape[1], 0) * (1 + has_phase)
    known = np.linalg.qr(causes)[0]
    left = y - known @ (known.conj().T @ y)
    # Orthonormal axes: the drive's, then the one along which Γ moves, then the residual's.
    leading = [direction]
    if plane is not None:
        first, second = plane.conj() @ direction
        leading.append(second.conj() * plane[0] - first.conj() * plane[1])
    axes = np.linalg.qr(np.transpose(leading), mode="complete")[0][:, 1:]
    chi2 = squared(left @ axes.conj()).sum(axis=0) / (variance @ squared(axes))
    split = len(leading) - 1
    return np.array(
        [[chi2[:split].sum(), chi2[split:].sum()], [spare * split, spare * (len(chi2) - split)]]
    )


def homing_seen(fits: Sequence[Fit], propagation: complex) -> float:
    """The RMS shift of the scale between the scans of a standard in metres, if it is significant.

    A shift δ turns Γ by 2βδ. It is what the scatter across Γ's radius has beyond both the noise
    and the scatter along the radius.
    """
    along = across = noise = lever = dof = 0.0
    for fit in fits:
        mean, spare = complex(fit.gamma.mean()), len(fit.gamma) - 1
        if abs(mean) > 0.3:
            departure = (fit.gamma - mean) * abs(mean) / mean
            along += float(departure.real @ departure.real)
            across += float(departure.imag @ departure.imag)
            noise += spare * float(fit.variance.mean()) / 2
            lever += spare * (2 * propagation.imag * abs(mean)) ** 2
            dof += spare
    usual = max(along, noise)
    if not (usual > 0 and z_score(np.array(across / usual), np.array(dof), np.array(1e3)) > LARGER):
        return 0.0
    return float(np.sqrt((across - usual) / lever))


def homing_covariance(terms: ErrorTerms, homing_m: float) -> Floats:
    """What a shift of the scale adds to a share of `terms.covariance`.

    The shift δ multiplies the incident wave's channel by e^{γδ}, and the other by e^{−γδ}.
    """
    change: Complexes = homing_m * terms.propagation[:, None] * [1, -1]
    effects = weights(
        terms.p, terms.q, (change * terms.p)[..., None], (change * terms.q)[..., None]
    )
    count = terms.covariance.shape[-1] // 2
    return real_covariance(np.pad(effects, ((0, 0), (0, count - 3), (0, 0))))
