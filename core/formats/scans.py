"""Scans as read from a table."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Ints
from ..model.setup import Detector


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
    """The `scan` column's value for each sweep, in the file's order."""

    def __len__(self) -> int:
        return sum(len(group.order) for group in self.groups)
