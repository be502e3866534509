"""How a page should write a result's numbers, so that it rounds as the commands do."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.formatting import places
from ...core.model.record_types import AnyRecord
from ...core.model.results import Record, coverage_factor
from ...core.model.uncertainty import uncertainties

_USUAL_PLACES = {"magnitude": 3, "phase_deg": 1, "vswr": 2, "return_loss_db": 1}


def figures(results: Sequence[AnyRecord | None]) -> list[Record]:
    """For each result and each value: its `places`, and the `reach` of the 95 % region or None."""
    known = [result or {} for result in results]
    gamma = np.array([[r.get("re"), r.get("im")] for r in known], float).reshape(-1, 2) @ [1, 1j]
    cov = np.array([r.get("cov") or [None] * 3 for r in known], float).reshape(-1, 3)
    factors = coverage_factor(np.array([r.get("dof") or math.inf for r in known])).tolist()
    standard = uncertainties(gamma, cov)
    columns = {name: getattr(standard, name).tolist() for name in _USUAL_PLACES}
    return [
        {name: _figure(columns[name][row], k, usual) for name, usual in _USUAL_PLACES.items()}
        for row, k in enumerate(factors)
    ]


def _figure(uncertainty: float, factor: float, usual: int) -> Record:
    reach = factor * uncertainty
    return {"places": places(uncertainty, usual), "reach": reach if math.isfinite(reach) else None}
