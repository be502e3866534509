"""Results against their limits. Nothing else holds a result against a limit.

The decision rule is that of ILAC-G8:09/2019, 4.2.3: a non-binary statement with a guard band
w = r·U. Here U is the result's 95 % ellipse, and r is `guard_band`.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints, fast_all, fast_any
from ...core.model.flags import FAULTS, Cause, Verdict
from ...core.model.limits import Limits
from ...core.model.regions import Regions, Rows
from ...core.model.results import Results, coverage_factor
from .ellipse import Ellipses

PASSIVE = 1.05
"""No passive load reads higher than this, even on a bench that is not calibrated."""

_NONE, _PASS, _FAIL, _MARGINAL, _INVALID = map(np.uint8, Verdict)


@np.errstate(all="ignore")
def judge(results: Results, limits: Limits | None, guard_band: float = 1.0) -> Ints:
    """The Verdict of each result, shape (sweeps,), before any allowance.

    It passes if its ellipse lies within every limit, and fails if that lies wholly beyond
    one. A result with an unknown covariance can fail, but not pass.
    """
    if limits is None or not limits.by_key:
        return np.where(_faulty(results), _INVALID, _NONE)
    return Comparison(results, limits, guard_band).verdict()


class Comparison:
    """Some results, held against limits that limit something. Arrays have shape (sweeps,)."""

    def __init__(self, results: Results, limits: Limits, guard_band: float) -> None:
        self._results, self._limits, self._guard_band = results, limits, guard_band
        self._regions, self._rows = limits.of_sweeps(results.frequency_hz, results.incident_w)
        self.margin = self._regions.margin(results.gamma, self._rows)
        """From Γ to the tightest limit, positive inside. NaN where no limit holds."""
        self._factor = guard_band * coverage_factor(results.dof)
        # The radius of a circle that holds the ellipse. That settles all but the results close to
        # a limit. With no guard band, the uncertainty need not be known.
        radius = self._factor * np.sqrt(results.cov[:, 0] + results.cov[:, 2])
        self._radius = radius if guard_band else np.zeros(len(results))

    def verdict(self) -> Ints:
        """The Verdict of each result."""
        verdict = self._position()
        faulty = _faulty(self._results)
        for unusable, _ in self._unusable(verdict):
            faulty |= unusable
        verdict[faulty] = _INVALID
        return verdict

    def clears_by_less_than(self, distance: Floats) -> Bools:
        """Whether the ellipse of each result comes nearer than this to a limit."""
        near: Bools = self.margin - self._radius < distance
        if fast_any(near) and self._guard_band:
            unsure = np.flatnonzero(near & (self.margin >= distance))
            if len(unsure):
                near[unsure] = _clearance(*self._subset(unsure)) < distance[unsure]
        return near

    def causes(self) -> Ints:
        """The Cause bits of what keeps each result from passing, other than its fault flags."""
        cause = np.zeros(len(self.margin), np.uint32)
        position, known = self._position(), np.isfinite(self._radius)
        for key, one in self._limits.by_key.items():
            own = position
            if len(self._limits.by_key) > 1:
                own = Comparison(self._results, one, self._guard_band)._position()
            cause[(own == _FAIL) | (known & (own == _MARGINAL))] |= Cause[key.upper()].value
        cause[~known & (position == _MARGINAL)] |= Cause.UNCERTAINTY.value
        for unusable, why in self._unusable(position):
            cause[unusable] |= why.value
        # The Γ of a faulty sweep says nothing about the load.
        cause[_faulty(self._results)] = 0
        return cause

    def _position(self) -> Ints:
        """Where each ellipse lies: PASS, FAIL, MARGINAL, or NONE where no limit holds."""
        margin, radius = self.margin, self._radius
        verdict = np.where(margin >= 0, _PASS, _FAIL)
        if not fast_all(clear := np.abs(margin) > radius):
            verdict[~clear & (margin >= 0) & ~np.isfinite(radius)] = _MARGINAL
            verdict[np.isnan(margin)] = _NONE
            close = np.flatnonzero((np.abs(margin) <= radius) & np.isfinite(radius))
            if len(close) and self._guard_band:
                verdict[close] = _exactly(*self._subset(close))
        return verdict

    def _unusable(self, position: Ints) -> list[tuple[Bools, Cause]]:
        """Sound results that the limits cannot judge, and why."""
        results, found = self._results, []
        if fast_any(active := np.abs(results.gamma) - self._radius > PASSIVE):
            # Limits with no ceiling, such as a phase window, would pass a wrong I/Q sense.
            active &= (position == _PASS) & (self._regions.ceiling[self._rows] <= 1)
            found.append((active, Cause.OVER_UNITY))
        if self._limits.mask:
            found.append((np.isnan(results.frequency_hz), Cause.MASK))
        if self._limits.reflected_w_max:
            found.append((np.isnan(results.incident_w), Cause.REFLECTED_W_MAX))
        return found

    def _subset(self, index: Ints) -> tuple[Ellipses, Regions, Rows]:
        results = self._results
        ellipses = Ellipses.of(results.gamma[index], results.cov[index], self._factor[index])
        rows = self._rows if isinstance(self._rows, int) else self._rows[index]
        return ellipses, self._regions, rows


def _faulty(results: Results) -> Bools:
    faulty: Bools = (results.flags & FAULTS).astype(bool) | ~np.isfinite(results.gamma)
    return faulty


def _exactly(ellipses: Ellipses, regions: Regions, rows: Rows) -> Ints:
    beyond, straddles = np.zeros((2, len(ellipses.centre)), bool)
    for outside, touches in _contacts(ellipses, regions, rows):
        beyond |= outside & ~touches
        straddles |= touches
    return np.where(beyond, _FAIL, np.where(straddles, _MARGINAL, _PASS))


def _contacts(ellipses: Ellipses, regions: Regions, rows: Rows) -> list[tuple[Bools, Bools]]:
    """For each limit: whether the centre is beyond it, and whether the ellipse touches it."""
    contacts = []
    for disc in regions.discs:
        centre, radius = disc.centre[rows], disc.radius[rows]
        nearest, farthest = (ellipses.distance(centre, farthest=f) for f in (False, True))
        touches = (nearest <= radius) & (radius < farthest)
        contacts.append((disc.margin(ellipses.centre, rows) < 0, touches))
    for window in regions.windows:
        middle, turn = window.middle[rows], np.exp(1j * window.half_rad[rows])
        touches = ellipses.meets_ray(middle * turn) | ellipses.meets_ray(middle / turn)
        contacts.append((window.margin(ellipses.centre, rows) < 0, touches))
    return contacts


def _clearance(ellipses: Ellipses, regions: Regions, rows: Rows) -> Floats:
    """From each ellipse to the nearest limit, for those that lie within all limits."""
    least = np.full(len(ellipses.centre), np.inf)
    for disc in regions.discs:
        inside = disc.radius[rows] - ellipses.distance(disc.centre[rows], farthest=disc.keeps_in)
        least = np.fmin(least, inside if disc.keeps_in else -inside)
    for window in regions.windows:
        middle, turn = window.middle[rows], np.exp(1j * window.half_rad[rows])
        for edge in (middle * turn, middle / turn):
            least = np.fmin(least, ellipses.distance_to_ray(edge))
    return least
