"""Times as people type and read them, in this machine's time zone."""

import re
import time
from datetime import date, datetime, timedelta
from datetime import time as time_of_day

from .clock import NS, parse_time
from .errors import InputError

LATEST_NS = 2**63 - 1
_DAYS_AGO = {"today": 0, "yesterday": 1}
_CLOCK = r"\d{1,2}:\d\d(?::\d\d)?"
_NAMED_DAY = re.compile(rf"(today|yesterday)(?:\s+({_CLOCK}))?")
_DATED = re.compile(rf"(\d{{4}}-\d\d-\d\d)(?:[t\s]\s*({_CLOCK}))?\s+local")
_FORMS = "06:00, today, yesterday 22:00, 2026-01-31T08:00Z, or an age such as 15min"


def parse_time_of_day(text: str) -> time_of_day:
    """From `6:00`, `06:00` or `06:00:30`."""
    if re.fullmatch(_CLOCK, text):
        hour, minute, second = map(int, [*text.split(":"), "0"][:3])
        if hour < 24 and minute < 60 and second < 60:
            return time_of_day(hour, minute, second)
    raise InputError(f"{text[:64]!r} is not a time of day: write 00:00 to 23:59")


def local_date(time_ns: int) -> date:
    """The day on the wall's calendar at this instant."""
    return datetime.fromtimestamp(time_ns // NS).date()


def local_instant(day: date, clock: time_of_day) -> int:
    """When the wall clock shows this.

    A time that occurs twice, as summer time ends, is the first. One that is skipped lies as far
    after the change as it would have without it: 02:30 is 03:30.
    """
    return round(datetime.combine(day, clock).timestamp()) * NS


def local_text(time_ns: int, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """As `2026-01-31 08:00:00`."""
    return time.strftime(form, time.localtime(time_ns // NS))


def zone_text(*times_ns: int) -> str:
    """The zone at these instants, as `CET (UTC+01:00)`. Both are named if the clocks changed."""
    names = []
    for time_ns in times_ns:
        name, offset = local_text(time_ns, "%Z"), local_text(time_ns, "%z")
        names.append(name if name == "UTC" else f"{name} (UTC{offset[:3]}:{offset[3:5]})")
    return " and ".join(dict.fromkeys(names))


def parse_period(
    since: str | None, until: str | None, *, prefix: str = "", now_ns: int | None = None
) -> tuple[int, int]:
    """The instants of `since` and `until`, which an error names with `prefix` before them.

    A bare time of day is the last time that the clock showed it. As `until` it is the next after
    `since` if that is a local time of day too, or a later date: 22:00 to 06:00 is one night.
    """
    now_ns = time.time_ns() if now_ns is None else now_ns
    since, until = ((text or "").strip() for text in (since, until))
    name = "since"
    try:
        since_ns = _instant(since, now_ns) if since else 0
        name = "until"
        until_ns = _instant(until, now_ns) if until else LATEST_NS
    except InputError as error:
        raise InputError(f"{prefix}{name}: {error}") from None
    is_by_the_clock = re.fullmatch(rf"(.*day\s+)?{_CLOCK}|.*:.*local", since.casefold())
    is_age = re.fullmatch(r"[\d.,]+\s*[a-z]+", since)
    if re.fullmatch(_CLOCK, until) and (is_by_the_clock or (until_ns <= since_ns and not is_age)):
        until_ns = min(t for t in _around(since_ns, parse_time_of_day(until)) if t > since_ns)
    return since_ns, until_ns


def _instant(text: str, now_ns: int) -> int:
    words = text.casefold()
    if words == "now":
        return now_ns
    if re.fullmatch(_CLOCK, words):
        return max(t for t in _around(now_ns, parse_time_of_day(words)) if t <= now_ns)
    if found := _NAMED_DAY.fullmatch(words):
        day = local_date(now_ns) - timedelta(_DAYS_AGO[found[1]])
        return local_instant(day, parse_time_of_day(found[2] or "0:00"))
    try:
        if found := _DATED.fullmatch(words):
            day, clock = date.fromisoformat(found[1]), parse_time_of_day(found[2] or "0:00")
            return min(max(0, local_instant(day, clock)), LATEST_NS)
        return parse_time(text)
    except (InputError, ValueError, OverflowError):
        raise InputError(f"{text[:64]!r} is not a time: write {_FORMS}") from None


def _around(time_ns: int, clock: time_of_day) -> list[int]:
    """This time of day on the day of the instant, the day before and the day after."""
    return [local_instant(local_date(time_ns) + timedelta(days), clock) for days in (-1, 0, 1)]
