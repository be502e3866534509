"""Quality flags and the small enumerations in a result. Their numbers are on the wire."""

from collections.abc import Iterable
from enum import IntEnum, IntFlag
from functools import lru_cache

_note_bits: list[int] = []


def _fault(bit: int) -> int:
    """A flag that makes the verdict invalid, and makes `verify` miss."""
    return 1 << bit


def _note(bit: int) -> int:
    """A flag that leaves the result sound."""
    _note_bits.append(1 << bit)
    return 1 << bit


class Flag(IntFlag):
    """The one table of flags: what is wrong with a result, or notable about it.

    In JSON a flag is its name in lower case. The wire and Modbus carry these bits.
    """

    CLIPPED = _fault(0)
    NO_SIGNAL = _fault(1)
    UNSOLVED = _fault(2)
    POOR_FIT = _fault(3)
    OVER_UNITY = _note(4)
    ESTIMATES_DISAGREE = _note(5)
    PHASE_UNDEFINED = _note(6)
    STANDARD = _fault(7)
    CALIBRATION_OLD = _note(8)
    CALIBRATION_DRIFT = _fault(9)
    OUT_OF_BAND = _fault(10)
    WAVELENGTH_MISMATCH = _fault(11)
    STALE = _fault(12)
    RF_OFF = _fault(13)
    UNSTEADY = _fault(14)
    FROZEN = _fault(15)
    WITHIN_ALLOWANCE = _note(16)
    TUNING = _note(17)
    # These are of a part or a band, never of one sweep.
    NO_RESONANCE = _fault(29)
    SWEEPS_DISAGREE = _fault(30)
    INCOMPLETE = _fault(31)


NOTES = Flag(sum(_note_bits))
"""The flags that leave a result sound."""
FAULTS = 0xFFFF_FFFF & ~NOTES.value
"""Every other bit, also one that a later release defines."""

_BITS = {name.lower(): flag.value for name, flag in Flag.__members__.items()}


class Cause(IntFlag):
    """What keeps a result from passing, besides its fault flags. In JSON: names in lower case."""

    # Each key of the limits.
    VSWR_MAX = 1 << 0
    RETURN_LOSS_MIN_DB = 1 << 1
    MAGNITUDE_MIN = 1 << 2
    MAGNITUDE_MAX = 1 << 3
    PHASE_DEG = 1 << 4
    CIRCLE = 1 << 5
    MASK = 1 << 6
    REFLECTED_W_MAX = 1 << 7
    RESONANCE = 1 << 8
    Q_LOADED_MIN = 1 << 9
    Q_LOADED_MAX = 1 << 10
    BANDWIDTH_MIN = 1 << 11

    ALLOWANCE = 1 << 16
    UNCERTAINTY = 1 << 17
    """It is within the limits, and its uncertainty is unknown."""
    OVER_UNITY = 1 << 18
    """No passive load reads so high, and no limit says so."""


class Verdict(IntEnum):
    """How a result stands against its limits.

    NONE: the sweep is sound and there are no limits to hold it against.
    """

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
    return tuple(name for name, bit in _BITS.items() if bits & bit)


@lru_cache(maxsize=1024)
def cause_names(cause: int, flags: int) -> tuple[str, ...]:
    """A result's `cause` in JSON: its Cause bits, and then its faults."""
    own = (name.lower() for name, bit in Cause.__members__.items() if cause & bit)
    return (*own, *flag_names(flags & FAULTS))


def flag_bits(names: Iterable[str]) -> int:
    """The inverse of `flag_names`. A name from a later release has no bit here."""
    return sum(_BITS.get(name, 0) for name in set(names))


def fault_names(names: Iterable[str]) -> list[str]:
    """Those of these flags that are faults. One from a later release is a fault."""
    return [name for name in names if not _BITS.get(name, 0) & NOTES.value]
