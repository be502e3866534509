"""The two waves of the line's fit as channels: for a carriage, and wherever probes are alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Complexes, Floats
from ...core.errors import InputError
from ...core.model.distributions import Distributions
from ..estimators.drift import find_line_error
from ..estimators.iq_fit import Fit, fit_field, is_conjugate
from ..estimators.linear_model import Model, build_model
from ..flagging import passes_for_noise
from ..maths.geometry import Geometry
from ..sweeps import fit_sweeps, paper_estimates
from .readings import DetectorModel, Readings
from .scatter import carriage_noise_scale, homing_seen, noise_scale
from .stops import Stops

_ENOUGH_DOF = 30


@dataclass(frozen=True)
class Waves:
    """The standards at one frequency, each fitted as an uncalibrated scan."""

    readings: Readings
    raw: Complexes
    """Each scan's uncorrected Γ."""
    residual: Floats
    """Each standard's RMS residual, relative to its signal; shape (standards,)."""
    noisy: Bools
    """Whether that residual passes for noise, in the same shape."""
    paper: Complexes
    """What turns the paper's two estimates of the reference standard onto its definition."""
    fits_offset: bool
    homing_m: float
    """The RMS shift of the scale that the scans show, or zero."""
    noise_scale: Floats
    stops: Stops
    """What was applied to the scans. `readings` hold only the imbalance that is left."""
    line_error: Complexes | None
    """As in `ErrorTerms`."""


def line_model(geometry: Geometry, propagation: complex, gain: Complexes | None = None) -> Model:
    """The uncalibrated model, with each stop's `gain`; or InputError."""
    model = build_model(
        geometry, np.array([propagation]), gain=None if gain is None else gain[None]
    )
    if not model.solvable[0]:
        raise InputError(geometry.obstacle(propagation))
    return model


def sense_evidence(model: Model, scans: Sequence[Distributions]) -> float:
    """`is_conjugate` of the standard that shows it best."""
    return max((float(is_conjugate(model, sweeps.iq).mean()) for sweeps in scans), key=abs)


def phasors(sweeps: Distributions, sense: str) -> Complexes:
    """I + jQ in the phasor's sense."""
    return sweeps.iq.conj() if sense == "paper" else sweeps.iq


def wave_readings(
    geometry: Geometry,
    model: Model,
    scans: Sequence[Distributions],
    sense: str,
    defined: Complexes,
    uncertainty: Floats,
    reference: int,
    stops: Stops = Stops(),  # noqa: B008
) -> Waves:
    """From each standard's sweeps at one frequency. `reference` is the short, or stands for it."""
    if model.slope is not None:
        straight = stops.straightened(np.concatenate([phasors(each, sense) for each in scans]))
        model = replace(model, line_error=np.array([find_line_error(model, straight)]))
    fits = [
        fit_field(model, stops.straightened(phasors(sweeps, sense)), sweeps.noise, sweeps.noise_dof)
        if geometry.has_phase
        else fit_sweeps(geometry, model, sweeps, sense)
        for sweeps in scans
    ]
    counts = [len(sweeps) for sweeps in scans]
    raw, variance = (
        np.concatenate([f.gamma for f in fits]),
        np.concatenate([f.variance for f in fits]),
    )
    drive, detector_model, image = np.ones(len(raw), complex), None, None
    if geometry.has_phase:
        # As fitted, and so without their drift.
        field = np.concatenate([fit.fitted + fit.residuals for fit in fits])
        positions = field.shape[1]
        wiring = np.eye(positions) if geometry.fixed_probes else np.ones((positions, 1))
        detector_model = DetectorModel(model.inverse[0].T[:2], model.basis[0, :2].T, wiring)
        drive, image = field @ detector_model.reduce[0], detector_model.image(field)[None]
    elif len(fits) == 1:
        # Near one, a power scan's modulus is poor: such a short sets the phase alone.
        # E|δΓ|² − Re(E[δΓ²]·conj(direction)²) is twice the variance across the radius.
        direction = raw / np.abs(raw)
        variance, raw = (
            variance - (fits[0].pseudo * direction.conj() ** 2).real,
            direction * abs(defined[0]),
        )
    reading_variance = np.concatenate([fit.noise.variance for fit in fits])
    # A noise σ in each part of both channels gives E|δΓ|² = 2σ²·(1 + |Γ|²)/|drive|².
    # The gain is the σ that matches the fit's variance, over the noise of one reading.
    gain = np.abs(drive) * np.sqrt(variance / reading_variance / 2 / (1 + np.abs(raw) ** 2))
    standard = np.repeat(np.arange(len(scans)), counts)
    if geometry.dense and geometry.has_phase:
        # One scan shows a wandering source too roughly to be weighted by that.
        gain = np.sqrt(np.bincount(standard, gain**2) / counts)[standard]
    noise, dof = _pooled_noise(fits)
    readings = Readings(
        channels=np.stack([drive, drive * raw], axis=-1)[None],
        standard=standard,
        defined=defined[None],
        uncertainty=uncertainty[None],
        gain=np.where(gain > 0, gain, 1.0)[None],
        noise=np.repeat(noise, counts)[None] if dof else None,
        dof=dof,
        detector_model=detector_model,
        image=image,
    )
    estimates = paper_estimates(geometry, model, scans[reference], sense, fits[reference])
    turn = np.exp(1j * np.angle(defined[reference] / estimates.mean(axis=0)))
    return Waves(
        readings=readings,
        raw=np.concatenate([fit.gamma for fit in fits]),
        residual=np.sqrt([np.mean(fit.relative_rms**2) for fit in fits]),
        noisy=np.array(
            [geometry.dense and passes_for_noise(f, model, geometry).all() for f in fits]
        ),
        paper=np.where(np.isfinite(turn) & (abs(defined[reference]) > 0.3), turn, 1),
        fits_offset=geometry.has_phase and bool(model.basis[0, 2:3].any()),
        homing_m=0.0 if geometry.fixed_probes else homing_seen(fits, complex(model.propagation[0])),
        noise_scale=carriage_noise_scale(scans, fits)
        if geometry.dense and geometry.has_phase
        else noise_scale(geometry, scans),
        stops=stops,
        line_error=None if model.slope is None else model.line_error,
    )


def _pooled_noise(fits: Sequence[Fit]) -> tuple[Floats, float]:
    """Each standard's noise, or that of them all where one alone says too little."""
    variance = np.array([fit.noise.variance.mean() for fit in fits])
    dof = np.array([fit.noise.dof.sum() for fit in fits])
    if not (np.isfinite(variance).all() and (dof > 0).all()):
        return variance, 0.0
    if dof.min() < _ENOUGH_DOF:
        variance[:] = variance @ dof / dof.sum()
    return np.sqrt(variance), float(dof.sum())
