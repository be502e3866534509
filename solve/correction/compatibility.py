"""Whether a calibration is the one for this instrument."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.model.line import Line
from ...core.model.setup import Setup
from ...core.units import SAME_POSITION_M, format_frequency
from .file import Calibration


def describe_positions(positions_m: Floats) -> str:
    """A geometry in a few words."""
    millimetres = np.sort(positions_m) * 1e3
    if millimetres.tolist() == [0, 0]:
        return "a coupler"
    if len(millimetres) <= 8:
        return f"positions {', '.join(f'{value:.7g}' for value in millimetres)} mm"
    return f"{len(millimetres)} positions from {millimetres[0]:.7g} to {millimetres[-1]:.7g} mm"


def same_positions(ours: Floats, theirs: Floats) -> bool:
    """Whether two geometries agree to a micrometre, in any order."""
    return len(ours) == len(theirs) and bool(
        (np.abs(np.sort(ours) - np.sort(theirs)) <= SAME_POSITION_M).all()
    )


def check_match(calibration: Calibration, setup: Setup, *, any_positions: bool) -> None:
    """Refuse a calibration that contradicts what the setup states."""
    header = calibration.header
    if header.model == "reflection":
        raise InputError("the calibration is for Touchstone readings, not for scans")
    ours, theirs = np.array(setup.positions_m), np.array(header.positions_m)
    if not (any_positions or same_positions(ours, theirs)):
        there, here = describe_positions(theirs), describe_positions(ours)
        here = "the same span with other stops" if here == there else here
        raise InputError(f"the calibration is for another geometry: {there}, not {here}")
    for what, stated, default, recorded in (
        ("detector", setup.detector, None, header.detector),
        ("direction", setup.direction, "from-load", header.direction),
        ("impedance", f"{setup.impedance_ohm:g} Ω", None, f"{header.impedance_ohm:g} Ω"),
    ):
        if stated not in (default, recorded):
            raise InputError(f"the calibration is for the {what} {recorded}, not {stated}")
    if setup.sense != "auto" and calibration.sense not in ("auto", "none", setup.sense):
        raise InputError(
            f"the calibration is for the I/Q sense {calibration.sense}, not {setup.sense}"
        )
    _check_line(calibration, setup)


def check_band(calibration: Calibration, frequency_hz: Floats) -> None:
    """Refuse a frequency that the calibration does not reach."""
    terms = calibration.any_terms
    outside = frequency_hz[~terms.locate(frequency_hz)[2]]
    if len(outside):
        ends = dict.fromkeys(format_frequency(float(end)) for end in terms.frequency_hz[[0, -1]])
        band = " to ".join(ends)
        if np.isnan(outside[0]):
            raise InputError(f"the calibration covers {band}: give the scan's frequency")
        raise InputError(
            f"{format_frequency(float(outside[0]))} is outside the calibrated band ({band})"
        )


def _check_line(calibration: Calibration, setup: Setup) -> None:
    terms, line, recorded = calibration.any_terms, setup.line, calibration.header.line
    frequency_hz, propagation = float(terms.frequency_hz[0]), complex(terms.propagation[0])
    stated = line.model_copy(update={"loss": 0.0}) != Line()
    tolerance = 1e-4
    if math.isnan(frequency_hz):
        if len(set(setup.frequencies_hz)) > 1:
            raise InputError("the calibration states no frequency, so it cannot serve several")
        frequency_hz = setup.frequencies_hz[0] if setup.frequencies_hz else frequency_hz
        stated, tolerance = True, 1e-4 if recorded.wavelength and line.wavelength else 0.01
    wavelength_m = line.wavelength_m(frequency_hz) if stated else None
    if wavelength_m and abs(wavelength_m * propagation.imag / (2 * np.pi) - 1) > tolerance:
        raise InputError(
            f"the calibration is for another line: its wavelength is "
            f"{2e3 * np.pi / propagation.imag:.6g} mm, not {wavelength_m * 1e3:.6g} mm"
        )
    ours, theirs = line.loss, recorded.loss
    if (
        ours != "auto"
        and theirs != "auto"
        and ours
        and not math.isclose(ours, theirs, rel_tol=1e-6)
    ):
        raise InputError(
            f"the calibration is for another line: its loss is {theirs:g} dB/m, not {ours:g} dB/m"
        )
