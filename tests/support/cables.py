"""A front end behind a cable, read as Touchstone files, by a coupler, or by fixed probes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gammaline import api

from .benches import write_s1p

PART = 0.3 * np.exp(1j * np.radians(60))
IDEAL = {"short": -1, "open": 1, "load": 0}
KINDS = ("touchstone", "coupler", "probes")
PROBES_M = np.array([0.0, 0.2, 0.4, 0.6])


@dataclass
class Cabled:
    """`round_trip_s` is the delay from the instrument to the standards' plane and back."""

    folder: Path
    kind: str = "touchstone"
    round_trip_s: float = 0.0
    tracking: complex = 0.9

    @property
    def options(self):
        return {"coupler": True} if self.kind == "coupler" else {}

    def raw(self, gamma, frequency_hz):
        seen = gamma * np.exp(-2j * np.pi * np.asarray(frequency_hz) * self.round_trip_s)
        return 0.04 + self.tracking * seen / (1 - 0.05 * seen)

    def read(self, name, gamma, frequency_hz):
        frequency_hz = np.asarray(frequency_hz, float)
        raw = self.raw(gamma, frequency_hz)
        if self.kind == "touchstone":
            return write_s1p(self.folder / f"{name}.s1p", frequency_hz, raw)
        if self.kind == "coupler":
            return np.full(len(raw), 0.5j), 0.5j * raw, frequency_hz
        wave = np.exp(2j * np.pi * np.outer(frequency_hz, PROBES_M) / 299792458)
        return PROBES_M, (wave + raw[:, None] / wave) * [1, 0.9j, 1.1, -0.8], frequency_hz

    def calibrate(self, frequency_hz, standards=IDEAL, **options):
        readings = {name: self.read(name, gamma, frequency_hz) for name, gamma in standards.items()}
        own = {"fixed_probes": True, "sense": "phasor"} if self.kind == "probes" else self.options
        return api.calibrate(readings, **own, **options)

    def measure(self, calibration, frequency_hz):
        return api.measure(self.read("part", PART, frequency_hz), cal=calibration, **self.options)
