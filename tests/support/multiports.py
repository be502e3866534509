"""Diodes and a magnetron on the independent model of a bench with real flaws."""

from dataclasses import replace

import numpy as np

from gammaline import api
from gammaline.core.model.flags import FAULTS

from .benches import benches, regions
from .flaws import flaws
from .real_benches import RealBench

SEVEN = {"short": -1, "open": 1, "load": 0, "1@90": 1j, "1@-90": -1j} | {
    f"0.5@{degrees}": 0.5 * np.exp(1j * np.radians(degrees)) for degrees in (45, -135)
}
THREE_M = np.array([0.04, 0.0733, 0.1067])
FIVE_M = 0.04 + 0.02 * np.arange(5)
OVEN_HZ = 2.45e9
ACROSS_HZ = (2.43e9, 2.45e9, 2.47e9)


def diode_bench(seed, positions_m=None, *, knee=1.0, tables=False, **changes):
    """Diodes whose couplings differ by ±10 %, and whose knees by ±20 %."""
    model, rng = flaws(), np.random.default_rng([seed, 1])
    at_m = model.PROBES if positions_m is None else positions_m
    coupling, knees = rng.uniform([[0.9], [0.8]], [[1.1], [1.2]], (2, len(at_m)))
    own = {"positions": at_m, "coupling": coupling, "knee": knee * knees}
    return RealBench("diodes", seed, tables=tables, **own, **changes)


def summary(pairs):
    """Of pairs of results and their truth: the RMS error, the share held, the share flagged."""
    rows = [
        [np.abs(found.gamma - truth) ** 2, regions.holds(found, truth), found.flags & FAULTS != 0]
        for found, truth in pairs
    ]
    error2, held, flagged = np.nanmean(rows, axis=(0, 2))
    return np.sqrt(error2), held, flagged


class Oven:
    """I/Q probes in the waveguide of a magnetron, read as tables."""

    def __init__(self, seed=0, probes=4, **changes):
        self.model, self.rng = flaws(), np.random.default_rng(seed)
        line = self.model.oven(self.model.probes(self.rng, np.zeros(probes)))
        self.line = replace(line, **changes)

    def scans(self, loads, frequencies_hz, stated_hz=None):
        """What `api.measure` takes. It states `stated_hz`, or else the true frequencies."""
        readings = [
            self.model.scan(replace(self.line, frequency=hertz), load, self.rng)
            for load, hertz in zip(loads, frequencies_hz, strict=True)
        ]
        return self.line.positions, np.array(readings), stated_hz or np.array(frequencies_hz)

    def calibrate(self, frequencies_hz=ACROSS_HZ, *, wander_hz=0.0, rotation=True, scans=16):
        """By a generator at each frequency, or by a source that wanders around one."""
        each_hz = np.repeat(frequencies_hz, scans)
        standards = {
            name: self.scans(
                [gamma] * len(each_hz),
                each_hz + wander_hz * self.rng.uniform(-1, 1, len(each_hz)),
                OVEN_HZ if wander_hz else None,
            )
            for name, gamma in benches.FOUR.items()
        }
        turns = self.model.rotation(self.line, self.rng).mean(axis=-1) @ [1, 1j]
        turn = (self.line.positions, turns, OVEN_HZ) if rotation else None
        return api.calibrate(
            standards, fixed_probes=True, waveguide="WR340", sense="paper", rotation=turn
        )

    def wandering(self, loads, wander_hz=20e6):
        """Scans of the loads that state the nominal frequency, and the true frequency of each."""
        true_hz = OVEN_HZ + wander_hz * self.rng.uniform(-1, 1, len(loads))
        return self.scans(loads, true_hz, OVEN_HZ), true_hz
