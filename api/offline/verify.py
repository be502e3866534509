"""`verify`: whether measurements of a known load agree with what is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Bools, Complexes, Floats
from ...core.errors import InputError
from ...core.formatting import ABSENT, polar, printable, table
from ...core.model.flags import fault_names
from ...core.model.line import NEPER_PER_DB, Line
from ...core.model.results import Record
from ...core.units import format_frequency
from ...solve.calibration.standards import frequency_rows
from ...solve.correction.file import Calibration
from ...solve.kits import Definition, Kit
from ...solve.maths.propagation import as_found
from .calibrate import What, define
from .inputs import FileName, Options, ScanInput
from .measure import measure
from .measurement import Measurement

FALSE_ALARM = 0.01
"""The chance that a sound bench misses, however many results there are."""


@dataclass(frozen=True, repr=False, eq=False)
class Verification:
    """The comparison of a measurement with a known load.

    True if every result passed. Each array has shape (sweeps,).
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

    def __bool__(self) -> bool:
        return bool(self.passed.all())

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
                for r in records
            ],
        }
        misses = len(records) - int(self.passed.sum())
        outcome = (
            f"Missed: {misses} of {len(records)} results do not"
            if misses
            else "Passed: all results"
        )
        closing = printable(f"{outcome} agree with {self.name}.")
        return "\n\n".join([self.measurement.summary, table(columns, ["scan", "outcome"]), closing])

    def records(self) -> list[Record]:
        """Each result as `verify --json` prints it."""
        records = self.measurement.records()
        for index, record in enumerate(records):
            expected = complex(self.expected[index])
            record["expected"] = {"re": expected.real, "im": expected.imag}
            for name, values in (("error", self.error), ("allowed", self.allowed)):
                record[name] = float(values[index]) if np.isfinite(values[index]) else None
            record["passed"] = bool(self.passed[index])
        return records


def verify(
    source: ScanInput,
    expect: What,
    *,
    cal: Calibration | FileName | None = None,
    kit: FileName | None = None,
    tolerance: float = 0.0,
    **options: Any,
) -> Verification:
    """Measure a known load, and hold each result against its uncertainty and the load's own.

    The outcome is true if all pass. `tolerance` is a distance in Γ that passes in any case.
    """
    if not 0 <= tolerance < np.inf:
        raise InputError("a tolerance is a distance in Γ, zero or more")
    known = define(expect, Kit.load(kit) if kit is not None else None)
    calibration = cal if cal is None or isinstance(cal, Calibration) else Calibration.load(cal)
    measurement = measure(source, cal=calibration, **options)
    line = (
        calibration.header.line
        if calibration
        else Options.parse({k: v for k, v in options.items() if k not in ("short", "method")}).line
    )
    expected = _expected(known, measurement, line)
    return judge(measurement, known, expected, tolerance)


def _expected(known: Definition, measurement: Measurement, line: Line) -> Complexes:
    """The load's Γ for each result, on the line as the scans showed it where it is not stated."""
    frequency_hz, ohms = measurement.frequency_hz, measurement.reference_ohm
    if line.loss != "auto" and np.isfinite(frequency_hz).all():
        return known.gamma(frequency_hz, line, ohms)
    found = measurement.loss_db_m * NEPER_PER_DB + 1j * (2 * np.pi / measurement.wavelength_m)
    expected = np.empty(len(measurement), complex)
    for rows in frequency_rows(frequency_hz).values():
        own = as_found(line, complex(found[rows[0]]), float(frequency_hz[rows[0]]))
        expected[rows] = known.gamma(frequency_hz[rows], own, ohms)
    return expected


def judge(
    measurement: Measurement, known: Definition, expected: Complexes, tolerance: float
) -> Verification:
    """Hold each result against the ellipse of its own covariance and the load's uncertainty."""
    miss, solved = measurement.gamma - expected, np.isfinite(measurement.gamma)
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
        k2 = dof * np.expm1(-2 * np.log(FALSE_ALARM / len(miss)) / dof)
        across = ii * way.real**2 - 2 * ri * way.real * way.imag + rr * way.imag**2
        allowed = np.fmax(np.sqrt(k2 * (rr * ii - ri * ri) / across), max(tolerance, 1e-9))
    sound = np.array([not fault_names(flags) for flags in measurement.flags])
    allowed[~solved] = np.nan
    passed = sound & (np.abs(miss) <= allowed)
    return Verification(measurement, known.name, expected, np.abs(miss), allowed, passed)


def _unseen_noise(measurement: Measurement) -> Floats:
    """What each result's noise lacks of the mean at its frequency.

    A few probes' residual is often small by chance, and among many scans one such would miss.
    """
    noise = np.nan_to_num(measurement.budget["noise"])
    _, group, counts = np.unique(measurement.frequency_hz, return_inverse=True, return_counts=True)
    lack: Floats = np.maximum((np.bincount(group, noise) / counts)[group] - noise, 0)
    return lack
