"""What a change of the drive does to fixed probes: it scales and turns all their readings alike."""

import numpy as np

from ..core.arrays import Array, Floats


def as_series(samples: Array) -> Array:
    """(sweeps, positions, channels, n) -> I + jQ or the one channel, (sweeps, positions, n)."""
    values = samples.astype(float)
    return values[:, :, 0] + 1j * values[:, :, 1] if samples.shape[2] == 2 else values[:, :, 0]


def as_channels(series: Array) -> Floats:
    """The inverse of `as_series`."""
    return np.stack([series.real, series.imag] if series.dtype.kind == "c" else [series], axis=2)


def without_drive(series: Array, direction: Array) -> Array:
    """The part of the samples that no change of the drive explains.

    While Γ is steady, the probes read g(t)·z for one vector z, whatever the drive g does. This
    takes from `series`, shape (sweeps, probes, ...), its projection on z, which is `direction`
    and broadcasts against it. Noise loses one of its `probes` dimensions.
    """
    length2 = np.sum(np.abs(direction) ** 2, axis=1, keepdims=True)
    drive = np.sum(direction.conj() * series, axis=1, keepdims=True) / np.fmax(length2, 1e-300)
    rest: Array = series - drive * direction
    return rest
