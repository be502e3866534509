"""Checking a running instrument with a known load."""

import math

import numpy as np

from ...core.model.checks import CheckOutcome
from ...core.model.flags import fault_names
from ...solve.kits import Definition
from ...solve.plan import plan_for
from ...solve.solver import solve_with
from ...solve.sweeps import BUDGET_TERMS
from ...solve.verdicts.parts import part_result
from .calibrate import USUAL_SWEEPS
from .standards import StandardSession


def check(
    session: StandardSession, written: str, known: Definition, tolerance: float, sweeps: int | None
) -> CheckOutcome:
    """Measure the connected load as a part is measured. `written` is how a person named it."""
    setup = session.setup.replace(limits=None)
    plan = plan_for(setup)
    count = sweeps or USUAL_SWEEPS["probes" if setup.fixed_probes else "carriage"]
    solution = solve_with(plan, session.capture(known.name, count))
    noise = solution.budget[:, BUDGET_TERMS.index("noise")]
    means = part_result(setup, solution.results, noise)["results"]
    frequency_hz = np.array([mean["frequency_hz"] for mean in means], float)
    gamma = np.array([[mean["re"], mean["im"]] for mean in means], float).view(complex)[:, 0]
    expected = known.gamma(frequency_hz, plan.line, setup.impedance_ohm)
    errors = np.abs(gamma - expected)
    at = int(np.nan_to_num(errors, nan=np.inf).argmax())
    worst, has_gamma = means[at], math.isfinite(errors[at])
    return CheckOutcome(
        standard=written,
        tolerance=tolerance,
        error=float(errors[at]) if has_gamma else None,
        uncertainty=math.sqrt(cov[0] + cov[2]) if (cov := worst["cov"]) else None,
        frequency_hz=worst["frequency_hz"],
        measured=(worst["re"], worst["im"]) if has_gamma else None,
        expected=(expected[at].real, expected[at].imag),
        faults=tuple(dict.fromkeys(name for mean in means for name in fault_names(mean["flags"]))),
        sweeps=count,
    )
