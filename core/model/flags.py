"""Quality flags and the small enumerations in a result. Their numbers are on the wire."""

from enum import IntEnum, IntFlag
from functools import lru_cache


class Flag(IntFlag):
    """What is wrong with, or notable about, a sweep. In JSON: the names in lower case."""

    CLIPPED = 1 << 0
    NO_SIGNAL = 1 << 1
    UNSOLVED = 1 << 2
    POOR_FIT = 1 << 3
    OVER_UNITY = 1 << 4
    ESTIMATES_DISAGREE = 1 << 5
    PHASE_UNDEFINED = 1 << 6
    STANDARD = 1 << 7
    CALIBRATION_OLD = 1 << 8
    CALIBRATION_DRIFT = 1 << 9
    OUT_OF_BAND = 1 << 10
    WAVELENGTH_MISMATCH = 1 << 11
    STALE = 1 << 12


class Verdict(IntEnum):
    """NONE: the sweep is sound and there are no limits to hold it against."""

    NONE = 0
    PASS = 1
    FAIL = 2
    MARGINAL = 3
    INVALID = 4

    @property
    def label(self) -> str | None:
        """The JSON value."""
        return self.name.lower() if self else None

    @staticmethod
    def of(label: str | None) -> "Verdict":
        """The inverse of `label`. One from a later release is INVALID."""
        return _LABELLED.get(label, Verdict.INVALID)


_LABELLED = {verdict.label: verdict for verdict in Verdict}


class Calibrated(IntEnum):
    """How the calibration met the sweep's frequency."""

    NONE = 0
    EXACT = 1
    INTERPOLATED = 2


class SenseUsed(IntEnum):
    """The I/Q sense that a result was computed with. NONE: the scan has no phase."""

    NONE = 0
    PAPER = 1
    PHASOR = 2


@lru_cache(maxsize=1024)
def flag_names(bits: int) -> tuple[str, ...]:
    """The JSON names of the set bits."""
    return tuple(name.lower() for name, flag in Flag.__members__.items() if bits & flag)
