"""One bench of the independent model of real hardware, read through `process` and `solve`.

The model lies beside the reference data, as ../models/flaws.py. It shares no code with the product.
"""

import importlib.util
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gammaline.core.arrays import Complexes
from gammaline.core.bus.blocks import Block
from gammaline.core.model.distributions import Distributions
from gammaline.core.model.limits import Limits
from gammaline.core.model.line import Line
from gammaline.core.model.results import Results
from gammaline.core.model.setup import Setup
from gammaline.process.stage import STAGE as PROCESS
from gammaline.solve.calibration.assemble import Request
from gammaline.solve.calibration.from_scans import calibrate_scans
from gammaline.solve.calibration.standards import Reconnections, ScanSet, Standard
from gammaline.solve.kits import definition
from gammaline.solve.stage import STAGE as SOLVE

from .benches import FOUR, normal

_DB_PER_NEPER = 20 / np.log(10)
_OF_A_GENERATOR = {"wander": 0.0, "duty": 1.0, "moving": 0.0}


@cache
def load_model(path: Path) -> Any:
    """The model as a module."""
    spec = importlib.util.spec_from_file_location("reference_flaws", path)
    assert spec and spec.loader
    # Its dataclass looks its own module up by name.
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@dataclass(frozen=True)
class Care:
    """What a user does about a bench. The default is a full calibration, and nothing more."""

    standards: Mapping[str, complex] = field(default_factory=lambda: dict(FOUR))
    stated: float | None = None
    """The standards' uncertainty. Each is off its definition by that much."""
    real_kit: bool = False
    """Whether the open has its capacitance and the load a reflection, neither of them declared."""
    rotation: bool = True
    """Whether fixed I/Q probes get a rotation capture."""
    reconnections: int = 0
    homing_m: float | None = None
    frequencies_hz: tuple[float, ...] = ()
    """Of the calibration; by default the nominal one."""
    by_generator: bool = True
    """Whether a steady generator drives the standards, in place of the bench's own source."""
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Of the setup."""


class FlawedBench:
    """A `carriage`, `probes`, `diodes` or `oven` under version 2 of the plant file, at VSWR 1.5."""

    def __init__(
        self, model: Any, kind: str, probes: int, flaws: Mapping[str, Any], seed: Sequence[int]
    ) -> None:
        """`flaws` are fields of the model's line, and these:

        `table`: the readings come without their samples, rounded to this many decimals.
        `placed`: the scale's zero is at the load, and the probes' cables are of one length.
        """
        self.model, self.rng, flaws = model, np.random.default_rng(seed), dict(flaws)
        self._decimals, placed = flaws.pop("table", None), flaws.pop("placed", False)
        at_m = model.PROBES[:probes]
        if kind == "carriage":
            line = replace(model.carriage(self.rng), n=16)
        elif kind == "diodes":
            line = model.diodes(self.rng, 0.1, 0.04 + np.arange(probes) * 0.1 / probes)
        else:
            line = model.probes(self.rng, at_m)
        if placed:
            connector = (*line.connector[:2], abs(line.connector[2]))
            line = replace(line, connector=connector, coupling=np.abs(line.coupling))
        self.line = replace(model.oven(line) if kind == "oven" else line, **flaws)
        if "knee" in flaws:
            self.line = replace(self.line, knee=flaws["knee"] * self.rng.uniform(0.8, 1.2, probes))
        medium = {"waveguide": "WR340"} if kind == "oven" else {"loss": line.loss * _DB_PER_NEPER}
        self._setup = Setup(
            positions_m=tuple(self.line.positions),
            fixed_probes=line.fixed,
            frequencies_hz=(self.line.frequency,),
            line=Line.model_validate(medium),
            detector="square" if line.diode else "iq",
            limits=Limits(vswr_max=1.5),
            strict=True,
        )
        self._captures: dict[Any, Block] = {}

    def parts(self, loads: Complexes) -> Block:
        """A raw sweep of each load, connected afresh some time after the calibration."""
        lines = [self.model.aged(self.line, self.rng) for _ in loads]
        return self._raw(lines, [self._connected(load) for load in loads])

    def results(self, setup: Setup, raw: Block) -> Results:
        """What a plant would publish."""
        return Results.from_arrays(SOLVE.transform(PROCESS.transform(raw, setup), setup).arrays)

    def setup(self, care: Care) -> Setup:
        """With the calibration that `care` makes. Raises InputError if that is refused."""
        setup = self._setup.replace(**care.keys)
        if not care.standards:
            return setup
        each_hz = care.frequencies_hz or setup.frequencies_hz
        source = replace(self.line, **_OF_A_GENERATOR) if care.by_generator else self.line
        lines = [replace(source, frequency=hertz) for hertz in each_hz]
        taking = setup.replace(frequencies_hz=each_hz, track_frequency=None)

        def scans(name: str, raw: Block) -> ScanSet:
            sweeps = Distributions.from_arrays(PROCESS.transform(raw, taking).arrays)
            return ScanSet(name, self.line.positions, sweeps)

        standards = []
        true = self.model.real_kit(self.rng) if care.real_kit else care.standards
        for name in care.standards:
            gamma = complex(true[name] + (care.stated or 0) * np.sqrt(2) * normal(self.rng))
            # Cares that differ in their statements alone share the sweeps of a standard.
            if (key := (gamma, each_hz, care.by_generator)) not in self._captures:
                many = lines * (32 if source.fixed else 4)
                self._captures[key] = self._raw(many, [self._connected(gamma)] * len(many))
            stated = name if care.stated is None else f"{name}~{care.stated}"
            standards.append(Standard(definition(stated), (scans(name, self._captures[key]),)))
        turns, again = [], None
        if care.rotation and source.fixed and not source.diode:
            if "rotation" not in self._captures:
                samples = self.model.rotation(replace(source, **_OF_A_GENERATOR), self.rng)
                self._captures["rotation"] = self._block(samples, [source.frequency] * len(samples))
            turns = [scans("rotation", self._captures["rotation"])]
        if care.reconnections:
            many = lines * care.reconnections
            raw = self._raw(many, [self._connected(0) for _ in many])
            again = Reconnections((scans("reconnections", raw),))
        request = Request(taking, homing_m=care.homing_m)
        calibration = calibrate_scans(request, standards, turns, again)
        return setup.replace(calibration=calibration.document())

    def _connected(self, load: complex) -> tuple[complex, complex]:
        """What the line sees of one connection, at the carrier and at its harmonic."""
        at_harmonic = self.model.loads(self.rng, 1)[0] if abs(load) % 1 else load
        return self.model.connect(self.line, load, self.rng), at_harmonic

    def _raw(self, lines: Sequence[Any], loads: Sequence[tuple[complex, complex]]) -> Block:
        samples = [
            self.model.samples(line, load, self.rng, at_harmonic)
            for line, (load, at_harmonic) in zip(lines, loads, strict=True)
        ]
        return self._block(np.array(samples), [line.frequency for line in lines])

    def _block(self, samples: Any, frequency_hz: Sequence[float]) -> Block:
        if self._decimals is not None:
            samples = samples.mean(axis=3, keepdims=True).round(self._decimals)
        arrays = {
            "samples": samples,
            "frequency_hz": np.array(frequency_hz),
            "time_ns": np.zeros(len(samples), np.int64),
        }
        return Block("raw", "bench", "run", 0, len(samples), arrays=arrays)
