"""A band's resonance against its limits, by the decision rule of `judge`.

The guard band is `guard_band` times the quantity's 95 % interval. The allowance is a distance in
Γ, so it counts as far as a common error of that size could move the quantity.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.band.resonance import Fit, resonance_of
from ...core.model.flags import Cause, Flag, Verdict
from ...core.model.resonance import NoResonanceError
from ...core.model.results import Record, Results
from ...core.model.setup import Setup
from ...core.model.verdicts import severity


def decide_band(results: Results, common: Floats, setup: Setup) -> Record:
    """Fit the resonance of a judged band, and let its verdict count in each of the results.

    `common` is the share of each E|δΓ|² that is not noise. Returns a part's keys `resonance` and
    `resonance_fault`, of which one is None.
    """
    is_limited = bool(setup.limits and setup.limits.on_resonance)
    try:
        fit = resonance_of(results, common)
    except NoResonanceError as error:
        if is_limited:
            results.flags[:] |= Flag.NO_RESONANCE.value
            results.verdict[:] = Verdict.INVALID
        return {"resonance": None, "resonance_fault": str(error)}
    if is_limited:
        verdict, cause, is_unearned = _judge(fit, setup, float(np.fmax.reduce(results.allowance)))
        results.verdict[severity(results.verdict) < severity(np.array(verdict))] = verdict
        results.cause[:] |= cause
        results.flags[:] |= Flag.WITHIN_ALLOWANCE.value * is_unearned
    return {"resonance": fit.resonance.record(), "resonance_fault": None}


def withhold_pass(sweeps: Results, setup: Setup) -> None:
    """One sweep shows no resonance, so under a limit on that it can fail but not pass."""
    if not (setup.limits and setup.limits.on_resonance):
        return
    undecided = sweeps.verdict <= Verdict.PASS
    if setup.mode == "parts":
        sweeps.verdict[undecided] = Verdict.NONE
    else:  # No part will come to decide.
        sweeps.flags[undecided] |= Flag.NO_RESONANCE.value
        sweeps.verdict[undecided] = Verdict.INVALID


def _judge(fit: Fit, setup: Setup, allowance: float) -> tuple[Verdict, int, bool]:
    """The verdict, the bits of its Cause, and whether it passes by less than the allowance."""
    from scipy.special import stdtrit  # It is slow to import, and few plants need it.

    assert setup.limits
    factor = stdtrit(fit.resonance.dof, 0.975)
    factor *= 1.0 if setup.guard_band is None else setup.guard_band
    cause, has_failed, is_unearned = 0, False, False
    for key, (quantity, low, high) in setup.limits.on_resonance.items():
        value, uncertainty = fit.resonance.with_uncertainty(quantity)
        margin, reach = min(value - low, high - value), factor * uncertainty
        if not margin >= reach:
            cause |= Cause[key.upper()].value
        has_failed |= bool(margin < -reach)
        is_unearned |= bool(margin - reach < allowance * fit.sensitivity[quantity])
    if cause:
        return Verdict.FAIL if has_failed else Verdict.MARGINAL, cause, False
    if is_unearned and setup.strict:
        return Verdict.MARGINAL, Cause.ALLOWANCE.value, True
    return Verdict.PASS, 0, is_unearned
