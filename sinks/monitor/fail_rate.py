"""Whether a second of an instrument's sweeps was good or bad, frequency by frequency."""

import numpy as np

from ...core.arrays import Ints
from ...core.model.flags import FAULTS, Flag, Verdict, flag_names
from ...core.units import format_frequency
from ..spc.subgroups import Steps

SHARE = 0.1
"""More than this share of a frequency's sweeps makes a second bad. A stray one does not."""

_KINDS = len(Verdict)


def invalid_text(flags: int, where: str) -> str:
    """Why results with these flags are invalid. The verdict has causes that set no fault flag."""
    causes = ", ".join(flag_names(flags & FAULTS))
    if not causes and flags & Flag.OVER_UNITY.value:
        causes = "|Γ| is above 1"
    return f"results are invalid{where}: {causes or 'their Γ or frequency is unknown'}"


class FailRate:
    """The share of each second's sweeps that failed or were invalid, by frequency.

    A frequency keeps its state until it is measured again, so slow stepping does not flap.
    """

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._verdicts = np.zeros((len(steps), _KINDS), int)
        self._drifted = np.zeros(len(steps), int)
        self._shares = np.zeros((len(steps), _KINDS))
        self._drifted_share = np.zeros(len(steps))
        self._faults = np.zeros(len(steps), np.uint32)

    def add(self, step: Ints, verdict: Ints, flags: Ints) -> Ints:
        """Take sweeps, each array of shape (sweeps,). Returns the count of each verdict."""
        cells = np.bincount(step * _KINDS + verdict, minlength=self._verdicts.size)
        self._verdicts += (counts := cells.reshape(-1, _KINDS))
        if counts[:, Verdict.INVALID].any():
            faulty = np.flatnonzero(verdict == Verdict.INVALID)
            self._faults[step[faulty]] = flags[faulty]
            drifted = faulty[flags[faulty] & Flag.CALIBRATION_DRIFT != 0]
            self._drifted += np.bincount(step[drifted], minlength=len(self._drifted))
        total: Ints = counts.sum(axis=0)
        return total

    def close(self) -> bool:
        """End the second, and say whether it had any sweeps."""
        total = self._verdicts.sum(axis=1)
        if not (seen := total > 0).any():
            return False
        self._shares[seen] = self._verdicts[seen] / total[seen, None]
        self._drifted_share[seen] = self._drifted[seen] / total[seen]
        self._verdicts[:], self._drifted[:] = 0, 0
        return True

    @property
    def good(self) -> bool:
        """Whether nearly everything passed. Marginal results are neither good nor bad."""
        return bool(self._shares[:, Verdict.FAIL :].sum(axis=1).max() <= SHARE)

    @property
    def drifted(self) -> bool:
        """Whether the readings no longer fit the calibration."""
        return bool(self._drifted_share.max() > SHARE)

    def trouble(self) -> str | None:
        """What was bad about it, if anything."""
        failed, invalid = self._shares[:, Verdict.FAIL], self._shares[:, Verdict.INVALID]
        step = int((failed + invalid).argmax())
        if failed[step] + invalid[step] <= SHARE:
            return None
        where = f" at {format_frequency(self._steps.frequency_hz[step])}" if len(failed) > 1 else ""
        if failed[step] >= invalid[step]:
            return f"results fail their limits{where}"
        return invalid_text(int(self._faults[step]), where)
