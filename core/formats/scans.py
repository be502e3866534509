"""Scans as read from a table."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Ints
from ..model.setup import Detector
from ..units import SAME_POSITION_M


@dataclass(frozen=True)
class ScanGroup:
    """The sweeps of a table that share one set of positions."""

    positions_m: Floats
    """Ascending, shape (positions,). A position may repeat."""
    values: Array
    """Complex I + jQ, or the real reading of an amplitude detector; shape (sweeps, positions)."""
    frequency_hz: Floats
    """Shape (sweeps,). NaN where the table does not say."""
    order: Ints
    """Each sweep's place among all the sweeps of the file, shape (sweeps,)."""
    lines: Ints | None = None
    """The file's line of each value."""


def places_among(some_m: Floats, all_m: Floats) -> Ints | None:
    """The place of each of some ascending positions among all. None if they are no part of them."""
    # The second reading at a position takes the second place there.
    again = np.arange(len(some_m)) - np.searchsorted(some_m, some_m)
    places = np.searchsorted(all_m, some_m - SAME_POSITION_M) + again
    if places.max() >= len(all_m) or np.abs(all_m[places] - some_m).max() > SAME_POSITION_M:
        return None
    return places


def coupler_group(incident: Array, reflected: Array, frequency_hz: Floats) -> ScanGroup:
    """A coupler's sweeps, from arrays of shape (sweeps,). Its channels lie at no position."""
    values = np.stack([incident, reflected], axis=1).astype(complex)
    return ScanGroup(np.zeros(2), values, frequency_hz, np.arange(len(values)))


@dataclass(frozen=True)
class Scans:
    """Every sweep of one table."""

    name: str
    """The file, for messages."""
    detector: Detector
    groups: tuple[ScanGroup, ...]
    labels: tuple[str, ...] | None = None
    """Each sweep's name, in the file's order."""
    warnings: tuple[str, ...] = ()
    laws: tuple[Detector, ...] = ("linear", "square", "db")
    """The detector laws that the table's header allows."""
    misread: bool = False
    """Whether the readings contradict `detector`. The last warning then says how."""

    @property
    def advice(self) -> str:
        """What to add to a refusal of these scans, if a wrong detector law may be its cause."""
        return f"; {self.warnings[-1]}" if self.misread else ""

    def __len__(self) -> int:
        return sum(len(group.order) for group in self.groups)
