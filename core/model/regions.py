"""Limits as shapes in the plane of Γ, and how far inside them a value lies."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Complexes, Floats, Ints

Rows = Ints | int
"""The region of each sweep, or the one region of them all."""


@dataclass(frozen=True)
class Region:
    """What passes at one frequency: Γ lies within all of these."""

    magnitude_min: float | None = None
    magnitude_max: float | None = None
    phase_windows_deg: list[tuple[float, float]] = field(default_factory=list)
    """From and to, counter-clockwise."""
    circles: list[tuple[complex, float]] = field(default_factory=list)
    """Centre and radius."""

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __and__(self, other: "Region") -> "Region":
        return Region(
            max(filter(None, (self.magnitude_min, other.magnitude_min)), default=None),
            min(filter(None, (self.magnitude_max, other.magnitude_max)), default=None),
            list(dict.fromkeys(self.phase_windows_deg + other.phase_windows_deg)),
            list(dict.fromkeys(self.circles + other.circles)),
        )


@dataclass(frozen=True)
class Disc:
    """A circular limit in each region, shape (regions,). NaN where the region has none."""

    centre: Complexes
    radius: Floats
    keeps_in: bool

    def margin(self, gamma: Complexes, rows: Rows) -> Floats:
        """The distance to the circle, positive on the side that passes."""
        inside: Floats = self.radius[rows] - np.abs(gamma - self.centre[rows])
        return inside if self.keeps_in else -inside


@dataclass(frozen=True)
class Window:
    """A phase window in each region, shape (regions,). NaN where the region has none."""

    middle: Complexes
    """Of modulus one."""
    half_rad: Floats

    def offset_rad(self, gamma: Complexes, rows: Rows) -> Floats:
        """The phase from the middle of the window, so that ±180° is no special place."""
        turned = gamma * self.middle[rows].conjugate()
        offset: Floats = np.arctan2(turned.imag, turned.real)
        return offset

    def margin(self, gamma: Complexes, rows: Rows) -> Floats:
        """The distance to the nearer edge, positive inside."""
        angle_rad = self.half_rad[rows] - np.abs(self.offset_rad(gamma, rows))
        square_on = np.maximum(np.minimum(angle_rad, np.pi / 2), -np.pi / 2)
        distance: Floats = np.abs(gamma) * np.sin(square_on)
        return distance


class Regions:
    """The regions below, between and above some frequencies, as one column for each limit."""

    def __init__(self, edges_hz: Floats, regions: Sequence[Region]) -> None:
        self.edges_hz = edges_hz
        floors = [[(0j, r.magnitude_min)] if r.magnitude_min else [] for r in regions]
        ceilings = [[(0j, r.magnitude_max)] if r.magnitude_max else [] for r in regions]
        circles = [region.circles for region in regions]
        self.discs = [
            Disc(centre, radius.real, keeps_in)
            for pairs, keeps_in in ((floors, False), (ceilings, True), (circles, True))
            for centre, radius in _columns(pairs)
        ]
        arcs = [[_arc(*window) for window in region.phase_windows_deg] for region in regions]
        self.windows = [Window(middle, half.real) for middle, half in _columns(arcs)]
        self.ceiling = np.array([region.magnitude_max or 0.0 for region in regions])
        """The largest |Γ| that each region states, or zero."""

    def __bool__(self) -> bool:
        return bool(self.discs or self.windows)

    def rows(self, frequency_hz: Floats) -> Rows:
        """The region of each frequency."""
        return self.edges_hz.searchsorted(frequency_hz, "right") if len(self.edges_hz) else 0

    def with_ceilings(self, rows: Rows, magnitude_max: Floats) -> "Regions":
        """One region for each sweep: that of `rows`, and a ceiling on |Γ| of the sweep's own."""
        index, each = np.broadcast_to(rows, len(magnitude_max)), copy(self)
        each.discs = [Disc(d.centre[index], d.radius[index], d.keeps_in) for d in self.discs]
        each.discs.append(Disc(np.zeros(len(index), complex), magnitude_max, keeps_in=True))
        each.windows = [Window(w.middle[index], w.half_rad[index]) for w in self.windows]
        each.ceiling = self.ceiling[index]
        return each

    def margin(self, gamma: Complexes, rows: Rows) -> Floats:
        """How far each Γ lies inside its tightest limit, (sweeps,). NaN where none holds."""
        limits: list[Disc | Window] = [*self.discs, *self.windows]
        if not limits:
            return np.full(len(gamma), np.nan)
        least = limits[0].margin(gamma, rows)
        for limit in limits[1:]:
            least = np.fmin(least, limit.margin(gamma, rows))
        return least

    def sides(self, gamma: Complexes, rows: Rows) -> Floats:
        """The margin to each one-sided limit, in |Γ| or in radians; shape (sides, sweeps)."""
        sides = [disc.margin(gamma, rows) for disc in self.discs]
        for window in self.windows:
            offset_rad = window.offset_rad(gamma, rows)
            sides += [window.half_rad[rows] + offset_rad, window.half_rad[rows] - offset_rad]
        return np.array(sides)


def _arc(from_deg: float, to_deg: float) -> tuple[complex, float]:
    half_rad = np.radians((to_deg - from_deg) % 360) / 2
    return np.exp(1j * (np.radians(from_deg) + half_rad)), half_rad


def _columns(pairs: Sequence[Sequence[tuple[complex, float]]]) -> Array:
    """Each region's pairs side by side, padded with NaN; shape (most pairs, 2, regions)."""
    table = np.full((max(map(len, pairs)), 2, len(pairs)), np.nan, complex)
    for region, own in enumerate(pairs):
        table[: len(own), :, region] = np.reshape(own, (-1, 2))
    return table
