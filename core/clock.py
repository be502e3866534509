"""UTC time: nanoseconds since 1970 inside, ISO 8601 for people."""

import re
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from .arrays import Ints
from .errors import InputError
from .units import parse_duration

NS = 1_000_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso(time_ns: int) -> str:
    """One instant as `2026-01-31T12:00:00.000000Z`."""
    return iso_many(np.array([time_ns]))[0]


def iso_many(time_ns: Ints) -> list[str]:
    """`iso` for an array, shape (sweeps,)."""
    stamps = (time_ns // 1000).astype("datetime64[us]")
    return list(np.datetime_as_string(stamps, timezone="UTC").tolist())


def parse_time(text: str) -> int:
    """An ISO 8601 instant (UTC unless it has an offset), or an age such as `15 min`."""
    if re.fullmatch(r"\s*[\d.,]+\s*[a-z]+\s*", text):
        return max(0, time.time_ns() - round(parse_duration(text) * NS))
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(
            f"{text!r} is not a time: write 2026-01-31T08:00Z, or an age such as 15min"
        ) from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return min(max(0, (moment - _EPOCH) // timedelta(microseconds=1) * 1000), 2**63 - 1)
