"""What a line's settings say of γ, and what they leave to a scan."""

import numpy as np

from ...core.arrays import COMPLEX_NAN, Complexes, Floats
from ...core.model.line import NEPER_PER_DB, Line


def unknowns(line: Line, frequency_hz: float) -> tuple[float | None, float | None]:
    """α and β, with None for one that a scan has to show."""
    wavelength_m = line.wavelength_m(frequency_hz)
    return (
        None if line.loss == "auto" else line.loss * NEPER_PER_DB,
        None if wavelength_m is None else 2 * np.pi / wavelength_m,
    )


def propagations(line: Line, frequency_hz: Floats) -> Complexes:
    """γ at each frequency; NaN where it is unknown or the guide is cut off."""
    if line.wavelength:
        return np.full(len(frequency_hz), line.propagation(None))
    cutoff_hz = line.velocity / (2 * line.waveguide) if line.waveguide else 0.0
    alpha = 0.0 if line.loss == "auto" else line.loss * NEPER_PER_DB
    with np.errstate(all="ignore"):
        beta = 2 * np.pi / (line.velocity / np.sqrt(frequency_hz**2 - cutoff_hz**2))
        is_known = (frequency_hz > cutoff_hz) & np.isfinite(beta)
        return np.where(is_known, alpha + 1j * beta, COMPLEX_NAN)


def as_found(line: Line, propagation: complex, frequency_hz: float) -> Line:
    """The line with what it left to a scan filled in from γ."""
    alpha, beta = unknowns(line, frequency_hz)
    if None not in (alpha, beta) or not np.isfinite(propagation):
        return line
    found = line if beta else Line(wavelength=2 * np.pi / propagation.imag)
    return found.model_copy(update={"loss": propagation.real / NEPER_PER_DB})
