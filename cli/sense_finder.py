"""The I/Q sense that raw sweeps show. `acquire` is handed this, as it imports no other stage."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array
from ..core.model.flags import FAULTS, SenseUsed
from ..core.model.setup import Setup
from ..process.distributions import distributions
from ..solve.plan import plan_for
from ..solve.solver import solve_with

_CLEARLY_PASSIVE = 0.9
_MOST_SWEEPS = 16


def find_sense(setup: Setup, raw: Mapping[str, Array]) -> str | None:
    """That of the first sound sweep whose |Γ| is clearly below 1: see `SenseFinder`."""
    try:
        if (plan := plan_for(setup)).sense != "auto":
            return "known"
        first = {name: array[:_MOST_SWEEPS] for name, array in raw.items()}
        results = solve_with(plan, distributions(setup, first)).results
    except (ValueError, LookupError):
        # `process` and `solve` will meet the same fault, and flag these sweeps.
        return None
    shown = np.flatnonzero((results.flags & FAULTS == 0) & (results.magnitude < _CLEARLY_PASSIVE))
    return SenseUsed(int(results.sense[shown[0]])).name.lower() if len(shown) else None
