"""An instrument that goes on measuring and decides nothing, and the reason for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Bools, Ints
from ...core.model.flags import Flag, Verdict, flag_bits
from ...core.model.setup import Setup
from ...core.units import format_frequency
from ..spc.subgroups import Steps
from .fail_rate import SHARE, invalid_text

UNDECIDED_S = 10
BETWEEN_PARTS_S = 60
"""An empty fixture may read anything while the next part is put in."""
STANDARD_S = 300
RF_OFF_S = 300
_VISITS = 3
"""A frequency that is seldom measured must be bad this often in a row."""

Finding = tuple[str | None, bool]
"""What is wrong, if anything; and whether all is known to be well."""


class Spells:
    """For each frequency, how long it has been bad whenever it was measured."""

    def __init__(self, steps: int) -> None:
        self._visits, self._since_s, self._length_s = np.zeros((3, steps), int)

    def update(self, now_s: int, seen: Bools, bad: Bools) -> None:
        """Take one second, each array of shape (steps,)."""
        self._since_s[seen & (self._visits == 0)] = now_s
        self._visits[seen] = np.where(bad, self._visits + 1, 0)[seen]
        self._length_s[seen] = now_s + 1 - self._since_s[seen]

    def lasting(self, least_s: int) -> Ints:
        """The steps that have been bad for so long."""
        return np.flatnonzero((self._visits >= _VISITS) & (self._length_s >= least_s))

    def __bool__(self) -> bool:
        return bool(self._visits.any())


class Undecided:
    """The watch for results that neither pass nor fail, and for RF that stays off."""

    def __init__(self) -> None:
        self.parts = 0
        """Parts in a row that were marginal or invalid."""
        self.part_reason = ""
        self._seconds = 0
        self._standard_since_s: int | None = None
        self._has_standard = False
        self.adopt(Setup())

    def adopt(self, setup: Setup) -> None:
        """Start afresh under these frequencies and limits."""
        self._steps = steps = Steps(setup.frequencies_hz)
        self._in_parts = setup.mode == "parts"
        self._limited = bool(setup.limits and setup.limits.by_key)
        self._unused_limit = _unused_limit(setup)
        self._verdicts = np.zeros((len(steps), len(Verdict)), int)
        self._on, self._off, self._verdict, self._flags = np.zeros((4, len(steps)), int)
        self._undecided, self._dark = Spells(len(steps)), Spells(len(steps))
        self._unjudged, self._measuring = Spells(1), Spells(1)

    def standard(self) -> None:
        """Sweeps have come that are marked as a calibration standard's."""
        self._has_standard = True

    def add(self, step: Ints, verdict: Ints, flags: Ints, *, of_part: bool = False) -> None:
        """Take sweeps of the product, each array of shape (sweeps,)."""
        on = flags & Flag.RF_OFF.value == 0
        self._on += np.bincount(step[on], minlength=len(self._on))
        self._off += np.bincount(step[~on], minlength=len(self._off))
        if of_part:
            return
        cells = np.bincount((step * len(Verdict) + verdict)[on], minlength=self._verdicts.size)
        self._verdicts += cells.reshape(self._verdicts.shape)
        rows = np.flatnonzero(on & (verdict >= Verdict.MARGINAL.value))
        self._verdict[step[rows]], self._flags[step[rows]] = verdict[rows], flags[rows]

    def add_part(self, part: Mapping[str, Any]) -> None:
        """Take a part. One that passes or fails shows that the instrument can decide."""
        if (verdict := Verdict.of(part["verdict"])) < Verdict.MARGINAL:
            self.parts, self._undecided = 0, Spells(len(self._steps))
            return
        flags = flag_bits(part.get("flags", ()))
        flags |= Flag.WITHIN_ALLOWANCE.value * ("allowance" in (part.get("cause") or ()))
        frequency_hz = part.get("frequency_hz") if len(self._steps) > 1 else None
        self.parts += 1
        self.part_reason = _reason(verdict, flags, _at(frequency_hz))

    def close(self) -> tuple[bool, bool]:
        """End the second. Says whether it had any sweeps, and whether it had the product's."""
        self._seconds += 1
        seen, judged = self._on + self._off > 0, self._verdicts.sum(axis=1)
        had_standard, self._has_standard = self._has_standard, False
        if not seen.any():
            if had_standard and self._standard_since_s is None:
                self._standard_since_s = self._seconds
            return had_standard, False
        self._standard_since_s = None
        undecided = self._verdicts[:, Verdict.MARGINAL :].sum(axis=1)
        self._undecided.update(self._seconds, judged > 0, undecided >= (1 - SHARE) * judged)
        self._dark.update(self._seconds, seen, self._on == 0)
        always = np.ones(1, bool)
        self._measuring.update(self._seconds, always, always)
        if judged.any() and self._limited and len(self._steps) == 1:
            self._unjudged.update(self._seconds, always, self._verdicts[:, Verdict.NONE] == judged)
        self._verdicts[:], self._on[:], self._off[:] = 0, 0, 0
        return True, True

    def finding(self, bad_parts: int) -> Finding:
        """Why the instrument decides nothing. `bad_parts` in a row are too many."""
        if self._standard_since_s is not None:
            if self._seconds + 1 - self._standard_since_s < STANDARD_S:
                return None, False
            return "results are still marked as a standard's: was a calibration left open?", False
        if self._in_parts and self.parts >= bad_parts:
            return f"{self.parts} parts in a row got no pass or fail: {self.part_reason}", False
        if len(
            steps := self._undecided.lasting(BETWEEN_PARTS_S if self._in_parts else UNDECIDED_S)
        ):
            reason = _reason(self._verdict[steps[0]], int(self._flags[steps[0]]), self._at(steps))
            return "between parts, " * self._in_parts + reason, False
        if self._unused_limit and len(self._measuring.lasting(UNDECIDED_S)):
            return self._unused_limit, False
        if len(self._unjudged.lasting(UNDECIDED_S)):
            return "results get no verdict: no limit applies at their frequency", False
        doubts = (
            self._undecided,
            self._unjudged,
            self._unused_limit,
            self._in_parts and self.parts,
        )
        return None, not any(doubts)

    def rf_finding(self) -> Finding:
        """Whether the RF has been off for long."""
        if len(steps := self._dark.lasting(RF_OFF_S)):
            return f"the RF has been off{self._at(steps)} for {RF_OFF_S // 60} min", False
        return None, not self._dark

    def _at(self, steps: Ints) -> str:
        return _at(self._steps.stated_hz(steps[0])) if len(steps) < len(self._steps) else ""


def _at(frequency_hz: float | None) -> str:
    return f" at {format_frequency(frequency_hz)}" if frequency_hz else ""


def _reason(verdict: int, flags: int, where: str) -> str:
    if verdict != Verdict.MARGINAL:
        return invalid_text(flags, where)
    if flags & Flag.WITHIN_ALLOWANCE.value:
        return f"results are marginal{where}: they clear their limits by less than the allowance"
    return f"results are marginal{where}: their uncertainty reaches a limit, or is unknown"


def _unused_limit(setup: Setup) -> str | None:
    """The first segment of the mask that covers none of the instrument's frequencies."""
    if setup.limits and setup.frequencies_hz and not setup.track_frequency:
        frequency_hz = np.array(setup.frequencies_hz)
        for segment in setup.limits.mask or ():
            low_hz, high_hz = segment.span_hz
            if not ((low_hz <= frequency_hz) & (frequency_hz < high_hz)).any():
                span = f"{format_frequency(segment.start)} to {format_frequency(segment.stop)}"
                return f"the limit from {span} never applies: no frequency is measured there"
    return None
