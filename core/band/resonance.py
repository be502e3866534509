"""The resonance in a band of results, with its uncertainty; or the reason why there is none.

The circle of `q_circle` gives f₀ and the loaded Q. All loss off the resonance is taken to be the
line's, so the circle's true diameter is d = |D|/|S| (method 1 of NPL report MAT 58). Then

    β = d/(2 − d),    Q_unloaded = (1 + β)·Q_loaded,    bandwidth = f₀/Q_loaded.

The uncertainty has two main shares. One follows from the scatter about the fit. The other is from
errors that all frequencies have in common, such as a calibration's. To first order those add
e₀ + e₁Γ + e₂Γ² (directivity, tracking and source match), which leaves a circle a circle. So no
scatter shows them, and no number of points averages them away.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Complexes, Floats
from ..model.flags import FAULTS, Flag
from ..model.resonance import MIN_FREQUENCIES, QUANTITIES, NoResonanceError, Resonance
from ..model.results import Results
from ..units import format_frequency
from .dip import Dip, only_dip
from .q_circle import UNKNOWNS, QCircle, fit_circle, stacked

REACH = 5.0
"""The fit takes the points within so many bandwidths. Farther ones tell more of the line."""
MIN_IN_BANDWIDTH = 3
MAX_MISFIT = 0.015
"""The RMS misfit beyond the noise, as a share of the circle's diameter."""
MAX_RELATIVE_UNCERTAINTY = 0.2
MIN_DETUNED = 0.1
"""A resonator reflects nearly all off its resonance. This leaves room for 10 dB of line."""


@dataclass(frozen=True)
class Fit:
    """A resonance, and what judging and drawing it need."""

    resonance: Resonance
    circle: QCircle
    span_hz: tuple[float, float]
    """The first and the last frequency that were fitted."""
    sensitivity: dict[str, float]
    """How far each quantity moves at most, for a common error of 1 in Γ."""


def resonance_of(results: Results, common: Floats | None = None) -> Fit:
    """Of the sound results. Raises NoResonanceError.

    `common` is the share of each result's E|δΓ|² that is not noise. Without it, that share is
    what the scatter about the fit leaves unexplained.
    """
    faults = results.flags & (FAULTS & ~Flag.NO_RESONANCE.value)
    sound = (faults == 0) & np.isfinite(results.gamma) & (results.frequency_hz > 0)
    variance = results.cov[:, 0] + results.cov[:, 2] if common is None else common
    stated = variance[sound & np.isfinite(variance)]
    return fit_resonance(
        results.frequency_hz[sound],
        results.gamma[sound],
        max(float(stated.mean()), 0) if len(stated) else 0.0,
        includes_noise=common is None,
    )


@np.errstate(all="ignore")
def fit_resonance(
    frequency_hz: Floats, gamma: Complexes, common: float = 0.0, *, includes_noise: bool = False
) -> Fit:
    """From Γ at frequencies in any order. `common` is the E|δΓ|² that they all share."""
    if (count := len(np.unique(frequency_hz))) < MIN_FREQUENCIES:
        raise NoResonanceError(
            f"a resonance needs a sound Γ at {MIN_FREQUENCIES} frequencies or more, not {count}"
        )
    order = np.argsort(frequency_hz, kind="stable")
    frequency_hz, gamma = frequency_hz[order], gamma[order]
    dip = only_dip(frequency_hz, np.abs(gamma))
    near = _near(frequency_hz, dip)
    band_hz, frequency_hz, gamma = frequency_hz[[0, -1]], frequency_hz[near], gamma[near]
    circle = fit_circle(frequency_hz, gamma, dip) if dip.width_hz > 0 else None
    if circle is None or not _is_resonator(circle):
        raise _not_a_resonance(dip)
    residual = gamma - circle.gamma(frequency_hz)
    # Noise differs from one point to the next, and a misfit hardly does.
    misfit2 = np.mean(np.abs(residual) ** 2) - np.mean(np.abs(np.diff(residual)) ** 2) / 2
    if _correlation(residual) and misfit2 > (MAX_MISFIT * abs(circle.diameter)) ** 2:
        raise _not_a_resonance(dip)
    fit = _with_uncertainty(circle, frequency_hz, residual, common, includes_noise)
    _check(fit.resonance, frequency_hz, band_hz)
    return fit


def _near(frequency_hz: Floats, dip: Dip) -> Bools:
    """Which points are within REACH of the dip, or else among the nearest that a fit needs."""
    least_hz = np.sort(np.abs(np.unique(frequency_hz) - dip.frequency_hz))[MIN_FREQUENCIES - 1]
    near: Bools = np.abs(frequency_hz - dip.frequency_hz) <= max(REACH * dip.width_hz, least_hz)
    return near


def _is_resonator(circle: QCircle) -> bool:
    """Whether the circle runs clockwise, and from a high reflection inward."""
    if abs(circle.detuned) < MIN_DETUNED or circle.q_loaded <= 0 or circle.frequency_hz <= 0:
        return False
    inward = -circle.diameter / circle.detuned
    return abs(inward.imag) < inward.real and abs(inward) < 2


def _not_a_resonance(dip: Dip) -> NoResonanceError:
    return NoResonanceError(
        f"Γ near {format_frequency(dip.frequency_hz)} does not follow the circle of one resonance"
    )


def _check(found: Resonance, frequency_hz: Floats, band_hz: Floats) -> None:
    near, half_hz = format_frequency(float(f"{found.frequency_hz:.6g}")), found.bandwidth_hz / 2
    inside = np.unique(frequency_hz[np.abs(frequency_hz - found.frequency_hz) <= half_hz])
    if not band_hz[0] + half_hz <= found.frequency_hz <= band_hz[1] - half_hz:
        raise NoResonanceError(
            f"the resonance near {near} reaches past the edge of the band: widen the band"
        )
    if len(inside) < MIN_IN_BANDWIDTH:
        raise NoResonanceError(
            f"the dip near {near} has {len(inside)} of the {MIN_IN_BANDWIDTH} frequencies that a "
            "resonance needs within its bandwidth: take finer steps"
        )
    for value, uncertainty in map(found.with_uncertainty, ("q_loaded", "q_unloaded")):
        if not uncertainty < MAX_RELATIVE_UNCERTAINTY * value:
            raise NoResonanceError(f"the dip near {near} is too weak against the uncertainty of Γ")


def _quantities(circle: QCircle) -> Floats:
    """In the order of QUANTITIES."""
    frequency_hz, q_loaded = circle.frequency_hz, circle.q_loaded
    q_unloaded = q_loaded * 2 / (2 - np.abs(circle.diameter / circle.detuned))
    return np.array([frequency_hz, q_loaded, q_unloaded, frequency_hz / q_loaded])


def _correlation(residual: Complexes) -> float:
    """Between neighbouring residuals; or zero, if chance may explain it."""
    correlation = np.vdot(residual[:-1], residual[1:]).real / np.vdot(residual, residual).real
    return float(correlation) if correlation > min(2 / len(residual) ** 0.5, 0.4) else 0.0


def _with_uncertainty(
    circle: QCircle, frequency_hz: Floats, residual: Complexes, common: float, includes_noise: bool
) -> Fit:
    """Propagate each share to first order (JCGM 100:2008, 5.2)."""
    values, count, step = _quantities(circle), len(residual), 1e-6
    nudged = [replace(circle, unknowns=circle.unknowns + step * unit) for unit in np.eye(UNKNOWNS)]
    by_unknowns = (np.array([_quantities(each) for each in nudged]) - values).T / step
    by_gamma = by_unknowns @ np.linalg.pinv(circle.jacobian(frequency_hz))

    # Residuals that are correlated by ρ count as fewer points, by the factor (1 + ρ)/(1 − ρ).
    dof, correlation = 2.0 * count - UNKNOWNS, _correlation(residual)
    scatter = float(np.vdot(residual, residual).real) / dof
    fewer = min((1 + correlation) / max(1 - correlation, 1e-9), dof / 2)
    variance = scatter * fewer * (by_gamma**2).sum(axis=1)

    # A line's loss may grow by any power of f from 0 to 1, so its slope is from 0 to 2·s.
    variance += (
        by_gamma @ stacked(circle.by_loss_slope(frequency_hz)) * circle.loss_slope
    ) ** 2 / 3

    if includes_noise:
        common = max(common - 2 * scatter, 0.0)
    # Each of e₀, e₁ and e₂ is a complex number of any phase, with a third of the common error.
    terms = circle.gamma(frequency_hz)[:, None] ** np.arange(3)
    terms /= np.sqrt(np.mean(np.abs(terms) ** 2, axis=0))
    moves2 = (by_gamma @ stacked(terms)) ** 2 + (by_gamma @ stacked(1j * terms)) ** 2
    variance += common / 6 * moves2.sum(axis=1)

    fields = {"coupling": float(values[2] / values[1] - 1), "dof": dof / fewer}
    for key, value, deviation in zip(QUANTITIES, values, np.sqrt(variance), strict=True):
        fields |= {key: float(value), f"{key}_uncertainty": float(deviation)}
    sensitivity = dict(zip(QUANTITIES, np.sqrt(moves2.max(axis=1)).tolist(), strict=True))
    span_hz = float(frequency_hz[0]), float(frequency_hz[-1])
    return Fit(Resonance(**fields), circle, span_hz, sensitivity)
