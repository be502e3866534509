"""Standards that a diode multiport cannot have read so, and what to tell of too few."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.errors import InputError
from ..maths.noise import CERTAIN
from .checks import swapped
from .diode_adjustment import DiodeAdjustment, DiodeReadings, adjust_diodes, ideal_terms
from .diode_choice import Weighed, standards_needed

GOOD_SET = "short, open, load, offset shorts near 1@90 and 1@-90, and two mismatches near 0.5"
_POOR_GAIN = 15.0
_MAX_MISFIT = {"each": 0.02, "shared": 0.06, "none": 0.1}
"""Of a standard's readings, relative to their size. A law that is not fitted leaves more."""
_MAX_TURN_RAD = 0.6
"""How far a diode's w may be turned from where its position puts it, against the others."""
_MAX_SEARCHED = 10


def shortfall(diodes: int, given: str) -> str:
    """For a calibration that is no multiport: what it would take."""
    least, with_law = (standards_needed(diodes, with_law=law) for law in (False, True))
    return (
        f"the diodes' unequal gains and laws: {diodes} diodes need {least} standards for their "
        f"gains and {with_law} for their laws too, not {given}; best are {GOOD_SET}"
    )


def advice(diodes: int, standards: int, corrects: frozenset[str], gain: float) -> list[str]:
    """What a multiport leaves uncorrected, each with its remedy."""
    left = []
    if "law" not in corrects:
        needed = standards_needed(diodes, with_law=True)
        what = "how the diodes' laws differ" if "shared law" in corrects else "the diodes' laws"
        more = f"{needed} standards or more" if standards < needed else "better spread standards"
        left.append(f"{what}: {diodes} diodes need {more}; best are {GOOD_SET}")
    if "depth" not in corrects:
        left.append("the scale of |Γ|, but roughly: add a mismatch with |Γ| from 0.2 to 0.8")
    if gain > _POOR_GAIN:
        left.append(
            f"the standards' errors, which their placing magnifies {gain:.0f} times: "
            "add one at a phase that the others lack"
        )
    return left


def check_fits(
    readings: DiodeReadings, found: Weighed, round_trip: Complexes, names: Sequence[str], where: str
) -> None:
    """Refuse standards that no diodes at these positions read so, naming the likely mistake."""
    solved = found.solved
    misfit = _misfit(readings, solved) * (not found.z_score < CERTAIN)
    if misfit < _MAX_MISFIT[solved.bends] and is_plausible(solved):
        return
    means = DiodeReadings(
        readings.means(readings.x),
        np.full((len(names), len(round_trip)), 1e-3),
        np.arange(len(names)),
        readings.defined,
        0 * readings.uncertainty,
    )

    def left(trial: DiodeReadings) -> float:
        """The misfit that remains with a mistake put right."""
        start = ideal_terms(trial, round_trip)
        again = adjust_diodes(trial, solved.law, solved.bends, start, start, steps=25)
        return _misfit(trial, again) if is_plausible(again) else np.inf

    trials = {
        "every phase has the wrong sign: check the direction": replace(
            means, defined=means.defined.conj()
        )
    }
    for first, second in combinations(range(len(names)), 2) if len(names) <= _MAX_SEARCHED else ():
        defined = means.defined[swapped(len(names), first, second)]
        trials[f"{names[first]!r} and {names[second]!r} look swapped"] = replace(
            means, defined=defined
        )
    mended = _MAX_MISFIT[solved.bends] / 10
    hints = [text for text, trial in trials.items() if left(trial) < mended]
    if not hints and found.spare >= len(round_trip):
        odd = sorted((left(_without(means, index)), name) for index, name in enumerate(names))
        hints = [f"{name!r} is not what it is defined to be" for own, name in odd if own < mended]
    hint = ", or ".join(hints[:2]) or (
        "check each standard, the positions, the frequency and the detector's law"
    )
    raise InputError(f"the standards do not suit diodes at these positions{where}: {hint}")


def _misfit(readings: DiodeReadings, solved: DiodeAdjustment) -> float:
    return float(np.sqrt(np.mean(readings.means(solved.relative) ** 2, axis=1)).max())


def is_plausible(solved: DiodeAdjustment) -> bool:
    """Whether the diodes are near their positions, and their readings rise with the power."""
    turn = np.exp(1j * (solved.terms - solved.centre)[:, 2])
    log_modulus: Floats = (solved.terms - solved.centre)[:, 1]
    return bool(
        np.abs(np.angle(turn / turn.mean())).max() < _MAX_TURN_RAD
        and np.ptp(log_modulus) < _MAX_TURN_RAD
        and np.abs(solved.terms[:, 3] - 0.3).max() < 1.2
    )


def _without(means: DiodeReadings, index: int) -> DiodeReadings:
    kept = means.standard != index
    return DiodeReadings(
        means.x[kept],
        means.sigma[kept],
        means.standard[:-1],
        means.defined[kept],
        means.uncertainty[kept],
    )
