"""The verdict of each result. Nothing else holds a result against its limits."""

import numpy as np

from ...core.arrays import Bools, Ints, fast_all, fast_any
from ...core.model.flags import FAULTS, Verdict
from ...core.model.limits import Limits
from ...core.model.regions import Regions, Rows
from ...core.model.results import Results, coverage_factor
from .ellipse import Ellipses

PASSIVE = 1.05
"""No passive load reads higher than this, even on a bench that is not calibrated."""

_NONE, _PASS, _FAIL, _MARGINAL, _INVALID = map(np.uint8, Verdict)


@np.errstate(all="ignore")
def judge(results: Results, limits: Limits | None) -> Ints:
    """The Verdict of each result, shape (sweeps,).

    It passes if its 95 % ellipse lies within every limit, and fails if that lies wholly beyond
    one. A result with an unknown covariance can fail, but not pass.
    """
    faulty = (results.flags & FAULTS).astype(bool) | ~np.isfinite(results.gamma)
    if limits is None or not (regions := limits.regions):
        return np.where(faulty, _INVALID, _NONE)
    rows = regions.rows(results.frequency_hz)
    margin = regions.margin(results.gamma, rows)
    # A circle that holds the ellipse settles all but the results close to a limit.
    reach = coverage_factor(results.dof) * np.sqrt(results.cov[:, 0] + results.cov[:, 2])
    verdict = np.where(margin >= 0, _PASS, _FAIL)
    if not fast_all(clear := np.abs(margin) > reach):
        verdict[~clear & (margin >= 0) & ~np.isfinite(reach)] = _MARGINAL
        verdict[np.isnan(margin)] = _NONE
        if len(close := np.flatnonzero((np.abs(margin) <= reach) & np.isfinite(reach))):
            verdict[close] = _exactly(results.take(close), regions)
    if fast_any(active := np.abs(results.gamma) - reach > PASSIVE):
        # Limits with no ceiling, such as a phase window, would pass a wrong I/Q sense.
        faulty |= active & (verdict == _PASS) & (regions.ceiling[rows] <= 1)
    if limits.mask:
        faulty |= np.isnan(results.frequency_hz)
    verdict[faulty] = _INVALID
    return verdict


def _exactly(results: Results, regions: Regions) -> Ints:
    ellipses = Ellipses.of(results.gamma, results.cov, coverage_factor(results.dof))
    rows = regions.rows(results.frequency_hz)
    beyond, straddles = np.zeros((2, len(results)), bool)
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
