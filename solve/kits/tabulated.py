"""A standard defined by a file of Γ against frequency."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.errors import InputError
from ...core.formats.traces import read_trace
from ...core.formats.traces.trace import OnePortData, renormalised
from ...core.model.line import Line
from ...core.units import format_frequency
from ..maths.grids import locate
from .definition import need_frequency, renormalise

_NEAR_MATCH = 0.1
_DISPERSION = 0.05
"""A port impedance that varies by more than this share is a waveguide's."""


@dataclass(frozen=True)
class Tabulated:
    """A standard's model from a file: Γ at the file's frequencies, and between them."""

    path: Path
    data: OnePortData
    states_impedance: bool = True
    """If not, Γ is against whatever impedance the measurement has."""
    port_ohm: Complexes | None = None
    """At each frequency, if it is complex or varies."""

    @classmethod
    def read(cls, path: Path) -> "Tabulated":
        """Read the file, or raise InputError."""
        trace = read_trace(path)
        if trace.impedance_ohm is not None:
            return cls(path, trace.one_port(), trace.states_impedance)
        usual = np.full_like(trace.port_ohm, trace.port_ohm.real.mean())
        return cls(path, replace(trace, port_ohm=usual).one_port(), True, trace.port_ohm)

    def gamma(self, frequency_hz: Floats, line: Line, impedance_ohm: float) -> Complexes:
        """Shape (frequencies,) -> (frequencies,). Outside the file's band is refused."""
        need_frequency(frequency_hz)
        low, high = self.data.frequency_hz[[0, -1]]
        within = frequency_hz.clip(low, high)
        if (outside := ~locate(self.data.frequency_hz, frequency_hz)[2]).any():
            band = " to ".join(format_frequency(edge) for edge in sorted({low, high}))
            asked = format_frequency(frequency_hz[outside.argmax()])
            raise InputError(f"{asked} is outside {self.path.name}, which covers {band}")
        gamma = self._between(within)
        # In a waveguide, every Γ is against the guide's own impedance.
        if not self.states_impedance or (self.port_ohm is not None and line.waveguide):
            return gamma
        if self.port_ohm is None:
            return renormalise(gamma, self.data.impedance_ohm, impedance_ohm)
        if np.ptp(np.abs(self.port_ohm)) > _DISPERSION * self.data.impedance_ohm:
            raise InputError(
                f"the port impedance of {self.path.name} varies as a waveguide's does: state "
                "--waveguide, or renormalise it with measure --impedance 50 --touchstone FILE"
            )
        port_ohm = np.interp(within, self.data.frequency_hz, self.port_ohm)
        return renormalised(gamma, np.asarray(port_ohm, complex), impedance_ohm)

    def _between(self, frequency_hz: Floats) -> Complexes:
        """In modulus and phase: a chord would cut the circle that an offset standard follows.

        Near a match the phase may jump, and there the chord is right.
        """
        known_hz, known, _ = self.data
        place = np.interp(frequency_hz, known_hz, np.arange(len(known)))
        nearest, exact, _ = locate(known_hz, frequency_hz)
        place = np.where(exact, nearest, place)
        left, right, share = known[place.astype(int)], known[np.ceil(place).astype(int)], place % 1
        turn_rad = np.angle(right * left.conj())
        small = np.maximum(np.abs(left), np.abs(right)) < _NEAR_MATCH
        if (coarse := (np.abs(turn_rad) > np.pi / 2) & ~small).any():
            raise InputError(
                f"{self.path.name} is too coarse at {format_frequency(frequency_hz[coarse][0])}: "
                "its phase turns by more than 90° between two points"
            )
        modulus = np.abs(left) + share * (np.abs(right) - np.abs(left))
        arc = modulus * np.exp(1j * (np.angle(left) + share * turn_rad))
        return np.asarray(np.where(exact | small, left + share * (right - left), arc))

    def describe(self) -> dict[str, Any]:
        """Plain JSON. The hash is of the values, so it tells when a file has been replaced."""
        frequency_hz, gamma, impedance_ohm = self.data
        return {
            "type": "touchstone",
            "file": self.path.name,
            "band_hz": frequency_hz[[0, -1]].tolist(),
            "impedance_ohm": impedance_ohm,
            "sha256": hashlib.sha256(frequency_hz.tobytes() + gamma.tobytes()).hexdigest(),
        }
