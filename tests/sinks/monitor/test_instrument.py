import json

import msgpack
import numpy as np
import pytest

from gammaline.core.bus.blocks import Block
from gammaline.core.errors import GammalineError
from gammaline.core.model.flags import Flag
from gammaline.core.model.limits import Limits, Monitoring
from gammaline.sinks.spc.subgroups import MAX_CHARTS
from support.results import Line

LIMITS = Limits(vswr_max=1.5)
BAND = (1e9, 2e9, 3e9, 4e9)


def test_a_limit_alarm_is_raised_acknowledged_and_cleared_with_hysteresis():
    line = Line(limits=LIMITS)
    assert line.seconds(2, [0.3] + [0.1] * 19) == set()
    assert line.seconds(1, 0.3) == {"limit"}
    for _ in range(3):
        assert line.seconds(4, 0.1) == line.seconds(1, 0.2) == {"limit"}
    (alarm,) = line.alarms.open.values()
    assert [line.alarms.acknowledge(alarm.id, by).by for by in ("early", "late")] == ["early"] * 2
    assert line.seconds(5, 0.1) == set()
    assert line.told() == [("limit", state) for state in ("raised", "acknowledged", "cleared")]
    assert {event["id"] for event in line.alarms.events} == {alarm.id}
    with pytest.raises(GammalineError, match="no open alarm"):
        line.alarms.acknowledge(alarm.id, None)


def test_invalid_results_raise_an_alarm_that_says_why_and_standards_do_not():
    line = Line()
    assert line.seconds(9, 1, flags=Flag.STANDARD, meta={"standard": "open"}) == set()
    assert line.seconds(1, 0.1, flags=Flag.CLIPPED) == {"limit"}
    assert line.alarms.events[0]["message"] == "results are invalid: clipped"
    assert line.instrument.control.summary()["counts"]["invalid"] == 20


def test_one_bad_frequency_among_many_holds_its_alarm_between_visits():
    line = Line(limits=LIMITS, frequencies_hz=tuple(1e9 + 1e6 * np.arange(200)))
    for _ in range(3):
        line.seconds(1, [0.1] * 19 + [0.3])
        assert line.seconds(9, 0.1) == {"limit"}
    assert line.told() == [("limit", "raised")] and "1.019 GHz" in line.alarms.events[0]["message"]
    assert len(line.instrument.control.chart(None)["frequencies_hz"]) == MAX_CHARTS


def test_in_parts_mode_only_parts_count():
    line = Line(limits=LIMITS, mode="parts")
    assert line.seconds(5, 0.9) == line.parts(2, 0.3) == line.parts(1, 0.1) == set()
    assert line.parts(2, 0.3) == set() and line.parts(1, 0.3) == {"limit"}
    assert line.parts(4, 0.1) == {"limit"} and line.parts(1, 0.1) == line.parts(1, 0.2) == set()
    summary = line.instrument.control.summary()
    assert summary["counts"] == {"pass": 6, "fail": 5, "marginal": 1, "invalid": 0}
    assert (summary["basis"], summary["yield"]) == ("parts", 0.5)


def test_a_block_that_comes_twice_counts_once():
    line = Line(limits=LIMITS)
    line.instrument.take(block := line.block(np.full(7, 0.1)))
    line.instrument.take(block)
    line.status()
    assert line.instrument.control.summary()["counts"]["pass"] == 7


@pytest.mark.parametrize("direction", [1, 1j])
def test_a_drift_from_the_start_raises_its_alarm_within_a_minute(direction):
    line = Line()
    opened = [line.seconds(1, 0.1 + direction * 2e-4 * t, noise=1e-3) for t in range(60)]
    assert opened[35] == set() and opened[-1] == {"drift"}


def test_a_drift_clears_when_it_returns_or_is_accepted():
    line = Line()
    assert line.seconds(35, 0.1, noise=1e-4) == line.seconds(60, 0.101, noise=1e-4) == set()
    assert line.seconds(8, 0.11) == line.seconds(30, 0.1017) == {"drift"}
    assert line.seconds(15, 0.1) == set() and line.seconds(8, 0.11) == {"drift"}
    line.instrument.relearn("asked for")
    assert line.open == line.seconds(60, 0.11, noise=1e-4) == set()
    assert line.instrument.control.chart(None)["baseline"]["magnitude"] == pytest.approx(
        0.11, abs=1e-4
    )


def test_a_stable_line_breaks_rules_and_raises_no_alarm():
    line = Line(limits=LIMITS, monitoring=Monitoring(drift_min=0))
    line.seconds(3600, 0.1, noise=0.01, sigma=0.01)
    assert line.told() == [("baseline", "set")] and any(
        line.instrument.control.chart(None)["signals"]
    )


def test_a_lone_defect_is_no_drift_and_a_shift_of_the_parts_is():
    line = Line(mode="parts")
    for _ in range(12):
        assert line.parts(11, 0.1, noise=0.005) == line.parts(1, 0.6) == set()
    assert line.parts(20, 0.12, noise=0.005) == {"drift"}


def test_each_frequency_has_its_own_chart():
    line = Line(frequencies_hz=BAND, limits=LIMITS)
    line.seconds(600, [0.05, 0.1, 0.15, 0.18], noise=1e-3)
    assert line.seconds(10, [0.05, 0.1, 0.15j, 0.18], noise=1e-3) == {"drift"}
    assert "at 3 GHz" in line.alarms.events[-1]["message"]
    chart = line.instrument.control.chart(2.9e9)
    assert msgpack.unpackb(msgpack.packb(chart)) == json.loads(json.dumps(chart, allow_nan=False))
    assert (chart["frequency_hz"], chart["frequencies_hz"]) == (3e9, list(BAND))
    series = [chart[name]["value"] for name in ("individuals", "ewma", "hotelling")]
    assert {len(values) for values in (*series, chart["time"], chart["signals"])} == {500}
    assert chart["individuals"]["upper"] == pytest.approx(0.15 + 3e-3 / 5**0.5, abs=4e-4)
    assert "hotelling" in chart["signals"][-1]
    assert chart["cpk"] == pytest.approx(0.05 / 3e-3, rel=0.05)
    assert line.instrument.control.summary()["cpk"] == pytest.approx(0.02 / 3e-3, rel=0.05)


@pytest.mark.parametrize(
    ("change", "baseline"),
    [
        ({"calibration": {"time": "2026-01-01"}}, "learning"),
        ({"positions_m": (0.01, 0.02, 0.03)}, "learning"),
        ({"monitoring": Monitoring(subgroup=2)}, "learning"),
        ({"limits": Limits(vswr_max=2)}, "set"),
    ],
)
def test_a_baseline_lasts_as_long_as_what_it_was_measured_with(change, baseline):
    line = Line(limits=LIMITS)
    line.seconds(32, 0.1, noise=1e-3)
    line.setup = line.setup.replace(**change)
    line.seconds(1, 0.1)
    summary = line.instrument.control.summary()
    assert (summary["baseline"], summary["counts"]["pass"]) == (baseline, 20)
    assert line.told()[-1] == ("baseline", baseline)


def test_an_old_or_drifted_calibration():
    line = Line()
    assert line.seconds(1, 0.1, flags=Flag.CALIBRATION_OLD) == {"calibration"}
    assert line.seconds(5, 0.1) == set()
    assert "calibration" not in line.seconds(2, 0.1, flags=Flag.CALIBRATION_DRIFT)
    assert "calibration" in line.seconds(1, 0.1, flags=Flag.CALIBRATION_DRIFT)
    assert Line(mode="parts").seconds(1, 0.1, flags=Flag.CALIBRATION_OLD) == {"calibration"}


def test_every_way_of_falling_silent():
    line = Line()

    def nothing(seconds):
        for _ in range(seconds):
            line.instrument.tick()
        return line.open

    def recovers(cause):
        assert cause in line.alarms.events[-1]["message"]
        assert line.seconds(4, 0.1) == {"silent"} and line.seconds(1, 0.1) == set()

    assert nothing(30) == set() and nothing(1) == {"silent"}
    recovers("has not started")
    assert nothing(4) == set() and nothing(1) == {"silent"}
    recovers("does not answer")
    assert line.status(3, age_s=4.0) == {"silent"}
    recovers("no sweep for 4 s")
    assert line.status(9, sweeps=10**6) == {"silent"}
    recovers("yield no results")
    assert line.status(50, stale_after_s=60.0, age_s=50.0) == set()
    assert line.status(finished=True, age_s=9.0) == nothing(100) == set()


def test_a_stall_of_the_whole_machine_is_no_silence():
    line = Line()
    line.seconds(3, 0.1)
    assert line.status(age_s=20.0) == line.seconds(3, 0.1) == set() and line.told() == []


@pytest.mark.parametrize("heard", [0, 1])
def test_results_show_that_an_instrument_is_alive_when_its_heartbeats_are_dropped(heard):
    line = Line()
    line.seconds(heard, 0.1)
    for _ in range(40):
        line.instrument.take(line.block(np.full(20, 0.1)))
        line.instrument.tick()
    assert line.told() == [("baseline", "set")]


@pytest.mark.parametrize("earlier_parts", [0, 1])
def test_a_long_part_is_no_silence(earlier_parts):
    line = Line(mode="parts")
    line.sweeps = 500
    line.parts(earlier_parts, 0.1)
    assert line.status(60) == set()


def test_an_instrument_that_keeps_restarting_and_never_delivers_is_silent():
    line = Line()
    line.seconds(1, 0.1)
    for start in range(40):
        line.status(2, run=f"again{start}", sweeps=0, stale_after_s=60.0)
    assert line.told() == [("silent", "raised")]


def test_a_device_fault():
    line = Line()
    assert line.status(fault="unplugged") == set() and line.status(fault="unplugged") == {"device"}
    assert line.alarms.events[0]["message"] == "unplugged" and line.seconds(5, 0.1) == set()


def test_a_gap_stays_until_it_is_acknowledged_and_is_told_once():
    line = Line()

    def acknowledged():
        line.alarms.acknowledge(line.alarms.open["line1", "gap"].id, None)
        return line.status(5, lost=12, finished=True)

    assert line.status(20, lost=12, finished=True) == {"gap"} and acknowledged() == set()
    gap = Block("gap", "line1", "r0", 100, 7)
    line.instrument.lost(line.instrument.liveness.gap(gap))
    assert "7 sweeps" in line.alarms.events[-1]["message"] and acknowledged() == set()
    assert line.instrument.liveness.gap(gap) == 0
