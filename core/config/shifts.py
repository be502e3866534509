"""The plant's shifts, and which of them an instant lies in."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from ..errors import InputError
from ..local_time import local_date, local_instant, parse_time_of_day

USUAL_SHIFTS: Mapping[str, time] = {"early": time(6), "late": time(14), "night": time(22)}


def _time_of_day(value: Any) -> time:
    return value if isinstance(value, time) else parse_time_of_day(str(value))


def _distinct(starts: dict[str, time]) -> dict[str, time]:
    if len(set(starts.values())) < len(starts):
        raise InputError("two shifts start at the same time")
    return starts


ShiftStarts = Annotated[
    dict[str, Annotated[time, BeforeValidator(_time_of_day)]],
    Field(min_length=1, max_length=24),
    AfterValidator(_distinct),
]
"""The local time at which each shift starts. It lasts until the next one does."""


@dataclass(frozen=True, order=True)
class Shift:
    """One shift of one day. A night belongs to the day on which it starts."""

    since_ns: int
    until_ns: int
    day: date
    name: str


class ShiftCalendar:
    """Finds the shift of an instant. Shifts follow the wall clock, so a night may last 7 or 9 h."""

    def __init__(self, starts: Mapping[str, time] = USUAL_SHIFTS) -> None:
        self._starts = starts
        self._last: Shift | None = None

    def at(self, time_ns: int) -> Shift:
        """The shift that was running."""
        if self._last and self._last.since_ns <= time_ns < self._last.until_ns:
            return self._last
        days = [local_date(time_ns) + timedelta(offset) for offset in (-1, 0, 1)]
        starts = [
            (local_instant(day, clock), day, name)
            for day in days
            for name, clock in self._starts.items()
        ]
        since_ns, day, name = max(start for start in starts if start[0] <= time_ns)
        until_ns = min(start[0] for start in starts if start[0] > time_ns)
        self._last = Shift(since_ns, until_ns, day, name)
        return self._last
