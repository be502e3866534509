"""Simulated benches whose truth is known, for the benchmarks and the tests."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gammaline import api
from gammaline.acquire.simulator.circuit import Impairments, readings
from gammaline.core.arrays import Complexes, Floats
from gammaline.core.model.line import Line
from gammaline.solve.correction.file import Calibration

CARRIAGE_M = np.linspace(0.02, 0.22, 101)
PROBES_M = np.array([0.04, 0.065, 0.09, 0.115])
SHORT = {"short": -1}
THREE = SHORT | {"open": 1, "load": 0}
FOUR = THREE | {"1@90": 1j}
LOSS_DB_M = 0.26

Scan = tuple[Floats, Complexes]


@dataclass(frozen=True)
class Bench:
    """A line at one frequency. Its noise is relative to the incident wave, in one reading."""

    rng: np.random.Generator
    flaws: dict[str, Any] = field(default_factory=dict)
    """Keys of the simulator's impairments."""
    fixed_probes: bool = False
    snr_db: float = 60.0
    loss_db_m: float = 0.0
    frequency_hz: float = 1.5e9

    @property
    def positions_m(self) -> Floats:
        """101 stops over a wavelength at 1.5 GHz, or four probes an eighth of it apart."""
        return PROBES_M if self.fixed_probes else CARRIAGE_M

    @property
    def options(self) -> dict[str, Any]:
        """What a user would state about it."""
        return {"frequency": self.frequency_hz, "loss": self.loss_db_m}

    def scan(self, gamma: ArrayLike, drive: Complexes | None = None) -> Scan:
        """A sweep of each load. The drive of fixed probes varies by ±20 % and ±1 rad."""
        loads = np.atleast_1d(np.asarray(gamma, complex))
        if drive is None and self.fixed_probes:
            level, phase = self.rng.uniform(-1, 1, (2, len(loads)))
            drive = (1 + 0.2 * level) * np.exp(1j * phase)
        iq = readings(
            loads,
            self.positions_m,
            Line(loss=self.loss_db_m).propagation(self.frequency_hz),
            Impairments(**self.flaws),
            fixed_probes=self.fixed_probes,
            drive=drive,
            rng=self.rng,
        )
        return self.positions_m, iq + 10 ** (-self.snr_db / 20) * normal(self.rng, *iq.shape)

    def rotation(self) -> Scan:
        """One turn of the reference phase on a matched load."""
        return self.scan(np.zeros(72), np.exp(2j * np.pi * np.arange(72) / 72))

    def calibrate(
        self, standards: dict[str, Any], *, rotation: bool = False, **options: Any
    ) -> Calibration:
        """From the true Γ of each named standard: one scan of a carriage, or 16 of fixed probes."""
        count = 16 if self.fixed_probes else 1
        return api.calibrate(
            {name: self.scan(np.full(count, gamma)) for name, gamma in standards.items()},
            fixed_probes=self.fixed_probes,
            rotation=self.rotation() if rotation else None,
            **self.options | options,
        )

    def quiet(self) -> "Bench":
        """The same bench without noise or jitter."""
        return replace(self, snr_db=300.0, flaws=self.flaws | {"position_jitter": 0.0})


def realistic(seed: int, *, fixed_probes: bool = False) -> Bench:
    """A bench with every flaw, each of an ordinary size and a random phase."""
    rng = np.random.default_rng(seed)
    generator, connector, offset, detector = np.exp(2j * np.pi * rng.random(4)).tolist()
    flaws = {
        "reference_phase_deg": rng.uniform(-180, 180),
        "probe_admittance": 0.0001 + 0.02j,
        "generator_mismatch": 0.05 * generator,
        "connector": 0.015 * connector,
        "iq_gain": 0.0121 * np.sign(detector.real),
        "iq_phase_deg": 0.32 * np.sign(detector.imag),
        "dc_offset": 0.01 * offset,
        "position_jitter": 10e-6,
        "probe_spread": 0.15,
        "bench_seed": seed,
    }
    return Bench(rng, flaws, fixed_probes, 74.0 if fixed_probes else 60.0, LOSS_DB_M)


def normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular noise of unit power."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_loads(rng: np.random.Generator, count: int, largest: float = 0.9) -> Complexes:
    """Spread evenly over a disc of the Smith chart."""
    return largest * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
