"""When a result is flagged. Each test needs both a large effect and a significant one."""

import numpy as np

from ..core.arrays import Bools, Complexes, Floats, Ints, fast_any
from ..core.model.flags import Calibrated, Flag
from ..core.model.results import coverage_factor
from .estimators.drift import WAVELENGTH as WAVELENGTH
from .estimators.iq_fit import Fit
from .estimators.linear_model import Model
from .maths.batched import row_matmul, squared
from .maths.geometry import Geometry
from .maths.noise import CERTAIN, looks_white
from .plan import SolverPlan

POOR_FIT = 0.025
"""Relative residual. An uncalibrated bench with ordinary flaws stays below it."""
NOISY_FIT = 0.08
"""The same for a residual that looks like noise, when no noise is known."""
GLITCH = 30.0
"""Noise does not put this many times its mean power into one reading."""
DRIFT = 0.003
UNCORRECTED_DETECTOR = 0.02
"""What a detector's uncorrected imbalance adds to DRIFT, times |Γ|/√(1 + |Γ|²)."""
DISAGREEMENT = 0.08

_BITS = {flag: np.array(flag.value, np.uint32) for flag in Flag}


def bits(condition: Bools, flag: Flag) -> Ints:
    """`flag` where `condition` holds."""
    return condition * _BITS[flag]


def misfit_flags(fit: Fit, model: Model, plan: SolverPlan) -> Ints:
    """POOR_FIT, CALIBRATION_DRIFT and WAVELENGTH_MISMATCH."""
    flags, geometry = np.zeros(len(fit.gamma), np.uint32), plan.geometry
    if not fast_any(suspect := fit.relative_rms > DRIFT):
        return flags
    significant = ~(fit.noise.z_score < CERTAIN)
    # What passes for the standards' noise may be a misfit of the line's model, so it excuses none.
    can_misfit = model.dof > 0
    if model.multiport and fit.saturated is not None:
        # Three diodes fit any readings but those of a deeper standing wave than a load can make.
        can_misfit = can_misfit | fit.saturated
    suspect &= can_misfit & (significant | ~(fit.noise.sampled | plan.per_probe))
    if not suspect.any():
        return flags
    if geometry.dense:
        stretched = suspect & (model.stride > 0) & _stretched(fit, model, geometry)
        flags |= bits(stretched, Flag.WAVELENGTH_MISMATCH)
        suspect &= ~passes_for_noise(fit, model, geometry)
    if plan.calibration and model.terms is not None:
        allowed = DRIFT + 3 * model.terms.misfit
        if geometry.fixed_probes and not model.multiport:
            # Such a calibration is not expected to hold to the noise.
            rough = model.calibrated == Calibrated.INTERPOLATED
            rough |= len(plan.calibration.header.corrects) < 2
            image = UNCORRECTED_DETECTOR / np.sqrt(1 + 1 / squared(fit.gamma))
            allowed = allowed + rough * (0.001 + image)
        flags |= bits(suspect & significant & (fit.relative_rms > allowed), Flag.CALIBRATION_DRIFT)
    return flags | bits(suspect & (fit.relative_rms > POOR_FIT), Flag.POOR_FIT)


def passes_for_noise(fit: Fit, model: Model, geometry: Geometry) -> Bools:
    """Whether a dense scan's residual is taken for its noise, where no samples tell that."""
    white = (
        ~fit.noise.sampled & looks_white(fit.residuals, model.dof) & (fit.relative_rms <= NOISY_FIT)
    )
    if geometry.has_phase:
        power = squared(fit.residuals)
        white &= power.max(axis=1) < GLITCH * power.mean(axis=1)
    return white


def _stretched(fit: Fit, model: Model, geometry: Geometry) -> Bools:
    """Whether a change of the wavelength by more than WAVELENGTH explains most of the residual.

    The waves depend on β through βl alone. A relative change ε of β therefore adds ε·l·dE/dl to
    the readings. The fit absorbs some of that; let g be the rest. Regressing the residual r on g
    gives ε = Re(gᴴr)/‖g‖², which explains ε·Re(gᴴr) of ‖r‖².
    """
    distance_m = geometry.distance_m
    step_m = np.gradient(distance_m)
    lever = np.divide(distance_m - distance_m.mean(), step_m, out=0 * step_m, where=step_m != 0)
    sensitivity = np.gradient(fit.fitted, axis=1) * lever
    sensitivity -= row_matmul(row_matmul(sensitivity, model.inverse), model.basis)
    projection = np.vecdot(sensitivity, fit.residuals).real
    stretch = projection / np.vecdot(sensitivity, sensitivity).real
    stretched: Bools = (np.abs(stretch) > WAVELENGTH) & (
        stretch * projection > 0.7 * np.vecdot(fit.residuals, fit.residuals).real
    )
    return stretched


def disagree(paper: Complexes, fit: Fit, model: Model, geometry: Geometry) -> Bools:
    """Whether the paper's two estimates differ by more than single readings' noise explains."""
    gap = np.abs(paper[:, 0] - paper[:, 1]) - DISAGREEMENT
    differs: Bools = gap > 0
    if differs.any():
        # The residual's roughness, since its size holds the very fault that is looked for.
        # A second difference of white noise has 1 + 4 + 1 = 6 times its variance.
        noise = np.sqrt(squared(np.diff(fit.residuals, 2, axis=1)).mean(axis=1) / 6)
        # Both read a lossy line to first order only.
        differs &= gap > 12 * noise / fit.signal + model.propagation.real * geometry.span_m
    return differs


def value_flags(gamma: Complexes, cov: Floats, dof: Floats) -> Ints:
    """OVER_UNITY, and PHASE_UNDEFINED where the 95 % region reaches around zero.

    The region is taken as a circle with the same E|δΓ|²: its radius is k·√(E|δΓ|²/2).
    """
    modulus2 = squared(gamma)
    reach2 = np.fmax(coverage_factor(dof) ** 2 * (cov[:, 0] + cov[:, 2]) / 2, 1e-24)
    return bits(modulus2 >= 1 - 1e-12, Flag.OVER_UNITY) | bits(
        modulus2 <= reach2, Flag.PHASE_UNDEFINED
    )
