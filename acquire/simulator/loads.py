"""What is connected to the simulated line: a fixed load, a drifting one, or a stream of parts."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...core.arrays import Complexes, Floats, Ints
from ...core.errors import InputError
from ...core.settings import Duration, Gamma, Settings
from ...core.units import parse_gamma
from .network import Resonator


class Drift(Settings):
    """A load's drift: it moves in a straight line to `to`, and with `back` to and fro."""

    to: Gamma
    over: Annotated[Duration, Field(gt=0)]
    after: Duration = 0.0
    back: bool = False


class Parts(Settings):
    """A simulated series of parts.

    A new part comes at every trigger, and after every `sweeps` sweeps if that is given.
    """

    sweeps: int | None = Field(None, ge=1)
    spread: float = Field(0.0, ge=0)
    """The standard deviation of Re Γ and of Im Γ from part to part."""
    defect: Gamma = 0.5 + 0j
    defect_rate: float = Field(0.0, ge=0, le=1)
    defect_every: int | None = Field(None, ge=1)
    by_serial: bool = False
    """Whether the last number in a serial number says which part it is, so that one can return."""


class Loads:
    """The sequence of simulated loads: one Γ for each sweep."""

    def __init__(self, load: complex, drift: Drift | None, parts: Parts | None, seed: int) -> None:
        self._load, self._drift, self._parts, self._seed = load, drift, parts, seed
        self._triggers = self._scanned = 0
        self._next_sweep = self._triggered_at = self._parts_before = 0
        self._seen_triggers = 0
        self._marks = 0
        self._parts_in_place: Ints = np.zeros(0, int)
        self.standard: complex | None = None

    def announce(self, mark: Mapping[str, Any]) -> None:
        """Play the operator: put in the next part, or connect the named standard."""
        self._marks += 1
        if "part" in mark:
            if self._parts and self._parts.by_serial:
                numbers = re.findall(r"\d{1,9}", mark["part"]["serial"])
                self._scanned = int(numbers[-1]) if numbers else 0
            self._triggers += 1
            return
        try:
            self.standard = parse_gamma(mark["standard"]) if mark else None
        except InputError:
            self.standard = None

    def next(self, elapsed_s: Floats) -> Complexes:
        """For the next sweeps, taken at these times since the start: (sweeps,) -> (sweeps,)."""
        gamma = np.full(len(elapsed_s), self._load)
        if drift := self._drift:
            way = np.maximum(elapsed_s - drift.after, 0) / drift.over
            gamma += (drift.to - self._load) * (
                1 - abs(way % 2 - 1) if drift.back else way.clip(0, 1)
            )
        self._parts_in_place = np.zeros(len(gamma), int)
        if self._parts:
            self._parts_in_place = self._part_numbers(len(gamma))
            numbers, which = np.unique(self._parts_in_place, return_inverse=True)
            gamma += np.array([self._departure(self._parts, int(n)) for n in numbers])[which]
        self._next_sweep += len(gamma)
        return gamma

    def resonant_hz(self, resonator: Resonator) -> Floats:
        """The resonant frequency of the part in each sweep of the last `next`."""

        def of_part(number: int) -> float:
            scatter, is_defect = self._draw(self._parts or Parts(), number)
            usual_hz = (is_defect and resonator.defect) or resonator.frequency
            return usual_hz + (resonator.spread or 0) * scatter.real

        numbers, which = np.unique(self._parts_in_place, return_inverse=True)
        return np.array([of_part(int(number)) for number in numbers])[which]

    def connections(self) -> Floats:
        """Two unit normal numbers for each sweep of the last `next`, shape (2, sweeps).

        They stay the same until a part or a standard is connected.
        """
        parts = self._parts_in_place * (self.standard is None)
        numbers, which = np.unique(parts, return_inverse=True)
        seeds = ([self._seed, int(number), 1 + self._marks] for number in numbers)
        return np.array([np.random.default_rng(seed).normal(size=2) for seed in seeds])[which].T

    def _part_numbers(self, count: int) -> Ints:
        """The part that is there at the start is number 0, so the first triggered one is 1."""
        if self._parts and self._parts.by_serial:
            return np.full(count, self._scanned)
        every = (self._parts and self._parts.sweeps) or 1 << 62
        if (triggers := self._triggers) != self._seen_triggers:
            passed = max(0, self._next_sweep - 1 - self._triggered_at) // every
            self._parts_before += passed + triggers - self._seen_triggers
            self._seen_triggers, self._triggered_at = triggers, self._next_sweep
        sweeps = self._next_sweep - self._triggered_at + np.arange(count)
        return self._parts_before + sweeps // every

    def _departure(self, parts: Parts, number: int) -> complex:
        scatter, is_defect = self._draw(parts, number)
        return parts.spread * scatter + (parts.defect - self._load if is_defect else 0)

    def _draw(self, parts: Parts, number: int) -> tuple[complex, bool]:
        """Two unit normal numbers for this part, and whether it is defective."""
        rng = np.random.default_rng([self._seed, number])
        scatter = complex(*rng.normal(size=2))
        on_schedule = parts.defect_every and number and number % parts.defect_every == 0
        return scatter, bool(on_schedule or rng.random() < parts.defect_rate)
