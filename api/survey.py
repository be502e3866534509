"""The scans of one file through `solve`, deciding once what the file as a whole can show."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Complexes, Ints
from ..core.distribution import Distributions
from ..core.errors import InputError
from ..core.flags import Flag
from ..core.results import Results
from ..core.setup import Setup
from ..solve import block
from ..solve.calibration.match import check_band
from ..solve.calibration.standards import frequency_rows
from ..solve.plan import Plan
from ..solve.quality import DRIFT
from ..solve.sweeps import Solution
from ..solve.wavelength import Estimate, contradiction
from .inputs import Loaded

_TIE = 5e-4
_UNCLEAR = 0.02
_MAX_CHECKS = 8


@dataclass(frozen=True)
class _Part:
    """Sweeps that share their positions, and their line where that is estimated."""

    plan: Plan
    sweeps: Distributions
    rows: Ints
    line: Estimate | None = None
    solvable: bool = True


class Survey:
    """Solves a file's scans. Raises InputError if none of them can be."""

    def __init__(
        self, loaded: Loaded, setup: Setup, plan_of: Callable[[Setup], Plan], time_ns: int
    ) -> None:
        """`plan_of` serves each set of positions; `time_ns` judges a calibration's age."""
        self.warnings: list[str] = []
        self._causes: list[str] = []
        self._parts: list[_Part] = []
        with np.errstate(all="ignore"):
            for group, capture in zip(loaded.scans.groups, loaded.captures, strict=True):
                sweeps = replace(capture.sweeps, time_ns=capture.sweeps.time_ns + time_ns)
                known = np.unique(sweeps.frequency_hz[np.isfinite(sweeps.frequency_hz)])
                own = setup.replace(
                    positions_m=group.positions_m.tolist(), frequencies_hz=known.tolist()
                )
                self._add(plan_of(own), sweeps, group.order)
            if not any(part.solvable for part in self._parts):
                raise InputError(self._causes[0])
            self.warnings += [f"not solved: {cause}" for cause in self._causes[:3]]
            self.sense, self.sense_found = self._parts[0].plan.sense, False
            if self.sense == "auto":
                self._find_sense()
            self._solve()

    def profile(self, index: int) -> dict[str, Any] | None:
        """`solve.block.profile` of a sweep, by its place in the file."""
        part = next(part for part in self._parts if index in part.rows)
        results = self.solution.results.take(part.rows)
        own = int(np.argmax(part.rows == index))
        return block.profile(part.plan, part.sweeps, results, own, part.line)

    def _add(self, plan: Plan, sweeps: Distributions, rows: Ints) -> None:
        sweeps, obstacles = block.arranged(plan, sweeps), plan.obstacles()
        if plan.calibration:
            check_band(plan.calibration, sweeps.frequency_hz)
        self._causes += obstacles
        solvable = len(obstacles) < len(plan.frequencies_hz)
        if not solvable or not plan.estimates_line(sweeps.frequency_hz).any():
            self._parts.append(_Part(plan, sweeps, rows, solvable=solvable))
            return
        for own in frequency_rows(sweeps.frequency_hz).values():
            part = _Part(plan, sweeps.take(own), rows[own])
            try:
                self._parts.append(replace(part, line=block.estimate_line(plan, part.sweeps)))
            except InputError as error:
                self._causes.append(str(error))
                self._parts.append(replace(part, solvable=False))

    def _find_sense(self) -> None:
        """One detector took the whole file, so every sweep has a say."""
        votes = [block.sense_evidence(p.plan, p.sweeps, p.line) for p in self._parts if p.solvable]
        evidence = np.nan_to_num(np.concatenate(votes))
        self.sense, self.sense_found = "paper" if evidence.mean() > -_TIE else "phasor", True
        if 0 < np.abs(evidence).max() < _UNCLEAR:
            self.warnings.append(
                f"|Γ| is too near 1 to show the I/Q sense; taken as {self.sense}: state it"
            )
        for part in self._parts:
            part.plan.sense = self.sense

    def _solve(self) -> None:
        solutions, propagations = [], []
        checks = _MAX_CHECKS
        for part in self._parts:
            propagation = part.plan.propagation(part.sweeps.frequency_hz)
            if part.line:
                propagation[:] = part.line.propagation
            if not part.solvable:
                solution = block.unsolved(part.sweeps)
            else:
                solution = block.solve_with(part.plan, part.sweeps, part.line)
                if (
                    checks
                    and part.plan.geometry.dense
                    and not (part.line and part.line.variance[1])
                ):
                    checks -= self._check_wavelength(part, solution.results, propagation)
            solutions.append(solution)
            propagations.append(propagation)
        order = np.argsort(np.concatenate([part.rows for part in self._parts]))
        self.solution: Solution = block.joined(solutions, order)
        self.propagation: Complexes = np.concatenate(propagations)[order]

    def _check_wavelength(self, part: _Part, results: Results, propagation: Complexes) -> bool:
        """Where the fit is worst, ask the scans for their own wavelength. Whether it asked."""
        residual = np.nan_to_num(results.residual, nan=1) * np.isfinite(propagation)
        worst = int(residual.argmax())
        if residual[worst] < DRIFT:
            return False
        same = propagation == propagation[worst]
        if warning := contradiction(part.plan.geometry, part.sweeps.take(same), propagation[worst]):
            self.warnings.append(warning)
            results.flags[same] |= Flag.WAVELENGTH_MISMATCH.value
        return True
