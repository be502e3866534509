"""Counts of verdicts, and first-pass and final yield."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Ints
from ...core.config.shifts import Shift
from ...core.model.flags import Verdict
from ...core.model.record_types import PartRecord
from ...core.model.results import Record


@dataclass(frozen=True)
class Group:
    """The finest division of the counts. `counted` is `parts` or `sweeps`."""

    counted: str
    product: str | None
    lot: str | None
    shift: Shift


@dataclass
class Tally:
    """What was measured in one group, or in several."""

    verdicts: Ints = field(default_factory=lambda: np.zeros(len(Verdict), int))
    """Of every measurement, by Verdict."""
    retests: int = 0
    tested: int = 0
    """Parts that had their first attempt here, or sweeps; only those that limits applied to."""
    first_pass: int = 0
    final_pass: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    """Of those tested that did not pass at first."""

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        """Their sum."""
        total = cls()
        for tally in tallies:
            for name, value in vars(tally).items():
                setattr(total, name, getattr(total, name) + value)
        return total

    def record(self) -> Record:
        """The keys of a row of yields."""
        return {
            "total": int(self.verdicts.sum()),
            "counts": {v.label or "not_judged": int(self.verdicts[v]) for v in Verdict},
            "retests": self.retests,
            "tested": self.tested,
            "first_pass": self.first_pass,
            "final_pass": self.final_pass,
            "first_pass_yield": self.first_pass / self.tested if self.tested else None,
            "final_yield": self.final_pass / self.tested if self.tested else None,
        }


class Attempts:
    """Follows one instrument's parts through their retests.

    A part counts for the yields of the group of its first attempt, with its last verdict.
    `was_tested` says whether a part's first attempt lies before the period.
    """

    def __init__(self, was_tested: Callable[[PartRecord], bool]) -> None:
        self._was_tested = was_tested
        self._parts: dict[tuple[str | None, str], tuple[Tally | None, bool]] = {}

    def add(self, part: PartRecord, tally: Tally | None, causes: Iterable[str]) -> None:
        """Take a measurement that limits applied to. `tally` is None if it is not selected."""
        key, passed = (part["product"], part["serial"]), part["verdict"] == "pass"
        if key in self._parts or self._was_tested(part):
            home, had_passed = self._parts.get(key, (None, False))
            if tally:
                tally.retests += 1
        else:
            home, had_passed = tally, False
            if tally:
                tally.tested += 1
                tally.first_pass += passed
                tally.causes.update(causes)
        if home:
            home.final_pass += passed - had_passed
        self._parts[key] = home, passed
