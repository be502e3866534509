"""Fixed probes as channels, and what their positions say about the sense and the standards."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.errors import InputError
from ..maths.geometry import MAX_NOISE_GAIN, Geometry
from .checks import CONTRADICTION, swapped
from .levels import Level
from .readings import DetectorModel, Readings, first_solution


def probe_readings(
    scans: Sequence[Complexes],
    sense: str,
    defined: Complexes,
    uncertainty: Floats,
    noise: Floats | None,
    dof: Floats,
) -> Readings:
    """From each standard's I + jQ, shape (frequencies, scans, probes).

    `defined`, `uncertainty` and `noise` have shape (frequencies, standards).
    """
    iq = np.concatenate(scans, axis=1)
    standard = np.repeat(np.arange(len(scans)), [own.shape[1] for own in scans])
    field, identity = iq.conj() if sense == "paper" else iq, np.eye(iq.shape[2])
    return Readings(
        channels=field,
        standard=standard,
        defined=defined,
        uncertainty=uncertainty,
        gain=np.ones(field.shape[:2]),
        noise=None if noise is None else noise[:, standard],
        dof=dof,
        detector_model=DetectorModel(identity + 0j, identity + 0j, identity),
        image=field.conj()[..., None] * identity,
        pools_noise=False,
    )


def likeness(
    directions: Complexes, defined: Complexes, round_trip: Complexes
) -> tuple[float, complex]:
    """How well q/p follows e^{−2γl} along the probes, up to one, and with what factor.

    A probe's own gain and phase cancel in q/p. `round_trip` is e^{2γl}, (frequencies, probes).

    On an ideal line, r = (q/p)·e^{2γl} is the same at every probe. The factor is mean(r), and the
    score is |mean(r)|/√mean|r|², which is one only if all the r are equal.
    """
    p, q, _ = first_solution(directions, defined)
    ratio = q / p * round_trip
    factor = ratio.mean(axis=1)
    score = np.abs(factor) / np.sqrt(np.mean(np.abs(ratio) ** 2, axis=1))
    return float(np.nan_to_num(score).mean()), complex(factor.mean())


def find_sense(phasor: Complexes, defined: Complexes, round_trip: Complexes) -> str:
    """From the standards' directions as the detector gave them, or InputError.

    In the wrong sense q/p does not follow the line (`likeness`). If that does not decide, the sense
    is the one in which the standards can be corrected onto their definitions.
    """
    senses = {"paper": phasor.conj(), "phasor": phasor}
    gaps = {name: 1 - likeness(seen, defined, round_trip)[0] for name, seen in senses.items()}
    best, other = sorted(gaps, key=gaps.__getitem__)
    if gaps[best] < 0.1 and gaps[other] > 5 * gaps[best] + 0.01:
        return best
    misses = {n: np.median(first_solution(seen, defined)[2].max(1)) for n, seen in senses.items()}
    best, other = sorted(misses, key=misses.__getitem__)
    if misses[other] > CONTRADICTION > 2 * misses[best]:
        return best
    raise InputError(
        "these probes and standards cannot show the I/Q sense: check the frequency and the "
        "positions, or state the sense (paper or phasor)"
    )


def check_order(
    phasor: Complexes, defined: Complexes, round_trip: Complexes, names: Sequence[str]
) -> None:
    """Refuse standards whose readings suit the probes' positions only with two exchanged."""
    senses = (phasor.conj(), phasor)
    if phasor.shape[2] < 3 or max(likeness(s, defined, round_trip)[0] for s in senses) > 0.9:
        return
    mends = []
    for first, second in combinations(range(len(names)), 2):
        for seen in senses:
            score, factor = likeness(
                seen, defined[:, swapped(len(names), first, second)], round_trip
            )
            if score > 0.99 and 0.7 < abs(factor) < 1.1:
                mends.append((abs(factor - 1), f"{names[first]!r} and {names[second]!r}"))
    if mends:
        raise InputError(
            f"the readings do not suit the probes' positions: {min(mends)[1]} look swapped"
        )


def check_separate(
    level: Level, geometry: Geometry, propagation: Complexes, where: Callable[[int], str]
) -> None:
    """Refuse probes that barely tell loads apart, and standards that do not lie in one plane.

    `where` gives the end of a message about one row.
    """
    p, q = level.terms.p, level.terms.q
    # The correlation of p and q raises the noise of Γ by 1/√(1 − overlap²).
    overlap = np.abs(np.vecdot(p, q)) / (np.linalg.norm(p, axis=1) * np.linalg.norm(q, axis=1))
    for row in np.flatnonzero(~(1 - overlap**2 > MAX_NOISE_GAIN**-2)).tolist():
        cause = "the probes all see nearly the same thing"
        if np.isfinite(propagation[row]) and not geometry.solvable(propagation[[row]])[0]:
            cause = geometry.obstacle(complex(propagation[row]))
        raise InputError(cause + where(row))
    scatter = level.residual.max(axis=1)
    for row in np.flatnonzero(~(scatter < CONTRADICTION)).tolist():
        raise InputError(
            f"the standards' scans scatter by {scatter[row]:.0%}{where(row)}: "
            "a standard or a probe moved while they were taken"
        )
