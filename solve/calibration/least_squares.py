"""The least-squares adjustment behind every level of calibration.

The complex unknowns are [p, q, imbalance, offset, each standard's Γ]. A level says along which
directions they may move, and which of those moves are held by what is known beforehand.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ..maths.noise import LARGER, z_score
from .readings import Readings

_FINEST = 1e-9
"""No reading is weighted as better than this, relative to the signal."""
_NEIGHBOURS = 5


@dataclass(frozen=True)
class Parametrisation:
    """unknowns = start + [free, measured, stated]·x, x real; shapes (frequencies, unknowns, …)."""

    start: Complexes
    free: Complexes
    measured: Complexes
    """One standard deviation of each error of a rotation capture."""
    stated: Complexes
    """One standard uncertainty of each standard's Re Γ and Im Γ."""


@dataclass(frozen=True)
class Adjustment:
    """The solution. Every array starts with the frequency."""

    unknowns: Complexes
    noise_effects: Complexes
    """Independent unit errors of the readings on the unknowns, shape (…, unknowns, causes)."""
    standards_effects: Complexes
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
    """The corrected channels, their residual with the best drive taken out, and its Jacobian."""
    p, q, imbalance, offset, gamma = split(unknowns, readings)
    y, gamma = readings.channels, gamma[:, readings.standard, None]
    faults = np.zeros((*y.shape, 2), complex)
    if readings.detector_model and readings.image is not None:
        leak = np.broadcast_to(readings.detector_model.leak, readings.image.shape)
        faults = np.concatenate([readings.image, leak], axis=-1)
        y = y - (faults @ np.concatenate([imbalance, offset], axis=1)[:, None, :, None])[..., 0]
    x = p[:, None] + gamma * q[:, None]
    dual = x.conj() / np.vecdot(x, x)[..., None]
    drive = (dual * y).sum(axis=-1)[..., None, None]
    own = drive * np.eye(x.shape[2])
    which = np.eye(readings.defined.shape[1])[readings.standard, None]
    slopes = np.concatenate(
        [own, own * gamma[..., None], faults, drive * q[:, None, :, None] * which], axis=-1
    )
    return y, y - drive[..., 0] * x, x[..., None] * (dual[..., None, :] @ slopes) - slopes


def adjust(readings: Readings, parametrisation: Parametrisation) -> Adjustment:
    """Solve, weighting by the known noise unless the residuals are significantly larger."""
    size = np.linalg.norm(readings.channels, axis=-1).mean(axis=1, keepdims=True)
    known = readings.noise is not None
    noise = 1e-3 * size if readings.noise is None else readings.noise
    sigma = np.maximum(noise * readings.gain, _FINEST * size)
    moves = np.concatenate(
        [parametrisation.free, parametrisation.measured, parametrisation.stated], axis=-1
    )
    free, stated = parametrisation.free.shape[-1], parametrisation.stated.shape[-1]
    x: Floats = np.zeros((len(size), moves.shape[-1]))
    equations = 2 * readings.channels.shape[1] * (readings.channels.shape[2] - 1)
    scale, dof = np.ones(len(x)), np.full(len(x), readings.dof)
    deviate = np.full(len(x), np.nan)
    # The weights against what is known beforehand depend on the noise, so they settle together.
    for attempt in range(4):
        weight = 1 / np.maximum(sigma * scale[:, None], _FINEST * size)
        x, residuals, jacobian, inverse = _descend(
            readings, parametrisation.start, moves, free, x, weight
        )
        data = residuals.shape[1] - (x.shape[1] - free)
        redundancy = equations - np.einsum("frc,fcr->f", jacobian[:, :data], inverse[..., :data])
        pooled = _with_neighbours(redundancy)
        variance = _with_neighbours((residuals[:, :data] ** 2).sum(axis=1) * scale**2) / pooled
        if known and not attempt and equations > free:
            spare = np.full(len(x), equations - free)
            deviate = z_score((residuals**2).sum(axis=1) / spare, spare, dof)
        rescale = (redundancy > 0.9) & (not known or deviate > LARGER)
        if attempt == 3 or not rescale.any():
            break
        scale = np.where(rescale, np.maximum(np.sqrt(variance), 1e-12), scale)
        dof = np.where(rescale, pooled, dof)
    unknowns = parametrisation.start + (moves @ x[..., None])[..., 0]
    channels, residual, _ = linearise(unknowns, readings)
    by_data, by_rotation, by_standards = np.split(inverse, [data, inverse.shape[-1] - stated], -1)
    # The triangular factor has the same covariance, from far fewer causes.
    by_data = np.asarray(np.linalg.qr(by_data.mT, mode="r")).mT * (dof > 0)[:, None, None]
    level = np.sqrt(np.mean((weight * readings.gain) ** -2, axis=1))
    return Adjustment(
        unknowns=unknowns,
        noise_effects=moves @ np.concatenate([by_data, by_rotation], axis=-1),
        standards_effects=moves @ by_standards,
        channels=channels,
        squares=np.vecdot(residual, residual).real,
        noise=np.where(dof > 0, level, np.nan),
        dof=dof,
        z_score=deviate,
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
    """Gauss–Newton: x, the weighted residuals, their Jacobian and its pseudo-inverse."""
    held = np.broadcast_to(np.eye(x.shape[1])[free:], (len(x), x.shape[1] - free, x.shape[1]))
    weight = weight[..., None, None]
    for _ in range(30):
        _, residual, slopes = linearise(start + (moves @ x[..., None])[..., 0], readings)
        residuals = np.concatenate(
            [as_real(residual[..., None] * weight)[..., 0], x[:, free:]], axis=1
        )
        jacobian = np.concatenate([as_real(slopes @ moves[:, None] * weight), held], axis=1)
        size = np.maximum(np.linalg.norm(jacobian, axis=1, keepdims=True), 1e-300)
        inverse = np.linalg.pinv(jacobian / size, rcond=1e-13) / size.mT
        step = inverse @ residuals[..., None]
        x = x - step[..., 0]
        if np.abs(jacobian @ step).max() < 1e-4 * max(1, np.abs(residuals).max()):
            break
    return x, residuals - (jacobian @ step)[..., 0], jacobian, inverse
