"""The terms of fixed diodes that are calibrated as a multiport.

Whatever linear network lies between the load and diode i, the power that reaches the diode is

    Pᵢ = L·kᵢ·|1 + wᵢ·Γ|²

    L    the incident power, which may differ in every sweep
    kᵢ   the diode's gain, against the geometric mean of all
    wᵢ   its place: e^{−2γlᵢ} on an ideal line, changed by the connector and the probes' loading

This is Engen's six-port equation (IEEE Trans. MTT 25, 1977, p. 1075), with no diode set aside for
the level. A reading gives a power x by the detector's stated law, in units of the standards' mean.
One more term, hᵢ, bends that law (`linearised`).
"""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ..maths.batched import squared, take
from .error_terms import ErrorTerms

Law = Literal["square-knee", "linear-knee", "exponent"]

MAX_DIODES = 16
TERMS = ("log_gain", "log_modulus", "angle_rad", "bend")
"""Of each diode: ln k, ln|w|, arg w and h."""
_SHARES = ("noise", "standards", "connection")


@dataclass(frozen=True)
class Multiport:
    """The terms of every diode at each frequency. The first axis of each array is the frequency."""

    law: Law
    unit: float
    """The power that counts as x = 1, by the detector's stated law."""
    noise_exponent: float
    """The noise of x is `noise` times x to this power."""
    terms: Floats
    """Shape (frequencies, diodes, 4): see TERMS."""
    covariance: Floats
    """Of `terms`, flattened, from the standards' noise, their definitions and their connections.

    Shape (frequencies, 3, 4·diodes, 4·diodes).
    """
    noise: Floats
    """The standard deviation of a standard's reading at x = 1, or NaN."""
    noise_dof: Floats

    def document(self) -> dict[str, Any]:
        """Plain JSON."""
        lower = self.covariance[..., *np.tril_indices(self.covariance.shape[-1])]
        points = [
            dict(zip(TERMS, self.terms[row].T.tolist(), strict=True))
            | {
                "noise": None if np.isnan(self.noise[row]) else float(self.noise[row]),
                "noise_dof": float(self.noise_dof[row]),
                "covariance": {
                    share: [float(f"{value:.12g}") for value in values]
                    for share, values in zip(_SHARES, lower[row].tolist(), strict=True)
                },
            }
            for row in range(len(lower))
        ]
        scales = {"unit": self.unit, "noise_exponent": self.noise_exponent}
        return {"law": self.law, **scales, "points": points}

    @classmethod
    def parse(cls, document: Any, frequencies: int, diodes: int) -> "Multiport":
        """The inverse of `document`. Raises ValueError, KeyError or TypeError if it is damaged."""
        points, size = document["points"], len(TERMS) * diodes
        unit, exponent = float(document["unit"]), float(document["noise_exponent"])
        if document["law"] not in get_args(Law) or not (0 < unit < np.inf and 0 <= exponent <= 1):
            raise ValueError("its diodes' law is unknown")
        terms = np.array([[point[name] for name in TERMS] for point in points], float)
        if terms.shape != (frequencies, len(TERMS), diodes) or not 3 <= diodes <= MAX_DIODES:
            raise ValueError("its diodes do not suit its positions and frequencies")
        noise, dof = (np.array([p[key] for p in points], float) for key in ("noise", "noise_dof"))
        if not (np.abs(terms) < 100).all():
            raise ValueError("a diode's term is out of range")
        if noise.shape != dof.shape or dof.ndim != 1 or (noise < 0).any() or not (dof >= 0).all():
            raise ValueError("its diodes' noise is not a positive number")
        lower = np.array([[p["covariance"][share] for share in _SHARES] for p in points], float)
        rows, columns = np.tril_indices(size)
        if lower.shape != (frequencies, 3, len(rows)) or not np.isfinite(lower).all():
            raise ValueError("a covariance is incomplete")
        if (lower[..., rows == columns] < 0).any():
            raise ValueError("a variance is negative")
        covariance = np.zeros((frequencies, 3, size, size))
        covariance[..., rows, columns] = covariance[..., columns, rows] = lower
        return cls(document["law"], unit, exponent, terms.mT, covariance, noise, dof)


def linearised(law: Law, x: Floats, bend: Floats) -> tuple[Floats, Floats, Floats]:
    """The true power P behind the stated law's x, with ∂P/∂x and ∂P/∂h. At h = 0, P is x.

    A diode's voltage v follows the power at a low level and the amplitude at a high one, so that
    P is a sum of v and v². A square-law reading has x = v, and a linear one x = v²:

        square-knee   P = (1 − h)·x + h·x²
        linear-knee   P = (1 − h)·x + h·√x
        exponent      P = x^(1 + h), as from a logarithmic detector whose slope is off
    """
    size = np.maximum(np.abs(x), 1e-12)
    if law == "exponent":
        factor = size**bend
        return x * factor, (1 + bend) * factor, x * factor * np.log(size)
    order = 2.0 if law == "square-knee" else 0.5
    factor = size ** (order - 1)
    by_bend = x * (factor - 1)
    return x + bend * by_bend, 1 + bend * (order * factor - 1), by_bend


def response(terms: Floats, gamma: Complexes) -> tuple[Floats, Floats, Complexes]:
    """k·|1 + w·Γ|² of each diode, (rows or 1, diodes, 4) and (rows,) -> (rows, diodes).

    Then its slopes against ln k, ln|w| and arg w, along a last axis. Last comes the complex s with
    which a change δΓ changes it by Re(s·δΓ).
    """
    gain, place = np.exp(terms[..., 0]), places(terms)
    wave = 1 + place * gamma[:, None]
    power, by_gamma = gain * squared(wave), 2 * gain * wave.conj() * place
    by_place = by_gamma * gamma[:, None]
    return power, np.stack([power, by_place.real, -by_place.imag], axis=-1), by_gamma


def places(terms: Floats) -> Complexes:
    """w, (…, diodes, 4) -> (…, diodes)."""
    place: Complexes = np.exp(terms[..., 1] + 1j * terms[..., 2])
    return place


def noise_shape(x: Floats, exponent: float) -> Floats:
    """The noise of x over that at x = 1. Not even a reading of zero is free of it."""
    shape: Floats = np.maximum(np.abs(x), 1e-6) ** exponent
    return shape


def terms_variance(law: Law, terms: Floats, covariance: Floats, loads: Complexes) -> Floats:
    """E|δΓ|² of some loads from the errors of the terms at one frequency, shape (loads,)."""
    power, slopes, by_gamma = response(terms[None], loads)
    by_bend = linearised(law, power, terms[:, 3])[2]
    slopes = np.concatenate([slopes, -by_bend[..., None]], axis=-1)
    inverse = np.linalg.pinv(np.stack([by_gamma.real, -by_gamma.imag, power], axis=-1))
    gradient = (inverse[:, :2, :, None] * slopes[:, None]).reshape(len(loads), 2, -1)
    variance: Floats = np.vecdot(gradient @ covariance, gradient).sum(axis=1)
    return np.maximum(variance, 0)


def interpolate_multiport(
    whole: Multiport, band: ErrorTerms, frequency_hz: Floats, beta: Floats, distance_m: Floats
) -> Multiport:
    """The terms at other frequencies, where the line has `beta`. `band` has the known ones.

    With the line's own phase −2βl taken out of arg w, each term is a straight line between two
    frequencies. That misses it by (f − f₁)·(f₂ − f)·t″/2, which is added to the covariance.
    """
    nearest, exact, inside = band.locate(frequency_hz)
    found = take(whole, nearest)
    if not (between := inside & ~exact).any():
        return found
    known_hz, wanted_hz, slow = band.frequency_hz, frequency_hz[between], whole.terms.copy()
    slow[..., 2] += 2 * np.outer(band.propagation.imag, distance_m)
    slow[..., 2] = np.unwrap(slow[..., 2], axis=0)
    above = np.searchsorted(known_hz, wanted_hz)
    past_hz, short_hz = wanted_hz - known_hz[above - 1], known_hz[above] - wanted_hz
    share = (past_hz / (past_hz + short_hz))[:, None, None]
    terms = (1 - share) * slow[above - 1] + share * slow[above]
    terms[..., 2] -= 2 * np.outer(beta[between], distance_m)
    share = share[..., None]
    covariance = (1 - share) * whole.covariance[above - 1] + share * whole.covariance[above]
    for row in (above - 1, above):
        miss = _curvature(slow, known_hz, row).reshape(len(row), -1) * (past_hz * short_hz)[:, None]
        covariance[:, 0] += miss[:, :, None] * miss[:, None] / 2
    found.terms[between], found.covariance[between] = terms, covariance
    return found


def _curvature(terms: Floats, known_hz: Floats, row: Ints) -> Floats:
    """t″/2 near each `row`. Two frequencies show no curve: each term is taken to turn a radian."""
    slopes: Floats = np.diff(terms, axis=0) / np.diff(known_hz)[:, None, None]
    if len(known_hz) == 2:
        bends: Floats = slopes / (2 * np.ptp(known_hz))
    else:
        bends = np.diff(slopes, axis=0) / (known_hz[2:] - known_hz[:-2])[:, None, None]
    return bends[np.clip(row - 1, 0, len(bends) - 1)]
