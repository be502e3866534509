"""What a set of positions can tell apart on a line, and why it sometimes cannot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, Bools, Complexes, Floats
from ...core.model.setup import CouplerMatrix, Detector, Sense, Setup

MAX_NOISE_GAIN = 10.0
MIN_SPAN = 1 / 20
"""In wavelengths."""
DENSE = 8
"""From this many positions on, a scan can carry the detector's offset and show its wavelength."""
OFFSET = 2
"""The column of the detector's offset in `Geometry.basis` of a dense I/Q scan."""

_FOR_HARMONICS = 16
_MAX_INFLATION = 8.0


@dataclass(frozen=True)
class Geometry:
    """A set of positions on the line, and the kind of detector that reads them."""

    distance_m: Floats
    """From the scale's zero toward the generator, in the scale's order; shape (positions,)."""
    detector: Detector
    fixed_probes: bool
    coupler: CouplerMatrix | None = None
    """For a coupler's two channels, which lie at no position: what each reads of each wave."""

    @property
    def has_phase(self) -> bool:
        """Whether the detector gives I and Q."""
        return self.detector == "iq"

    @cached_property
    def distinct(self) -> int:
        """The number of different positions."""
        return len(np.unique(self.distance_m))

    @cached_property
    def span_m(self) -> float:
        """From the first position to the last."""
        return float(np.ptp(self.distance_m))

    @property
    def dense(self) -> bool:
        """Whether one probe stops often enough to show more than the two waves."""
        return not self.fixed_probes and self.distinct >= DENSE

    def basis(self, propagation: Complexes) -> Array:
        """The model's columns, (frequencies,) -> (frequencies, positions, columns).

        With I and Q: the two waves, then the detector's offset and the two harmonics that a
        probe's own admittance adds. Those three are zero where the scan cannot carry them.
        Without: the incident power and the standing wave's cosine and sine.
        """
        if self.coupler:
            return np.tile(np.array(self.coupler, complex), (len(propagation), 1, 1))
        wave = np.exp(propagation[:, None] * self.distance_m)
        if not self.has_phase:
            turn = wave / wave.conj()
            return np.stack([np.abs(wave) ** 2, turn.real, turn.imag], axis=-1)
        if not self.dense:
            return np.stack([wave, 1 / wave], axis=-1)
        basis = np.stack([wave, 1 / wave, np.ones_like(wave), wave**-3, wave**3], axis=-1)
        basis[..., 2:] /= np.abs(basis[..., 2:]).max(axis=1, keepdims=True)
        limit = _MAX_INFLATION * _wave_variance(basis[..., :2])
        offset, harmonics = (_wave_variance(basis[..., :count]) < limit for count in (3, 5))
        basis[~offset, :, OFFSET] = 0
        basis[~harmonics | (self.distinct < _FOR_HARMONICS), :, 3:] = 0
        return basis

    @cached_property
    def slope(self) -> Floats:
        """Each wave's relative change with γ times the scan's length, shape (positions, 2)."""
        return np.outer((self.distance_m - self.distance_m.mean()) / self.span_m, [1, -1])

    def solvable(self, propagation: Complexes) -> Bools:
        """Whether the positions separate the two waves, shape (frequencies,)."""
        if self.coupler:
            return np.ones(len(propagation), bool)
        return self._long_enough(propagation) & (self._noise_gain(propagation) <= MAX_NOISE_GAIN)

    def obstacle(self, propagation: complex) -> str:
        """Why the positions are not `solvable`."""
        wavelength_mm = 2e3 * np.pi / propagation.imag
        needed = 2 if self.has_phase else 3
        if self.distinct < needed:
            kind = "an I/Q" if self.has_phase else "an amplitude"
            return f"too few positions: {kind} scan needs {needed}, and this has {self.distinct}"
        if propagation.real * np.abs(self.distance_m).max() > 20:
            return "the line's loss hides the load: check the loss and the unit of the positions"
        if self.span_m * 1e3 < wavelength_mm / 4:
            return (
                f"the scan is too short: it spans {self.span_m * 1e3:.4g} mm of a "
                f"{wavelength_mm:.4g} mm wavelength; cover a quarter of it or more"
            )
        return (
            f"the positions cannot separate the two waves: probes a multiple of half a "
            f"wavelength ({wavelength_mm / 2:.4g} mm) apart see the same thing"
        )

    def _long_enough(self, propagation: Complexes) -> Bools:
        visible = propagation.real * np.abs(self.distance_m).max() <= 20
        enough: Bools = visible & (self.span_m * propagation.imag >= 2 * np.pi * MIN_SPAN)
        return enough

    def _noise_gain(self, propagation: Complexes) -> Floats:
        """The noise of Γ over that of as many well-spread positions.

        Each position is a point t = e^{2jβl} on the unit circle. The two waves' columns have the
        correlation m = mean(t), which raises the coefficients' variance by 1/(1 − |m|²). A diode's
        fit needs the points to spread along both axes. Twice their variance along the narrower one
        is 1 − |m|² − |mean(t²) − m²|, which then takes the place of 1 − |m|².
        """
        turn = np.exp(2j * np.nan_to_num(propagation.imag)[:, None] * self.distance_m)
        once, twice = turn.mean(axis=1), (turn**2).mean(axis=1)
        spread = 1 - np.abs(once) ** 2
        if not self.has_phase:
            # The narrower axis of the points' scatter on the circle: they must not lie on a line.
            spread -= np.abs(twice - once**2)
        gain: Floats = np.maximum(spread, 1e-30) ** -0.5
        return gain


def _wave_variance(basis: Array) -> Floats:
    """How noisy the first two coefficients are when all the columns are fitted.

    It is the sum of their variance inflation factors: the diagonal of (XᴴX)⁻¹ for unit columns.
    """
    unit = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    inverse = np.linalg.inv(unit.conj().mT @ unit + 1e-12 * np.eye(basis.shape[-1]))
    variance: Floats = (inverse[:, 0, 0] + inverse[:, 1, 1]).real
    return variance


def sense_of(setup: Setup) -> Sense:
    """The setup's I/Q sense, or `auto` if each sweep has to show it.

    A coupler's cannot show it: conjugating both channels conjugates Γ, which stays passive.
    """
    return "phasor" if setup.coupler and setup.sense == "auto" else setup.sense
