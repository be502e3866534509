"""The wavelength and the loss of a line, from its scans.

For a given γ = α + jβ the fit is linear, so its residual is a function of γ alone. A search over
a grid of β finds the right valley of that function, and Gauss–Newton finds the bottom.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Complexes, Floats
from ..core.errors import InputError
from ..core.model.distributions import Distributions
from .estimators.amplitude_fit import fit_power, to_power
from .estimators.iq_fit import fit_field, is_conjugate
from .estimators.linear_model import build_model
from .flagging import WAVELENGTH
from .maths.batched import squared
from .maths.geometry import DENSE, Geometry

_MAX_SWEEPS = 32
_SEARCH_POINTS = 600
_DEEPEST = 0.99
"""The depth of modulation at |Γ| = 0.87."""


@dataclass(frozen=True)
class Estimate:
    """An estimate of a line's propagation constant γ.

    `variance` is that of α and of β, and is zero for one that was stated.
    """

    propagation: complex
    variance: tuple[float, float] = (0.0, 0.0)


def line_spread(
    gamma: Complexes, variance: Floats, lever_arm_m: Floats
) -> tuple[Floats, Complexes]:
    """E|δΓ|² and E[δΓ²] from the `variance` of α and β, shape (sweeps or 1, 2).

    `lever_arm_m` is how far along the line each of the two carries Γ to its plane, shape (2,).

    Carrying Γ over a length L multiplies it by e^{2γL}, so δΓ = 2Γ·(L_α·δα + j·L_β·δβ). An error
    of α is radial and one of β is tangential. The two are taken to be independent.
    """
    alpha, beta = (4 * variance * lever_arm_m**2).T
    return squared(gamma) * (alpha + beta), gamma * gamma * (alpha - beta)


def estimate(
    geometry: Geometry, sweeps: Distributions, *, alpha: float | None, beta: float | None
) -> Estimate:
    """Find those of α and β that are None, from sweeps of one frequency."""
    if geometry.distinct < (DENSE if beta is None else 4):
        if beta is None:
            raise InputError(
                f"{geometry.distinct} positions cannot show the wavelength: "
                "give the frequency or the wavelength"
            )
        raise InputError(f"{geometry.distinct} positions cannot show the loss: state it")
    values: Array = (
        sweeps.iq if geometry.has_phase else to_power(sweeps.amplitude, geometry.detector)[0]
    )
    size = np.linalg.norm(values, axis=1)
    usable = np.isfinite(size) & (size > 0)
    if not usable.any():
        raise InputError("there is no signal to estimate the line from")
    values = (values[usable] / size[usable, None])[:: -(-int(usable.sum()) // _MAX_SWEEPS)]
    start = complex(alpha or 0, _search(geometry, values) if beta is None else beta)
    if not geometry.solvable(np.array([start]))[0]:
        raise InputError(geometry.obstacle(start))
    if geometry.has_phase:
        evidence = is_conjugate(build_model(geometry, np.array([start])), values)
        values = values.conj() if evidence.sum() > 0 else values
    found = _refine(geometry, values, start, np.array([1, 1j])[[alpha is None, beta is None]])
    if alpha is None and not geometry.has_phase:
        _check_shows_loss(geometry, values, start)
    if alpha is None and found.propagation.real < 0:
        found = Estimate(complex(0, found.propagation.imag), found.variance)
    wavelengths = geometry.span_m * found.propagation.imag / (2 * np.pi)
    if beta is None and not (
        np.sqrt(found.variance[1]) < 0.03 * found.propagation.imag and wavelengths > 0.3
    ):
        raise InputError(
            "the scan is too short or too flat to show its wavelength: "
            "give the frequency, the wavelength or a short's scan"
        )
    return found


def contradiction(geometry: Geometry, sweeps: Distributions, propagation: complex) -> str | None:
    """A warning, if the sweeps clearly show another wavelength than that of `propagation`."""
    try:
        found = estimate(geometry, sweeps, alpha=propagation.real, beta=None)
    except InputError:
        return None
    gap = abs(found.propagation.imag - propagation.imag)
    if gap < max(WAVELENGTH * propagation.imag, 5 * np.sqrt(found.variance[1])):
        return None
    return (
        f"the scan shows a wavelength of {2e3 * np.pi / found.propagation.imag:.4g} mm, not the "
        f"{2e3 * np.pi / propagation.imag:.4g} mm stated: check the frequency, the line and the "
        "unit of the positions"
    )


def _check_shows_loss(geometry: Geometry, power: Floats, propagation: complex) -> None:
    """In |E|², loss shows as a slope of 1 − |Γ|²: the two waves' own slopes cancel near one."""
    level, cos, sin = (power @ build_model(geometry, np.array([propagation])).inverse[0]).T
    if np.min(np.hypot(cos, sin) / level) > _DEEPEST:
        raise InputError(
            "a diode's scan of so strong a reflection cannot show the loss: "
            "state it, or take it from the scan of a matched load"
        )


def _search(geometry: Geometry, values: Array) -> float:
    """The β whose plain fit leaves the least, up to the limit that the step sets.

    This is a least-squares periodogram. At each spatial rate k, the readings are fitted with a
    constant, cos kl and sin kl, and the fit explains vᴴG⁻¹v of their energy. G is the Gram matrix
    of the centred columns, and v their products with the readings. The field turns at k = β, and
    the power at k = 2β. The grid's step turns the far end of the scan by 45°.
    """
    distance_m = geometry.distance_m
    step_m = np.median(np.diff(np.unique(distance_m)))
    if len(distance_m) > _SEARCH_POINTS:
        # An uneven choice, because an even one would have aliases.
        some = np.random.default_rng(0).choice(len(distance_m), _SEARCH_POINTS, replace=False)
        distance_m, values = distance_m[some], values[:, some]
    count = min(int(4 * geometry.span_m / step_m), 4000)
    rates = np.arange(2, count) * np.pi / (4 * geometry.span_m)
    x = rates[:, None] * distance_m
    basis = np.stack([np.cos(x), np.sin(x)], axis=1)
    basis -= basis.mean(axis=2, keepdims=True)
    centred = (values - values.mean(axis=1, keepdims=True)).T
    projection = basis @ centred
    gram = basis @ basis.mT + 1e-9 * np.eye(2)
    explained = (projection.conj() * np.linalg.solve(gram, projection)).real.sum(axis=(1, 2))
    if not explained.max() > max(0.5 * np.linalg.norm(centred) ** 2, 1e-20):
        raise InputError(
            "the scan shows no clear wave to take the wavelength from: "
            "give the frequency, the wavelength or a short's scan"
        )
    return float(rates[explained.argmax()]) / (1 if geometry.has_phase else 2)


def _refine(geometry: Geometry, values: Array, propagation: complex, free: Complexes) -> Estimate:
    """Gauss–Newton along the `free` directions of γ, around the linear fit.

    The residuals r are those of the linear fit at each trial γ, and their Jacobian J is a forward
    difference. A step is −J⁺·r, limited to 0.3 rad or Np over the span so that it stays in the
    valley. The covariance is J⁺·J⁺ᵀ·‖r‖²/ν, with ν the residual's degrees of freedom. For a diode
    it is at least the sandwich estimate, in which each rₖ² stands for its own reading's variance.
    """
    unknown, nothing = np.full(values.shape, np.nan), np.zeros(len(values))

    def residuals(trial: complex) -> Floats:
        model = build_model(geometry, np.array([trial]))
        if geometry.has_phase:
            # Near a match, a fit of the source's drift would take up the very error that is sought.
            steady = replace(model, span_rad=None)
            return fit_field(steady, values, unknown, nothing).residuals.view(float).ravel()
        fit = fit_power(model, values, np.ones(values.shape), unknown, nothing)
        return np.asarray(fit.residuals, float).ravel()

    delta = 1e-6 / geometry.span_m
    for _ in range(20):
        current = residuals(propagation)
        jacobian = np.stack(
            [(residuals(propagation + delta * direction) - current) / delta for direction in free],
            1,
        )
        if not np.isfinite(jacobian).all():
            raise InputError("the scan does not fit a line")
        inverse = np.linalg.pinv(jacobian)
        step = np.clip(-inverse @ current, -0.3 / geometry.span_m, 0.3 / geometry.span_m)
        propagation += complex(step @ free)
        dof = max(len(current) - len(values) * (6 if geometry.has_phase else 3) - len(free), 1)
        variance = (inverse**2).sum(axis=1) * (current @ current) / dof
        if not geometry.has_phase:
            # A diode's law makes some readings of |E|² far noisier than others.
            variance = np.maximum(variance, inverse**2 @ current**2 * len(current) / dof)
        if (step**2 < np.maximum(1e-4 * variance, (1e-4 * delta) ** 2)).all():
            break
    return Estimate(propagation, (float(variance @ free.real), float(variance @ free.imag)))
