"""A source whose level and phase change while a carriage scans.

A change n(t) multiplies the waves F. Its part that turns as e^{∓2jβl} looks like a reflection, and
leaves no residual. Its other parts do leave one, from which that part is corrected or bounded:

    a drift        n = ε·t, with a complex ε, and t from −½ at the first stop to ½ at the last
    a random walk  n has independent steps of variance q from stop to stop

Both use one fact. A sum Σ uₗ·δEₗ of the readings' errors, with Σ uₗ·Fₗ = 0, has the variance

    v·Σ|uₗ|² + q·Σₖ|Σ_{l≤k} uₗ·Fₗ|²

where v is that of the white noise. With the weights that give δΓ, this is E|δΓ|². With weights
that pick slow waves out of the residual, it is what q is estimated from.

Near a match, an error of the line's γ leaves the same residual as a drift. That error is in the
standards too, and so cancels as long as no scan is corrected for it. A calibration therefore finds
it from its reflecting standards, and a drift is only what the residual holds beyond it.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats, Ints
from ..maths.batched import row_matmul, squared
from ..maths.geometry import OFFSET
from .linear_model import Model

MIN_STOPS = 16
WALK_DOF = 4.0
"""Of the estimate of q. Its waves overlap, and a walk of the phase moves each along a line."""
WAVELENGTH = 0.01
"""A wavelength that is wrong by this share is flagged, so it must not pass for a drift."""

_MIN_STOPS_FOR_WALK = 32
_WAVES = 10
_SUSPECT, _SIGNIFICANT, _WALKS = 4.5, 9.0, 2.0
"""Powers over that of white noise: of any slow wave, of a drift, and of the walk's waves' mean."""
_CERTAIN = 14.0
"""Noise gives a complex estimate this many times its variance once in a million."""
_MAX_DRIFT = 0.3
_LEAST_SEEN = 0.05
"""The share of a drift's power that the residual must show. A short scan's fit absorbs more."""


@dataclass(frozen=True)
class Wander:
    """What a changing source adds to E|δΓ|² of each sweep, shape (sweeps,)."""

    noise_gain: Floats
    """From fitting ε, for a unit variance of the readings."""
    walk: Floats


@dataclass(frozen=True)
class _Scans:
    """Some sweeps, with the rows of the model that they are fitted by."""

    inverse: Complexes
    basis: Complexes
    coefficients: Complexes
    offset: Complexes
    waves: Complexes
    residuals: Complexes

    @classmethod
    def fitted(cls, inverse: Array, basis: Array, field: Complexes) -> "_Scans":
        coefficients = row_matmul(field, inverse)
        fitted = row_matmul(coefficients, basis)
        offset = coefficients[:, OFFSET, None] * basis[:, OFFSET]
        return cls(inverse, basis, coefficients, offset, fitted - offset, field - fitted)

    def unfitted(self, values: Complexes) -> Complexes:
        """What the fit leaves of each sweep's vectors, shape (sweeps, vectors, positions)."""
        left: Complexes = values - values @ self.inverse @ self.basis
        return left

    def by_line(self, slope: Complexes) -> Complexes:
        """How the readings change with γ times the scan's length."""
        return row_matmul(self.coefficients[:, :2], slope)

    def regress(self, change: Array) -> tuple[Complexes, Floats, Complexes]:
        """How much of `change` the residual holds, the squares that it explains, and its trace."""
        trace = self.unfitted(change[:, None])[:, 0]
        size = _energy(trace)
        amount = np.vecdot(trace, self.residuals) / size
        return amount, squared(amount) * size, trace


def find_line_error(model: Model, field: Complexes) -> complex:
    """The error of γ times the scan's length that all these scans show, or zero.

    Each scan may have a drift of its own, so only what no drift would give is evidence.
    """
    count, positions = field.shape
    if model.slope is None or positions < MIN_STOPS:
        return 0j
    scans = _Scans.fitted(model.inverse, model.basis, field)
    by_drift = np.linspace(-0.5, 0.5, positions) * scans.waves
    traces = [scans.regress(each)[2] for each in (by_drift, scans.by_line(model.slope))]
    drift, error, explained = drifts_and_line(traces[0], traces[1], scans.residuals)
    rest = scans.residuals - drift[:, None] * traces[0] - error * traces[1]
    noise = _energy(rest).sum() / (count * (model.dof[0] / 2 - 1) - 1)
    return error if explained > _CERTAIN * noise else 0j


def drifts_and_line(
    of_drift: Complexes, of_line: Complexes, residuals: Complexes
) -> tuple[Complexes, complex, float]:
    """Least squares for each scan's drift and one error of the line, from the traces of the two.

    The last value is the squares that the line's error alone explains.
    """
    size = _energy(of_drift)
    apart = of_line - (np.vecdot(of_drift, of_line) / size)[:, None] * of_drift
    weight = _energy(apart).sum()
    error = complex(np.vecdot(apart, residuals).sum() / weight)
    drift: Complexes = np.vecdot(of_drift, residuals - error * of_line) / size
    return drift, error, float(abs(error) ** 2 * weight)


def follow_source(
    model: Model, coefficients: Complexes, fitted: Complexes, residuals: Complexes
) -> Wander | None:
    """Take a significant drift out of the plain fit's arrays, in place. None if all is steady."""
    count, positions = fitted.shape
    if model.span_rad is None or model.slope is None or positions < MIN_STOPS:
        return None
    if not len(rows := _suspects(model, fitted, residuals)):
        return None
    own = slice(None) if len(model.inverse) == 1 else rows
    inverse, basis, slope = model.inverse[own], model.basis[own], model.slope[own]
    span_rad, line_error = model.span_rad[own], model.line_error[own]
    time, field = np.linspace(-0.5, 0.5, positions), fitted[rows] + residuals[rows]
    scans = _Scans.fitted(inverse, basis, field)
    # The fit keeps its share of the line's error, as it did for the standards.
    known = np.nan_to_num(line_error)[:, None] * scans.regress(scans.by_line(slope))[2]
    field, scans = field - known, replace(scans, residuals=scans.residuals - known)
    drifts = _drifts(scans, time, span_rad, slope, np.isfinite(line_error))
    # The second step takes up what the first, a linear one, leaves.
    for _ in range(2 if drifts.any() else 0):
        step = np.where(drifts, scans.regress(time * scans.waves)[0], 0)
        field = field + (field - scans.offset) * np.expm1(-step[:, None] * time)
        scans = _Scans.fitted(inverse, basis, field)
    changed = rows[drifts]
    coefficients[changed] = scans.coefficients[drifts]
    residuals[changed] = (scans.residuals + known)[drifts]
    fitted[changed] = (scans.waves + scans.offset)[drifts]

    # δΓ = Σ hₗ·δEₗ. An error of ε adds to h, and is independent of the plain fit's error.
    a, b = scans.coefficients[:, :1], scans.coefficients[:, 1:2]
    plain = (inverse[..., 1] - b / a * inverse[..., 0]) / a
    trace = scans.regress(time * scans.waves)[2]
    to_drift = np.where(drifts[:, None], trace.conj() / _energy(trace)[:, None], 0)
    by_drift = -(plain * time * scans.waves).sum(axis=1, keepdims=True) * to_drift
    wander = Wander(np.zeros(count), np.zeros(count))
    wander.noise_gain[rows] = _energy(by_drift)
    if positions >= _MIN_STOPS_FOR_WALK:
        step_variance = _step_variance(scans, trace, to_drift, span_rad)
        wander.walk[rows] = step_variance * _walk_gain(plain + by_drift, scans.waves)
    return wander


def _suspects(model: Model, fitted: Complexes, residuals: Complexes) -> Ints:
    """The sweeps whose residual may hold a slow change. Only these pay for a closer look."""
    slow = squared(row_matmul(fitted.conj() * residuals, _slow_waves(fitted.shape[1])))
    signal, squares = _energy(fitted), _energy(residuals)
    usual = signal * squares / (model.dof / 2)
    return np.flatnonzero((slow.max(axis=1) > _SUSPECT * usual) & (squares > 1e-20 * signal))


@lru_cache(maxsize=16)
def _slow_waves(positions: int) -> Complexes:
    """The slowest cosines over a scan, with an RMS of one; shape (positions, 6)."""
    return np.array(np.sqrt(2) * _cosines(np.arange(1, 7), positions).T, complex, order="C")


def _cosines(half_periods: Array, positions: int) -> Floats:
    return np.cos(np.pi * half_periods[..., None] * (np.arange(positions) + 0.5) / positions)


def _drifts(
    scans: _Scans, time: Floats, span_rad: Floats, slope: Complexes, line_known: Bools
) -> Bools:
    """Whether a drift explains the residual, and a wrong γ does not explain it better.

    A wrong γ changes the two waves in opposite senses, and a drift changes them alike. Near a
    match the two look the same. There the residual is left alone unless the line's error is
    known, and so is a turn that a flagged wavelength would give.
    """
    drift, explained, trace = scans.regress(time * scans.waves)
    by_line = scans.regress(scans.by_line(slope))[1]
    spare = len(time) - scans.coefficients.shape[1] - 1
    chance = _SIGNIFICANT * (_energy(scans.residuals) - np.fmax(explained, by_line)) / spare
    is_small = np.abs(drift.imag) < WAVELENGTH * span_rad
    drifts: Bools = (
        (explained > chance)
        & (explained > by_line + np.where(is_small & line_known, -chance, chance))
        & (np.abs(drift) < _MAX_DRIFT)
        & (_energy(trace) > _LEAST_SEEN * _energy(time * scans.waves))
    )
    return drifts


def _step_variance(
    scans: _Scans, trace: Complexes, to_drift: Complexes, span_rad: Floats
) -> Floats:
    """q, or zero where the residual's slow waves are no larger than its white noise.

    The waves lie around 2β, so that a source which is not quite a random walk is judged where it
    matters. A second difference of white noise has 6 times its variance, and that gives v.
    """
    positions = scans.waves.shape[1]
    first = np.clip(np.round(2 * span_rad / np.pi) - _WAVES // 2, 1, positions // 2 - _WAVES)
    slow = _cosines(first[:, None] + np.arange(_WAVES), positions)
    shown = scans.unfitted(slow * scans.waves[:, None])
    if to_drift.any():
        shown -= (shown @ to_drift[..., None]) * trace[:, None]
    picks = shown.conj()
    power = squared((picks @ scans.residuals[..., None])[..., 0])
    white = squared(np.diff(scans.residuals, 2)).mean(axis=1, keepdims=True) / 6 * _energy(picks)
    estimate, walks = np.zeros(len(power)), (power / white).mean(axis=1) > _WALKS
    gain = _walk_gain(picks[walks], scans.waves[walks, None])
    estimate[walks] = np.maximum(((power - white)[walks] / gain).mean(axis=1), 0)
    return estimate


def _walk_gain(weights: Complexes, waves: Complexes) -> Floats:
    return _energy(np.cumsum(weights * waves, axis=-1))


def _energy(values: Complexes) -> Floats:
    energy: Floats = np.vecdot(values, values).real
    return energy
