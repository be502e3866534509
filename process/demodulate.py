"""The complex amplitude of a tone that sits at an offset frequency in the samples."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..core.arrays import Array, Complexes, Floats, Ints
from ..core.model.setup import Tone
from . import sinusoid
from .drive import as_series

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
    return baseband(tone, arrays, 1)[:3]


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def baseband(
    tone: Tone, arrays: Mapping[str, Array], points: int | None
) -> tuple[Array, Floats, float, Array]:
    """What `demodulate` gives, and the tone through each window, shape (sweeps, positions, m).

    A long window is averaged down to `points` values or somewhat more. None keeps all that it can.
    """
    samples = arrays["samples"]
    channels, count = samples.shape[2:]
    turns = tone.offset_hz / tone.sample_rate_hz
    if "reference" in arrays:
        # A radio that is not locked to the generator has the tone elsewhere.
        design = sinusoid.design(_cycles(arrays["reference"], turns), count)
    else:
        design = _design(turns, count)
    amplitude, noise, dof, residual = _fit(design, samples)
    block = _image_free_block(turns, count) if channels == 1 else 1
    if points:
        block *= max(1, count // (block * points))
    departure = _mixed_down(residual, design[0], block)
    factor: Array = np.ones(1)
    if "reference" in arrays:
        reference, reference_noise, _, _ = _fit(design, arrays["reference"])
        factor, noise = _against(amplitude, noise, reference, reference_noise)
    elif "sample_index" in arrays:
        factor = np.exp(-2j * np.pi * _turns(tone, arrays["sample_index"]))
    elif channels == 1:
        departure = (departure * np.exp(-1j * np.angle(amplitude))[..., None]).real
        amplitude = np.abs(amplitude)
    return amplitude * factor, noise, dof, (amplitude[..., None] + departure) * factor[..., None]


def _mixed_down(residual: Floats, basis: Floats, block: int) -> Array:
    """The tone's departure from its mean, in blocks of samples: shape (sweeps, positions, m)."""
    channels, count = residual.shape[2:]
    rows, waves = (
        array[..., : count // block * block].reshape(*array.shape[:-1], -1, block)
        for array in (residual, basis)
    )
    cos, sin = (as_series(np.vecdot(rows, waves[..., k : k + 1, :, :])) for k in (0, 1))
    departure: Array = (cos - 1j * sin) * (2 / (channels * block))
    return departure


def _cycles(reference: Array, turns_a_sample: float) -> Floats:
    """The periods of the reference's strongest tone in each window, shape (sweeps, positions)."""
    channels, count = reference.shape[2:]
    values = np.nan_to_num(reference.astype(float), posinf=0, neginf=0)
    values -= values.mean(axis=3, keepdims=True)
    spectrum = np.fft.fft(as_series(values))
    peak = np.abs(spectrum).argmax(axis=2, keepdims=True)
    # The tone's place between the bins, from the peak and its neighbours (Jacobsen and Kootsookos).
    around = np.take_along_axis(spectrum, (peak + np.arange(-1, 2)) % count, axis=2)
    low, top, high = np.moveaxis(around, 2, 0)
    between = np.nan_to_num((low - high) / (2 * top - low - high)).real.clip(-0.5, 0.5)
    cycles = np.fft.fftfreq(count, 1 / count)[peak[..., 0]] + between
    # One real signal cannot show the sign of its frequency.
    cycles = np.copysign(cycles, turns_a_sample) if channels == 1 else cycles
    # A real tone's image and the mean disturb that estimate only in a window of few periods.
    return sinusoid.refine(values, cycles, steps=1 if count > 512 else 4)


@lru_cache(maxsize=8)
def _image_free_block(turns_a_sample: float, count: int) -> int:
    """The fewest samples whose mean cancels the image that mixing a real signal down leaves.

    The image is at 2ω, and a mean of m samples passes |sin mω/(m·sin ω)| of it.
    """
    lengths, omega = np.arange(1, max(2, count // 16) + 1), 2 * np.pi * turns_a_sample
    passed = np.abs(np.sin(lengths * omega) / (lengths * np.sin(omega)))
    # Where no block does, the whole window is one, and shows nothing of its course.
    return int(lengths[np.maximum(passed, 1e-3).argmin()]) if passed.min() < 0.02 else count


def _fit(design: tuple[Floats, Floats], samples: Array) -> tuple[Complexes, Floats, float, Floats]:
    """Least squares on cos, sin and a constant, with the phase at each window's start.

    A plain correlation would leak DC and the tone's image unless the window held whole periods.

    Each channel is fitted as u·cos ωk + v·sin ωk + c, with k the sample's number and ω the tone's
    radians a sample. Its phasor is P = u − jv. One real signal gives the amplitude P. A complex
    tone z·e^{jωk} has P_I = z and P_Q = −jz, so z = (P_I + j·P_Q)/2, in which the image cancels.

    The residual gives the samples' variance s², with n − 3 degrees of freedom a channel. Re z and
    Im z then have the mean variance s²·g/channels, where g, a coefficient's variance for unit
    noise, is about 2/n. The last value returned is the residual.
    """
    channels, count = samples.shape[-2:]
    basis, solver = design
    values = samples.astype(np.float64)
    coefficients = values @ solver
    phasors = coefficients[..., 0] - 1j * coefficients[..., 1]
    amplitude = phasors[..., 0] if channels == 1 else (phasors[..., 0] + 1j * phasors[..., 1]) / 2
    dof = channels * max(count - _UNKNOWNS, 0)
    values -= coefficients @ basis
    if not dof:
        return amplitude, np.full(amplitude.shape, np.nan), 0.0, values
    gain = np.sum(solver[..., :2] ** 2, axis=(-2, -1)) / 2
    variance = np.einsum("...cn,...cn->...", values, values) / dof
    return amplitude, np.sqrt(variance * gain / channels), float(dof), values


@lru_cache(maxsize=8)
def _design(turns_a_sample: float, count: int) -> tuple[Floats, Floats]:
    return sinusoid.design(np.array(turns_a_sample * count), count)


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
    """The factor that divides out the reference's phase and changes of level, and the new noise.

    An amplitude z and its reference r give z·mean|r|/r. Where each position has a reference of its
    own, the two relative noises add in quadrature: σ² = σ_z² + |z|²·σ_r²/|r|², before the scaling.
    """
    level = np.abs(reference)
    factor = np.where(level > 0, level.mean(axis=1, keepdims=True) / reference, 0)
    if reference.shape == amplitude.shape:
        # The noise of a reference that all the probes share turns them alike, and cancels in Γ.
        relative = np.where(level > 0, reference_noise / level, 0)
        noise = np.hypot(noise, np.abs(amplitude) * relative)
    return factor, noise * np.abs(factor)
