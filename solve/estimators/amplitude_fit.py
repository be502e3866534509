"""The fit of an amplitude-only scan, such as a diode's.

The field at a distance l from the load is E = a·(e^{+γl} + Γ·e^{−γl}), with γ = α + jβ
(Gimpilevich and Zebek, eq. 1, with loss added). Its power is

    |E|² = A·e^{2αl} + B·e^{−2αl} + Re W·cos 2βl + Im W·sin 2βl

    A = |a|²      the incident power
    B = A·|Γ|²    the reflected power
    W = 2·A·Γ     the standing wave's complex amplitude

On a lossless line the columns of A and B are the same, and on a real one nearly so. The linear
fit therefore has only the columns of A, Re W and Im W, and B follows from |W|² = 4·A·B.
The readings cannot tell Γ from 1/conj(Γ), so the load is taken to be passive.
"""

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats
from ...core.model.setup import Detector
from ..correction.error_terms import correct, spread
from ..maths.batched import row_matmul, squared
from ..maths.noise import choose_noise
from .iq_fit import DETECTED, ROUNDING, Fit
from .linear_model import Model


def to_power(reading: Floats, detector: Detector) -> tuple[Floats, Floats]:
    """|E|² and its slope against the detector's reading, shape (sweeps, positions).

    A reading v gives |E|² = 10^(v/10) in dB, ±v from a square-law detector, and v² from a linear
    one. The slope d|E|²/dv carries the reading's noise over to the power.
    """
    if detector == "db":
        power = 10 ** (reading / 10)
        return power, power * (np.log(10) / 10)
    if detector == "square":
        # A diode may be mounted either way round.
        return reading * np.sign(reading.sum(axis=1, keepdims=True)), np.ones_like(reading)
    return reading * reading, 2 * reading


def to_reading(power: Floats, detector: Detector) -> Floats:
    """What a detector reads of |E|²: the inverse of `to_power`. With I and Q, the amplitude."""
    if detector == "db":
        return 10 * np.log10(np.maximum(power, 1e-300))
    return power if detector == "square" else np.sqrt(power)


def fit_power(model: Model, power: Floats, slope: Floats, noise: Floats, noise_dof: Floats) -> Fit:
    """Fit what `to_power` gave. `noise` is the reading's, shape (sweeps, positions)."""
    terms, positions = model.terms, power.shape[1]
    coefficients = row_matmul(power, model.inverse)
    level = coefficients[:, 0]
    raw, reflected, wave, saturated = _separate_waves(coefficients, model.gram)

    # B adds the remainder of its column, which the three fitted columns cannot describe.
    fitted = row_matmul(coefficients, model.basis) + reflected[:, None] * model.waves[..., 1]
    residuals = power - fitted
    energy = np.vecdot(fitted, fitted)
    squares = np.vecdot(residuals, residuals) + ROUNDING * energy
    chosen = choose_noise(
        squares,
        model.dof,
        sampled=row_matmul((noise * slope) ** 2, model.moments),
        sampled_dof=noise_dof * model.effective,
        unit=row_matmul(slope * slope, model.moments),
        usual=None if terms is None else (terms.noise, terms.dof),
        scale=None if terms is None else terms.noise_scale,
    )

    moments = chosen.moments[:, :9].reshape(-1, 3, 3)
    variance, pseudo = _propagate_noise(level, wave, model.gram[:, 0], moments)

    gamma, errors = raw, None
    if terms is not None:
        gamma, gain = correct(terms.p, terms.q, raw)
        # The correction is analytic, so it scales and turns a small error: δΓ = gain·δraw.
        variance, pseudo = variance * squared(gain), pseudo * gain * gain
        errors = spread(terms.forms, gamma, None)
    # A level within five standard deviations of zero is no signal, if the noise is believed.
    faint = chosen.sampled & ~(chosen.z_score > 3) & (level**2 < DETECTED * moments[:, 0, 0])
    return Fit(
        gamma=gamma,
        drive=None,
        variance=variance,
        dof=chosen.dof,
        pseudo=pseudo,
        terms_spread=errors,
        noise=chosen,
        fitted=fitted,
        residuals=residuals,
        relative_rms=np.sqrt(squares / energy),
        signal=np.sqrt(energy / positions),
        incident_power=np.maximum(level - reflected * model.gram[:, 0], 0)
        * model.basis[:, 0].mean(axis=1),
        silent=~(level > 0) | faint,
        saturated=saturated,
    )


def _separate_waves(
    coefficients: Floats, gram: Array
) -> tuple[Complexes, Floats, Complexes, Bools]:
    """The uncorrected Γ, B, W and whether the scan is saturated, each of shape (sweeps,).

    `gram` holds g, Re h and Im h: what the fit makes of B's column, e^{−2αl}. Without loss g = 1
    and h = 0. The fitted `coefficients` are thus a level L = A + g·B and a wave V = W + h·B.
    With these, |W|² = 4·A·B is a quadratic in B:

        (4g + |h|²)·B² − 2·(2L + Re(V·conj(h)))·B + |V|² = 0

    Its smaller root is the passive load's, and Γ = W/(2A). Noise can make the modulation deeper
    than any load could, so that there is no real root. Such a scan is saturated: B is taken at
    the parabola's vertex, and |Γ| = 1.
    """
    level, wave = coefficients[:, 0], coefficients[:, 1] + 1j * coefficients[:, 2]
    g, h = gram[:, 0], gram[:, 1] + 1j * gram[:, 2]
    # quadratic·B² − 2·linear·B + |V|² = 0
    linear, quadratic = 2 * level + (wave * h.conj()).real, 4 * g + squared(h)
    discriminant = linear * linear - quadratic * squared(wave)
    saturated = discriminant <= 1e-14 * linear * linear
    # This form of the smaller root has no cancellation near a match.
    reflected = np.where(
        saturated, linear / quadratic, squared(wave) / (linear + np.sqrt(np.abs(discriminant)))
    )
    wave = wave - reflected * h
    raw = np.where(saturated, wave / np.abs(wave), wave / (2 * (level - reflected * g)))
    return raw, reflected, wave, saturated


def _propagate_noise(
    level: Floats, wave: Complexes, g: Floats, cov: Floats
) -> tuple[Floats, Complexes]:
    """E|δΓ|² and E[δΓ²] from `cov`, the coefficients' covariance C, shape (sweeps, 3, 3).

    L, W and g are those of `_separate_waves`; h is small, and is neglected. The depth of
    modulation is D = W/L = 2Γ/(1 + g·|Γ|²), so that

        Γ = D/(1 + s),   s = √(1 − g·|D|²)

    An error of D along its radius moves Γ by 1/(s·(1 + s)) times as much, and one across it by
    1/(1 + s). With J the complex gradient of Γ against (L, Re W, Im W), to first order

        E|δΓ|² = J·C·Jᴴ,   E[δΓ²] = J·C·Jᵀ
    """
    direction = np.exp(1j * np.angle(wave))
    # The gradients of D's two components against (L, Re W, Im W).
    radial = (
        np.stack([-np.abs(wave) / level, direction.real, direction.imag], axis=1) / level[:, None]
    )
    tangential = np.stack([0 * level, -direction.imag, direction.real], axis=1) / level[:, None]
    depth_sigma = np.sqrt(np.vecdot(row_matmul(radial, cov), radial) * g)
    s = np.sqrt(np.maximum(1 - squared(wave) * g / level**2, 0))
    # The radial slope grows without bound as s → 0, so the slope at the estimate gives too short
    # a region. It is taken at a depth two standard deviations nearer to one, where s² is about
    # four of them less. At least one stays in s², which keeps the slope finite.
    s_steepest = np.fmax(np.sqrt(np.maximum(s * s - 4 * depth_sigma, depth_sigma)), 1e-8)
    radial /= (s_steepest * (1 + s))[:, None]
    gradient = direction[:, None] * (radial + 1j * tangential / (1 + s)[:, None])
    weighted = row_matmul(gradient, cov)
    return np.vecdot(gradient, weighted).real, (gradient * weighted).sum(axis=1)
