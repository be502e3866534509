"""What a carriage's standards show beside the one-port terms: each stop's gain, and compression.

The probe's depth ripples along the slot, and its cable bends as it moves. Both are the same in
every scan, and give stop l a complex gain g(l). The detector's gain falls with the level. With the
detector's imbalance taken out, scan s reads w, such that

    w·(1 + k·|w|²) = g(l)·e^{εₛt}·Fₛ(l) + cₛ

    Fₛ   the waves of the line's fit, with the probe's harmonics, at the γ that the scans show
    εₛ   the scan's drift, as t runs from −½ to ½
    cₛ   the detector's offset

One gain serves both waves. A gain for each would also take up the probe's loading, which is not
linear in Γ. Either correction is kept only if it is both significant and large enough to matter.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ..correction.error_terms import decompressed
from ..estimators.drift import MIN_STOPS, drifts_and_line
from ..estimators.iq_fit import fit_field
from ..estimators.linear_model import build_model
from ..maths.batched import squared
from ..maths.geometry import OFFSET, Geometry
from ..maths.noise import CERTAIN, z_score

_LEAST_RIPPLE, _MOST_RIPPLE = 5e-4, 0.3
"""Of the RMS of g − 1."""
_PATTERN_OVER_REST = 4.0
"""A source that wanders leaves few independent residuals, which can look alike by chance."""
_LEAST_COMPRESSION = 2e-4
"""Of k times the mean |w|²."""
_SIGNIFICANT = 14.0
"""Noise gives a complex estimate this many times its variance once in a million."""
_LOADING = 0.006
"""The error of Γ at |Γ| = 1 over the RMS ripple of the depth, for a probe admittance of 0.02."""
_THIRD_HARMONIC = 4
"""The column of e^{+3γl} in `Geometry.basis`."""


@dataclass(frozen=True)
class Stops:
    """The corrections of a carriage's readings at one frequency, ahead of the fit."""

    gain: Complexes | None = None
    """g, shape (positions,)."""
    compression: complex = 0j
    """k."""
    imbalance: complex = 0j
    """What was taken out of the readings to find the other two."""

    def __bool__(self) -> bool:
        return self.gain is not None or bool(self.compression)

    def loading_variance(self) -> float:
        """E|δΓ|²/|Γ|⁴ that the gains leave: a deeper probe also loads the line more."""
        return 0.0 if self.gain is None else float(_LOADING**2 * np.abs(self.gain).var())

    def straightened(self, field: Complexes) -> Complexes:
        """Readings without the imbalance and the compression."""
        return decompressed(field - self.imbalance * field.conj(), self.compression)


@dataclass(frozen=True)
class _Scans:
    """Every standard's scans, fitted with one gain. Shape (scans, positions), unless stated."""

    gain: Complexes
    """Shape (positions,)."""
    inverse: Complexes
    """Readings to coefficients, shape (positions, columns)."""
    steady: Complexes
    """The readings without their drift, and as the stated γ would give them."""
    waves: Complexes
    residuals: Complexes


def find_stops(geometry: Geometry, propagation: complex, field: Complexes, known: Stops) -> Stops:
    """From the scans of three standards or more, as read; shape (scans, positions).

    `known` holds the imbalance, and an earlier estimate of the compression.
    """
    if not (geometry.dense and geometry.has_phase and geometry.distinct >= MIN_STOPS):
        return Stops()
    basis, straight = geometry.basis(np.array([propagation]))[0], known.straightened(field)
    scans, gain = _fitted(basis, geometry.slope, straight, with_gain=False), None
    # The first step of g is cheap, and shows whether the others are worth taking.
    if _explains(scans, scans.residuals - _pattern(scans) * scans.waves, 1.0):
        rippled = _fitted(basis, geometry.slope, straight, with_gain=True)
        matters = _LEAST_RIPPLE < np.sqrt(squared(rippled.gain - 1).mean()) < _MOST_RIPPLE
        if matters and _explains(scans, rippled.residuals, _PATTERN_OVER_REST):
            scans, gain = rippled, rippled.gain
    compression = 0j
    if basis[:, _THIRD_HARMONIC].any():
        compression = _compression(geometry, propagation, scans, known.compression)
    return Stops(gain, compression, known.imbalance)


def _fitted(basis: Complexes, slope: Floats, field: Complexes, *, with_gain: bool) -> _Scans:
    """Alternating least squares: the waves of each scan, then g, then γ with each ε.

    With the residuals r, the step of ln g at a stop is Σₛ conj(Fₛ)·rₛ/Σₛ|Fₛ|².
    """
    gain, drift = np.ones(len(basis), complex), np.zeros((len(field), 1), complex)
    time, offset = np.linspace(-0.5, 0.5, len(basis)), np.zeros_like(field)
    line_error, by_line = 0j, np.zeros_like(field)
    for _ in range(40 if with_gain else 4):
        columns = basis * gain[:, None]
        columns[:, OFFSET] = basis[:, OFFSET]
        inverse = np.linalg.pinv(columns, rcond=1e-9).T
        steady = (field - offset) * np.exp(-drift * time) + offset - line_error * by_line
        coefficients = steady @ inverse
        offset = np.outer(coefficients[:, OFFSET], columns[:, OFFSET])
        waves = coefficients @ columns.T - offset
        scans = _Scans(gain, inverse, steady, waves, steady - waves - offset)
        step = _pattern(scans) * with_gain
        by_line = coefficients[:, :2] @ (columns[:, :2] * slope).T
        trace, line_trace = (each - each @ inverse @ columns.T for each in (time * waves, by_line))
        change, of_line, _ = drifts_and_line(trace, line_trace, scans.residuals - step * waves)
        drift, line_error = drift + change[:, None], line_error + of_line
        if with_gain:
            # A slope that all scans share is the slot's, not a drift.
            gain = gain * np.exp(step + drift.mean() * time)
            gain, drift = gain / gain.mean(), drift - drift.mean()
        if not max(np.abs(step).max(), np.abs(change).max()) > 1e-6:
            break
    return scans


def _pattern(scans: _Scans) -> Complexes:
    """The relative residual that all scans share, shape (positions,)."""
    pattern: Complexes = np.vecdot(scans.waves.T, scans.residuals.T) / squared(scans.waves).sum(0)
    return pattern


def _explains(even: _Scans, rest: Complexes, least: float) -> bool:
    """An F test of what a gain for each stop takes out of the residuals, against the `rest`."""
    count, positions = even.waves.shape
    ratio = (squared(even.residuals).sum() / squared(rest).sum() - 1) * (count - 1)
    dof = np.array(2.0 * (positions - even.inverse.shape[1] - 1))
    return bool(ratio > least and z_score(ratio, dof, dof * (count - 1)) > CERTAIN)


def _compression(
    geometry: Geometry, propagation: complex, scans: _Scans, known: complex
) -> complex:
    """k, from scans that `known` has been applied to; or zero.

    |w|²·w holds a²·conj(b)·e^{+3γl}, for waves a and b. The line itself has only a multiple of a
    in that harmonic. So the scans' coefficients of e^{+3γl} are regressed on those two.
    """
    harmonic = scans.inverse[:, _THIRD_HARMONIC]
    incident = scans.steady @ scans.inverse[:, 0]
    seen, cubic = (
        values - incident * np.vecdot(incident, values) / np.vecdot(incident, incident)
        for values in (scans.steady @ harmonic, (squared(scans.steady) * scans.waves) @ harmonic)
    )
    step = complex(-np.vecdot(cubic, seen) / np.vecdot(cubic, cubic))
    # That coefficient is about as uncertain as b, in a source that wanders too.
    model = build_model(geometry, np.array([propagation]), gain=scans.gain[None])
    fit = fit_field(model, scans.steady, np.zeros(scans.steady.shape), np.zeros(len(incident)))
    of_reflected = np.mean(fit.variance * squared(incident) / (1 + squared(fit.gamma)))
    noise = of_reflected * squared(harmonic).sum() / squared(scans.inverse[:, 1]).sum()
    variance = max(noise, squared(seen + step * cubic).sum() / (len(seen) - 2))
    found = known + step
    significant = abs(found) ** 2 * squared(cubic).sum() > _SIGNIFICANT * variance
    large = abs(found) * squared(scans.steady).mean() > _LEAST_COMPRESSION
    return found if significant and large else 0j
