"""Standards that coincide, were swapped, or are not what they are said to be."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.errors import InputError
from ...core.units import format_frequency
from ..kits import Definition
from ..maths.noise import CERTAIN
from .levels import Level
from .readings import Readings, first_solution

APART = 0.02
"""Definitions closer than this count as one."""
CONTRADICTION = 0.1
"""A standard that misses its definition by this much, at most frequencies, is not that standard."""
DOUBT = 0.005
LARGE_IMBALANCE = 0.03
_SAMPLE = 101


def sample(count: int) -> Ints:
    """Rows spread over a band, enough for a mean or a median of all of them."""
    return np.linspace(0, count - 1, min(count, _SAMPLE)).round().astype(int)


def at(frequency_hz: Floats, row: int = 0) -> str:
    """The end of a message about one frequency."""
    return "" if np.isnan(frequency_hz[row]) else f" at {format_frequency(frequency_hz[row])}"


def check_distinct(readings: Readings, names: Sequence[str], frequency_hz: Floats) -> None:
    """Refuse standards that are defined alike, or that read alike though they are not."""
    defined, directions = readings.defined, readings.directions
    apart = np.abs(defined[:, :, None] - defined[:, None])
    repeats = np.tril(apart < APART, -1)
    if (few := (~repeats.any(axis=2)).sum(axis=1) < 3).any():
        second, first = np.argwhere(repeats[few.argmax()])[0]
        raise InputError(
            f"the standards {names[first]!r} and {names[second]!r} coincide"
            f"{at(frequency_hz, int(few.argmax()))}: three must differ in Γ"
        )
    # `seen` is the sine of the angle between two standards' unit vectors of channels.
    overlap = directions @ directions.conj().mT
    seen = np.linalg.norm(
        directions[:, :, None] - overlap[..., None] * directions[:, None], axis=-1
    )
    scale = seen.max(axis=(1, 2), keepdims=True) / apart.max(axis=(1, 2), keepdims=True)
    floor = 1e-9 if readings.detector_model is None and readings.noise is None else 0.01
    alike = np.tril((apart >= APART) & ((seen < 0.03 * scale * apart) | (scale < floor)), -1)
    if alike.any():
        row, second, first = np.argwhere(alike)[0]
        raise InputError(
            f"the readings of {names[first]!r} and {names[second]!r} coincide"
            f"{at(frequency_hz, row)}: was the same load connected, or the same file given?"
        )


def check_consistent(
    directions: Complexes, defined: Complexes, names: Sequence[str], *, passive: bool
) -> None:
    """Refuse standards that no front end could have read so, naming the likely mistake.

    `passive`: the channels are two waves, whose source match must be below one.
    """
    some = sample(len(defined))
    directions, defined = directions[some], defined[some]

    def faults(
        order: Sequence[int], keep: Sequence[int] | slice = slice(None)
    ) -> tuple[float, float]:
        p, q, miss = first_solution(directions[:, keep], defined[:, order][:, keep])
        match = np.abs(q[:, 0] / p[:, 0]) if passive else np.zeros(1)
        return float(np.median(np.nan_to_num(miss, nan=9).max(axis=1))), float(np.median(match))

    given = list(range(len(names)))
    miss, match = faults(given)
    if miss <= CONTRADICTION and match < 1:
        return
    cause = (
        f"the standards contradict each other by {miss:.2f} in Γ"
        if miss > CONTRADICTION
        else f"the standards give a source match of {match:.2f}, which no passive bench has"
    )
    mends = []
    for first, second in combinations(given, 2):
        new_miss, new_match = faults(swapped(len(names), first, second))
        if new_miss < CONTRADICTION / 2 and new_match < 0.9:
            mends.append((new_match, f"{names[first]!r} and {names[second]!r} look swapped"))
    if (
        np.median(first_solution(directions, defined.conj())[2].max(axis=1))
        < CONTRADICTION / 2
        < miss
    ):
        mends.append(
            (-1.0, "every phase has the wrong sign: check the direction and the I/Q sense")
        )
    if not mends and len(names) > 4:
        for odd in given:
            new_miss, _ = faults(given, [index for index in given if index != odd])
            if new_miss < CONTRADICTION / 4:
                mends.append((new_miss, f"{names[odd]!r} is not what it is defined to be"))
    hint = ", or ".join(text for _, text in sorted(mends)[:2])
    raise InputError(f"{cause}: {hint or 'one of ' + ', '.join(names) + ' is bad or mislabelled'}")


def swapped(count: int, first: int, second: int) -> list[int]:
    """The order of `count` things with two exchanged."""
    return [{first: second, second: first}.get(index, index) for index in range(count)]


def doubts(
    level: Level, definitions: Sequence[Definition], *, detector_from_standards: bool
) -> list[str]:
    """Warnings about a calibration that stands, or InputError for one that cannot."""
    warnings, names = [], [definition.name for definition in definitions]
    typical = np.median(np.abs(level.miss), axis=0)
    unexplained = typical - 4 * np.array([definition.uncertainty for definition in definitions])
    worst = int(unexplained.argmax())
    significant = np.isnan(level.z_score) | (level.z_score > CERTAIN)
    if unexplained[worst] > DOUBT and significant.mean() >= 0.5:
        warnings.append(
            f"the standards disagree with their definitions, {names[worst]!r} most, "
            f"by {typical[worst]:.2g} in Γ"
        )
    imbalance = float(np.median(np.abs(level.terms.imbalance).max(axis=1)))
    if detector_from_standards and imbalance > LARGE_IMBALANCE:
        text = (
            f"the standards imply an I/Q imbalance of {imbalance:.2g}, more than a sound detector "
            f"has: one of {', '.join(names)} may not be what it is defined to be"
        )
        if imbalance > 4 * LARGE_IMBALANCE:
            raise InputError(f"{text}; for such a detector, add a rotation capture")
        warnings.append(text)
    return warnings
