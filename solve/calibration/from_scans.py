"""A calibration from scans of standards, frequency by frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.errors import InputError
from ...core.progress import counted
from ..correction.file import Calibration
from ..estimators.linear_model import Model
from ..flagging import DRIFT, POOR_FIT
from ..line_estimate import contradiction
from ..maths.batched import take
from ..maths.geometry import Geometry, sense_of
from . import waves
from .assemble import Request, assemble
from .checks import at, check_consistent, check_distinct, doubts
from .connections import Repeatability
from .diodes import Diodes, calibrate_diodes
from .levels import Level, join_levels, solve_level
from .points import CalibrationPoint, points_of
from .probe_band import ProbeBand
from .readings import Readings
from .reconnections import measure_reconnections
from .rotation import Rotation
from .scatter import homing_covariance, misfit, scatter_warnings
from .standards import (
    Reconnections,
    ScanSet,
    Standard,
    check_count,
    check_reflects,
    common_positions,
)
from .stops import Stops, find_stops

_CLEAR_SENSE = 0.1
_WEAK = 0.7
_ROUNDS = 2
"""Of finding a carriage's gains and compression again, once its imbalance is known."""


def calibrate_scans(
    request: Request,
    standards: Sequence[Standard],
    rotation: Sequence[ScanSet] = (),
    reconnections: Reconnections | None = None,
) -> Calibration:
    """The fullest calibration that the captures allow, or InputError."""
    calibration = _calibrate(request, standards, rotation, None)
    if reconnections is None:
        return calibration
    # The repeatability is one of corrected readings, and then weighs in on each standard.
    measured = measure_reconnections(request, calibration, reconnections)
    return _calibrate(request, standards, rotation, measured)


def _calibrate(
    request: Request,
    standards: Sequence[Standard],
    rotation: Sequence[ScanSet],
    measured: Repeatability | None,
) -> Calibration:
    setup, names = request.setup, [standard.definition.name for standard in standards]
    check_count(names)
    positions_m = common_positions(standards)
    sign = 1 if setup.direction == "from-load" else -1
    geometry = Geometry(sign * positions_m, setup.detector, setup.fixed_probes, setup.coupling)
    if geometry.coupler and (rotation or not geometry.has_phase):
        raise InputError("a coupler is calibrated by the I and Q of standards, with no rotation")
    per_probe = geometry.fixed_probes and geometry.has_phase and len(names) > 1
    if rotation and not (geometry.has_phase and rotation[0].sweeps.phase_rad is not None):
        raise InputError("a rotation capture is for an I/Q detector")
    for capture in rotation:
        capture.check_sound()
    turned, diodes = Rotation(rotation, geometry) if rotation else None, Diodes([])
    with np.errstate(all="ignore"):
        try:
            if per_probe:
                band = ProbeBand(request, geometry, standards)
                levels = band.solve(turned, measured)
                defined, warnings = band.defined[0], band.warnings
            else:
                points = points_of(request, geometry, standards)
                if measured:
                    points = [
                        replace(point, repeatability=take(measured, slice(row, row + 1)))
                        for row, point in enumerate(points)
                    ]
                job = _Job(request, geometry, names, points, turned)
                if geometry.fixed_probes and not geometry.has_phase:
                    diodes = calibrate_diodes(geometry, names, points)
                levels = job.line_or_diode_levels(diodes)
                defined, warnings = points[0].defined, job.warnings
                request = replace(request, homing_m=job.homing_m)
        except np.linalg.LinAlgError:
            raise InputError("the standards' readings determine no calibration") from None
    definitions = [standard.definition for standard in standards]
    for level in levels.values():
        warnings += doubts(level, definitions, detector_from_standards=not rotation)
    described = [
        (
            each.definition,
            [c.source for c in each.captures],
            sum(len(c.sweeps) for c in each.captures),
        )
        for each in standards
    ]
    multiport = diodes.solved[1] if diodes.solved else None
    model = "multiport" if multiport else "probes" if per_probe else "line"
    return assemble(
        request,
        model,
        positions_m.tolist(),
        levels,
        described,
        defined,
        warnings,
        measured,
        multiport,
        diodes.uncorrected,
    )


class _Job:
    """A calibration in the making. It solves each point in its sense, and gathers warnings."""

    def __init__(
        self,
        request: Request,
        geometry: Geometry,
        names: list[str],
        points: list[CalibrationPoint],
        rotation: Rotation | None,
    ) -> None:
        self.sense, self.geometry, self.names = sense_of(request.setup), geometry, names
        self.points, self.rotation = points, rotation
        self.homing_m = request.homing_m
        self.warnings: list[str] = []

    def line_or_diode_levels(self, diodes: Diodes) -> dict[str, Level]:
        """The multiport if there is one. Fixed diodes that are none count as a carriage's stops."""
        if diodes.solved:
            return {"none": diodes.solved[0]}
        try:
            return self.wave_levels()
        except InputError as error:
            notes = "".join(f". It may be {text}" for text in diodes.uncorrected)
            raise InputError(f"{error}{notes}") from None

    def wave_levels(self) -> dict[str, Level]:
        """For the two waves of the line's fit: in both senses if the standards cannot show it."""
        senses = ["none"]
        if self.geometry.has_phase:
            evidence = np.mean([waves.sense_evidence(self._model(p), p.scans) for p in self.points])
            senses = ["paper" if evidence > 0 else "phasor"]
            if abs(evidence) < _CLEAR_SENSE:
                senses = ["paper", "phasor"] if self.sense == "auto" else [self.sense]
            elif self.sense not in ("auto", *senses) and len(self.names) > 1:
                raise InputError(f"the standards show the I/Q sense {senses[0]}, not {self.sense}")
            elif self.sense != "auto":
                senses = [self.sense]
            elif len(self.names) == 1:
                # A short alone is too near |Γ| = 1 to be trusted with this.
                senses = ["paper", "phasor"]
        return {sense: self._wave_level(sense) for sense in senses}

    def _wave_level(self, sense: str) -> Level:
        fitted = []
        for p in counted(self.points, "frequencies"):
            fitted.append(self._waves(p, sense, Stops()))
            self._check_fit(p, np.where(fitted[-1].noisy, 0, fitted[-1].residual))
        if len(self.names) > 1:
            check_consistent(
                *self._distinct([f.readings for f in fitted]), self.names, passive=True
            )
        levels = []
        for point, first in counted(
            [*zip(self.points, fitted, strict=True)], "frequencies refined"
        ):
            if len(self.names) == 1:
                check_reflects(self.names[0], point.defined, first.raw)
                self._check_level(point, first.raw)
            level = self._solved(point, sense, each := first)
            # The detector's image of the stops' gains passes for gain, and spoils the imbalance.
            for _ in range(_ROUNDS if first.stops else 0):
                known = replace(each.stops, imbalance=complex(level.terms.imbalance[0, 0]))
                level = self._solved(point, sense, each := self._waves(point, sense, known))
            levels.append(self._placed(level, point, each.residual, each.noise_scale))
        whole = join_levels(levels)
        if seen_m := float(np.sqrt(np.mean([each.homing_m**2 for each in fitted]))):
            self.homing_m = max(seen_m, self.homing_m or 0.0)
        if self.homing_m:
            whole.terms.covariance[:, 0] += homing_covariance(whole.terms, self.homing_m)
        return whole

    def _waves(self, point: CalibrationPoint, sense: str, known: Stops) -> waves.Waves:
        """The standards' scans fitted, with what they show of the carriage taken out."""
        model, stops = self._model(point), known
        if self.geometry.has_phase and len(self.names) > 1:
            field = np.concatenate([waves.phasors(sweeps, sense) for sweeps in point.scans])
            stops = find_stops(self.geometry, point.propagation, field, known)
        if stops.gain is not None:
            model = self._model(point, stops.gain)
        return waves.wave_readings(
            self.geometry,
            model,
            point.scans,
            sense,
            point.defined,
            point.uncertainty,
            point.reference,
            stops,
        )

    def _solved(self, point: CalibrationPoint, sense: str, fitted: waves.Waves) -> Level:
        stops = fitted.stops
        detectors = self.rotation.detectors(point.frequency_hz, sense) if self.rotation else None
        if detectors and stops.imbalance:
            detectors = replace(detectors, values=detectors.values - [stops.imbalance, 0])
        level = solve_level(fitted.readings, 0, detectors, point.repeatability)
        even = np.ones(len(self.geometry.distance_m), complex)
        terms = replace(
            level.terms,
            paper=fitted.paper[None],
            imbalance=level.terms.imbalance + stops.imbalance,
            gain=(even if stops.gain is None else stops.gain)[None],
            compression=np.array([stops.compression]),
            line_error=fitted.line_error,
        )
        # Half of it is in the real part of the weight of Γ², and half in its imaginary part.
        for weight in (2, 2 + terms.covariance.shape[-1] // 2):
            terms.covariance[:, 0, weight, weight] += stops.loading_variance() / 2
        corrects = level.corrects | ({"offset"} if fitted.fits_offset else set())
        return replace(level, terms=terms, corrects=corrects, residual=fitted.residual[None])

    def _model(self, point: CalibrationPoint, gain: Complexes | None = None) -> Model:
        try:
            return waves.line_model(self.geometry, point.propagation, gain)
        except InputError as error:
            raise InputError(f"{error}{self._at(point)}") from None

    def _at(self, point: CalibrationPoint) -> str:
        return at(np.array([point.frequency_hz])) * (len(self.points) > 1)

    def _distinct(self, readings: list[Readings]) -> tuple[Complexes, Complexes]:
        """Every point's directions and definitions, once no two standards coincide."""
        for point, each in zip(self.points, readings, strict=True):
            check_distinct(each, self.names, np.array([point.frequency_hz]))
        directions = np.concatenate([each.directions for each in readings])
        return directions, np.stack([point.defined for point in self.points])

    def _check_level(self, point: CalibrationPoint, raw: Complexes) -> None:
        """Nothing else checks a lone standard, and its error goes into every result."""
        modulus = float(np.median(np.abs(raw)))
        if modulus < _WEAK * abs(point.defined[0]) and len(self.warnings) < 3:
            self.warnings.append(
                f"the readings of {self.names[0]!r} reflect only {modulus:.2f}{self._at(point)}: "
                "check that it is that standard, and the line's loss; with a diode, also its law "
                "and its reading with the RF off"
            )

    def _check_fit(self, point: CalibrationPoint, residual: Floats) -> None:
        worst = int(np.nan_to_num(residual, nan=9).argmax())
        if residual[worst] < DRIFT:
            return
        if not np.isfinite(residual[worst]):
            raise InputError(f"the scan of {self.names[worst]!r} shows no wave{self._at(point)}")
        hint = contradiction(self.geometry, point.scans[point.reference], point.propagation)
        if residual[worst] < POOR_FIT:
            self.warnings += [hint] if hint and len(self.warnings) < 3 else []
            return
        if not self.geometry.dense and self.geometry.has_phase:
            hint = "probes of unequal gain need --fixed-probes and three standards"
        text = (
            f"the scan of {self.names[worst]!r} misses the line's model by "
            f"{residual[worst]:.0%}{self._at(point)}{': ' + hint if hint else ''}"
        )
        if not residual[worst] < (0.5 if self.geometry.dense else 0.2):
            raise InputError(text)
        self.warnings += [text] if len(self.warnings) < 3 else []

    def _placed(
        self, level: Level, point: CalibrationPoint, residual: Floats, scale: Floats
    ) -> Level:
        """At its frequency, with the part of its residual that its noise does not explain."""
        scans = point.scans
        noise = np.array([np.sqrt(np.mean(s.noise**2) / np.mean(s.amplitude**2)) for s in scans])
        if len(self.warnings) < 3:
            self.warnings += scatter_warnings(scale, self._at(point))
        terms = replace(
            level.terms,
            frequency_hz=np.array([point.frequency_hz]),
            propagation=np.array([point.propagation]),
            line_variance=np.array([point.line_variance]),
            misfit=misfit(residual, noise)[None],
            noise_scale=scale[None],
        )
        return replace(level, terms=terms)
