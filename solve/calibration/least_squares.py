"""The least-squares adjustment behind every level of calibration.

At each frequency, scan s of a standard gives a vector of channels. With the detector's imbalance
κ and offset c taken out, the model of that vector is

    yₛ = dₛ·(p + Γₛ·q) + noise

    p, q   the channels' response to the incident and to the reflected wave
    Γₛ     the standard's true reflection, which may differ a little from its definition
    dₛ     the drive's level and phase, unknown and different in each scan

The complex unknowns are u = [p, q, κ, c, each standard's Γ]. A level lets them move as
u = start + M·x, with x real (`Parametrisation`). Some of x is free. The rest has a prior, and is
scaled to a mean of zero and a variance of one. With σₛ a scan's noise, the adjustment minimises

    χ² = Σₛ ‖yₛ − dₛ·(p + Γₛ·q)‖²/σₛ² + ‖x_prior‖²

Each dₛ is linear, and is eliminated in closed form (variable projection). Gauss–Newton finds x.
Let J be the Jacobian of the weighted residuals. Each of them has unit variance, so a column of
M·J⁺ is the effect of one independent error on u, up to its sign. The covariance of u is the sum
of those columns' outer products, and splits by cause: readings, rotation capture and standards.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ..maths.noise import LARGER, z_score
from .readings import Readings

_FINEST = 1e-9
"""No reading is weighted as better than this, relative to the signal."""
_NEIGHBOURS = 5
"""The noise is pooled over this many frequencies on either side."""


@dataclass(frozen=True)
class Parametrisation:
    """The directions in which a level lets the unknowns move: the columns of M.

    unknowns = start + [free, measured, stated]·x, with x real. `free` has no prior; `measured`
    and `stated` have one. Shapes are (frequencies, unknowns, …).
    """

    start: Complexes
    free: Complexes
    measured: Complexes
    """One standard deviation of each error of a rotation capture."""
    stated: Complexes
    """One standard uncertainty of each standard's Re Γ and Im Γ."""


@dataclass(frozen=True)
class Adjustment:
    """The solved unknowns, with their errors and residuals. The first axis is the frequency."""

    unknowns: Complexes
    noise_effects: Complexes
    """Independent unit errors of the readings on the unknowns, shape (…, unknowns, causes)."""
    standards_effects: Complexes
    """The same for the errors of the standards' definitions."""
    channels: Complexes
    """With the detector corrected, shape (…, scans, channels)."""
    squares: Floats
    """Each scan's squared residual, shape (…, scans)."""
    noise: Floats
    """Of one reading, or NaN."""
    dof: Floats
    """Behind `noise`."""
    z_score: Floats
    """How far the residuals exceed the known noise and uncertainties, in standard deviations."""


def split(unknowns: Complexes, readings: Readings) -> list[Complexes]:
    """p, q, imbalance, offset and the standards' Γ, along the second axis."""
    channels = readings.channels.shape[2]
    detectors = readings.detector_model.wiring.shape[1] if readings.detector_model else 1
    return np.split(unknowns, np.cumsum([channels, channels, detectors, detectors]), axis=1)


def linearise(unknowns: Complexes, readings: Readings) -> tuple[Complexes, Complexes, Complexes]:
    """The corrected channels, their residual with the best drive taken out, and its Jacobian.

    With m = p + Γ·q and m⁺ = mᴴ/‖m‖², the best drive is d = m⁺·y and the residual is r = y − d·m.
    S = −∂r/∂u at a fixed drive has the columns d·I for p, d·Γ·I for q, the detector's own for κ and
    c, and d·q for the scan's Γ. The drive takes up whatever lies along m, so

        ∂r/∂u = −(I − m·m⁺)·S

    but for a term of the residual's own size, which is dropped. The first two results have shape
    (frequencies, scans, channels), and the Jacobian has the unknowns as a further axis.
    """
    p, q, imbalance, offset, gamma = split(unknowns, readings)
    y, gamma = readings.channels, gamma[:, readings.standard, None]
    by_detector = np.zeros((*y.shape, 2), complex)
    if readings.detector_model and readings.image is not None:
        leak = np.broadcast_to(readings.detector_model.leak, readings.image.shape)
        by_detector = np.concatenate([readings.image, leak], axis=-1)
        y = (
            y
            - (by_detector @ np.concatenate([imbalance, offset], axis=1)[:, None, :, None])[..., 0]
        )
    response = p[:, None] + gamma * q[:, None]
    response_inverse = response.conj() / np.vecdot(response, response)[..., None]
    drive = (response_inverse * y).sum(axis=-1)[..., None, None]
    by_p = drive * np.eye(response.shape[2])
    by_standard = np.eye(readings.defined.shape[1])[readings.standard, None]
    slopes = np.concatenate(
        [by_p, by_p * gamma[..., None], by_detector, drive * q[:, None, :, None] * by_standard],
        axis=-1,
    )
    return (
        y,
        y - drive[..., 0] * response,
        response[..., None] * (response_inverse[..., None, :] @ slopes) - slopes,
    )


def adjust(readings: Readings, parametrisation: Parametrisation) -> Adjustment:
    """Solve, weighting by the known noise unless the residuals are significantly larger.

    An F test of χ² against its degrees of freedom decides that. If it finds them larger, or no
    noise is known, the noise is scaled by √(Σr²/ρ) and the problem is solved again. r are the
    readings' weighted residuals. ρ is their redundancy: the number of equations, less the readings'
    share of the trace of the hat matrix J·J⁺. The priors are never scaled.
    """
    signal = np.linalg.norm(readings.channels, axis=-1).mean(axis=1, keepdims=True)
    known = readings.noise is not None
    # An unknown noise starts from a guess, which the residuals replace.
    noise = 1e-3 * signal if readings.noise is None else readings.noise
    sigma = np.maximum(noise * readings.gain, _FINEST * signal)
    moves = np.concatenate(
        [parametrisation.free, parametrisation.measured, parametrisation.stated], axis=-1
    )
    free, stated = parametrisation.free.shape[-1], parametrisation.stated.shape[-1]
    x: Floats = np.zeros((len(signal), moves.shape[-1]))
    # Each complex channel gives two real equations, and each scan spends one channel on its drive.
    equations = 2 * readings.channels.shape[1] * (readings.channels.shape[2] - 1)
    scale, dof = np.ones(len(x)), np.full(len(x), readings.dof)
    misfit_z = np.full(len(x), np.nan)
    # The weights against what is known beforehand depend on the noise, so they settle together.
    for attempt in range(4):
        weight = 1 / np.maximum(sigma * scale[:, None], _FINEST * signal)
        x, residuals, jacobian, inverse = _descend(
            readings, parametrisation.start, moves, free, x, weight
        )
        data_rows = residuals.shape[1] - (x.shape[1] - free)
        redundancy = equations - np.einsum(
            "frc,fcr->f", jacobian[:, :data_rows], inverse[..., :data_rows]
        )
        pooled_dof = _with_neighbours(redundancy)
        variance = (
            _with_neighbours((residuals[:, :data_rows] ** 2).sum(axis=1) * scale**2) / pooled_dof
        )
        if known and not attempt and equations > free:
            residual_dof = np.full(len(x), equations - free)
            misfit_z = z_score((residuals**2).sum(axis=1) / residual_dof, residual_dof, dof)
        # A noise cannot be estimated from less than about one spare equation.
        rescale = (redundancy > 0.9) & (not known or misfit_z > LARGER)
        if attempt == 3 or not rescale.any():
            break
        scale = np.where(rescale, np.maximum(np.sqrt(variance), 1e-12), scale)
        dof = np.where(rescale, pooled_dof, dof)
    unknowns = parametrisation.start + (moves @ x[..., None])[..., 0]
    channels, residual, _ = linearise(unknowns, readings)
    # The columns of J⁺ follow the residuals: the readings, then the two kinds of prior.
    by_data, by_rotation, by_standards = np.split(
        inverse, [data_rows, inverse.shape[-1] - stated], -1
    )
    # The triangular factor has the same covariance, from far fewer causes.
    by_data = np.asarray(np.linalg.qr(by_data.mT, mode="r")).mT * (dof > 0)[:, None, None]
    reading_noise = np.sqrt(np.mean((weight * readings.gain) ** -2, axis=1))
    return Adjustment(
        unknowns=unknowns,
        noise_effects=moves @ np.concatenate([by_data, by_rotation], axis=-1),
        standards_effects=moves @ by_standards,
        channels=channels,
        squares=np.vecdot(residual, residual).real,
        noise=np.where(dof > 0, reading_noise, np.nan),
        dof=dof,
        z_score=misfit_z,
    )


def _with_neighbours(values: Floats) -> Floats:
    """Summed over nearby frequencies: one alone has too few spare readings to show its noise."""
    return np.convolve(values, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]


def as_real(values: Complexes) -> Floats:
    """(frequencies, scans, channels, n) -> (frequencies, real equations, n)."""
    parts = np.concatenate([values.real, values.imag], axis=2)
    return parts.reshape(len(values), -1, values.shape[-1])


def _descend(
    readings: Readings, start: Complexes, moves: Complexes, free: int, x: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Gauss–Newton: x, the weighted residuals, their Jacobian and its pseudo-inverse.

    Each step is x ← x − J⁺·r. Below the readings' rows, r has x_prior itself and J the matching
    rows of the identity. The search ends when a step changes r by less than 1e-4 of the noise, or
    of the largest residual if that is more.
    """
    prior_rows = np.broadcast_to(np.eye(x.shape[1])[free:], (len(x), x.shape[1] - free, x.shape[1]))
    weight = weight[..., None, None]
    for _ in range(30):
        _, residual, slopes = linearise(start + (moves @ x[..., None])[..., 0], readings)
        residuals = np.concatenate(
            [as_real(residual[..., None] * weight)[..., 0], x[:, free:]], axis=1
        )
        jacobian = np.concatenate([as_real(slopes @ moves[:, None] * weight), prior_rows], axis=1)
        # Columns of one size keep the cut-off of small singular values independent of units.
        column_norm = np.maximum(np.linalg.norm(jacobian, axis=1, keepdims=True), 1e-300)
        inverse = np.linalg.pinv(jacobian / column_norm, rcond=1e-13) / column_norm.mT
        step = inverse @ residuals[..., None]
        x = x - step[..., 0]
        if np.abs(jacobian @ step).max() < 1e-4 * max(1, np.abs(residuals).max()):
            break
    return x, residuals - (jacobian @ step)[..., 0], jacobian, inverse
