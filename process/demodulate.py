"""The complex amplitude of a tone that sits at an offset frequency in the samples."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..core.arrays import Array, Complexes, Floats, Ints
from ..core.model.setup import Tone

_UNKNOWNS = 3
_TURN = 2**64


def demodulate(tone: Tone, arrays: Mapping[str, Array]) -> tuple[Array, Floats, float]:
    """A raw block's tone, the deviation of one channel of it, and the degrees of freedom.

    `samples` has shape (sweeps, positions, channels, n): I and Q, or one real signal. Both
    returned arrays have shape (sweeps, positions). The phase is that at the stream's sample 0,
    given `sample_index`, the number of each window's first sample; or it is the phase against
    `reference`, shape (sweeps, positions or 1, channels, n), sampled in the same windows. With
    neither, one real signal is a diode's under a modulated drive, and gives its amplitude alone.
    """
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        amplitude, noise, dof = _fit(tone, arrays["samples"])
        if "reference" in arrays:
            reference, reference_noise, _ = _fit(tone, arrays["reference"])
            amplitude, noise = _against(amplitude, noise, reference, reference_noise)
        elif "sample_index" in arrays:
            amplitude = amplitude * np.exp(-2j * np.pi * _turns(tone, arrays["sample_index"]))
        elif arrays["samples"].shape[2] == 1:
            return np.abs(amplitude), noise, dof
    return amplitude, noise, dof


def _fit(tone: Tone, samples: Array) -> tuple[Complexes, Floats, float]:
    """Least squares on cos, sin and a constant, with the phase at each window's start.

    A plain correlation would leak DC and the tone's image unless the window held whole periods.

    Each channel is fitted as u·cos ωk + v·sin ωk + c, with k the sample's number and ω the tone's
    radians a sample. Its phasor is P = u − jv. One real signal gives the amplitude P. A complex
    tone z·e^{jωk} has P_I = z and P_Q = −jz, so z = (P_I + j·P_Q)/2, in which the image cancels.

    The residual gives the samples' variance s², with n − 3 degrees of freedom a channel. Re z and
    Im z then have the mean variance s²·g/channels, where g is from `_design` and is about 2/n.
    """
    channels, count = samples.shape[-2:]
    basis, solver, gain = _design(tone.offset_hz / tone.sample_rate_hz, count)
    values = samples.astype(np.float64)
    coefficients = values @ solver
    phasors = coefficients[..., 0] - 1j * coefficients[..., 1]
    amplitude = phasors[..., 0] if channels == 1 else (phasors[..., 0] + 1j * phasors[..., 1]) / 2
    dof = channels * max(count - _UNKNOWNS, 0)
    if not dof:
        return amplitude, np.full(amplitude.shape, np.nan), 0.0
    values -= coefficients @ basis
    variance = np.einsum("...cn,...cn->...", values, values) / dof
    return amplitude, np.sqrt(variance * gain / channels), float(dof)


@lru_cache(maxsize=8)
def _design(turns_a_sample: float, count: int) -> tuple[Floats, Floats, float]:
    """The basis (3, n), its inverse (n, 3), and the variance of a coefficient for unit noise."""
    angle = 2 * np.pi * turns_a_sample * np.arange(count)
    basis = np.stack([np.cos(angle), np.sin(angle), np.ones(count)])
    solver = np.linalg.pinv(basis)
    return basis, solver, float((solver[:, :2] ** 2).sum() / 2)


def _turns(tone: Tone, sample_index: Ints) -> Floats:
    """The tone's phase at these samples, in turns.

    A float product would lose the fraction after months of samples. In 64-bit fixed point the
    whole turns overflow and the fraction stays.
    """
    step, rest = divmod(Fraction(tone.offset_hz) / Fraction(tone.sample_rate_hz) * _TURN, 1)
    wrapped = sample_index.astype(np.uint64) * np.uint64(step % _TURN)
    turns: Floats = (wrapped + sample_index * float(rest)) / float(_TURN)
    return turns


def _against(
    amplitude: Complexes, noise: Floats, reference: Complexes, reference_noise: Floats
) -> tuple[Complexes, Floats]:
    """Divide out the reference's phase and its changes of level, keeping the samples' scale.

    An amplitude z and its reference r give z·mean|r|/r. Where each position has a reference of its
    own, the two relative noises add in quadrature: σ² = σ_z² + |z|²·σ_r²/|r|², before the scaling.
    """
    level = np.abs(reference)
    factor = np.where(level > 0, level.mean(axis=1, keepdims=True) / reference, 0)
    if reference.shape == amplitude.shape:
        # The noise of a reference that all the probes share turns them alike, and cancels in Γ.
        relative = np.where(level > 0, reference_noise / level, 0)
        noise = np.hypot(noise, np.abs(amplitude) * relative)
    return amplitude * factor, noise * np.abs(factor)
