"""What the standards read, as channels, and a first solution from it without iteration."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ..correction.error_terms import plane_inverse


@dataclass(frozen=True)
class DetectorModel:
    """The linear maps by which the detectors' faults reach the channels."""

    reduce: Complexes
    """Positions to channels, shape (channels, positions)."""
    expand: Complexes
    """Channels to positions, shape (positions, channels)."""
    wiring: Floats
    """Which detector reads each position, shape (positions, detectors)."""

    @property
    def leak(self) -> Complexes:
        """Each detector's offset in the channels, shape (channels, detectors)."""
        return self.reduce @ self.wiring

    def image(self, field: Complexes) -> Complexes:
        """The same for its imbalance, (…, positions) -> (…, channels, detectors)."""
        return self.reduce @ (field.conj()[..., None] * self.wiring)


@dataclass(frozen=True)
class Readings:
    """Every scan of every standard, at frequencies that are solved together."""

    channels: Complexes
    """Shape (frequencies, scans, channels)."""
    standard: Ints
    """Which standard each scan is of, shape (scans,)."""
    defined: Complexes
    """Each standard's Γ, shape (frequencies, standards), as is `uncertainty`."""
    uncertainty: Floats
    gain: Floats
    """The noise of a scan's channels over that of one reading, shape (frequencies, scans)."""
    noise: Floats | None = None
    """Of one reading, shape (frequencies, scans); None if only the residual can tell."""
    dof: float | Floats = 0.0
    """Behind `noise`, at all frequencies or at each."""
    detector_model: DetectorModel | None = None
    """None without an I/Q detector to correct."""
    image: Complexes | None = None
    """`detector_model.image` of each scan, shape (frequencies, scans, channels, detectors)."""
    pools_noise: bool = True
    """Whether neighbouring frequencies show their noise together."""

    def at(self, rows: Ints) -> "Readings":
        """Some of the frequencies."""
        if len(rows) == len(self.channels):
            return self
        names = ("channels", "defined", "uncertainty", "gain", "noise", "dof", "image")
        columns = {name: getattr(self, name) for name in names}
        return replace(self, **{name: v[rows] for name, v in columns.items() if np.ndim(v)})

    @cached_property
    def directions(self) -> Complexes:
        """Each standard's channels, whatever the drive: (frequencies, standards, channels).

        Its scans differ by a complex factor alone, so their first singular vector stands for all.
        """
        if len(self.standard) == self.defined.shape[1]:
            size = np.linalg.norm(self.channels, axis=-1, keepdims=True)
            directions: Complexes = self.channels / size
            return directions
        scans = (self.channels[:, self.standard == s] for s in range(self.defined.shape[1]))
        return np.stack([np.linalg.svd(y, full_matrices=False)[2][:, 0] for y in scans], axis=1)


def first_solution(
    directions: Complexes, defined: Complexes
) -> tuple[Complexes, Complexes, Floats]:
    """p and q by linear least squares, and how far each standard then is from its definition.

    The standards span a plane. In it each gives x₀·(p₁ + Γq₁) = x₁·(p₀ + Γq₀).

    Here x are a standard's two coordinates in that plane, which the first two singular vectors
    span. The equation says that x is parallel to p + Γ·q, and is linear in (p₀, p₁, q₀, q₁). The
    solution of unit length is the last singular vector of those equations.
    """
    plane = np.linalg.svd(directions, full_matrices=False)[2][:, :2]
    x = directions @ plane.conj().mT
    rows = np.stack([-x[..., 1], x[..., 0], -x[..., 1] * defined, x[..., 0] * defined], axis=-1)
    null = np.linalg.svd(rows)[2][:, -1].conj().reshape(-1, 2, 2)
    p, q = (null @ plane).swapaxes(0, 1)
    return p, q, np.abs(corrected(p, q, directions)[0] - defined)


def corrected(p: Complexes, q: Complexes, channels: Complexes) -> tuple[Complexes, Complexes]:
    """Γ and the drive, (frequencies, scans, channels) -> (frequencies, scans) each."""
    coordinates = channels @ plane_inverse(p, q).mT
    return coordinates[..., 1] / coordinates[..., 0], coordinates[..., 0]
