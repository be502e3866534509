"""The estimators of Gimpilevich and Zebek (2019), from the extremes of the two distributions."""

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ..maths.geometry import Geometry

_STENCIL_RAD = 0.7
"""How far from an extreme its two neighbours are read, as an angle 2βl."""
_MAX_STEP_RAD = 0.9


def stencil_stride(geometry: Geometry, propagation: Complexes) -> Ints:
    """How many stops either side of an extreme to read; zero if the scan cannot show one.

    The scan must cover half a wavelength, in steps of about λ/14 or less.
    """
    if not geometry.dense:
        return np.zeros(len(propagation), int)
    steps_m = np.diff(np.unique(geometry.distance_m))
    rate = 2 * np.nan_to_num(propagation.imag)
    covered = rate * (geometry.span_m + steps_m.mean()) >= 2 * np.pi * 0.999
    stride = np.round(_STENCIL_RAD / np.maximum(rate * steps_m.mean(), 1e-9))
    stride = np.clip(stride, 1, len(steps_m) // 3).astype(int)
    return np.where(covered & (rate * steps_m.max() <= _MAX_STEP_RAD), stride, 0)


def ripple(psi_rad: Floats, incident_rad: Floats, beta: Floats, distance_m: Floats) -> Floats:
    """Δψ = ψ + βl − const (eq. 17), in the paper's sense; shape (sweeps, positions).

    The constant is the incident wave's phase. |Δψ| stays within 90°, so nothing is unwrapped.
    """
    turns = psi_rad + beta[:, None] * distance_m
    turns += incident_rad[:, None]
    turns *= 1 / (2 * np.pi)
    turns -= np.rint(turns)
    turns *= 2 * np.pi
    return turns


def estimates(
    amplitude: Floats,
    ripple_rad: Floats | None,
    distance_m: Floats,
    propagation: Complexes,
    stride: Ints,
) -> Complexes:
    """Γ from U(l) and from Δψ(l), (sweeps, positions) -> (sweeps, 2). Positions are distinct.

    |Γ| = (Umax − Umin)/(Umax + Umin) (eq. 30) and sin Δψmax (eq. 24). The argument is 2βl − π at
    the minimum of U (eq. 31) and at the zero of Δψ beside it (eq. 28). An extreme or a zero lies
    between stops, so each is read off the sinusoid through the stops around it.
    """
    alpha, rate = propagation.real[:, None], 2 * propagation.imag[:, None]
    if alpha.any():
        amplitude = amplitude * np.exp(-alpha * distance_m)
    count, positions = amplitude.shape
    rows = np.arange(count)
    centre = np.empty((count, 2), int)
    centre[:, 0], centre[:, 1] = amplitude.argmin(axis=1), amplitude.argmax(axis=1)
    step = stride[:, None]
    left = np.where(centre >= step, centre - step, centre + 2 * step)
    right = np.where(centre + step < positions, centre + step, centre - 2 * step)
    stencils = np.stack([centre, left, right])
    u, where_m = amplitude[rows[:, None], stencils], distance_m[stencils]
    x = rate * (where_m[1:] - where_m[0])
    cos, sin = np.cos(x), np.sin(x)

    # U² = mean + even·cos x + odd·sin x, with x = 0 at the centre.
    power = u * u
    rise, fall = power[1:] - power[0], cos - 1
    determinant = fall[0] * sin[1] - fall[1] * sin[0]
    even = (rise[0] * sin[1] - rise[1] * sin[0]) / determinant
    odd = (fall[0] * rise[1] - fall[1] * rise[0]) / determinant
    # The x of the minimum, and that of the maximum.
    shift = np.arctan2(odd * (-1, 1), even * (-1, 1))
    # At an end of the scan the stops lie on one side, and noise would carry the extreme far off.
    reach = np.where(x[0] * x[1] > 0, rate * np.abs(np.diff(distance_m)).max(), np.pi)
    shift = np.clip(shift, -reach, reach)
    extremes = power[0] + even * (np.cos(shift) - 1) + odd * np.sin(shift)
    low, high = np.sqrt(np.maximum(extremes, 0)).T
    modulus, argument = np.full((2, count, 2), np.nan)
    # Loss shrinks the reflection by e^{−2αl}, taken midway between the two extremes.
    modulus[:, 0] = (high - low) / (high + low) * np.exp(alpha[:, 0] * where_m[0].sum(axis=1))
    argument[:, 0] = shift[:, 0] + np.pi

    if ripple_rad is not None:
        top, bottom = ripple_rad.argmax(axis=1), ripple_rad.argmin(axis=1)
        # Half the peak-to-peak swing stands for Δψmax, so that an error of the constant cancels.
        swing = np.minimum(ripple_rad[rows, top] - ripple_rad[rows, bottom], np.pi)
        decay = np.exp(alpha[:, 0] * (distance_m[top] + distance_m[bottom]))
        modulus[:, 1] = np.sin(swing / 2) * decay
        # U·sin Δψ = |Γ|·sin(x − φ) has the zeros of Δψ, and is smooth where Δψ is a sawtooth.
        y = u[1:, :, 0] * np.sin(ripple_rad[rows, stencils[1:, :, 0]])
        cos, sin = cos[..., 0], sin[..., 0]
        sign = np.sign(sin[0] * cos[1] - sin[1] * cos[0])
        argument[:, 1] = np.arctan2(
            sign * (y[0] * sin[1] - y[1] * sin[0]), sign * (y[0] * cos[1] - y[1] * cos[0])
        )
    gamma: Complexes = modulus * np.exp(1j * (argument + rate * where_m[0, :, :1]))
    return gamma


def merge_repeats(values: Floats, distance_m: Floats) -> tuple[Floats, Floats]:
    """Average the readings that share a position, which are neighbours."""
    starts = np.flatnonzero(np.diff(distance_m, prepend=np.inf))
    counts = np.diff(starts, append=len(distance_m))
    return np.add.reduceat(values, starts, axis=1) / counts, distance_m[starts]
