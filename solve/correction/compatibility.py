"""Whether a calibration is the one for this instrument."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.model.flags import Calibrated, Flag
from ...core.model.line import Line
from ...core.model.results import Results
from ...core.model.setup import Setup
from ...core.units import SAME_POSITION_M, format_frequency
from .file import Calibration

_NOTABLE_ERROR = 0.003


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
    if setup.analyser and header.analyser not in (None, setup.analyser):
        raise InputError(
            f"the calibration is for the analyser's {header.analyser} values, not its "
            f"{setup.analyser} ones: change device_calibration back, or calibrate again"
        )
    if setup.sense != "auto" and calibration.sense not in ("auto", "none", setup.sense):
        raise InputError(
            f"the calibration is for the I/Q sense {calibration.sense}, not {setup.sense}"
        )
    _check_line(calibration, setup)


def calibration_of(setup: Setup) -> Calibration | None:
    """The calibration that a setup carries, in the form that its instrument needs."""
    if setup.calibration is None:
        return None
    calibration = Calibration.parse(setup.calibration)
    return calibration.for_coupler() if setup.coupler else calibration


def band_obstacle(calibration: Calibration, frequency_hz: float) -> str:
    """Why the calibration cannot correct at this frequency, and the remedy."""
    known_hz = calibration.any_terms.frequency_hz
    band = " to ".join(dict.fromkeys(map(format_frequency, known_hz[[0, -1]].tolist())))
    if math.isnan(frequency_hz):
        return f"the calibration covers {band}: give the scan's frequency"
    if known_hz[0] < frequency_hz < known_hz[-1]:
        step = int(np.searchsorted(known_hz, frequency_hz)) - 1
        return f"at {format_frequency(frequency_hz)} {calibration.steps.cause(step)}"
    return (
        f"{format_frequency(frequency_hz)} is outside the calibrated band ({band}): "
        "calibrate over the band that you measure"
    )


def check_band(calibration: Calibration, frequency_hz: Floats) -> None:
    """Refuse a frequency that the calibration cannot correct."""
    for lost_hz in frequency_hz[~calibration.locate(frequency_hz)[2]].tolist():
        raise InputError(band_obstacle(calibration, lost_hz))


def check_steps(calibration: Calibration, low_hz: float, high_hz: float) -> None:
    """Refuse a calibration with a coarse step anywhere that a wandering source may go."""
    steps = calibration.steps
    touched = (steps.frequency_hz[1:] > low_hz) & (steps.frequency_hz[:-1] < high_hz)
    for step in np.flatnonzero(touched & steps.coarse).tolist():
        raise InputError(f"the frequency cannot be tracked: {steps.cause(step)}")


def band_warnings(calibration: Calibration, results: Results) -> list[str]:
    """What the calibration left uncorrected or doubtful among its results."""
    known_hz, frequency_hz, found = calibration.any_terms.frequency_hz, results.frequency_hz, []
    flagged = (results.flags & Flag.OUT_OF_BAND.value) != 0
    within = (frequency_hz > known_hz[0]) & (frequency_hz < known_hz[-1])
    # A tracked source that has left the band has no frequency of its own to show for it.
    explained = flagged & ~np.isnan(frequency_hz)
    explained[explained] = ~calibration.locate(frequency_hz[explained])[2]
    for lost in (explained & ~within, explained & within, flagged & ~explained):
        if lost.any():
            cause = "the frequency lies outside the calibration: calibrate over a wider band"
            if explained[lost].all():
                cause = band_obstacle(calibration, float(frequency_hz[lost][0]))
            found.append(f"no Γ for {lost.sum()} of {len(lost)} results (out_of_band): {cause}")
    # Elsewhere the covariance holds the error of interpolating.
    unstated = within & (results.calibration == Calibrated.INTERPOLATED) & ~flagged
    if (unstated := unstated & np.isnan(results.cov[:, 0]) & np.isfinite(results.gamma)).any():
        error = calibration.steps.error[np.searchsorted(known_hz, frequency_hz[unstated]) - 1].max()
        if len(known_hz) == 2 or error > _NOTABLE_ERROR:
            size = f"by up to about {error:.1g} in Γ" if error else "by an unknown amount"
            found.append(
                f"interpolating the calibration may be off {size}: "
                "calibrate at the frequencies that you measure, or in finer steps"
            )
    return found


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
