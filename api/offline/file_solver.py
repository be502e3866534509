"""The scans of one file through `solve`, deciding once what the file as a whole can show."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Complexes, Ints
from ...core.errors import InputError
from ...core.model.distributions import Distributions
from ...core.model.flags import Flag
from ...core.model.results import Results
from ...core.model.setup import Setup
from ...core.progress import counted
from ...solve import solver
from ...solve.calibration.standards import frequency_rows
from ...solve.correction.compatibility import check_band
from ...solve.estimators.extremes import alternate
from ...solve.flagging import DRIFT
from ...solve.line_estimate import Estimate, contradiction
from ...solve.plan import SolverPlan
from ...solve.sweeps import Solution
from .inputs import Loaded

_TIE = 5e-4
_UNCLEAR = 0.02
_MAX_CHECKS = 8


@dataclass(frozen=True)
class _Piece:
    """Sweeps that share their positions, and their line where that is estimated."""

    plan: SolverPlan
    sweeps: Distributions
    rows: Ints
    line: Estimate | None = None
    solvable: bool = True


class FileSolver:
    """The solver of one file's scans. It raises InputError if none of them can be solved."""

    def __init__(
        self, loaded: Loaded, setup: Setup, plan_of: Callable[[Setup], SolverPlan], time_ns: int
    ) -> None:
        """`plan_of` serves each set of positions; `time_ns` judges a calibration's age."""
        self.warnings: list[str] = []
        self._causes: list[str] = []
        self._pieces: list[_Piece] = []
        with np.errstate(all="ignore"):
            for group, capture in counted(
                [*zip(loaded.scans.groups, loaded.captures, strict=True)], "sets of positions"
            ):
                sweeps = replace(capture.sweeps, time_ns=capture.sweeps.time_ns + time_ns)
                known = np.unique(sweeps.frequency_hz[np.isfinite(sweeps.frequency_hz)])
                own = setup.replace(
                    positions_m=group.positions_m.tolist(), frequencies_hz=known.tolist()
                )
                self._add(plan_of(own), sweeps, group.order)
            if not any(piece.solvable for piece in self._pieces):
                raise InputError(self._causes[0] + _extremes_hint(loaded))
            self.warnings += [f"not solved: {cause}" for cause in self._causes[:3]]
            self.sense, self.sense_found = self._pieces[0].plan.sense, False
            if self.sense == "auto":
                self._find_sense()
            self._solve()

    def profile(self, index: int) -> dict[str, Any] | None:
        """`solve.block.profile` of a sweep, by its place in the file."""
        piece = next(piece for piece in self._pieces if index in piece.rows)
        results = self.solution.results.take(piece.rows)
        own = int(np.argmax(piece.rows == index))
        return solver.profile(piece.plan, piece.sweeps, results, own, piece.line)

    def _add(self, plan: SolverPlan, sweeps: Distributions, rows: Ints) -> None:
        sweeps, obstacles = solver.arranged(plan, sweeps), plan.obstacles()
        if plan.calibration:
            check_band(plan.calibration, sweeps.frequency_hz[np.isnan(sweeps.frequency_hz)])
        self._causes += obstacles
        solvable = len(obstacles) < len(plan.frequencies_hz)
        if not solvable or not plan.estimates_line(sweeps.frequency_hz).any():
            self._pieces.append(_Piece(plan, sweeps, rows, solvable=solvable))
            return
        for own in frequency_rows(sweeps.frequency_hz).values():
            piece = _Piece(plan, sweeps.take(own), rows[own])
            try:
                self._pieces.append(replace(piece, line=solver.estimate_line(plan, piece.sweeps)))
            except InputError as error:
                self._causes.append(str(error))
                self._pieces.append(replace(piece, solvable=False))

    def _find_sense(self) -> None:
        """One detector took the whole file, so every sweep has a say."""
        votes = [
            solver.sense_evidence(p.plan, p.sweeps, p.line) for p in self._pieces if p.solvable
        ]
        evidence = np.nan_to_num(np.concatenate(votes))
        self.sense, self.sense_found = "paper" if evidence.mean() > -_TIE else "phasor", True
        if 0 < np.abs(evidence).max() < _UNCLEAR:
            self.warnings.append(
                f"|Γ| is too near 1 to show the I/Q sense; taken as {self.sense}: state it"
            )
        for piece in self._pieces:
            piece.plan.sense = self.sense

    def _solve(self) -> None:
        solutions, propagations = [], []
        checks = _MAX_CHECKS
        for piece in self._pieces:
            propagation = piece.plan.propagation(piece.sweeps.frequency_hz)
            if piece.line:
                propagation[:] = piece.line.propagation
            if not piece.solvable:
                solution = solver.unsolved(piece.sweeps, piece.plan.geometry.detector)
                if calibration := piece.plan.calibration:
                    corrected = calibration.locate(piece.sweeps.frequency_hz)[2]
                    solution.results.flags[~corrected] |= Flag.OUT_OF_BAND.value
            else:
                solution = solver.solve_with(piece.plan, piece.sweeps, piece.line)
                if piece.plan.tracking:
                    propagation = piece.plan.tracking.propagation_at(solution.results.frequency_hz)
                if (
                    checks
                    and piece.plan.geometry.dense
                    and not (piece.line and piece.line.variance[1])
                ):
                    checks -= self._check_wavelength(piece, solution.results, propagation)
                self._name_probes(piece, solution.results)
            solutions.append(solution)
            propagations.append(propagation)
        order = np.argsort(np.concatenate([piece.rows for piece in self._pieces]))
        self.solution: Solution = solver.joined(solutions, order)
        nominal_hz = np.concatenate([piece.sweeps.frequency_hz for piece in self._pieces])
        self.nominal_hz = nominal_hz[order]
        """Each sweep's frequency as it was stated. A tracked result has the one that was found."""
        self.propagation: Complexes = np.concatenate(propagations)[order]

    def _name_probes(self, piece: _Piece, results: Results) -> None:
        counts = np.bincount(results.suspect_probe)
        for index in np.flatnonzero(counts[1:]).tolist():
            scans = (
                f"{counts[index + 1]} of {len(results)} scans" if len(results) > 1 else "the scan"
            )
            self.warnings.append(
                f"probe {index + 1}, at {piece.plan.setup.positions_m[index] * 1e3:.7g} mm, "
                f"disagrees with the others in {scans}: it may be dead or loose"
            )

    def _check_wavelength(self, piece: _Piece, results: Results, propagation: Complexes) -> bool:
        """Where the fit is worst, ask the scans for their own wavelength. Whether it asked."""
        residual = np.nan_to_num(results.residual, nan=1) * np.isfinite(propagation)
        worst = int(residual.argmax())
        if residual[worst] < DRIFT:
            return False
        same = propagation == propagation[worst]
        if warning := contradiction(
            piece.plan.geometry, piece.sweeps.take(same), propagation[worst]
        ):
            self.warnings.append(warning)
            results.flags[same] |= Flag.WAVELENGTH_MISMATCH.value
        return True


def _extremes_hint(loaded: Loaded) -> str:
    readings = loaded.scans.groups[0].values[0]
    if loaded.scans.detector == "iq" or not alternate(readings):
        return ""
    return "; if these are the maxima and minima, state --extremes"
