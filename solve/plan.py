"""All that follows from a setup alone: checked once, computed once, and kept."""

import threading
from collections import OrderedDict
from dataclasses import replace

import numpy as np

from ..core.arrays import Bools, Complexes, Floats, Ints
from ..core.clock import NS
from ..core.errors import InputError
from ..core.model.flags import Calibrated
from ..core.model.setup import Setup
from ..core.units import format_frequency
from .correction.compatibility import (
    band_obstacle,
    calibration_of,
    check_band,
    check_match,
    check_steps,
)
from .correction.error_terms import ErrorTerms
from .correction.file import Calibration
from .correction.header import Header
from .correction.interpolate import interpolate
from .correction.multiport import interpolate_multiport
from .estimators.frequency_fit import REACH, FrequencyTable
from .estimators.linear_model import Model, build_model
from .maths.batched import take
from .maths.geometry import Geometry, sense_of
from .maths.port_extension import Extension
from .maths.propagation import propagations, unknowns

_MAX_TABLE = 100_000
"""Frequencies × positions. Past it, models are built for each block."""
_MAX_KEPT = 1_000_000
"""The same over all plans, with a plan itself counted as 500: some 250 MB."""


class SolverPlan:
    """The models and choices that solve one setup's sweeps. Raises InputError if none can."""

    def __init__(
        self,
        setup: Setup,
        calibration: Calibration | None = None,
        *,
        any_positions: bool = False,
        extension_m: float = 0.0,
    ) -> None:
        """`any_positions`: the calibration is of the line, and serves other stops on its scale.

        `extension_m` is the length of line by which the caller will move the results' plane.
        """
        calibration = calibration_of(setup) or calibration
        if not setup.positions_m:
            raise InputError("there are no positions: give the probes, the carriage or a coupler")
        if setup.coupler and setup.detector != "iq":
            raise InputError("a coupler needs the I and Q of both its channels")
        self.setup, self.calibration = setup, calibration
        self.line = setup.line
        self.sense: str = sense_of(setup) if setup.detector == "iq" else "none"
        self.frequencies_hz = np.unique(setup.frequencies_hz)
        self.expires_ns: int | None = None
        self.earliest_ns = calibration.time_ns - 86400 * NS if calibration else 0
        direction, fixed_probes = setup.direction, setup.fixed_probes
        coupler = calibration.header.coupler if calibration else setup.coupling
        if calibration:
            check_match(calibration, setup, any_positions=any_positions)
            header = calibration.header
            self.line, direction, fixed_probes = header.line, header.direction, header.fixed_probes
            self.sense = self.sense if calibration.sense == "auto" else calibration.sense
            if not setup.frequencies_hz:
                self.frequencies_hz = calibration.any_terms.frequency_hz
                if setup.track_frequency:
                    self.frequencies_hz = self.frequencies_hz[[0, -1]].mean(keepdims=True)
            self.expires_ns = expiry_ns(calibration, setup.calibration_max_age_s)
        if self.sense == "auto":
            self.sense = setup.held_sense or "auto"
        if not len(self.frequencies_hz):
            self.frequencies_hz = np.full(1, np.nan)
        positions_m = np.array(setup.positions_m)
        order = np.argsort(positions_m, kind="stable")
        self.order = None if (np.diff(order) == 1).all() else order
        sign = 1 if direction == "from-load" else -1
        self.geometry = Geometry(sign * positions_m[order], setup.detector, fixed_probes, coupler)
        self.per_probe = bool(calibration and calibration.header.model == "probes")
        self.size = len(self.frequencies_hz) * (len(positions_m) + 50 * bool(calibration))
        self.has_estimated_line = bool(calibration and calibration.any_terms.line_variance.any())
        self.lever_arm_m = np.full(2, self.geometry.distance_m.mean() + extension_m)
        if calibration and self.has_estimated_line:
            self.lever_arm_m -= _anchor_m(calibration.header)
        self.connection_dof = calibration.connection_dof if calibration else None
        if calibration and calibration.multiport:
            self.size += calibration.multiport.covariance[0].size * len(self.frequencies_hz) // 20
        self.tracking = self._frequency_table() if setup.track_frequency else None
        self._tables: dict[str, Model] = {}
        self._ready: dict[float, Model] = {}

    def estimates_line(self, frequency_hz: Floats) -> Bools:
        """Which of these sweeps have to show their own wavelength or loss."""
        is_stated = self.line.wavelength and self.line.loss != "auto"
        if self.calibration or is_stated or self.geometry.coupler:
            return np.zeros(len(frequency_hz), bool)
        return np.isnan(frequency_hz) | (self.line.loss == "auto")

    def propagation(self, frequency_hz: Floats) -> Complexes:
        """γ at each frequency, from the calibration or the line; NaN where neither tells it."""
        known, index = np.unique(frequency_hz, return_inverse=True)
        if self.calibration:
            return interpolate(self.calibration.any_terms, known).propagation[index]
        return propagations(self.line, known)[index]

    def model(self, frequency_hz: Floats, sense: str) -> Model:
        """A row for each sweep, or one row if they share a frequency."""
        if self.calibration is None or sense not in self.calibration.terms:
            sense = ""
        known = self.frequencies_hz
        if len(known) == 1 and sense in self._tables and (frequency_hz == known).all():
            return self._tables[sense]
        if (frequency_hz == frequency_hz[0]).all() or np.isnan(frequency_hz).all():
            frequency_hz = frequency_hz[:1]
        index = np.minimum(np.searchsorted(known, frequency_hz), len(known) - 1)
        listed = (known[index] == frequency_hz) | (np.isnan(frequency_hz) & np.isnan(known[0]))
        if self.size <= _MAX_TABLE and listed.all():
            if sense not in self._tables:
                self._tables[sense] = self._build(known, sense)
            table = self._tables[sense]
        else:
            known, index = np.unique(frequency_hz, return_inverse=True)
            table = self._build(known, sense)
        return table if len(known) == 1 else rows_of(table, index)

    def ready_model(self, frequency_hz: Floats) -> Model | None:
        """The model of a lone sweep, unless it has to be arranged or to show its sense or line."""
        if (model := self._ready.get(key := frequency_hz.item())) is not None:
            return model
        is_plain = self.order is None and self.sense != "auto" and self.tracking is None
        is_only = self.frequencies_hz.tolist() == [key]
        if is_plain and is_only and not self.estimates_line(frequency_hz)[0]:
            model = self._ready[key] = self.model(frequency_hz, self.sense)
        return model

    def obstacles(self) -> list[str]:
        """Why some of the frequencies cannot be solved: a line for each."""
        known_hz, causes = self.frequencies_hz, []
        if self.calibration:
            corrected = self.calibration.locate(known_hz)[2]
            causes = [band_obstacle(self.calibration, f) for f in known_hz[~corrected].tolist()]
            known_hz = known_hz[corrected]
        step = max(1, _MAX_TABLE // len(self.geometry.distance_m))
        for start in range(0, len(known_hz), step):
            frequencies_hz = known_hz[start : start + step]
            model = self.model(frequencies_hz, self.sense)
            usable = model.solvable & ((model.stride > 0) | (self.setup.method != "paper"))
            for row in np.flatnonzero(~usable).tolist():
                frequency_hz = float(frequencies_hz[row])
                if cause := self._obstacle(frequency_hz, take(model, slice(row, row + 1))):
                    several = len(self.frequencies_hz) > 1
                    causes.append(
                        f"at {format_frequency(frequency_hz)} {cause}" if several else cause
                    )
        return causes

    def _frequency_table(self) -> FrequencyTable:
        geometry, calibration = self.geometry, self.calibration
        cause = None
        if not geometry.has_phase:
            cause = "I/Q probes, not diodes"
        elif geometry.dense:
            cause = "fixed probes, not a carriage: a source wanders within a scan"
        elif geometry.distinct < 3:
            cause = "three probes or more: two fit any frequency"
        elif self.line.wavelength or np.isnan(self.frequencies_hz).any():
            cause = "the nominal frequency and the line's velocity or waveguide, not a wavelength"
        elif calibration and not (self.per_probe and calibration.any_terms.frequency_hz[0] > 0):
            cause = "a calibration of fixed probes, by three standards or more at known frequencies"
        elif self.line.loss == "auto" and not calibration:
            cause = "a stated loss, not auto"
        if cause:
            raise InputError(f"tracking the frequency needs {cause}")
        if calibration:
            check_band(calibration, self.frequencies_hz)
            low_hz, high_hz = self.frequencies_hz[[0, -1]] * [1 - REACH, 1 + REACH]
            check_steps(calibration, low_hz, high_hz)
        terms = calibration.any_terms if calibration else None
        table = FrequencyTable.build(geometry, self.line, terms, self.frequencies_hz)
        self.size += 50 * len(table.frequency_hz)
        return table

    def _obstacle(self, frequency_hz: float, model: Model) -> str | None:
        try:
            beta = unknowns(self.line, frequency_hz)[1]
        except InputError as error:
            return str(error)
        if beta is None and not (self.calibration or self.geometry.coupler):
            if self.geometry.dense:
                return None
            return (
                "so few positions cannot show the wavelength: give the frequency or the wavelength"
            )
        if not model.solvable[0]:
            return self.geometry.obstacle(complex(model.propagation[0]))
        return (
            "the paper's method needs a carriage that covers half a wavelength "
            "in steps of λ/14 or less: use the fit"
        )

    def _build(self, frequency_hz: Floats, sense: str) -> Model:
        if self.calibration is None:
            return build_model(self.geometry, propagations(self.line, frequency_hz))
        whole = self.calibration.terms.get(sense, self.calibration.any_terms)
        terms = interpolate(
            whole, frequency_hz, self.geometry.distance_m if self.per_probe else None
        )
        model = build_model(self.geometry, terms.propagation, terms, per_probe=self.per_probe)
        _, exact, inside = self.calibration.locate(frequency_hz)
        state = np.where(exact, Calibrated.EXACT, inside * Calibrated.INTERPOLATED)
        if multiport := self.calibration.multiport:
            beta, distance_m = terms.propagation.imag, self.geometry.distance_m
            multiport = interpolate_multiport(multiport, whole, frequency_hz, beta, distance_m)
        return replace(model, calibrated=state.astype(np.uint8), multiport=multiport)


def _anchor_m(header: Header) -> Floats:
    """Where an error of α, and of β, cancels between the standards and a load; shape (2,)."""
    middle_m = np.mean(header.positions_m) * (1 if header.direction == "from-load" else -1)
    # A diode's short sets the phase alone.
    sets_modulus = header.detector == "iq" or header.level != "short"
    anchor_m: Floats = np.array([middle_m * sets_modulus, middle_m])
    return anchor_m - Extension.parse(header.extension).length_m


def expiry_ns(calibration: Calibration, max_age_s: float | None = None) -> int | None:
    """When the calibration passes its own age or `max_age_s`, whichever is sooner."""
    ages_s = [age for age in (max_age_s, calibration.header.max_age_s) if age is not None]
    if not ages_s:
        return None
    return min(calibration.time_ns + round(min(*ages_s, 1e10) * NS), 2**63 - 1)


def rows_of(model: Model, index: Ints) -> Model:
    """Some rows of a model and of its terms."""
    if model.terms is None:
        return take(model, index)
    multiport = take(model.multiport, index) if model.multiport else None
    return replace(take(model, index), terms=terms_rows(model.terms, index), multiport=multiport)


def terms_rows(whole: ErrorTerms, index: Ints) -> ErrorTerms:
    """Some rows of the terms, with their covariance only in the form that solving reads."""
    terms = take(replace(whole, covariance=whole.covariance[:, :0]), index)
    terms.__dict__["forms"] = whole.forms[index]
    return terms


_plans: OrderedDict[str, SolverPlan | InputError] = OrderedDict()
_lock = threading.Lock()


def plan_for(setup: Setup) -> SolverPlan:
    """The setup's plan, from a cache that drops the one unused for longest."""
    with _lock:
        if (plan := _plans.get(setup.id)) is None:
            try:
                plan = SolverPlan(setup)
            except InputError as error:
                plan = error
            _plans[setup.id] = plan
            kept = sum(map(_weight, _plans.values()))
            while kept > _MAX_KEPT and len(_plans) > 1:
                kept -= _weight(_plans.popitem(last=False)[1])
        _plans.move_to_end(setup.id)
    if isinstance(plan, InputError):
        raise InputError(str(plan))
    return plan


def _weight(plan: SolverPlan | InputError) -> int:
    return 500 + (min(plan.size, _MAX_TABLE) if isinstance(plan, SolverPlan) else 0)
