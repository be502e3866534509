"""The linear fit of I and Q: E(l) = a·e^{+γl} + b·e^{−γl} + c, and Γ = b/a.

a and b are the incident and reflected waves, c is the detector's offset, l is the distance from
the load and γ = α + jβ (Gimpilevich and Zebek, eq. 1, with loss and offset added). A calibration
replaces the two waves' columns by its own p and q, so that b/a is the corrected Γ.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats, fast_any
from ..correction.error_terms import decompressed, spread
from ..maths.batched import row_matmul, squared
from ..maths.noise import CERTAIN, Noise, choose_noise, effective_dof, looks_white
from .drift import WALK_DOF, follow_source
from .linear_model import Model

ROUNDING = 1e-30
"""No sum of squares is known better than this share of the readings' own."""
DETECTED = 25.0
"""A signal is this many times the variance that noise alone would give it."""


@dataclass(slots=True)
class Fit:
    """The outcome of fitting each sweep. Shape (sweeps,), unless stated."""

    gamma: Complexes
    drive: Complexes | None
    """The incident wave; None without a phase."""
    variance: Floats
    """E|δΓ|² from the sweep's noise."""
    dof: Floats
    """Behind `variance`."""
    pseudo: Complexes | float
    """E[δΓ²] from the sweep's noise."""
    terms_spread: tuple[Floats, Complexes] | None
    """The calibration's `spread`."""
    noise: Noise
    fitted: Array
    """The model's readings, shape (sweeps, positions), as is `residuals`."""
    residuals: Array
    relative_rms: Floats
    """RMS of `residuals`, relative to the signal."""
    signal: Floats
    """RMS of the waves."""
    incident_power: Floats
    """The mean over the positions of |E|² of the incident wave alone."""
    silent: Bools
    """Whether the waves are lost in the noise."""
    saturated: Bools | None = None
    """Whether an amplitude scan is modulated to a depth of one or more."""


def is_conjugate(model: Model, iq: Complexes) -> Floats:
    """From −1, surely the phasor, to +1, surely its conjugate: the load is passive.

    Conjugating the readings exchanges the two waves, and a passive load has |b| ≤ |a|. The evidence
    is (|b|² − |a|²)/(|b|² + |a|²), with both waves taken at mid-scan.
    """
    power = squared(row_matmul(iq, model.waves))
    evidence: Floats = (power[:, 1] - power[:, 0]) / (power[:, 1] + power[:, 0])
    return evidence


def fit_field(model: Model, field: Complexes, noise: Floats, noise_dof: Floats) -> Fit:
    """Fit readings in the phasor's sense, shape (sweeps, positions), as is `noise`.

    `noise` is σ, the standard deviation of I or of Q. To first order δΓ = (δb − Γ·δa)/a, so

        E|δΓ|² = (E|δb|² + |Γ|²·E|δa|² − 2·Re(Γ·E[δa·conj(δb)]))/|a|²

    The noise is taken to be circular: equal in I and Q and uncorrelated. Then E[δΓ²] = 0.
    """
    terms, positions = model.terms, field.shape[1]
    if terms is not None:
        field = field - terms.imbalance * field.conj()
        field -= terms.offset
        if terms.compression is not None:
            field = decompressed(field, terms.compression[:, None])
    coefficients = row_matmul(field, model.inverse)
    fitted = row_matmul(coefficients, model.basis)
    residuals = field - fitted
    wander = (
        None if model.span_rad is None else follow_source(model, coefficients, fitted, residuals)
    )
    drive: Complexes = coefficients[:, 0]
    gamma: Complexes = coefficients[:, 1] / drive
    power, modulus2, gram = squared(drive), squared(gamma), model.gram
    # The mean of |a·(p + Γ·q)|² over the positions.
    signal2 = power * (gram[:, 0] + modulus2 * gram[:, 1] + 2 * gamma * gram[:, 2]).real
    rounding = ROUNDING * positions * np.vecdot(coefficients, coefficients).real
    squares = np.vecdot(residuals, residuals).real + rounding
    errors = None if terms is None else spread(terms.forms, gamma, drive)
    chosen = choose_noise(
        squares,
        model.dof,
        sampled=row_matmul(noise * noise, model.moments),
        sampled_dof=noise_dof * _effective(model, gamma, noise),
        unit=model.unit,
        usual=None if terms is None else (terms.noise, terms.dof),
        scatter=0.0 if errors is None else errors[0][:, 2] * power,
        scale=None if terms is None else terms.noise_scale,
    )
    moments = chosen.moments
    aa, bb, ab_re, ab_im = moments[:, 0], moments[:, 1], moments[:, 2], moments[:, 3]
    # The moments are those of one channel, and I and Q each add as much.
    variance = 2 * (bb + modulus2 * aa - 2 * (gamma.real * ab_re - gamma.imag * ab_im)) / power
    dof = chosen.dof
    if wander is not None:
        white = variance + 2 * chosen.variance * wander.noise_gain
        variance = white + wander.walk
        with_walk = effective_dof(variance, (white, dof), (wander.walk, np.array(WALK_DOF)))
        dof = np.where(wander.walk > 0, with_walk, dof)
    return Fit(
        gamma=gamma,
        drive=drive,
        variance=variance,
        dof=dof,
        pseudo=0.0,
        terms_spread=errors,
        noise=chosen,
        fitted=fitted,
        residuals=residuals,
        relative_rms=np.sqrt(squares / (positions * signal2)),
        signal=np.sqrt(signal2),
        incident_power=power * gram[:, 0].real,
        silent=~(signal2 > 1e6 * rounding)
        | _lost(signal2 * positions / 2, chosen, residuals, model),
    )


def _effective(model: Model, gamma: Complexes, noise: Floats) -> Floats:
    """The number of positions whose noise counts, by Welch–Satterthwaite.

    Of a coupler's two, one may carry nearly all of Γ's variance, so there each sweep's own weights
    count: |∂Γ/∂yₖ|²·σₖ².
    """
    if noise.shape[1] != 2:
        return model.effective
    weight = squared(model.inverse[..., 1] - gamma[:, None] * model.inverse[..., 0]) * noise * noise
    effective: Floats = np.fmax(weight.sum(axis=1) ** 2 / (weight * weight).sum(axis=1), 1)
    return effective


def _lost(energy: Floats, noise: Noise, residuals: Array, model: Model) -> Bools:
    """Whether noise alone could give this much. A misfit is no measure of the noise."""
    faint = energy < DETECTED * noise.variance
    if not fast_any(faint):
        return faint
    unsampled = (model.dof >= 10) & looks_white(residuals, model.dof)
    return faint & np.where(noise.sampled, ~(noise.z_score > CERTAIN), unsampled)
