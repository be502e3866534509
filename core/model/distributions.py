"""Amplitude and phase distributions: what `process` gives to `solve`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import itemgetter

import numpy as np

from ..arrays import Array, Complexes, Floats, Ints


@dataclass(frozen=True)
class Distributions:
    """Many sweeps over one set of positions, as the detector gave them."""

    amplitude: Floats
    """U(l), shape (sweeps, positions). From a square-law or dB detector: its reading."""
    phase_rad: Floats | None
    """ψ(l) = atan2(Q, I), shape (sweeps, positions). None without an I/Q detector."""
    noise: Floats
    """Standard deviation of one channel of each average, shape (sweeps, positions); or NaN."""
    noise_dof: Floats
    """Degrees of freedom behind each position's `noise`, shape (sweeps,). Zero if unknown."""
    flags: Ints
    """Flag bits, uint32, shape (sweeps,)."""
    frequency_hz: Floats
    """Shape (sweeps,). NaN if unknown."""
    time_ns: Ints
    """When each sweep ended, int64, shape (sweeps,). Zero for a file."""

    def __len__(self) -> int:
        return len(self.amplitude)

    @cached_property
    def iq(self) -> Complexes:
        """I + jQ, shape (sweeps, positions)."""
        if self.phase_rad is None:
            raise ValueError("an amplitude-only scan has no I and Q")
        iq = np.empty(self.amplitude.shape, complex)
        np.multiply(self.amplitude, np.cos(self.phase_rad), out=iq.real)
        np.multiply(self.amplitude, np.sin(self.phase_rad), out=iq.imag)
        return iq

    def arrays(self) -> dict[str, Array]:
        """The arrays of a `distribution` block."""
        return {name: array for name in _COLUMNS if (array := getattr(self, name)) is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Distributions":
        """The inverse of `arrays`."""
        return cls(arrays["amplitude"], arrays.get("phase_rad"), *_REQUIRED(arrays))

    def take(self, index: Array | slice) -> "Distributions":
        """Some of the sweeps."""
        return self.from_arrays({name: array[index] for name, array in self.arrays().items()})

    def reordered(self, order: Ints) -> "Distributions":
        """With the positions in this order."""
        return replace(self, **{n: a[:, order] for n, a in self.arrays().items() if a.ndim == 2})


_COLUMNS = tuple(field.name for field in fields(Distributions))
_REQUIRED = itemgetter(*_COLUMNS[2:])
