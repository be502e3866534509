"""The frequency of a source that wanders, from fixed I/Q probes alone.

The readings are z = a·p(f) + b·q(f). Three probes or more leave readings to spare, so f is the
frequency at which ‖z − a·p − b·q‖² is least. Let d = a·p′ + b·q′ be the readings' slope against f,
and d⊥ its share off the plane of p and q. With r the residual, Gauss–Newton steps by

    δf = Re(d⊥ᴴ·r)/‖d⊥‖²,   and   var f = σ²/‖d⊥‖²

for a noise σ in each of I and Q. The share of d in the plane is how an error of f moves Γ. The
incident wave's phase alone shows f, so a matched load is no obstacle.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.errors import InputError
from ...core.model.line import Line
from ..correction.error_terms import RESIDUAL, ErrorTerms
from ..correction.interpolate import interpolate
from ..maths.batched import squared
from ..maths.geometry import Geometry
from ..maths.propagation import propagations

REACH = 0.05
"""The frequency is sought within this share of the nominal one."""
LONE_REACH = 0.02
"""How far a calibration at one frequency is carried along the line."""
STRAY = 0.03
"""The RMS of the reflections that a calibration holds beside the line's own waves."""
_MARGIN = 0.001
"""Of the frequency: how far past its ends a band's terms are continued."""
_STEP_RAD = 0.003
"""Between two rows no probe's phase turns more than this, so a straight line is exact to 1e-6."""
_MAX_ROWS = 2001
_STEPS = 5


@dataclass(frozen=True)
class Found:
    """The frequency of each sweep, and how well it shows. Each has shape (sweeps,)."""

    frequency_hz: Floats
    sharpness: Floats
    """‖d⊥‖²."""
    lever: Complexes
    """How Γ moves with the frequency at which it is solved."""
    squares: Floats
    """Of the residual at that frequency."""


@dataclass(frozen=True)
class FrequencyTable:
    """What the probes read of each wave, at even steps over the frequencies that are tracked."""

    frequency_hz: Floats
    propagation: Complexes
    waves: Complexes
    """p and q, shape (rows, 2, probes)."""
    terms: ErrorTerms | None
    margin_hz: float
    """How far outside the table a frequency may still be used."""

    @classmethod
    def build(
        cls, geometry: Geometry, line: Line, whole: ErrorTerms | None, nominal_hz: Floats
    ) -> "FrequencyTable":
        """Around the nominal frequencies, within the calibration `whole`. Or InputError."""
        low_hz, high_hz = nominal_hz[0] * (1 - REACH), nominal_hz[-1] * (1 + REACH)
        margin_hz = 0.0
        if whole is not None and len(known_hz := whole.frequency_hz) > 1:
            low_hz, high_hz = max(low_hz, known_hz[0]), min(high_hz, known_hz[-1])
            margin_hz = min(_MARGIN * low_hz, 0.1 * (high_hz - low_hz))
        elif whole is not None:
            low_hz, high_hz = whole.frequency_hz[0] * (1 + LONE_REACH * np.array([-1, 1]))
        ends = propagations(line, np.array([low_hz, high_hz]))
        if not np.isfinite(ends).all():
            raise InputError("the frequency cannot be tracked so near the waveguide's cut-off")
        turn_rad = np.ptp(ends.imag) * np.abs(geometry.distance_m).max()
        rows = int(np.clip(turn_rad / _STEP_RAD, 32, _MAX_ROWS)) | 1
        frequency_hz = np.linspace(low_hz, high_hz, rows)
        propagation = propagations(line, frequency_hz)
        if whole is None:
            return cls(frequency_hz, propagation, geometry.basis(propagation).mT, None, margin_hz)
        terms = _terms_at(whole, frequency_hz, propagation, geometry.distance_m)
        return cls(frequency_hz, propagation, np.stack([terms.p, terms.q], 1), terms, margin_hz)

    def locate(self, frequency_hz: Floats) -> tuple[Ints, Floats]:
        """The row below each frequency, and how many steps past it that lies."""
        place = np.nan_to_num((frequency_hz - self.frequency_hz[0]) / self._step_hz)
        row = np.clip(place, 0, len(self.frequency_hz) - 2).astype(int)
        return row, place - row

    def propagation_at(self, frequency_hz: Floats) -> Complexes:
        """γ at each frequency."""
        row, share = self.locate(frequency_hz)
        propagation: Complexes = self.propagation[row] + share * np.diff(self.propagation)[row]
        return propagation

    def waves_at(self, frequency_hz: Floats) -> tuple[Complexes, Complexes]:
        """p and q, and their slopes against the frequency; each (sweeps, 2, probes)."""
        row, share = self.locate(frequency_hz)
        step = self.waves[row + 1] - self.waves[row]
        return self.waves[row] + share[:, None, None] * step, step / self._step_hz

    def search(self, field: Complexes, nominal_hz: Floats) -> Found:
        """From readings in the phasor's sense, shape (sweeps, probes)."""
        frequency_hz = nominal_hz
        for _ in range(_STEPS):
            z = field
            if self.terms is not None:
                row = self.locate(frequency_hz)[0]
                z = field - self.terms.imbalance[row] * field.conj() - self.terms.offset[row]
            waves, slopes = self.waves_at(frequency_hz)
            amplitudes, residual = _project(waves, z)
            along, across = _project(waves, (amplitudes[:, None] @ slopes)[:, 0])
            sharpness = np.vecdot(across, across).real
            step_hz = np.nan_to_num(np.vecdot(across, residual).real / sharpness)
            frequency_hz = np.clip(
                frequency_hz + step_hz, nominal_hz * (1 - 2 * REACH), nominal_hz * (1 + 2 * REACH)
            )
        a, b = amplitudes.T
        lever = (b / a * along[:, 0] - along[:, 1]) / a
        return Found(frequency_hz, sharpness, lever, np.vecdot(residual, residual).real)

    @property
    def _step_hz(self) -> float:
        return float(self.frequency_hz[1] - self.frequency_hz[0])


def _project(waves: Complexes, z: Complexes) -> tuple[Complexes, Complexes]:
    """The least-squares a and b of z, shape (sweeps, 2), and what is left of z."""
    p, q = waves[:, 0], waves[:, 1]
    pp, qq, pq = np.vecdot(p, p), np.vecdot(q, q), np.vecdot(p, q)
    pz, qz, determinant = np.vecdot(p, z), np.vecdot(q, z), pp * qq - squared(pq)
    a, b = (qq * pz - pq * qz) / determinant, (pp * qz - pq.conj() * pz) / determinant
    return np.stack([a, b], axis=1), z - a[:, None] * p - b[:, None] * q


def _terms_at(
    whole: ErrorTerms, frequency_hz: Floats, propagation: Complexes, distance_m: Floats
) -> ErrorTerms:
    """The terms at each frequency, with the error that its distance from a known one adds.

    Stray reflections turn with their round trip, which the terms do not follow. Let θ be that turn
    since a known frequency. Carried from one frequency alone, the terms are off by about STRAY·θ;
    between two, by STRAY·θ₁·θ₂/2. The probes' own strays, which leave a residual and so move the
    frequency found, make their round trip between the probes. The connector's make it to the load.
    """
    known = whole.propagation.imag
    if len(known) > 1:
        terms = interpolate(whole, frequency_hz, distance_m)
        above = np.clip(np.searchsorted(known, propagation.imag), 1, len(known) - 1)
        apart = np.abs((propagation.imag - known[above - 1]) * (known[above] - propagation.imag))
        # `interpolate` has added the error in Γ.
        in_gamma, in_residual = 0 * apart, STRAY * apart * (2 * np.ptp(distance_m)) ** 2 / 2
    else:
        terms = interpolate(whole, frequency_hz)
        change = (propagation - whole.propagation)[:, None]
        line = np.exp(change * (distance_m - distance_m.mean()))
        trip = np.exp(-2 * change * distance_m.mean())
        terms = replace(terms, p=terms.p * line, q=terms.q / line * trip, propagation=propagation)
        apart = 2 * STRAY * np.abs(change[:, 0].imag)
        in_gamma, in_residual = apart * np.abs(distance_m).mean(), apart * distance_m.std()
    covariance = terms.covariance.copy()
    count, spare = covariance.shape[-1] // 2, len(distance_m) - 2
    # Half of each error is in the real part of a weight, and half in its imaginary part.
    for weight in (0, count):
        covariance[:, 0, weight, weight] += in_gamma**2 / 2
        covariance[:, RESIDUAL, weight, weight] += (
            in_residual**2 * squared(terms.p).mean(1) * spare / 2
        )
    return replace(terms, covariance=covariance)
