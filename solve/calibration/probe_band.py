"""Fixed I/Q probes, or a coupler's two channels, calibrated at many frequencies at once.

Each frequency is still solved from its own scans alone. Frequencies with the same numbers of scans
have equations of one shape, so they are stacked into a batch and share each call of NumPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.errors import InputError
from ...core.model.distributions import Distributions
from ..maths.batched import join, take
from ..maths.geometry import Geometry, sense_of
from ..maths.propagation import propagations, unknowns
from . import probes
from .assemble import Request
from .checks import at, check_consistent, check_distinct, sample
from .connections import Repeatability
from .levels import Level, join_levels, solve_level
from .points import check_one_wavelength, check_size
from .readings import Readings
from .rotation import Detectors, Rotation
from .scatter import AS_STATED, misfit, noise_scale, scatter_warnings
from .standards import Standard, common_frequencies

_BATCH_VALUES = 20_000
"""Frequencies × scans × channels². More would leave the processor's cache."""


@dataclass(frozen=True)
class _Sorted:
    """One standard's sweeps, by ascending frequency."""

    sweeps: Distributions
    keys: Floats
    """The distinct frequencies, with zero for one that is unknown."""
    starts: Ints
    counts: Ints

    @classmethod
    def of(cls, standard: Standard) -> "_Sorted":
        sweeps = join([capture.ascending().sweeps for capture in standard.captures])
        keys = np.nan_to_num(sweeps.frequency_hz)
        order = np.argsort(keys, kind="stable")
        distinct = np.unique(keys[order], return_index=True, return_counts=True)
        return cls(sweeps.take(order), *distinct)

    def at(self, row: int) -> Distributions:
        return self.sweeps.take(slice(self.starts[row], self.starts[row] + self.counts[row]))

    def total(self, values: Floats) -> Floats:
        """A value for each sweep, summed at each frequency."""
        return np.add.reduceat(values, self.starts)

    def rms(self, values: Floats) -> Floats:
        """Over the sweeps and the probes of each frequency."""
        return np.sqrt(self.total(np.mean(values**2, axis=1)) / self.counts)


class ProbeBand:
    """The standards of fixed probes over a band. Making it raises InputError if they are unfit."""

    def __init__(self, request: Request, geometry: Geometry, standards: Sequence[Standard]) -> None:
        setup, definitions = request.setup, [standard.definition for standard in standards]
        self._geometry, self._sense = geometry, str(sense_of(setup))
        self._names = [definition.name for definition in definitions]
        self._sorted = [_Sorted.of(standard) for standard in standards]
        keys = common_frequencies(self._names, [each.keys for each in self._sorted])
        check_one_wavelength(setup.line, keys)
        self._counts = np.stack([each.counts for each in self._sorted], axis=1)
        check_size(int(self._counts.sum(axis=1).max()), len(geometry.distance_m))
        self._frequency_hz = frequency_hz = np.where(keys == 0, np.nan, keys)
        # This refuses a frequency below a waveguide's cut-off.
        unknowns(setup.line, float(frequency_hz[0]))
        self._propagation = propagations(setup.line, frequency_hz)
        defined = [
            each.gamma(frequency_hz, setup.line, setup.impedance_ohm) for each in definitions
        ]
        factor = request.extension.factor(frequency_hz, self._propagation)[:, None]
        self.defined: Complexes = np.stack(defined, axis=1) * factor
        self._uncertainty = np.abs(factor) * [each.uncertainty for each in definitions]
        if len(geometry.distance_m) < 2:
            raise InputError("too few positions: fixed probes need 2")
        self._noise = np.stack([each.rms(each.sweeps.noise) for each in self._sorted], axis=1)
        dof = np.sum([each.total(each.sweeps.noise_dof) for each in self._sorted], axis=0)
        self._dof: Floats = dof * len(geometry.distance_m) * (self._noise > 0).all(axis=1)
        self.warnings: list[str] = []

    def solve(self, rotation: Rotation | None, measured: Repeatability | None) -> dict[str, Level]:
        """The level, by the I/Q sense that the standards show."""
        sense, unit = self._check_standards()
        levels = []
        for rows in self._batches:
            detectors = None
            if rotation:
                each = [rotation.detectors(f, sense) for f in self._frequency_hz[rows].tolist()]
                detectors = Detectors(
                    np.stack([d.values for d in each]), np.stack([d.effects for d in each])
                )
            connection = take(measured, rows) if measured else None
            levels.append(solve_level(self._readings(rows, sense), unit, detectors, connection))
        level = join_levels(levels, np.concatenate(self._batches))
        probes.check_separate(level, self._geometry, self._propagation, self._at)
        return {sense: self._placed(level)}

    @cached_property
    def _batches(self) -> list[Ints]:
        """The rows of the frequencies that are solved together."""
        shapes = np.column_stack([self._counts, self._dof > 0])
        distinct, kind = np.unique(shapes, axis=0, return_inverse=True)
        batches: list[Ints] = []
        for index, shape in enumerate(distinct):
            rows = np.flatnonzero(kind.ravel() == index)
            values = shape[:-1].sum() * len(self._geometry.distance_m) ** 2
            size = max(1, _BATCH_VALUES // values)
            batches += np.split(rows, range(size, len(rows), size))
        return batches

    def _readings(self, rows: Ints, sense: str) -> Readings:
        counts = self._counts[rows[0]]
        scans = [
            each.sweeps.iq[each.starts[rows, None] + np.arange(count)]
            for each, count in zip(self._sorted, counts, strict=True)
        ]
        noise = self._noise[rows] if self._dof[rows[0]] else None
        known = self.defined[rows], self._uncertainty[rows]
        return probes.probe_readings(scans, sense, *known, noise, self._dof[rows])

    def _check_standards(self) -> tuple[str, int]:
        """The I/Q sense, and the probe that sees the incident wave best."""
        names, sense, found = self._names, self._sense, []
        for rows in self._batches:
            readings = self._readings(rows, "phasor")
            check_distinct(readings, names, self._frequency_hz[rows])
            found.append(readings.directions)
        directions = np.concatenate(found)[np.argsort(np.concatenate(self._batches))]
        matched = directions[np.arange(len(directions)), np.abs(self.defined).argmin(axis=1)]
        some = sample(len(directions))
        directions, defined = directions[some], self.defined[some]
        round_trip = np.exp(2 * np.outer(self._propagation[some], self._geometry.distance_m))
        probes.check_order(directions, defined, round_trip, names)
        if sense == "auto":
            sense = probes.find_sense(directions, defined, round_trip)
        directions = directions.conj() if sense == "paper" else directions
        check_consistent(directions, defined, names, passive=False)
        return sense, int(np.abs(matched).min(axis=0).argmax())

    def _at(self, row: int) -> str:
        return at(self._frequency_hz, row) * (len(self._frequency_hz) > 1)

    def _placed(self, level: Level) -> Level:
        """At its frequencies, with what the standards' scatter shows."""
        scale = np.tile(AS_STATED, (len(self._frequency_hz), 1))
        for row in np.flatnonzero(self._dof).tolist():
            scale[row] = noise_scale(self._geometry, [each.at(row) for each in self._sorted])
            if len(self.warnings) < 3:
                self.warnings += scatter_warnings(scale[row], self._at(row))
        signal = np.stack([each.rms(each.sweeps.amplitude) for each in self._sorted], axis=1)
        terms = replace(
            level.terms,
            frequency_hz=self._frequency_hz,
            propagation=self._propagation,
            misfit=misfit(level.residual, self._noise / signal),
            noise_scale=scale,
        )
        return replace(level, terms=terms)
