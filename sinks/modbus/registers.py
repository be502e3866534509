"""The register map: where each value stands, and how it is encoded."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Literal

import numpy as np

from ...core.client import check_serial
from ...core.errors import InputError
from ...core.model.flags import Verdict, flag_bits
from ...core.model.record_types import AnyRecord

VERSION = 1

REQUEST, SWEEPS, SERIAL = 0, 1, 2
WRITABLE = 34
"""The registers below this one are the PLC's."""
PRODUCT = 36
"""So is this one. It stands apart, so that a serial number that is too long chooses nothing.

After it come the number of the product that runs, and the state of the PLC's changeover.
"""
PART, LIVE, VERSION_AT = 40, 70, 99
COUNT = 100

WordOrder = Literal["big", "little"]
ByteOrder = Literal["big", "little"]
_FLOATS = ("re", "im", "magnitude", "phase_deg", "vswr", "return_loss_db", "frequency_hz")


class State(IntEnum):
    """The state of the newest request for a part, or for a changeover."""

    IDLE = 0
    MEASURING = 1
    DONE = 2
    FAILED = 3


class Cause(IntEnum):
    """Why a request failed."""

    NONE = 0
    OFFLINE = 1
    BUSY = 2
    SERIAL = 3
    NO_RESULT = 4
    RESTARTED = 5
    PRODUCT = 6


def writable_end(address: int) -> int:
    """The register before which a write that starts at this address must end."""
    return PRODUCT + 1 if address == PRODUCT else WRITABLE


def verdict_code(record: AnyRecord) -> int:
    """The verdict as on the bus. A record without one is invalid."""
    return int(Verdict.of(record.get("verdict", "invalid")))


def values(record: AnyRecord, counter: int, order: WordOrder) -> list[int]:
    """The counter, the flags and the floats: two registers each. A missing value is NaN."""
    flags = flag_bits(record.get("flags", ()))
    with np.errstate(over="ignore"):
        floats = np.array([record.get(key) for key in _FLOATS], float).astype(">f4")
    data = np.array([counter % 2**32, flags], ">u4").tobytes() + floats.tobytes()
    pairs = np.frombuffer(data, ">u2").reshape(-1, 2)
    return list((pairs if order == "big" else pairs[:, ::-1]).ravel().tolist())


def serial_from(registers: Sequence[int], order: ByteOrder = "big") -> str | None:
    """UTF-8, up to a zero byte. None if it is blank. Raises InputError."""
    text = np.array(registers, ">u2" if order == "big" else "<u2").tobytes()
    data, _, rest = text.partition(b"\0")
    # In the wrong byte order, the last character of an odd number of them follows the zero.
    if rest.strip(b"\0 "):
        raise InputError("the serial number goes on after a zero byte: check byte_order")
    data = data.strip(b" ")
    try:
        return check_serial(data.decode()) if data else None
    except UnicodeDecodeError:
        raise InputError("a serial number is ASCII or UTF-8") from None
