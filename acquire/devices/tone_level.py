"""The size of a tone in one radio channel, which has nothing to take a phase against."""

import numpy as np

from ...core.arrays import Array, Floats
from ...core.model.setup import Tone

SLICES = 16
_PADDING = 4
"""The tone is then found within an eighth of a bin, which costs a slice 1e-4 of its size."""


def tone_levels(samples: Array, tone: Tone, full_scale: float | None) -> Floats:
    """The tone's amplitude in each slice of each window, as a linear detector would read it.

    (sweeps, positions, 2, n) -> (sweeps, positions, 1, SLICES). A radio's clock is not the
    generator's, so the tone is the window's strongest frequency within half of `tone` from it.
    Each slice is mixed down by that frequency and averaged. A clipped window reads `full_scale`.
    """
    count = samples.shape[3] // SLICES * SLICES
    signal = samples[:, :, 0, :count].astype(float) + 1j * samples[:, :, 1, :count]
    signal -= signal.mean(axis=2, keepdims=True)
    nominal = tone.offset_hz / tone.sample_rate_hz
    turns = np.fft.fftfreq(_PADDING * count)
    near = np.abs(turns - nominal) <= abs(nominal) / 2
    peak = np.abs(np.fft.fft(signal, _PADDING * count)[..., near]).argmax(axis=2)
    signal *= np.exp(-2j * np.pi * turns[near][peak][..., None] * np.arange(count))
    levels: Floats = np.abs(signal.reshape(*signal.shape[:2], 1, SLICES, -1).mean(axis=4))
    if full_scale:
        levels[np.abs(samples).max(axis=(2, 3)) >= full_scale] = full_scale
    return levels
