"""The model of one resonance behind a line, and its least-squares fit.

    Γ(f) = exp(−s·w − jθ·x) · (S + D/(1 + j·Q·t)),    t = f/f₀ − f₀/f

    f₀, Q   the loaded resonant frequency and the loaded Q
    S       what the resonator reflects far from f₀
    D       the diameter of its circle, from S to the value at f₀
    θ, s    the line's delay, and the slope of its loss
    x       the distance from the dip, in the dip's widths
    w       the same, on a scale of √f

This is the model of A. P. Gregory, "Q-factor measurement by using a vector network analyser",
NPL report MAT 58 (2021), with s added. A fitted s would trade against f₀, so it is not fitted:
the line loses −ln|S| nepers, and that is taken to grow as √f, as a cable's loss does.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complexes, Floats
from .dip import Dip

UNKNOWNS = 7
_TURNS = np.linspace(-2, 2, 65)
"""The delays that are tried, in turns of phase over the band, about the likeliest."""
_MOST_STEPS = 100


@dataclass(frozen=True)
class QCircle:
    """The model with values for its unknowns, which are scaled by `dip` to be of the order of one.

    They are Re S, Im S, Re D, Im D, θ, the x of f₀, and Q over the dip's own Q.
    """

    dip: Dip
    unknowns: Floats
    loss_slope: float
    """s."""

    @property
    def detuned(self) -> complex:
        """S."""
        return complex(*self.unknowns[0:2])

    @property
    def diameter(self) -> complex:
        """D."""
        return complex(*self.unknowns[2:4])

    @property
    def frequency_hz(self) -> float:
        """f₀."""
        return float(self.dip.frequency_hz + self.unknowns[5] * self.dip.width_hz)

    @property
    def q_loaded(self) -> float:
        """Q."""
        return float(self.unknowns[6] * self.dip.frequency_hz / self.dip.width_hz)

    def gamma(self, frequency_hz: Floats) -> Complexes:
        """Γ at these frequencies."""
        line, response = self.line(frequency_hz), self._response(frequency_hz)
        return line * (self.detuned + self.diameter * response)

    def line(self, frequency_hz: Floats) -> Complexes:
        """exp(−s·w − jθ·x)."""
        loss = self.loss_slope * _root_widths(self.dip, frequency_hz)
        line: Complexes = np.exp(-loss - 1j * self.unknowns[4] * _widths(self.dip, frequency_hz))
        return line

    def by_loss_slope(self, frequency_hz: Floats) -> Complexes:
        """The derivative of Γ by s."""
        return -_root_widths(self.dip, frequency_hz) * self.gamma(frequency_hz)

    def jacobian(self, frequency_hz: Floats) -> Floats:
        """The derivatives of `stacked` Γ by the unknowns, shape (2·frequencies, UNKNOWNS)."""
        line, response = self.line(frequency_hz), self._response(frequency_hz)
        ratio = frequency_hz / self.frequency_hz
        by_qt = -1j * line * self.diameter * response**2
        by_circle = [turn * each for each in (line, line * response) for turn in (1, 1j)]
        by_delay = -1j * _widths(self.dip, frequency_hz) * self.gamma(frequency_hz)
        by_centre = -by_qt * (ratio + 1 / ratio) * self.q_loaded * self.dip.width_hz
        by_q = by_qt * (ratio - 1 / ratio) * self.dip.frequency_hz / self.dip.width_hz
        return stacked(
            np.stack([*by_circle, by_delay, by_centre / self.frequency_hz, by_q], axis=1)
        )

    def _response(self, frequency_hz: Floats) -> Complexes:
        ratio = frequency_hz / self.frequency_hz
        response: Complexes = 1 / (1 + 1j * self.q_loaded * (ratio - 1 / ratio))
        return response


def stacked(values: Complexes) -> Floats:
    """The real parts, and below them the imaginary ones: (n, …) -> (2n, …)."""
    return np.concatenate([values.real, values.imag])


def fit_circle(frequency_hz: Floats, gamma: Complexes, dip: Dip) -> QCircle | None:
    """The best circle through Γ at ascending frequencies, or None if the search finds none."""
    # The slope of the loss follows from S, which a first fit with no slope finds well enough.
    first = _refined(QCircle(dip, _start(frequency_hz, gamma, dip), 0.0), frequency_hz, gamma)
    if first is None:
        return None
    loss_np = -np.log(np.clip(abs(first.detuned), 0.01, 1))
    slope = float(loss_np * dip.width_hz / dip.frequency_hz / 2)
    return _refined(replace(first, loss_slope=slope), frequency_hz, gamma)


def _refined(start: QCircle, frequency_hz: Floats, gamma: Complexes) -> QCircle | None:
    from scipy.optimize import least_squares  # It is slow to import, and few plants need it.

    def residual(unknowns: Floats) -> Floats:
        return stacked(replace(start, unknowns=unknowns).gamma(frequency_hz) - gamma)

    def jacobian(unknowns: Floats) -> Floats:
        return replace(start, unknowns=unknowns).jacobian(frequency_hz)

    found = least_squares(residual, start.unknowns, jacobian, method="lm", max_nfev=_MOST_STEPS)
    return replace(start, unknowns=found.x) if found.success else None


def _widths(dip: Dip, frequency_hz: Floats) -> Floats:
    return (frequency_hz - dip.frequency_hz) / dip.width_hz


def _root_widths(dip: Dip, frequency_hz: Floats) -> Floats:
    root: Floats = np.sqrt(frequency_hz / dip.frequency_hz)
    return 2 * (root - 1) * dip.frequency_hz / dip.width_hz


def _start(frequency_hz: Floats, gamma: Complexes, dip: Dip) -> Floats:
    """First values: f₀ and Q of the dip, and the delay with which S and D then fit best."""
    x = _widths(dip, frequency_hz)
    # Most points lie off the resonance, where the phase turns by the delay alone.
    steps, turned = np.diff(x), np.angle(gamma[1:] * gamma[:-1].conj())
    likeliest = -np.median(turned[steps > 0] / steps[steps > 0])
    rest = np.unwrap(np.angle(gamma * np.exp(1j * likeliest * x)))
    delays = likeliest + (rest[0] - rest[-1] + 2 * np.pi * _TURNS) / np.ptp(x)
    undelayed = gamma[:, None] * np.exp(1j * np.outer(x, delays))
    basis = np.stack([np.ones(len(x)), 1 / (1 + 2j * x)], axis=1)
    solved = np.linalg.lstsq(basis, undelayed)[0]
    best = np.linalg.norm(basis @ solved - undelayed, axis=0).argmin()
    detuned, diameter = solved[:, best]
    return np.array([detuned.real, detuned.imag, diameter.real, diameter.imag, delays[best], 0, 1])
