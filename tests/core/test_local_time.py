import pytest

from gammaline.core.clock import NS, iso, parse_time
from gammaline.core.config.shifts import ShiftCalendar
from gammaline.core.errors import InputError
from gammaline.core.local_time import parse_period, zone_text
from support.time_zone import time_zone

NOW = parse_time("2026-03-29T08:00Z")  # 10:00 in Berlin, where summer time began at 02:00.


@pytest.fixture(autouse=True)
def berlin():
    with time_zone():
        yield


@pytest.mark.parametrize(
    ("since", "until", "expected"),
    [
        ("06:00", "now", "03-29T04:00 03-29T08:00"),
        ("6:00", "14:00", "03-29T04:00 03-29T12:00"),
        ("22:00", "06:00", "03-28T21:00 03-29T04:00"),
        ("yesterday", " Today", "03-27T23:00 03-28T23:00"),
        ("yesterday 06:00", "09:00", "03-28T05:00 03-28T08:00"),
        ("yesterday", "09:00", "03-27T23:00 03-29T07:00"),
        ("2026-03-20T08:00Z", "06:00", "03-20T08:00 03-29T04:00"),
        ("today", "14:00", "03-28T23:00 03-29T12:00"),
        ("02:30", "02:30", "03-29T01:30 03-30T00:30"),
        ("2026-01-31 local", "2026-07-01T06:00 local", "01-30T23:00 07-01T04:00"),
        ("2026-01-31", "2026-07-01T06:00", "01-31T00:00 07-01T06:00"),
    ],
)
def test_a_period_in_local_words_and_in_the_released_forms(since, until, expected):
    assert [iso(t)[5:16] for t in parse_period(since, until, now_ns=NOW)] == expected.split()


@pytest.mark.parametrize("text", ["25:00", "today 6:61", "tomorrow", "2026-02-30 local", "5 ly"])
def test_what_is_no_time_is_refused_by_its_option(text):
    with pytest.raises(InputError, match=r"^--until: .* is not a time"):
        parse_period(None, text, prefix="--")


@pytest.mark.parametrize(
    ("instant", "day", "name", "hours"),
    [
        ("2026-03-29T03:59Z", "2026-03-28", "night", 7),
        ("2026-03-29T04:00Z", "2026-03-29", "early", 8),
        ("2026-10-25T04:59Z", "2026-10-24", "night", 9),
        ("2026-10-25T20:59Z", "2026-10-25", "late", 8),
    ],
)
def test_shifts_follow_the_wall_clock(instant, day, name, hours):
    shift = ShiftCalendar().at(parse_time(instant))
    assert (str(shift.day), shift.name) == (day, name)
    assert shift.until_ns - shift.since_ns == hours * 3600 * NS


def test_a_period_across_the_change_names_both_zones():
    assert zone_text(NOW - 86400 * NS, NOW) == "CET (UTC+01:00) and CEST (UTC+02:00)"


def test_the_plant_file_states_its_shifts(plants):
    shifts = plants('[shifts]\nday = "7:00"\nnight = 19:00:00\n').load().shifts
    assert ShiftCalendar(shifts).at(NOW).until_ns == parse_time("2026-03-29T17:00Z")
    for keys, cause in (
        ('a = "6:00"\nb = "06:00"', "the same time"),
        ("a = 6", "shifts.a.*not a time of day"),
        ("", "shifts"),
    ):
        with pytest.raises(InputError, match=cause):
            plants(f"[shifts]\n{keys}\n").load()
