"""`solve` on the bus: distributions in, judged results out."""

import time
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.bus.blocks import Block
from ..core.bus.stage import Stage
from ..core.bus.wire import Message
from ..core.errors import InputError
from ..core.model.distributions import Distributions
from ..core.model.flags import Flag
from ..core.model.results import Results
from ..core.model.setup import Setup
from .correction.allowance import Allowance
from .plan import SolverPlan, plan_for
from .solver import profile, solve_with
from .sweeps import BUDGET_TERMS, mean_level
from .verdicts.decide import allowance_of, assess
from .verdicts.parts import part_result
from .verdicts.resonance import withhold_pass

PROFILE_EVERY_S = 0.25
"""A display cannot use the drawing of a sweep more often, and it costs as much as solving one."""
PROFILES_A_SECOND = 64
"""Of all instruments together."""

_profiled: dict[str, float] = {}
_allowances: WeakKeyDictionary[SolverPlan, Allowance] = WeakKeyDictionary()


def _solve(block: Block, setup: Setup) -> Block:
    sweeps = Distributions.from_arrays(block.arrays)
    try:
        solution = solve_with(plan := plan_for(setup), sweeps)
    except InputError:
        return _unsolved(block, setup, sweeps.flags)
    if (allowance := _allowances.get(plan)) is None:
        allowance = _allowances[plan] = allowance_of(setup, plan.calibration)
    noise = solution.budget[:, BUDGET_TERMS.index("noise")]
    return _judged(block, setup, solution.results, noise, allowance)


def _draw(block: Block, solved: Block, setup: Setup) -> Message | None:
    """Now and then, the last sweep's distributions for a display."""
    if block.replay or (now := time.monotonic()) < _profiled.get(block.instrument, 0):
        return None
    _profiled[block.instrument] = now + max(PROFILE_EVERY_S, len(_profiled) / PROFILES_A_SECOND)
    results = Results.from_arrays(solved.arrays)
    if not np.isfinite(results.gamma[-1]):
        return None
    drawing = profile(plan_for(setup), Distributions.from_arrays(block.arrays), results, -1)
    place = {"run": block.run, "sweep": block.stop - 1, "setup": block.setup}
    return Message("profile", block.instrument, place | drawing) if drawing else None


def _unsolved(block: Block, setup: Setup, known_flags: Ints | int = 0) -> Block:
    flags = np.full(block.count, Flag.UNSOLVED, np.uint32) | known_flags
    results = Results.blank(block.arrays["frequency_hz"], block.arrays["time_ns"], flags)
    with suppress(KeyError, ValueError):
        results.incident[:] = mean_level(Distributions.from_arrays(block.arrays), setup.detector)
    return _judged(block, setup, results, np.full(block.count, np.nan), Allowance(()))


def _judged(
    block: Block, setup: Setup, results: Results, noise: Floats, allowance: Allowance
) -> Block:
    meta = dict(block.meta)
    if "standard" in meta:
        results = replace(results, flags=results.flags | np.uint32(Flag.STANDARD))
    if setup.tuning:
        results = replace(results, flags=results.flags | np.uint32(Flag.TUNING))
    assess(results, setup, allowance)
    if "part" in meta:
        meta["part"] = {**meta["part"], "result": part_result(setup, results, noise)}
    withhold_pass(results, setup)
    return block.computed("result", results.arrays(), meta)


STAGE = Stage("solve", "distribution", _solve, _unsolved, _draw)
