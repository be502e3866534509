"""`verify`: whether measurements of a known load agree with what is known."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import COMPLEX_NAN, Bools, Complexes, Floats
from ...core.errors import InputError
from ...core.formatting import ABSENT, polar, printable, table
from ...core.model.flags import fault_names
from ...core.model.line import NEPER_PER_DB, Line
from ...core.model.results import Record
from ...core.units import format_frequency
from ...solve.calibration.standards import frequency_rows
from ...solve.correction.file import Calibration, calibration_from
from ...solve.correction.report import describe_band
from ...solve.kits import Definition, Kit, unused_kit
from ...solve.kits.definition import Stated
from ...solve.kits.tabulated import Tabulated
from ...solve.maths.grids import locate
from ...solve.maths.propagation import as_found
from .calibrate import What, define
from .inputs import OPTION_NAMES, FileName, Measurable, Options
from .measure import measure
from .measurement import Measurement
from .signatures import naming

FALSE_ALARM = 0.01
"""The chance that a sound bench misses, however many results there are."""
_OF_MEASURE = ("short", "method", "limits", "allowance", "guard_band")


@dataclass(frozen=True, repr=False, eq=False)
class Verification:
    """The comparison of a measurement with a known load.

    True if every result that could be checked passed. Each array has shape (sweeps,).
    """

    measurement: Measurement
    name: str
    """The known load."""
    expected: Complexes
    error: Floats
    """|Γ − expected|."""
    allowed: Floats
    """The largest error, in that direction, that the uncertainty or the tolerance allows."""
    passed: Bools
    checked: Bools
    """Whether the result lies in the band of both the calibration and the known load."""
    warnings: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.passed[self.checked].all())

    def __repr__(self) -> str:
        records = self.records()
        columns = {
            "scan": [record["scan"] or "" for record in records],
            "frequency": [
                format_frequency(f) if f > 0 else "" for f in self.measurement.frequency_hz
            ],
            "measured": [polar(z, 4) for z in self.measurement.gamma],
            "expected": [polar(z, 4) for z in self.expected],
            "error": [f"{value:.2g}" if np.isfinite(value) else ABSENT for value in self.error],
            "allowed": [f"{value:.2g}" if np.isfinite(value) else ABSENT for value in self.allowed],
            "outcome": [
                " ".join(["pass" if r["passed"] else "MISS", *sorted(fault_names(r["flags"]))])
                if r["passed"] is not None
                else "not checked"
                for r in records
            ],
        }
        count = int(self.checked.sum())
        misses, left = count - int(self.passed.sum()), len(records) - count
        whole = f"all {count} checked results" if left else "all results"
        outcome = f"Missed: {misses} of {count} results do not" if misses else f"Passed: {whole}"
        closing = printable(f"{outcome} agree with {self.name}.")
        return "\n\n".join([self.measurement.summary, table(columns, ["scan", "outcome"]), closing])

    def records(self) -> list[Record]:
        """Each result as `verify --json` prints it."""
        records = self.measurement.records()
        for index, record in enumerate(records):
            expected = complex(self.expected[index])
            is_checked = self.checked[index]
            record["expected"] = {"re": expected.real, "im": expected.imag} if is_checked else None
            for name, values in (("error", self.error), ("allowed", self.allowed)):
                record[name] = float(values[index]) if np.isfinite(values[index]) else None
            record["passed"] = bool(self.passed[index]) if is_checked else None
        return records


@naming((*_OF_MEASURE, *OPTION_NAMES))
def verify(
    source: Measurable,
    expect: What,
    *,
    cal: Calibration | FileName | None = None,
    kit: FileName | None = None,
    tolerance: float = 0.0,
    track_frequency: bool = False,
    **options: Any,
) -> Verification:
    """Measure a known load, and hold each result against its uncertainty and the load's own.

    The outcome is true if all pass. `tolerance` is a distance in Γ that passes in any case.
    Results outside the band of the calibration, or of the load's file, are not checked.
    """
    if not 0 <= tolerance < np.inf:
        raise InputError("a tolerance is a distance in Γ, zero or more")
    given = Options.parse({k: v for k, v in options.items() if k not in _OF_MEASURE})
    standards = Kit.load(kit) if kit is not None else None
    known = define(expect, standards)
    calibration = calibration_from(cal, given.bench.port)
    measurement = measure(source, cal=calibration, track_frequency=track_frequency, **options)
    line = calibration.header.line if calibration else given.line
    if measurement._port_ohm is not None and not (
        line.waveguide or isinstance(known.model, Stated)
    ):
        raise InputError(
            f"{measurement.summary.partition(': ')[0]}: its port impedance is complex or varies "
            f"with frequency: state --impedance, or --waveguide, to compare it with {known.name}"
        )
    checked = _overlap(measurement.frequency_hz, known, None if track_frequency else calibration)
    expected = np.full(len(measurement), COMPLEX_NAN)
    expected[checked] = _expected(known, measurement, line, checked)
    warnings = [*measurement.warnings, *unused_kit(standards, [known])]
    if not checked.all():
        warnings.append(
            f"{np.count_nonzero(~checked)} of {len(checked)} results lie outside the band of the "
            f"calibration or of {known.name}, and were not checked; checked: "
            + describe_band(measurement.frequency_hz[checked])
        )
    return replace(judge(measurement, known, expected, tolerance), warnings=tuple(warnings))


def _overlap(frequency_hz: Floats, known: Definition, calibration: Calibration | None) -> Bools:
    """The results within both bands. One without a frequency is never excused."""
    within = np.ones(len(frequency_hz), bool)
    if calibration:
        within &= calibration.any_terms.locate(frequency_hz)[2]
    if isinstance(known.model, Tabulated):
        known_hz = known.model.data.frequency_hz
        within &= locate(known_hz, frequency_hz)[2]
        if not (within | np.isnan(frequency_hz)).any():
            raise InputError(
                f"{known.name} has {describe_band(known_hz)}, and no calibrated result lies in "
                "that band: measure where the load is known"
            )
    return within | np.isnan(frequency_hz)


def _expected(known: Definition, measurement: Measurement, line: Line, chosen: Bools) -> Complexes:
    """The load's Γ for the chosen results, on the line as the scans showed it if it is unstated."""
    frequency_hz, ohms = measurement.frequency_hz[chosen], measurement.reference_ohm
    if line.loss != "auto" and np.isfinite(frequency_hz).all():
        return known.gamma(frequency_hz, line, ohms)
    found = measurement.loss_db_m * NEPER_PER_DB + 1j * (2 * np.pi / measurement.wavelength_m)
    found, expected = found[chosen], np.empty(len(frequency_hz), complex)
    for rows in frequency_rows(frequency_hz).values():
        own = as_found(line, complex(found[rows[0]]), float(frequency_hz[rows[0]]))
        expected[rows] = known.gamma(frequency_hz[rows], own, ohms)
    return expected


def judge(
    measurement: Measurement, known: Definition, expected: Complexes, tolerance: float
) -> Verification:
    """Hold each result against the ellipse of its own covariance and the load's uncertainty.

    A result whose `expected` is NaN is not checked.
    """
    miss, checked = measurement.gamma - expected, np.isfinite(expected)
    solved = np.isfinite(miss)
    rr, ri, ii = np.nan_to_num(measurement.cov).T
    own, stated = rr + ii, known.uncertainty**2
    if (solved & (own + stated == 0)).any() and not tolerance:
        raise InputError(
            "these results have no uncertainty to be held against: state the load's, "
            "as in load~0.005, or give a tolerance"
        )
    added = stated + _unseen_noise(measurement) / 2
    rr, ii, way = rr + added, ii + added, np.exp(1j * np.angle(miss))
    with np.errstate(all="ignore"):
        dof = np.clip(
            np.nan_to_num(measurement.dof * (1 + 2 * stated / own) ** 2, nan=1e9), 0.5, 1e9
        )
        k2 = dof * np.expm1(-2 * np.log(FALSE_ALARM / checked.sum()) / dof)
        across = ii * way.real**2 - 2 * ri * way.real * way.imag + rr * way.imag**2
        allowed = np.fmax(np.sqrt(k2 * (rr * ii - ri * ri) / across), max(tolerance, 1e-9))
    sound = np.array([not fault_names(flags) for flags in measurement.flags])
    allowed[~solved] = np.nan
    passed = sound & (np.abs(miss) <= allowed)
    return Verification(measurement, known.name, expected, np.abs(miss), allowed, passed, checked)


def _unseen_noise(measurement: Measurement) -> Floats:
    """What each result's noise lacks of the mean at its frequency.

    A few probes' residual is often small by chance, and among many scans one such would miss.
    """
    noise = np.nan_to_num(measurement.budget["noise"])
    _, group, counts = np.unique(measurement.frequency_hz, return_inverse=True, return_counts=True)
    lack: Floats = np.maximum((np.bincount(group, noise) / counts)[group] - noise, 0)
    return lack
