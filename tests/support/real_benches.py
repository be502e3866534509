"""Calibrating and measuring on the independent model of a bench with real flaws."""

from dataclasses import replace

import numpy as np

from gammaline.core.model.flags import FAULTS
from gammaline.core.model.setup import Setup
from gammaline.process.distributions import distributions, from_readings
from gammaline.solve.calibration.assemble import Request
from gammaline.solve.calibration.from_scans import calibrate_scans
from gammaline.solve.calibration.standards import Reconnections, ScanSet, Standard
from gammaline.solve.kits import definition
from gammaline.solve.plan import SolverPlan
from gammaline.solve.solver import solve_with

from .benches import benches, regions
from .flaws import flaws


class RealBench:
    """A `carriage`, `probes` or `diodes` of the model, with the flaws that the keywords name."""

    def __init__(self, kind, seed=0, *, tables=False, **changes):
        self.model, self.rng, self.tables = flaws(), np.random.default_rng(seed), tables
        self.line = replace(getattr(self.model, kind)(self.rng), **changes)
        self.setup = Setup(
            positions_m=self.line.positions.tolist(),
            fixed_probes=self.line.fixed,
            frequencies_hz=(self.line.frequency,),
            line={"loss": self.line.loss * 8.685889638},
            detector="square" if self.line.diode else "iq",
        )

    def connect(self, load):
        """What the line sees of one connection."""
        return self.model.connect(self.line, load, self.rng)

    def sweeps(self, loads, *, aged=False):
        """One for each load as connected: from its samples, or as a table has it."""
        lines = [self.model.aged(self.line, self.rng) if aged else self.line for _ in loads]
        read = self.model.scan if self.tables else self.model.samples
        values = np.array([read(*pair, self.rng) for pair in zip(lines, loads, strict=True)])
        frequency_hz = np.full(len(loads), self.line.frequency)
        if self.tables:
            return from_readings(values, frequency_hz)
        raw = {"frequency_hz": frequency_hz, "time_ns": np.zeros(len(loads), np.int64)}
        return distributions(self.setup, raw | {"samples": values})

    def calibrate(
        self, standards=benches.FOUR, *, scans=None, reconnections=0, aged=False, **asked
    ):
        """With a rotation capture for fixed I/Q probes. `aged`: before each scan."""
        count, at_m = scans or (32 if self.line.fixed else 4), self.line.positions
        taken = [
            Standard(
                definition(name),
                (ScanSet(name, at_m, self.sweeps([self.connect(gamma)] * count, aged=aged)),),
            )
            for name, gamma in standards.items()
        ]
        turns, again = [], None
        if self.line.fixed and not self.line.diode:
            iq = self.model.rotation(self.line, self.rng).mean(axis=-1) @ [1, 1j]
            turns = [ScanSet("rotation", at_m, from_readings(iq, self.line.frequency))]
        if reconnections:
            matches = self.sweeps([self.connect(0) for _ in range(reconnections)])
            again = Reconnections((ScanSet("reconnections", at_m, matches),))
        return calibrate_scans(Request(self.setup, **asked), taken, turns, again)

    def measure(self, calibration, count):
        """The results of so many loads, each connected afresh to the aged bench, and the truth."""
        truth = self.model.loads(self.rng, count)
        sweeps = self.sweeps([self.connect(load) for load in truth], aged=True)
        return solve_with(SolverPlan(self.setup, calibration), sweeps).results, truth


def figures(kind, flawed, *, count=12, loads=40, tables=False, **how):
    """Over `count` benches: the RMS error, the share that the region holds, the share flagged."""
    rows = []
    for seed in range(count):
        bench = RealBench(kind, seed, tables=tables, **flawed)
        results, truth = bench.measure(bench.calibrate(**how), loads)
        error2 = np.abs(results.gamma - truth) ** 2
        rows.append([error2, regions.holds(results, truth), results.flags & FAULTS != 0])
    error2, held, flagged = np.mean(rows, axis=(0, 2))
    return np.sqrt(error2), held, flagged
