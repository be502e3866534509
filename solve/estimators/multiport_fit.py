"""Γ from diodes that are calibrated as a multiport.

Each diode's power, L·k·|1 + w·Γ|² (`correction.multiport`), is linear in the four numbers

    x = L·(1, Re Γ, Im Γ, |Γ|²),   which obey   xᵀ·Q·x = x₀·x₃ − x₁² − x₂² = 0

Diodes on one line tell only three combinations of them, however many there are. Weighted least
squares finds those three, and leaves a straight line x = x° + t·d. The constraint is then a
quadratic in t. Its two roots are mirror images in a circle near |Γ| = 1, and the load is taken to
be the passive one. Noise can leave no root: such a sweep is saturated, and is put on that circle.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Complexes, Floats, Ints
from ..correction.error_terms import RESIDUAL, ErrorTerms, spread
from ..correction.multiport import Multiport, linearised, noise_shape, places, response
from ..maths.batched import squared
from ..maths.noise import choose_noise
from .iq_fit import DETECTED, ROUNDING, Fit

_Q = np.array([[0, 0, 0, 0.5], [0, -1, 0, 0], [0, 0, -1, 0], [0.5, 0, 0, 0]])
_FAINTEST = 1e-3
"""No reading is weighted as this much better than the sweep's worst."""
_RIM = 1.005
"""A root this near |Γ| = 1 may be a full reflection."""
_CLEARLY = 25.0
"""Leaving out any other diode must leave this many times the squared residual."""
_DEAD = 0.005
"""A diode that reads less than this share of the diodes' mean may be dead."""


@dataclass(frozen=True)
class _Root:
    """The passive root of each sweep, and what its errors follow from."""

    gamma: Complexes
    level: Floats
    fitted: Floats
    """Shape (sweeps, diodes)."""
    x: Floats
    """Shape (sweeps, 4), as is `direction`, which is d."""
    direction: Floats
    inverse: Floats
    """Powers to x°, shape (sweeps, 4, diodes)."""
    design: Floats
    """x to powers, shape (sweeps or 1, diodes, 4)."""
    discriminant: Floats
    mirror: Complexes
    """The other root."""


def fit_multiport(
    multiport: Multiport,
    terms: ErrorTerms,
    power: Floats,
    slope: Floats,
    noise: Floats,
    noise_dof: Floats,
) -> Fit:
    """Fit what `to_power` gave. `noise` is the reading's, shape (sweeps, diodes).

    An error of a diode's terms acts as an error of its power does. So every cause is first a
    covariance of the powers, and one gradient carries them all to Γ and to the residual. `terms`
    adds the load's own connection, and the factor on the noise of correlated samples.
    """
    diodes = power.shape[1]
    x = power / multiport.unit
    true, by_x, by_bend = linearised(multiport.law, x, multiport.terms[..., 3])
    usual = np.abs(by_x) * noise_shape(x, multiport.noise_exponent)
    own = np.abs(by_x * slope) * noise / multiport.unit
    sampled = (own > 0).all(axis=1) & (noise_dof > 0)
    if terms.noise_scale is not None:
        own = own * np.sqrt(terms.noise_scale[:, :2].max(axis=1, keepdims=True))
    root = _solve(multiport.terms, true, _weights(np.where(sampled[:, None], own, usual)))

    slopes = root.level[:, None, None] * response(multiport.terms, root.gamma)[1]
    slopes = np.concatenate([slopes, -by_bend[..., None]], axis=-1)
    blocks = multiport.covariance.reshape(-1, 3, diodes, 4, diodes, 4)
    by_terms = np.einsum("rsijb,rjb->rsij", np.einsum("ria,rsiajb->rsijb", slopes, blocks), slopes)

    # One spare reading says little of the noise, so a table's is taken to be the standards'.
    of_table = np.maximum(usual * multiport.noise[:, None], np.nan_to_num(own))
    variances = np.where(sampled[:, None], own, of_table) ** 2
    saturated = root.discriminant <= 0
    # On the circle a sweep has one more reading to spare; all its error bounds that residual.
    to_residual = np.eye(diodes) - (root.design @ root.inverse) * ~saturated[:, None, None]
    leaves = (to_residual**2).sum(axis=1)
    residuals, energy = true - root.fitted, np.vecdot(root.fitted, root.fitted)
    squares = np.vecdot(residuals, residuals) + ROUNDING * energy
    scatter = ((to_residual @ by_terms.sum(axis=1)) * to_residual).sum(axis=(1, 2))
    # The moments are the sum of the powers' variances, each of them, and the squared residual.
    moments, unit = (
        np.column_stack([each.sum(axis=1), each, np.vecdot(each, leaves)])
        for each in (variances, usual**2)
    )
    chosen = choose_noise(
        squares,
        diodes - 3.0 + saturated,
        sampled=moments,
        sampled_dof=np.where(sampled, noise_dof * 2, multiport.noise_dof),
        unit=unit,
        usual=None,
        scatter=scatter,
    )
    variances = chosen.moments[:, 1:-1]

    gradient = _gradient(root, by_terms.sum(axis=1) + variances[..., None] * np.eye(diodes))
    halves = np.einsum("ri,rsij->rsj", gradient, by_terms)
    shares = np.maximum(np.vecdot(gradient[:, None], halves).real, 0)
    shares = np.insert(shares, RESIDUAL, scatter, axis=1)
    connected, pseudo = spread(terms.forms, root.gamma, None)
    shares[:, : connected.shape[1]] += connected
    # Where the mirror circle lies inside |Γ| = 1, both roots may be passive: the region holds both.
    doubt = np.where((np.abs(root.mirror) < _RIM) & ~saturated, root.mirror - root.gamma, 0) / 2
    shares[:, 0] += squared(doubt)
    pseudo += doubt**2
    level_variance = np.vecdot((root.inverse[:, 0] + root.inverse[:, 3]) ** 2, variances)
    faint = sampled & ~(chosen.z_score > 3) & (root.level**2 < DETECTED * level_variance)
    return Fit(
        gamma=root.gamma,
        drive=None,
        variance=np.vecdot(squared(gradient), variances),
        dof=chosen.dof,
        pseudo=(gradient * gradient * variances).sum(axis=1),
        terms_spread=(shares, pseudo + (halves.sum(axis=1) * gradient).sum(axis=1)),
        noise=chosen,
        fitted=root.fitted,
        residuals=residuals,
        relative_rms=np.sqrt(squares / energy),
        signal=np.sqrt(energy / diodes),
        incident_power=np.maximum(root.level, 0) * multiport.unit,
        silent=~(true.sum(axis=1) > 0) | faint,
        saturated=saturated,
    )


def suspect_diode(multiport: Multiport, fit: Fit, misfits: Bools) -> tuple[Ints, Bools]:
    """For each sweep that `misfits`, the likeliest diode, and whether the readings single it out.

    With five or more, it is the one without which the others agree, and far better than without
    any other. Three always agree, so of fewer only a diode that reads nothing can be named.
    """
    true = fit.fitted + fit.residuals
    dead = true < _DEAD * true.mean(axis=1, keepdims=True)
    # Beside a short's null a sound diode reads nothing too, but then the fit expects that.
    index = dead.argmax(axis=1)
    named = (dead.sum(axis=1) == 1) & ((fit.residuals * dead).sum(axis=1) < 0)
    if true.shape[1] > 4:
        terms = multiport.terms[misfits] if len(multiport.terms) > 1 else multiport.terms
        left = np.empty(true[misfits].shape)
        for diode in range(true.shape[1]):
            rest = np.delete(true[misfits], diode, axis=1)
            root = _solve(np.delete(terms, diode, axis=1), rest, np.ones(rest.shape))
            left[:, diode] = np.nan_to_num(squared(rest - root.fitted).sum(axis=1), nan=np.inf)
        best, second = np.sort(left, axis=1)[:, :2].T
        # What noise and the terms' errors would leave: a lucky `best` must not name a diode.
        expected = np.full(len(true), np.nan_to_num(multiport.noise).max() ** 2)
        if fit.terms_spread:
            expected += fit.terms_spread[0][:, RESIDUAL]
        clear = second > _CLEARLY * np.fmax(best, expected[misfits])
        rows = np.flatnonzero(misfits)[clear]
        index[rows], named[rows] = left.argmin(axis=1)[clear], True
    return index, named


def _weights(sigma: Floats) -> Floats:
    relative = np.nan_to_num(sigma / sigma.max(axis=1, keepdims=True), nan=1.0)
    weights: Floats = 1 / (relative * relative + _FAINTEST**2)
    return weights


def _solve(terms: Floats, power: Floats, weights: Floats) -> _Root:
    """`weights` are the inverse variances of `power`, up to a factor; shape (sweeps, diodes)."""
    place = places(terms)
    columns = [np.ones(place.shape), 2 * place.real, -2 * place.imag, squared(place)]
    design = np.exp(terms[..., :1]) * np.stack(columns, axis=-1)
    axes = np.linalg.svd(design)[2].mT
    strong, weak = axes[..., :3], axes[..., 3]
    seen = design @ strong
    weighted = seen.mT * weights[:, None]
    normal = weighted @ seen
    # The small ridge keeps diodes that coincide from stopping the whole block.
    normal += 1e-14 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    inverse = strong @ np.linalg.solve(normal, weighted)
    start = (inverse @ power[..., None])[..., 0]
    direction = weak - (inverse @ (design @ weak[..., None]))[..., 0]
    # Along d the incident power grows and the reflected falls, so the larger root is passive.
    direction *= np.sign(direction[:, :1] - direction[:, 3:])
    a, b = np.vecdot(direction @ _Q, direction), np.vecdot(start @ _Q, direction)
    discriminant = b * b - a * np.vecdot(start @ _Q, start)
    step = -b / a + np.sqrt(np.maximum(discriminant, 0)) / np.abs(a)
    x = start + step[:, None] * direction
    wave = x[:, 1] + 1j * x[:, 2]
    on_circle = wave / np.abs(wave) * np.sqrt(np.abs(x[:, 3] / x[:, 0]))
    gamma = np.where(discriminant > 0, wave / x[:, 0], on_circle)
    shape = response(terms, gamma)[0]
    level = np.where(discriminant > 0, x[:, 0], np.vecdot(shape, power) / np.vecdot(shape, shape))
    other = start + (-2 * b / a - step)[:, None] * direction
    mirror = (other[:, 1] + 1j * other[:, 2]) / other[:, 0]
    fitted = level[:, None] * shape
    return _Root(gamma, level, fitted, x, direction, inverse, design, discriminant, mirror)


def _gradient(root: _Root, covariance: Floats) -> Complexes:
    """∂Γ/∂P, shape (sweeps, diodes), given the powers' covariance from every cause.

    The constraint keeps δx = δx° − d·(xᵀQ·δx°)/(xᵀQ·d), and xᵀQ·d is ±√discriminant. That slope
    grows without bound near the mirror circle, where the slope at the estimate gives too short a
    region. As in `amplitude_fit`, it is taken two standard deviations nearer to the circle.
    """
    a = np.vecdot(root.direction @ _Q, root.direction)
    off_cone = np.einsum("rx,rxi->ri", root.x @ _Q, root.inverse)
    variance = np.einsum("ri,rij,rj->r", off_cone, covariance, off_cone)
    sigma = np.nan_to_num(2 * np.abs(a) * np.sqrt(variance))
    steepest = np.sqrt(np.maximum(root.discriminant - 2 * sigma, sigma / 2 + 1e-16 * root.level**2))
    by_step = off_cone / (np.sign(a) * steepest)[:, None]
    by_x = root.inverse - root.direction[..., None] * by_step[:, None]
    gradient: Complexes = by_x[:, 1] + 1j * by_x[:, 2] - root.gamma[:, None] * by_x[:, 0]
    return gradient / root.x[:, :1]
