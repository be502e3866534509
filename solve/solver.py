"""A block of distributions to its results. Files and the stream both come through here."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.model.distributions import Distributions
from ..core.model.flags import Flag
from ..core.model.results import Results
from ..core.model.setup import Detector, Setup
from .estimators.iq_fit import is_conjugate
from .estimators.linear_model import Model, build_model
from .line_estimate import Estimate, estimate
from .maths.propagation import unknowns
from .plan import SolverPlan, plan_for
from .profile import curves
from .sweeps import BUDGET_TERMS, Solution, mean_level, solve_sweeps
from .tracking import solve_tracked, tracked_model

_CHUNK_READINGS = 50_000
"""Few enough for the processor's cache."""
_CHUNK_SWEEPS = 4_096


def prepare(setup: Setup) -> None:
    """Do the setup's own work ahead of its first block. Raises InputError if it is unsolvable."""
    if setup.track_frequency and len(set(setup.frequencies_hz)) != 1:
        raise InputError("track_frequency needs one `frequency`: the source's nominal one")
    if setup.limits and setup.limits.on_resonance:
        setup.limits.check_band(setup.frequencies_hz)
        if setup.mode != "parts":
            key = next(iter(setup.limits.on_resonance))
            raise InputError(f'the limit {key} needs mode = "parts": one sweep shows no resonance')
    if setup.strict and setup.limits:
        for sentence in setup.limits.idle_segments(setup.frequencies_hz):
            raise InputError(sentence)
    with np.errstate(all="ignore"):
        if obstacles := plan_for(setup).obstacles():
            raise InputError(obstacles[0])


@np.errstate(all="ignore")
def solve_with(plan: SolverPlan, sweeps: Distributions, line: Estimate | None = None) -> Solution:
    """One result a sweep, whatever the data. `line` replaces the setup's own for every sweep."""
    count, positions = len(sweeps.amplitude), len(plan.geometry.distance_m)
    if (
        not count
        or sweeps.amplitude.shape[1:] != (positions,)
        or (sweeps.phase_rad is not None) != plan.geometry.has_phase
    ):
        return unsolved(sweeps, plan.geometry.detector)
    if line is None and count == 1 and (model := plan.ready_model(sweeps.frequency_hz)):
        return solve_sweeps(plan, model, sweeps, plan.sense)
    pieces = [_chunk(plan, chunk, line) for chunk in _chunks(arranged(plan, sweeps))]
    return pieces[0] if len(pieces) == 1 else joined(pieces)


def profile(
    plan: SolverPlan,
    sweeps: Distributions,
    results: Results,
    index: int,
    line: Estimate | None = None,
) -> dict[str, Any] | None:
    """Plain numbers for drawing one sweep against theory, or None if there is nothing to draw."""
    if plan.geometry.coupler or not np.isfinite(results.gamma[index]):
        return None
    sense = ("none", "paper", "phasor")[results.sense[index]]
    with np.errstate(all="ignore"):
        sweep = arranged(plan, sweeps.take(np.array([index])))
        if line is None and plan.estimates_line(sweep.frequency_hz)[0]:
            line = estimate_line(plan, sweep)
        if plan.tracking:
            model = tracked_model(plan, plan.tracking, results.frequency_hz[[index]])
            return curves(plan, model, sweep, sense)
        return curves(plan, _model(plan, sweep, sense, line), sweep, sense)


def arranged(plan: SolverPlan, sweeps: Distributions) -> Distributions:
    """With the positions ascending, and the setup's one frequency where a sweep has none."""
    if plan.order is not None:
        sweeps = sweeps.reordered(plan.order)
    if len(plan.frequencies_hz) == 1 and (missing := np.isnan(sweeps.frequency_hz)).any():
        frequency_hz = np.where(missing, plan.frequencies_hz, sweeps.frequency_hz)
        sweeps = replace(sweeps, frequency_hz=frequency_hz)
    return sweeps


def estimate_line(plan: SolverPlan, sweeps: Distributions) -> Estimate:
    """What the setup leaves open about the line, from arranged sweeps of one frequency."""
    alpha, beta = unknowns(plan.line, float(sweeps.frequency_hz[0]))
    return estimate(plan.geometry, sweeps, alpha=alpha, beta=beta)


def sense_evidence(plan: SolverPlan, sweeps: Distributions, line: Estimate | None) -> Floats:
    """`is_conjugate` of each arranged sweep, and zero for one that cannot be solved."""
    votes = []
    for chunk in _chunks(sweeps):
        model = _model(plan, chunk, "paper", line)
        votes.append(is_conjugate(model, chunk.iq) * model.solvable)
    return np.concatenate(votes)


def _chunks(sweeps: Distributions) -> list[Distributions]:
    count, positions = sweeps.amplitude.shape
    size = min(max(1, _CHUNK_READINGS // positions), _CHUNK_SWEEPS)
    if count <= size:
        return [sweeps]
    return [sweeps.take(slice(start, start + size)) for start in range(0, count, size)]


def _chunk(plan: SolverPlan, sweeps: Distributions, line: Estimate | None) -> Solution:
    if line is None and plan.estimates_line(sweeps.frequency_hz).any():
        return joined(list(_one_by_one(plan, sweeps)))
    if plan.sense != "auto":
        return _in_sense(plan, sweeps, plan.sense, line)
    model = _model(plan, sweeps, "paper", line)
    phasor = is_conjugate(model, sweeps.iq) < 0
    if not phasor.any():
        if plan.tracking:
            return solve_tracked(plan, plan.tracking, sweeps, "paper")
        return solve_sweeps(plan, model, sweeps, "paper", line)
    if phasor.all():
        return _in_sense(plan, sweeps, "phasor", line)
    pieces = [_chunk(plan, sweeps.take(chosen), line) for chosen in (~phasor, phasor)]
    return joined(pieces, np.argsort(np.argsort(phasor, kind="stable")))


def _in_sense(
    plan: SolverPlan, sweeps: Distributions, sense: str, line: Estimate | None
) -> Solution:
    if plan.tracking:
        return solve_tracked(plan, plan.tracking, sweeps, sense)
    return solve_sweeps(plan, _model(plan, sweeps, sense, line), sweeps, sense, line)


def _one_by_one(plan: SolverPlan, sweeps: Distributions) -> Iterator[Solution]:
    for index in range(len(sweeps)):
        sweep = sweeps.take(slice(index, index + 1))
        try:
            line = estimate_line(plan, sweep) if plan.estimates_line(sweep.frequency_hz) else None
        except (InputError, np.linalg.LinAlgError):
            yield unsolved(sweep, plan.geometry.detector)
        else:
            yield _chunk(plan, sweep, line)


def _model(plan: SolverPlan, sweeps: Distributions, sense: str, line: Estimate | None) -> Model:
    if line is None:
        return plan.model(sweeps.frequency_hz, sense)
    return build_model(plan.geometry, np.array([line.propagation]))


def joined(pieces: list[Solution], order: Ints | slice = slice(None)) -> Solution:
    """The rows of all `pieces`, taken in `order`."""
    results = Results.concatenate([piece.results for piece in pieces])
    return Solution(results.take(order), np.concatenate([piece.budget for piece in pieces])[order])


def unsolved(sweeps: Distributions, detector: Detector = "iq") -> Solution:
    """Results with no Γ."""
    flags = sweeps.flags | np.uint32(Flag.UNSOLVED)
    results = Results.blank(sweeps.frequency_hz, sweeps.time_ns, flags)
    results.incident[:] = mean_level(sweeps, detector)
    return Solution(results, np.full((len(sweeps), len(BUDGET_TERMS)), np.nan))
