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

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Complexes, Floats
from ..maths.noise import LARGER, z_score
from .readings import Readings
from .triangular import Factored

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
    y, response, drive = _fitted(unknowns, readings)
    _, q, imbalance, _, gamma = split(unknowns, readings)
    channels, detectors = y.shape[2], imbalance.shape[1]
    slopes = np.zeros((*y.shape, unknowns.shape[1]), complex)
    each, scans = np.arange(channels), np.arange(y.shape[1])
    slopes[:, :, each, each] = drive
    slopes[:, :, each, channels + each] = drive * gamma[:, readings.standard, None]
    first, last = 2 * channels, 2 * (channels + detectors)
    if readings.detector_model and readings.image is not None:
        slopes[..., first : first + detectors] = readings.image
        slopes[..., first + detectors : last] = readings.detector_model.leak
    slopes[:, scans, :, last + readings.standard] = (drive * q[:, None]).swapaxes(0, 1)
    response_inverse = response.conj() / np.vecdot(response, response).real[..., None]
    across = response[..., None] * response_inverse[..., None, :] - np.eye(channels)
    return y, y - drive * response, across @ slopes


def _fitted(unknowns: Complexes, readings: Readings) -> tuple[Complexes, Complexes, Complexes]:
    """y and m of `linearise`, and d with a last axis of one."""
    p, q, imbalance, offset, gamma = split(unknowns, readings)
    y = readings.channels
    if readings.detector_model and readings.image is not None:
        y = y - np.einsum("fscd,fd->fsc", readings.image, imbalance)
        y = y - (offset @ readings.detector_model.leak.T)[:, None]
    response = p[:, None] + gamma[:, readings.standard, None] * q[:, None]
    drive = np.vecdot(response, y) / np.vecdot(response, response).real
    return y, response, drive[..., None]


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
    free, measured = parametrisation.free.shape[-1], parametrisation.measured.shape[-1]
    # A standard without an uncertainty cannot move, and needs no columns.
    is_stated = np.asarray(parametrisation.stated.any(axis=(0, 1)))
    moves = np.concatenate(
        [parametrisation.free, parametrisation.measured, parametrisation.stated[..., is_stated]],
        axis=-1,
    )
    # Each complex channel gives two real equations, and each scan spends one channel on its drive.
    equations = 2 * readings.channels.shape[1] * (readings.channels.shape[2] - 1)
    pooled = _with_neighbours if readings.pools_noise else np.asarray
    scale, dof = np.ones(len(signal)), np.full(len(signal), readings.dof)
    misfit_z = np.full(len(signal), np.nan)
    weight, x = 1 / sigma, np.zeros((len(signal), moves.shape[-1]))
    found = _descend(readings, parametrisation.start, moves, free, x, weight)
    # The weights against what is known beforehand depend on the noise, so they settle together.
    for attempt in range(3):
        redundancy = equations - found.leverage
        if known and not attempt and equations > free:
            residual_dof = np.full(len(x), equations - free)
            chi2 = found.squares + (found.x[:, free:] ** 2).sum(axis=1)
            misfit_z = z_score(chi2 / residual_dof, residual_dof, dof)
        # A noise cannot be estimated from less than about one spare equation.
        rescale = (redundancy > 0.9) & (not known or misfit_z > LARGER)
        if not rescale.any():
            break
        variance = pooled(found.squares * scale**2) / np.maximum(pooled(redundancy), 0.9)
        scale = np.where(rescale, np.maximum(np.sqrt(variance), 1e-12), scale)
        dof = np.where(rescale, pooled(redundancy), dof)
        former, weight = weight, 1 / np.maximum(sigma * scale[:, None], _FINEST * signal)
        ratio = weight / former
        if moves.shape[-1] == free and np.allclose(ratio, ratio[:, :1], rtol=1e-12, atol=0):
            found = found.reweighted(ratio[:, 0])
        else:
            found = _descend(readings, parametrisation.start, moves, free, found.x, weight)
    unknowns = parametrisation.start + (moves @ found.x[..., None])[..., 0]
    channels, response, drive = _fitted(unknowns, readings)
    residual = channels - drive * response
    by_standards = np.zeros((*found.x.shape, len(is_stated)))
    by_rotation, by_standards[..., is_stated] = np.split(found.by_priors, [measured], axis=-1)
    by_data = found.by_readings() * (dof > 0)[:, None, None]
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
    rows = values.reshape(len(values), -1, values.shape[-1])
    return np.concatenate([rows.real, rows.imag], axis=1)


def along(slopes: Complexes, moves: Complexes) -> Floats:
    """The Jacobian of `linearise` for the real x, in the rows of `as_real`."""
    return as_real(slopes.reshape(len(slopes), -1, slopes.shape[-1]) @ moves)


@dataclass(frozen=True)
class _Minimum:
    """Where Gauss–Newton ended, for one set of weights."""

    x: Floats
    squares: Floats
    """The sum of the readings' squared weighted residuals."""
    jacobian: Floats
    """Of the readings' weighted residuals, without the priors' rows. Only priors need it."""
    root: Floats
    """R⁻¹ of the whole Jacobian J, so that J⁺ = R⁻¹·(J·R⁻¹)ᵀ."""
    free: int

    @property
    def leverage(self) -> Floats:
        """The readings' share of the trace of the hat matrix: all that the priors leave."""
        taken: Floats = (self.root[:, self.free :] ** 2).sum(axis=(1, 2))
        left: Floats = self.x.shape[1] - taken
        return left

    @property
    def by_priors(self) -> Floats:
        """The columns of J⁺ for the priors' rows, which in J are those of the identity."""
        return self.root @ self.root[:, self.free :].mT

    def by_readings(self) -> Floats:
        """Causes with the covariance of the readings' columns of J⁺, but far fewer of them."""
        if self.x.shape[1] == self.free:
            return self.root
        triangle: Floats = np.asarray(np.linalg.qr(self.jacobian @ self.root, mode="r"))
        return self.root @ triangle.mT

    def reweighted(self, factor: Floats) -> "_Minimum":
        """Without priors, one factor on all of a frequency's weights leaves x where it is."""
        return replace(
            self, squares=self.squares * factor**2, root=self.root / factor[:, None, None]
        )


def _descend(
    readings: Readings, start: Complexes, moves: Complexes, free: int, x: Floats, weight: Floats
) -> _Minimum:
    """Gauss–Newton from `x`.

    Each step is x ← x − J⁺·r. Below the readings' rows, r has x_prior itself and J the matching
    rows of the identity. The search ends when a step changes r by less than 1e-4 of the noise, or
    of the largest residual if that is more.
    """
    prior_rows = np.broadcast_to(np.eye(x.shape[1])[free:], (len(x), x.shape[1] - free, x.shape[1]))
    weight = weight[..., None, None]
    for _ in range(30):
        _, residual, slopes = linearise(start + (moves @ x[..., None])[..., 0], readings)
        slopes *= weight
        residuals, jacobian = as_real(residual[..., None] * weight), along(slopes, moves)
        factored = Factored.of(
            np.concatenate([jacobian, prior_rows], axis=1) if prior_rows.size else jacobian,
            np.concatenate([residuals[..., 0], x[:, free:]], axis=1),
        )
        step = factored.solution()
        x, change = x - step, jacobian @ step[..., None]
        moved = np.abs(np.concatenate([change[..., 0], step[:, free:]], axis=1)).max(axis=1)
        if (moved < 1e-4 * np.maximum(1, np.abs(residuals).max(axis=(1, 2)))).all():
            break
    if not np.isfinite(x).all():
        raise np.linalg.LinAlgError
    squares = ((residuals - change) ** 2).sum(axis=(1, 2))
    return _Minimum(x, squares, jacobian, factored.root(), free)
