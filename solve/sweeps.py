"""Sweeps of one sense and one model to results: the fit, the paper's estimates and the flags."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import COMPLEX_NAN, Bools, Complexes, Floats, fast_all, fast_any, fast_full
from ..core.model.distributions import Distributions
from ..core.model.flags import Calibrated, Flag, SenseUsed
from ..core.model.results import Results, polar_mean
from ..core.model.setup import Detector
from . import flagging
from .correction.error_terms import CONNECTION
from .estimators import two_distribution
from .estimators.amplitude_fit import fit_power, to_power, to_reading
from .estimators.detuning import detuning_error
from .estimators.iq_fit import Fit, fit_field
from .estimators.linear_model import Model
from .estimators.multiport_fit import fit_multiport
from .estimators.suspect_probe import suspect_probe
from .flagging import bits
from .line_estimate import Estimate, line_spread
from .maths.batched import row_matmul, squared
from .maths.geometry import Geometry
from .maths.noise import covariance, effective_dof
from .maths.rounding import rounding_noise
from .plan import SolverPlan

BUDGET_TERMS = ("noise", "calibration", "standards", "line", "method", "connection")

_NO_SIGNAL, _UNCALIBRATED = Flag.NO_SIGNAL.value, Calibrated.NONE.value
_SENSES = {sense.name.lower(): sense.value for sense in SenseUsed}


@dataclass(slots=True)
class Solution:
    """Results, with what only a report needs."""

    results: Results
    budget: Floats
    """E|δΓ|² from each of BUDGET_TERMS, shape (sweeps, terms). NaN where a share is unknown."""

    def scaled(self, factor: Complexes) -> "Solution":
        """With each Γ multiplied, as by a port extension."""
        old, gain = self.results, squared(factor)
        rr, ri, ii = old.cov.T
        gamma, cov = (
            old.gamma * factor,
            covariance((rr + ii) * gain, (rr - ii + 2j * ri) * factor**2),
        )
        flags = old.flags & ~np.uint32(Flag.OVER_UNITY) | flagging.value_flags(gamma, cov, old.dof)
        results = replace(old, gamma=gamma, cov=cov, paper=old.paper * factor[:, None], flags=flags)
        return Solution(results, self.budget * gain[:, None])


def fit_sweeps(geometry: Geometry, model: Model, sweeps: Distributions, sense: str) -> Fit:
    """The fit that suits the detector."""
    if model.terms is not None and not geometry.dense and not fast_all(sweeps.noise_dof > 0):
        sweeps = replace(sweeps, noise=with_floor(sweeps))
    if sense == "none":
        power, slope = to_power(np.asarray(sweeps.amplitude, float), geometry.detector)
        if model.multiport and model.terms:
            noise = sweeps.noise, sweeps.noise_dof
            return fit_multiport(model.multiport, model.terms, power, slope, *noise)
        return fit_power(model, power, slope, sweeps.noise, sweeps.noise_dof)
    field = sweeps.iq.conj() if sense == "paper" else sweeps.iq
    return fit_field(model, field, sweeps.noise, sweeps.noise_dof)


def with_floor(sweeps: Distributions) -> Floats:
    """The noise of calibrated sweeps; for one that has none, the least that its rounding gives.

    A few probes leave too small a residual to show that. The standards were rounded alike, and
    their repeated scans may not have averaged it down, so its variance counts twice.
    """
    floor = np.sqrt(2) * rounding_noise(sweeps.amplitude if sweeps.phase_rad is None else sweeps.iq)
    return np.where(sweeps.noise_dof[:, None] > 0, sweeps.noise, floor)


def paper_estimates(
    geometry: Geometry, model: Model, sweeps: Distributions, sense: str, fit: Fit
) -> Complexes:
    """The paper's two estimates from the readings as they came, shape (sweeps, 2)."""
    if not (geometry.dense and model.stride.any()):
        return fast_full((len(sweeps), 2), COMPLEX_NAN, complex)
    distance_m, amplitude, ripple_rad = geometry.distance_m, sweeps.amplitude, None
    if sweeps.phase_rad is None:
        amplitude = np.sqrt(np.maximum(to_power(amplitude, geometry.detector)[0], 0))
    else:
        psi_rad = sweeps.phase_rad if sense == "paper" else -sweeps.phase_rad
        incident_rad = np.angle(row_matmul(fit.fitted, model.waves)[:, 0])
        ripple_rad = two_distribution.ripple(
            psi_rad, incident_rad, model.propagation.imag, distance_m
        )
    if geometry.distinct < len(distance_m):
        if ripple_rad is not None:
            ripple_rad = two_distribution.merge_repeats(ripple_rad, distance_m)[0]
        amplitude, distance_m = two_distribution.merge_repeats(amplitude, distance_m)
    # A stride of zero divides by zero, which leaves no estimate.
    estimates = two_distribution.estimates(
        amplitude, ripple_rad, distance_m, model.propagation, model.stride
    )
    return estimates if model.terms is None else estimates * model.terms.paper


def solve_sweeps(
    plan: SolverPlan,
    model: Model,
    sweeps: Distributions,
    sense: str,
    line: Estimate | None = None,
    fit: Fit | None = None,
) -> Solution:
    """Solve sweeps whose positions ascend. `line` is an estimate that `model` was built on.

    `fit` is the sweeps' fit to `model`, if the caller has made it already.
    """
    fit = fit or fit_sweeps(plan.geometry, model, sweeps, sense)
    count = len(sweeps)
    estimates = paper_estimates(plan.geometry, model, sweeps, sense, fit)
    misfit = flagging.misfit_flags(fit, model, plan)
    flags = sweeps.flags | misfit
    if plan.geometry.dense:
        flags |= bits(
            flagging.disagree(estimates, fit, model, plan.geometry), Flag.ESTIMATES_DISAGREE
        )
    gamma, pseudo = fit.gamma, fast_full(count, fit.pseudo, complex)
    budget = np.zeros((count, len(BUDGET_TERMS)))
    budget[:, 0] = fit.variance
    shares = [(fit.variance, fit.dof)]
    usable = model.solvable
    if model.terms is not None and fit.terms_spread is not None:
        budget[:, 1:3] = fit.terms_spread[0][:, :2]
        pseudo += fit.terms_spread[1]
        shares.append((budget[:, 1], model.terms.dof))
        if plan.connection_dof is not None:
            budget[:, 5] = fit.terms_spread[0][:, CONNECTION]
            shares.append((budget[:, 5], plan.connection_dof))
        if not fast_all(model.calibrated != _UNCALIBRATED):
            usable = usable & (model.calibrated != Calibrated.NONE)
            flags |= bits(model.calibrated == Calibrated.NONE, Flag.OUT_OF_BAND)
        if plan.expires_ns is not None:
            # A clock that stands well before the calibration cannot vouch for its age.
            old = (sweeps.time_ns > plan.expires_ns) | (sweeps.time_ns < plan.earliest_ns)
            flags |= bits(old, Flag.CALIBRATION_OLD)
    if line is not None or plan.has_estimated_line:
        line_variance = (
            model.terms.line_variance if model.terms else np.array([line and line.variance])
        )
        budget[:, 3], skew = line_spread(gamma, line_variance, plan.lever_arm_m)
        pseudo += skew
    if model.terms is not None and not (plan.tracking or plan.geometry.coupler or line):
        error = detuning_error(model, plan.geometry.distance_m, fit)
        if error is not None:
            budget[:, 3] += squared(error)
            pseudo += error**2
            shares.append((squared(error), fit.dof))
    if plan.setup.method == "paper":
        gamma = estimates[:, 0].copy() if sense == "none" else polar_mean(estimates)
        budget[:, 4] = squared(gamma - fit.gamma)
    # The shares are independent, so their variances add, as their pseudo-variances did above.
    variance = budget.sum(axis=1)
    cov, dof = covariance(variance, pseudo), effective_dof(variance, *shares)
    flags |= flagging.value_flags(gamma, cov, dof)
    if fit.saturated is not None:
        flags |= bits(fit.saturated, Flag.OVER_UNITY)

    results = Results(
        gamma=gamma,
        cov=cov,
        dof=dof,
        residual=np.where(model.dof > 0, fit.relative_rms, np.nan),
        paper=estimates,
        frequency_hz=np.array(sweeps.frequency_hz, np.float64),
        time_ns=np.array(sweeps.time_ns, np.int64),
        flags=flags.astype(np.uint32),
        verdict=np.zeros(count, np.uint8),
        calibration=fast_full(count, model.calibrated, np.uint8),
        sense=fast_full(count, _SENSES[sense], np.uint8),
        incident=to_reading(fit.incident_power, plan.geometry.detector),
    )
    if plan.geometry.coupler and fit.drive is not None:
        # Only the first channel is meant to read that wave.
        results.incident[:] = np.abs(fit.drive * model.basis[:, 0, 0])
    if np.count_nonzero(misfit):
        results.suspect_probe[:] = suspect_probe(plan.geometry, plan.order, model, fit, misfit != 0)
    silent = fit.silent | (sweeps.flags & _NO_SIGNAL).astype(bool)
    if fast_any(failed := silent | ~(usable & np.isfinite(gamma))):
        _blank(results, failed, sweeps, silent & usable)
        budget[failed] = np.nan
        unfitted = ~(usable & np.isfinite(results.incident))
        results.incident[unfitted] = mean_level(sweeps, plan.geometry.detector)[unfitted]
    return Solution(results, budget)


@np.errstate(all="ignore")
def mean_level(sweeps: Distributions, detector: Detector) -> Floats:
    """The level of both waves together, which stands for the incident one where no fit parts them.

    The mean power along a line is |a|²·(1 + |Γ|²), so it is at most 3 dB too high.
    """
    readings = np.asarray(sweeps.amplitude, float).reshape(len(sweeps), -1 if len(sweeps) else 0)
    read = np.isfinite(readings)
    power = to_power(np.where(read, readings, 0), detector)[0]
    return to_reading((power * read).sum(axis=1) / read.sum(axis=1), detector)


def _blank(results: Results, failed: Bools, sweeps: Distributions, silent: Bools) -> None:
    """Leave no Γ, and only the flags that say why."""
    for column in (results.gamma, results.paper):
        column[failed] = COMPLEX_NAN
    for values in (results.cov, results.dof, results.residual):
        values[failed] = np.nan
    readable = np.isfinite(sweeps.amplitude).all(axis=1)
    if sweeps.phase_rad is not None:
        readable &= np.isfinite(sweeps.phase_rad).all(axis=1)
    kept = results.flags & (Flag.OUT_OF_BAND | Flag.CALIBRATION_OLD).value
    flags = sweeps.flags | kept | bits(silent & readable, Flag.NO_SIGNAL) | Flag.UNSOLVED.value
    results.flags[failed] = flags[failed]
    results.sense[failed] = SenseUsed.NONE
    results.suspect_probe[failed] = 0
