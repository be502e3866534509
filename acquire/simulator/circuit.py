"""The bench as a circuit: what the detector gives for a load, before noise."""

from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from ...core.arrays import Complexes, Floats
from ...core.settings import Gamma, Length, Settings


class Impairments(Settings):
    """The simulated bench's departures from the ideal. The line's loss is the instrument's key."""

    sense: Literal["paper", "phasor"] = "paper"
    reference_phase_deg: float = 40.0
    iq_gain: float = Field(0.0, gt=-1, lt=1)
    """Q's gain over I's, less one."""
    iq_phase_deg: float = Field(0.0, gt=-45, lt=45)
    dc_offset: Gamma = 0j
    """Relative to the incident wave."""
    probe_admittance: Gamma = 0j
    """Normalised to the line."""
    generator_mismatch: Gamma = 0j
    connector: Gamma = 0j
    """The reflection of a lossless connector between the line and the load."""
    position_jitter: Length = Field(0.0, ge=0)
    probe_spread: float = Field(0.0, ge=0, lt=1)
    """Fixed probes differ by up to this in gain and in phase (radians), and their detectors too."""
    bench_seed: int = Field(0, ge=0)
    """Fixes how the probes differ."""


def through_connector(gamma: Complexes, s11: complex) -> Complexes:
    """The load as the line sees it behind a lossless, reciprocal two-port."""
    seen: Complexes = (s11 + gamma) / (1 + np.conj(s11) * gamma)
    return seen


def carriage_field(
    gamma: Complexes, positions_m: Floats, propagation: complex | Complexes, bench: Impairments
) -> Complexes:
    """The voltage under one moving probe, (sweeps,) -> (sweeps, positions), per incident wave.

    `positions_m` has shape (positions,) or (sweeps, positions). `gamma` may have the latter too,
    and `propagation` a value for each sweep.
    """
    propagation = np.reshape(propagation, (-1, 1))
    length_m = positions_m.max()
    y = bench.probe_admittance
    behind = gamma.reshape(len(gamma), -1) * np.exp(-2 * propagation * positions_m)
    voltage, reflection = _shunt(behind, y)
    to_generator = np.exp(-propagation * (length_m - positions_m))
    incident = to_generator / (1 - bench.generator_mismatch * reflection * to_generator**2)
    field: Complexes = incident * voltage
    return field


def probes_field(
    gamma: Complexes, positions_m: Floats, propagation: complex | Complexes, bench: Impairments
) -> Complexes:
    """The voltage under probes that all load the line at once, (sweeps,) -> (sweeps, probes)."""
    field = np.empty((len(gamma), len(positions_m)), complex)
    forward, backward = np.ones(len(gamma), complex), gamma.astype(complex)
    here_m = 0.0
    for probe in np.argsort(positions_m):
        step = np.exp(propagation * (positions_m[probe] - here_m))
        forward, backward, here_m = forward * step, backward / step, positions_m[probe]
        field[:, probe] = forward + backward
        current = bench.probe_admittance / 2 * field[:, probe]
        forward, backward = forward + current, backward - current
    generated = forward - bench.generator_mismatch * backward
    field /= generated[:, None]
    return field


def coupler_field(gamma: Complexes, matrix: Complexes, bench: Impairments) -> Complexes:
    """What reaches a coupler's two detectors, (sweeps,) -> (sweeps, 2).

    The incident wave is a = 1/(1 − Γs·Γ) for a generator that reflects Γs, and the reflected
    wave is Γ·a. Each row of `matrix` says how much one channel reads of the two.
    """
    seen = through_connector(gamma, bench.connector)
    incident = 1 / (1 - bench.generator_mismatch * seen)
    field = np.stack([incident, seen * incident], axis=1) @ matrix.T
    return _through_cables(field, bench, fixed_probes=True)


def _shunt(behind: Complexes, y: complex) -> tuple[Complexes, Complexes]:
    """Voltage and reflection for a unit wave that meets admittance y, with `behind` after it."""
    voltage = (1 + behind) / (1 + y / 2 * (1 + behind))
    return voltage, voltage - 1


@lru_cache(maxsize=256)
def _differences(seed: int, probes: int) -> Floats:
    return np.random.default_rng(seed).uniform(-1, 1, (6, probes))


def readings(
    gamma: Complexes,
    positions_m: Floats,
    propagation: complex,
    bench: Impairments,
    *,
    fixed_probes: bool,
    drive: Complexes | None = None,
    rng: np.random.Generator | None = None,
) -> Complexes:
    """I + jQ for a unit incident wave, (sweeps,) -> (sweeps, positions).

    `drive` scales and turns each sweep's wave. `rng` jitters the carriage.
    """
    if bench.position_jitter and rng and not fixed_probes:
        shape = (len(gamma), len(positions_m))
        positions_m = positions_m + rng.normal(0, bench.position_jitter, shape)
    field = coupled_field(gamma, positions_m, propagation, bench, fixed_probes=fixed_probes)
    if drive is not None:
        field *= drive[:, None]
    signal, offset = quadrature(field, bench, fixed_probes=fixed_probes)
    return signal + offset


def _probe_draws(bench: Impairments, probes: int, fixed_probes: bool) -> Floats:
    """How each probe differs in gain, phase, I/Q gain, I/Q phase, offset and the offset's phase."""
    if not fixed_probes:
        return np.zeros((6, 1))
    return bench.probe_spread * _differences(bench.bench_seed, probes)


def coupled_field(
    gamma: Complexes,
    positions_m: Floats,
    propagation: complex | Complexes,
    bench: Impairments,
    *,
    fixed_probes: bool,
) -> Complexes:
    """What reaches each detector, against its reference, shape (sweeps, positions)."""
    along_line = probes_field if fixed_probes else carriage_field
    field = along_line(through_connector(gamma, bench.connector), positions_m, propagation, bench)
    return _through_cables(field, bench, fixed_probes=fixed_probes)


def _through_cables(field: Complexes, bench: Impairments, *, fixed_probes: bool) -> Complexes:
    """Give each channel its own gain and phase, in place."""
    gain, phase = _probe_draws(bench, field.shape[1], fixed_probes)[:2]
    field *= (1 + gain) * np.exp(1j * (phase + np.radians(bench.reference_phase_deg)))
    return field


def quadrature(
    field: Complexes, bench: Impairments, *, fixed_probes: bool
) -> tuple[Complexes, Complexes]:
    """A quadrature detector's I + jQ for this field, and the offset that it adds to that."""
    iq_gain, iq_phase, offset, offset_turn = _probe_draws(bench, field.shape[1], fixed_probes)[2:]
    z = field.conj() if bench.sense == "paper" else field
    skew = np.radians(bench.iq_phase_deg) * (1 + iq_phase)
    q = (1 + bench.iq_gain * (1 + iq_gain)) * (z.imag * np.cos(skew) + z.real * np.sin(skew))
    return z.real + 1j * q, bench.dc_offset * (1 + offset) * np.exp(1j * offset_turn)
