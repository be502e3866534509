"""From solved results to judged ones: power, allowance, margin, verdict and cause.

A plant's sweeps, its parts and `measure --limit` all come through here.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import fast_all, fast_any
from ...core.model.flags import Cause, Flag, Verdict
from ...core.model.results import Results
from ...core.model.setup import Setup
from ..correction.allowance import Allowance
from ..correction.file import Calibration
from ..correction.raw_bridge import raw_bridge
from .judge import Comparison, judge

_PASS = Verdict.PASS.value


def allowance_of(setup: Setup, calibration: Calibration | None) -> Allowance:
    """The stated allowance, or else what follows from the calibration's state."""
    if setup.allowance is not None:
        return Allowance.stated(setup.allowance)
    header = calibration.header if calibration else None
    if setup.coupler and setup.analyser == "raw" and (bridge := raw_bridge(header)):
        return bridge
    if header:
        allowance = Allowance.of(header)
    else:
        probes = len(setup.positions_m) * setup.fixed_probes
        allowance = Allowance.uncalibrated(setup.detector, probes, setup.coupling)
    if setup.track_frequency:
        return allowance.tracked(setup.positions_m, header)
    return allowance


@np.errstate(all="ignore")
def assess(results: Results, setup: Setup, allowance: Allowance) -> None:
    """Fill in what the setup says about each solved sweep, and then `decide`."""
    if setup.power_scale:
        results.incident_w[:] = setup.power_scale.watts(results.incident, setup.detector)
    if setup.level_min is not None:
        silent = np.isnan(results.incident) & (results.flags & Flag.NO_SIGNAL.value).astype(bool)
        results.flags[silent | (results.incident < setup.level_min)] |= Flag.RF_OFF.value
    results.allowance[:] = allowance.at(results.gamma, results.frequency_hz)
    decide(results, setup)


def decide(results: Results, setup: Setup) -> None:
    """Fill in `margin`, `verdict`, `cause` and the note WITHIN_ALLOWANCE, which must be blank."""
    if setup.limits is None or not setup.limits.by_key:
        results.verdict[:] = judge(results, None)
        return
    guard_band = 1.0 if setup.guard_band is None else setup.guard_band
    judged = _with_known_uncertainty(at_nominal(results, setup), setup)
    comparison = Comparison(judged, setup.limits, guard_band)
    results.margin[:], results.verdict[:] = comparison.margin, comparison.verdict()
    if not fast_all(passed := results.verdict == _PASS):
        results.cause[:] = comparison.causes()
    if fast_any(unearned := passed & comparison.clears_by_less_than(results.allowance)):
        unearned &= results.allowance > 0
        results.flags[unearned] |= Flag.WITHIN_ALLOWANCE.value
        if setup.strict:
            results.verdict[unearned], results.cause[unearned] = Verdict.MARGINAL, Cause.ALLOWANCE


def at_nominal(results: Results, setup: Setup) -> Results:
    """With the instrument's nominal frequency in place of a tracked one, for masks and parts."""
    if not (setup.track_frequency and setup.frequencies_hz):
        return results
    return replace(results, frequency_hz=np.full(len(results), setup.frequencies_hz[0]))


def _with_known_uncertainty(results: Results, setup: Setup) -> Results:
    """A stated allowance stands in for an uncertainty that is unknown, as a Touchstone file's."""
    if not (setup.strict and setup.allowance and fast_any(unknown := np.isnan(results.cov[:, 0]))):
        return results
    cov, dof = np.where(unknown[:, None], 0.0, results.cov), np.where(unknown, np.inf, results.dof)
    return replace(results, cov=cov, dof=dof)
