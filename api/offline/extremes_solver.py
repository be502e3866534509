"""A table of maxima and minima through the textbook's method."""

import numpy as np

from ...core.arrays import COMPLEX_NAN, Floats
from ...core.errors import InputError
from ...core.model.flags import Flag
from ...core.model.results import Results
from ...core.model.setup import Setup
from ...core.units import SAME_FREQUENCY
from ...solve.estimators.amplitude_fit import to_reading
from ...solve.estimators.extremes import Extremes, fit_extremes
from ...solve.flagging import value_flags
from ...solve.maths.noise import covariance
from ...solve.maths.propagation import unknowns
from ...solve.sweeps import BUDGET_TERMS, Solution
from .inputs import Loaded


class ExtremesSolver:
    """What `FileSolver` is for whole scans. It raises InputError if no scan can be solved."""

    sense, sense_found = "none", False

    def __init__(self, loaded: Loaded, short: Loaded | None, setup: Setup) -> None:
        if setup.detector == "iq":
            raise InputError("--extremes is for amplitudes: I and Q are fitted as they are")
        if setup.method == "paper" or setup.track_frequency or setup.line.loss == "auto":
            raise InputError("extremes serve neither the paper's method, tracking nor loss auto")
        self._setup, self._short = setup, short
        self._sign = 1 if setup.direction == "from-load" else -1
        count = len(loaded.scans)
        self.nominal_hz = np.empty(count)
        for group, capture in zip(loaded.scans.groups, loaded.captures, strict=True):
            self.nominal_hz[group.order] = capture.sweeps.frequency_hz
        self.propagation = np.full(count, COMPLEX_NAN)
        unsolved = np.full(count, Flag.UNSOLVED)
        results = Results.blank(self.nominal_hz, np.zeros(count, np.int64), unsolved)
        self.solution = Solution(results, np.full((count, len(BUDGET_TERMS)), np.nan))
        causes = []
        for group in loaded.scans.groups:
            for row, readings in zip(group.order.tolist(), group.values, strict=True):
                try:
                    with np.errstate(all="ignore"):
                        self._solve(row, self._extremes(group.positions_m, readings))
                except InputError as error:
                    causes.append(str(error))
        if len(causes) == count:
            raise InputError(causes[0])
        self.warnings = [f"not solved: {cause}" for cause in causes[:3]]
        if (results.dof == 0).any():
            self.warnings.append(
                "one maximum and one minimum show no scatter, so the uncertainty is unknown: "
                "read more of them"
            )
        if (results.flags & Flag.WAVELENGTH_MISMATCH).any():
            self.warnings.append(
                "the extremes are not a quarter of the stated wavelength apart: check the "
                "frequency, the line and the unit of the positions"
            )
        results.dof[results.dof == 0] = np.nan

    def profile(self, index: int) -> None:
        """Extremes have no curve to draw."""

    def _extremes(self, positions_m: Floats, readings: Floats) -> Extremes:
        order = np.argsort(self._sign * positions_m)
        order = order[np.isfinite(readings[order])]
        return Extremes(self._sign * positions_m[order], readings[order])

    def _short_at(self, frequency_hz: float) -> Extremes | None:
        """The points of all the short's scans at this frequency."""
        if self._short is None:
            return None
        positions, readings = [], []
        for group, capture in zip(self._short.scans.groups, self._short.captures, strict=True):
            other = np.abs(capture.sweeps.frequency_hz / frequency_hz - 1) > SAME_FREQUENCY
            readings.append(group.values[~other].real.ravel())
            positions.append(np.tile(group.positions_m, np.count_nonzero(~other)))
        found = self._extremes(np.concatenate(positions), np.concatenate(readings))
        if not len(found.readings):
            raise InputError("the short has no minimum at this frequency")
        return found

    def _solve(self, row: int, load: Extremes) -> None:
        frequency_hz, detector = float(self.nominal_hz[row]), self._setup.detector
        alpha, beta = unknowns(self._setup.line, frequency_hz)
        fit = fit_extremes(load, self._short_at(frequency_hz), detector, alpha or 0.0, beta)
        if not np.isfinite(fit.gamma):
            raise InputError("the extremes show no signal")
        results, own = self.solution.results, slice(row, row + 1)
        variance = np.array([fit.along + fit.across])
        pseudo = np.array([(fit.along - fit.across) * np.exp(2j * np.angle(fit.gamma))])
        results.gamma[own], results.dof[own] = fit.gamma, fit.dof
        results.cov[own] = covariance(variance, pseudo)
        results.incident[own] = to_reading(np.array([fit.incident_power]), detector)
        results.flags[own] = value_flags(results.gamma[own], results.cov[own], results.dof[own])
        results.flags[own] |= np.uint32(fit.flags)
        self.solution.budget[row] = 0
        self.solution.budget[own, 0] = variance
        self.propagation[row] = complex(alpha or 0, fit.beta)
