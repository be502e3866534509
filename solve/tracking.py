"""Sweeps of a source that wanders: each is solved at the frequency that its readings show."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.model.distributions import Distributions
from ..core.model.flags import Calibrated, Flag
from .correction.error_terms import RESIDUAL
from .estimators.frequency_fit import Found, FrequencyTable
from .estimators.iq_fit import Fit
from .estimators.linear_model import Model, build_model
from .flagging import bits
from .maths.batched import squared
from .maths.noise import CERTAIN
from .plan import SolverPlan, terms_rows
from .sweeps import Solution, fit_sweeps, solve_sweeps, with_floor


def solve_tracked(
    plan: SolverPlan, table: FrequencyTable, sweeps: Distributions, sense: str
) -> Solution:
    """Solve sweeps that carry their nominal frequency. The results carry the one that was found.

    A sweep outside the table by more than its own noise explains is flagged. One that gives no Γ
    for another reason keeps the nominal frequency.
    """
    found = table.search(sweeps.iq.conj() if sense == "paper" else sweeps.iq, sweeps.frequency_hz)
    low_hz, high_hz = table.frequency_hz[[0, -1]] + table.margin_hz * np.array([-1, 1])
    used_hz = np.clip(found.frequency_hz, low_hz, high_hz)
    model = tracked_model(plan, table, used_hz)
    fit = fit_sweeps(plan.geometry, model, _with_noise(sweeps, model), sense)
    # The misfit of a frequency that is held at the table's end is no noise.
    beyond2 = (found.frequency_hz - used_hz) ** 2 * found.sharpness
    noise = np.fmin(fit.noise.variance, found.squares / model.dof) + _scatter(fit, model)
    outside = (beyond2 > CERTAIN**2 * noise) & (found.frequency_hz != used_hz) & ~fit.silent
    if table.terms is None:
        sweeps = replace(sweeps, flags=sweeps.flags | bits(outside, Flag.WAVELENGTH_MISMATCH))
    else:
        model.calibrated[outside] = Calibrated.NONE
    _add_frequency_error(fit, model, found, high_hz - low_hz)
    solution = solve_sweeps(plan, model, sweeps, sense, fit=fit)
    reported_hz = np.where(np.isfinite(solution.results.gamma), used_hz, sweeps.frequency_hz)
    reported_hz = np.where(outside, found.frequency_hz, reported_hz)
    # Seven digits are more than the probes can show.
    solution.results.frequency_hz[:] = reported_hz.round(6 - int(np.log10(high_hz)))
    return solution


def tracked_model(plan: SolverPlan, table: FrequencyTable, frequency_hz: Floats) -> Model:
    """A row for each frequency, less the one reading that finding it has spent."""
    row, share = table.locate(frequency_hz)
    propagation = table.propagation_at(frequency_hz)
    if table.terms is None:
        model = build_model(plan.geometry, propagation)
    else:
        waves, terms = table.waves_at(frequency_hz)[0], terms_rows(table.terms, row + (share > 0.5))
        terms.p[:], terms.q[:] = waves[:, 0], waves[:, 1]
        model = build_model(plan.geometry, propagation, terms, per_probe=True)
        model.calibrated[:] = Calibrated.INTERPOLATED
    for moments in (model.moments.T, model.unit.T):
        moments[-1] *= 1 - 1 / model.dof
    return replace(model, dof=model.dof - 1)


def _with_noise(sweeps: Distributions, model: Model) -> Distributions:
    """A table takes the standards' noise, since so few readings are left to show its own."""
    if model.terms is None or (known := sweeps.noise_dof > 0).all():
        return sweeps
    noise = np.where(
        known[:, None], sweeps.noise, np.maximum(model.terms.noise[:, None], with_floor(sweeps))
    )
    dof = np.where(known, sweeps.noise_dof, model.terms.dof / model.effective)
    return replace(sweeps, noise=noise, noise_dof=dof)


def _scatter(fit: Fit, model: Model) -> Floats | float:
    """The variance that the terms' own errors give each spare reading."""
    if fit.terms_spread is None or fit.drive is None:
        return 0.0
    scatter: Floats = fit.terms_spread[0][:, RESIDUAL] * squared(fit.drive) / (model.dof + 1)
    return scatter


def _add_frequency_error(fit: Fit, model: Model, found: Found, span_hz: float) -> None:
    """The frequency's error lies off the plane of p and q, so it is independent of Γ's others.

    It moves Γ along one line. Where the readings hardly show the frequency, the span bounds it.
    """
    by_noise, by_terms = (
        fit.noise.variance / found.sharpness,
        _scatter(fit, model) / found.sharpness,
    )
    bound = np.minimum(1, span_hz**2 / 3 / (by_noise + by_terms))
    by_noise, by_terms = by_noise * bound, by_terms * bound
    fit.variance = fit.variance + squared(found.lever) * by_noise
    fit.pseudo = fit.pseudo + found.lever**2 * by_noise
    if fit.terms_spread is not None:
        variances, pseudo = fit.terms_spread
        variances[:, 0] += squared(found.lever) * by_terms
        pseudo += found.lever**2 * by_terms
