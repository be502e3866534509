"""`solve` on the bus: distributions in, results out."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.blocks import Block
from ..core.distribution import Distributions
from ..core.flags import Flag
from ..core.results import Results
from ..core.setup import Setup
from ..core.stage import Stage
from .block import profile, solve

PROFILE_EVERY_S = 0.25
"""A display cannot use the drawing of a sweep more often, and it costs as much as solving one."""

_profiled: dict[str, float] = {}


def _solve(block: Block, setup: Setup) -> Block:
    sweeps = Distributions.from_arrays(block.arrays)
    results = solve(setup, sweeps)
    meta: dict[str, Any] = {}
    if not block.replay and time.monotonic() >= _profiled.get(block.instrument, 0):
        _profiled[block.instrument] = time.monotonic() + PROFILE_EVERY_S
        if drawing := profile(setup, sweeps, results, block.count - 1):
            meta["profile"] = {"sweep": block.stop - 1, **drawing}
    return _result_block(block, results, meta)


def _unsolved(block: Block, _setup: Setup) -> Block:
    flags = np.full(block.count, Flag.UNSOLVED, np.uint32)
    results = Results.blank(block.arrays["frequency_hz"], block.arrays["time_ns"], flags)
    return _result_block(block, results, {})


def _result_block(block: Block, results: Results, meta: dict[str, Any]) -> Block:
    if "standard" in block.meta:
        results = replace(results, flags=results.flags | np.uint32(Flag.STANDARD))
    return replace(block, kind="result", arrays=results.arrays(), meta={**block.meta, **meta})


STAGE = Stage("solve", "distribution", _solve, _unsolved)
