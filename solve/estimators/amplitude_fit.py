"""The fit of an amplitude-only scan: |E|² = A·e^{2αl} + B·e^{−2αl} + 2·Re(A·Γ·e^{−2jβl})."""

import numpy as np

from ...core.arrays import Floats
from ...core.model.setup import Detector
from ..correction.error_terms import correct, spread
from ..maths.batched import row_matmul, squared
from ..maths.noise import choose_noise
from .iq_fit import DETECTED, ROUNDING, Fit
from .linear_model import Model


def to_power(reading: Floats, detector: Detector) -> tuple[Floats, Floats]:
    """|E|² and its slope against the detector's reading, shape (sweeps, positions)."""
    if detector == "db":
        power = 10 ** (reading / 10)
        return power, power * (np.log(10) / 10)
    if detector == "square":
        # A diode may be mounted either way round.
        return reading * np.sign(reading.sum(axis=1, keepdims=True)), np.ones_like(reading)
    return reading * reading, 2 * reading


def fit_power(model: Model, power: Floats, slope: Floats, noise: Floats, noise_dof: Floats) -> Fit:
    """Fit what `to_power` gave. `noise` is the reading's, shape (sweeps, positions)."""
    terms, positions = model.terms, power.shape[1]
    coefficients = row_matmul(power, model.inverse)
    level, wave = coefficients[:, 0], coefficients[:, 1] + 1j * coefficients[:, 2]
    # B's column is nearly A's, so it is not fitted: B = A·|Γ|² gives a quadratic for it.
    alike, leak = model.gram[:, 0], model.gram[:, 1] + 1j * model.gram[:, 2]
    half, curve = 2 * level + (wave * leak.conj()).real, 4 * alike + squared(leak)
    discriminant = half * half - curve * squared(wave)
    saturated = discriminant <= 1e-14 * half * half
    reflected = np.where(
        saturated, half / curve, squared(wave) / (half + np.sqrt(np.abs(discriminant)))
    )
    wave = wave - reflected * leak
    raw = np.where(saturated, wave / np.abs(wave), wave / (2 * (level - reflected * alike)))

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
    )

    # The depth of modulation D gives Γ = D/(1 + √(1 − |D|²)), steep along the radius near one.
    along = np.exp(1j * np.angle(wave))
    radial = np.stack([-np.abs(wave) / level, along.real, along.imag], axis=1) / level[:, None]
    across = np.stack([0 * level, -along.imag, along.real], axis=1) / level[:, None]
    moments = chosen.moments[:, :9].reshape(-1, 3, 3)
    depth_variance = np.vecdot(row_matmul(radial, moments), radial) * alike
    root = np.sqrt(np.maximum(1 - squared(wave) * alike / level**2, 0))
    # The slope is taken two standard deviations nearer to one, or the region would stop short.
    deviation = np.sqrt(depth_variance)
    steepest = np.fmax(np.sqrt(np.maximum(root * root - 4 * deviation, deviation)), 1e-8)
    radial /= (steepest * (1 + root))[:, None]
    gradient = along[:, None] * (radial + 1j * across / (1 + root)[:, None])
    weighted = row_matmul(gradient, moments)
    variance, pseudo = np.vecdot(gradient, weighted).real, (gradient * weighted).sum(axis=1)

    gamma, errors = raw, None
    if terms is not None:
        gamma, gain = correct(terms.p, terms.q, raw)
        variance, pseudo = variance * squared(gain), pseudo * gain * gain
        errors = spread(terms.forms, gamma, None)
    faint = chosen.sampled & ~(chosen.z_score > 3) & (level**2 < DETECTED * moments[:, 0, 0])
    return Fit(
        gamma=gamma,
        drive=None,
        variance=variance,
        pseudo=pseudo,
        terms_spread=errors,
        noise=chosen,
        fitted=fitted,
        residuals=residuals,
        relative_rms=np.sqrt(squares / energy),
        signal=np.sqrt(energy / positions),
        silent=~(level > 0) | faint,
        saturated=saturated,
    )
