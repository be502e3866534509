"""The standards as captured, sorted by frequency and checked for what a calibration needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.errors import InputError
from ...core.model.distributions import Distributions
from ...core.model.flags import Flag
from ...core.units import format_frequency
from ..correction.compatibility import describe_positions, same_positions
from ..kits import Definition
from ..maths.batched import join
from ..maths.grids import locate, rounding_hz

MAX_READINGS = 20_000
"""Scans of all standards at one frequency, times their channels."""


@dataclass(frozen=True)
class ScanSet:
    """Sweeps over one set of positions, in any order."""

    source: str
    """The file or the instrument, for messages."""
    positions_m: Floats
    sweeps: Distributions

    def ascending(self) -> "ScanSet":
        """With the positions in order."""
        order = np.argsort(self.positions_m, kind="stable")
        return ScanSet(self.source, self.positions_m[order], self.sweeps.reordered(order))

    def check_sound(self) -> None:
        """Refuse sweeps that are clipped, silent or not numbers."""
        sweeps = self.sweeps
        for flag, cause in ((Flag.CLIPPED, "is clipped"), (Flag.NO_SIGNAL, "has no signal")):
            if (sweeps.flags & flag).any():
                raise InputError(f"{self.source}: a sweep {cause}")
        phase_rad = 0 if sweeps.phase_rad is None else sweeps.phase_rad
        if not len(sweeps) or not np.isfinite(sweeps.amplitude + phase_rad).all():
            raise InputError(f"{self.source}: a reading is missing")
        if not 1e-30 < np.abs(sweeps.amplitude).max() < 1e30:
            raise InputError(f"{self.source}: the readings are out of range: check their unit")


@dataclass(frozen=True)
class Standard:
    """A calibration standard: its definition and its scans."""

    definition: Definition
    captures: tuple[ScanSet, ...]

    def by_frequency(self) -> dict[float, Distributions]:
        """Its sweeps at each frequency, with zero for one that is unknown."""
        sweeps = join([capture.ascending().sweeps for capture in self.captures])
        return {key: sweeps.take(rows) for key, rows in frequency_rows(sweeps.frequency_hz).items()}


@dataclass(frozen=True)
class Reconnections:
    """Sweeps of one load, connected again and again."""

    captures: tuple[ScanSet, ...]
    each_sweep: bool = True
    """Whether each sweep is of a fresh connection. If not, each capture is."""


def frequency_rows(frequency_hz: Floats) -> dict[float, Ints]:
    """The rows of each frequency, ascending, with zero for one that is unknown."""
    keys = np.nan_to_num(frequency_hz)
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=True))


def check_count(names: Sequence[str]) -> None:
    """One standard, or three or more."""
    if len(names) in (0, 2):
        given = f", not {names[0]!r} and {names[1]!r}" if names else ""
        raise InputError(f"a calibration takes a short alone, or three or more standards{given}")


def common_positions(standards: Sequence[Standard]) -> Floats:
    """The positions of every capture, ascending, or InputError."""
    first, *others = (capture for standard in standards for capture in standard.captures)
    for capture in (first, *others):
        capture.check_sound()
        if not same_positions(capture.positions_m, first.positions_m):
            raise InputError(
                f"{capture.source} has another geometry than {first.source}: "
                f"{describe_positions(capture.positions_m)}, "
                f"not {describe_positions(first.positions_m)}"
            )
    return np.sort(first.positions_m)


def common_frequencies(names: Sequence[str], frequencies_hz: Sequence[Floats]) -> Floats:
    """The frequencies of every standard, each list ascending, or InputError."""
    first = frequencies_hz[0]
    for name, own in zip(names, frequencies_hz, strict=True):
        if len(own) == len(first) and (np.abs(own - first) <= rounding_hz(first)).all():
            continue
        for has, lacks, one, other in ((name, names[0], own, first), (names[0], name, first, own)):
            for odd in one[~locate(other, one)[1]][-1:].tolist():
                raise InputError(
                    f"the standard {has!r} was read at {format_frequency(odd)}, and {lacks!r} was "
                    "not: read every standard at the same frequencies"
                )
        raise InputError(f"the standard {name!r} or {names[0]!r} was read twice at one frequency")
    return first


def circles(captures: Sequence[ScanSet], frequency_hz: float) -> dict[float, Complexes]:
    """A rotation capture's I + jQ at each position. One of a single frequency serves them all."""
    known = np.unique(np.concatenate([capture.sweeps.frequency_hz for capture in captures]))
    found: dict[float, list[Complexes]] = {}
    for capture in captures:
        same = locate(np.array([frequency_hz]), capture.sweeps.frequency_hz)[1]
        if (rows := same | (len(known) == 1)).any():
            for position_m, column in zip(
                capture.positions_m, capture.sweeps.iq[rows].T, strict=True
            ):
                found.setdefault(float(position_m), []).append(column)
    if not found:
        raise InputError(f"it has no readings at {format_frequency(frequency_hz)}")
    return {position_m: np.concatenate(found[position_m]) for position_m in sorted(found)}


def check_reflects(name: str, defined: Complexes, raw: Complexes, *, least: float = 0.3) -> None:
    """Refuse a lone standard that is too well matched to mark the reference plane."""
    if np.abs(defined).min() < 0.3:
        raise InputError(f"{name!r} alone cannot calibrate: use a short, or three standards")
    if not np.abs(raw).min() > least:
        raise InputError(
            f"the readings of {name!r} reflect only {np.abs(raw).min():.2g}: is it that standard?"
        )
