"""Clocks that are not set, step or differ: the alarm, and what must survive them."""

import numpy as np
import pytest

from gammaline.core.clock import iso
from gammaline.core.model.flags import Flag
from gammaline.sinks.monitor.clocks import STEP_SHOWN_S
from support.results import Line
from support.wall_clock import TO_1970_S, WallClock


class Cell(Line):
    def __init__(self, monkeypatch):
        self.wall = WallClock(monkeypatch)
        super().__init__()

    def run(self, seconds, error_s=0, *, monitor_too=False, **keys):
        self.wall.error_s = error_s * monitor_too
        for _ in range(seconds):
            self.wall.now_s += 1
            self.now_s = self.wall.now_s + error_s
            self.instrument.take(self.block(np.full(20, 0.1), noise=1e-3))
            self.status(**self.wall.beat(error_s) | keys)
        return self.open

    @property
    def says(self):
        return self.alarms.open["line1", "clock"].message


@pytest.fixture
def cell(monkeypatch):
    return Cell(monkeypatch)


@pytest.mark.parametrize(
    ("error_s", "monitor_too", "says"),
    [
        (TO_1970_S, False, "the clock of cell is not set: it reads 1970-01-01"),
        (TO_1970_S, True, "is not set"),
        (300, False, "5 min fast"),
        (-180, False, "3 min slow"),
    ],
)
def test_a_wrong_clock_raises_the_alarm_until_it_is_put_right(cell, error_s, monitor_too, says):
    assert cell.run(STEP_SHOWN_S + 9, error_s, monitor_too=monitor_too) == {"clock"}
    assert says in cell.says and cell.run(5) == set()


@pytest.mark.parametrize(("step_s", "says"), [(-3600, "back by 60 min"), (10, "forward by 10 s")])
@pytest.mark.parametrize("ending", ["time", "acknowledgement", "return"])
def test_a_step_of_the_whole_plant_raises_the_alarm_and_spares_the_charts(
    cell, step_s, says, ending
):
    assert cell.run(35) == set()
    baseline = cell.instrument.control.chart(None)["baseline"]
    assert cell.run(20, step_s, monitor_too=True) == {"clock"} and says in cell.says
    chart = cell.instrument.control.chart(None)
    assert chart["baseline"] == baseline and len(chart["time"]) == 54
    if ending == "acknowledgement":
        cell.alarms.acknowledge(cell.alarms.open["line1", "clock"].id, None)
    seconds = STEP_SHOWN_S if ending == "time" else 5
    assert cell.run(seconds, step_s * (ending != "return"), monitor_too=True) == set()


def test_a_late_heartbeat_a_restart_and_a_small_difference_raise_nothing(cell):
    cell.run(9, 5)
    stalled = cell.wall.beat(5)
    cell.wall.now_s += 100
    cell.status(**stalled)
    cell.run(9, 5), cell.run(1, 5, uptime_s=0.1)
    assert cell.told() == []


def test_events_stay_in_order_and_are_not_dated_in_the_future_for_ever(cell):
    cell.run(3), cell.run(2, fault="unplugged"), cell.run(9, -3600, monitor_too=True), cell.run(9)
    times = [event["time"] for event in cell.alarms.events]
    assert len(times) == 4 and times == sorted(set(times))
    cell.run(3, 10**9, monitor_too=True), cell.run(9), cell.run(2, fault="unplugged")
    raised, cleared = [e for e in cell.alarms.events if e.get("kind") == "clock"][-2:]
    assert raised["time"] < cleared["time"]
    assert cell.alarms.events[-1]["time"] == iso(cell.wall.reading_ns())


def test_a_clock_that_is_not_set_does_not_make_an_old_calibration_young():
    line = Line()
    line.seconds(1, 0.1, flags=Flag.CALIBRATION_OLD)
    line.now_s = TO_1970_S
    assert line.seconds(9, 0.1) == {"calibration"}


@pytest.mark.parametrize(
    ("stated", "unpaced", "says"),
    [
        (lambda ns: ns // 10**9, False, "must be nanoseconds"),
        (lambda ns: ns // 10**3, True, "must be nanoseconds"),
        (lambda ns: ns + 7200 * 10**9 + 10**10, False, "2 h ahead of its host's clock"),
        (lambda ns: ns - 10**17, False, "3 years behind"),
        (lambda ns: ns - 10**17, True, None),
        (lambda ns: ns - 60 * 10**9, False, None),
    ],
)
def test_a_source_that_misdates_its_sweeps_raises_the_alarm(cell, stated, unpaced, says):
    assert cell.run(3) == set()
    block = cell.block(np.full(20, 0.1), meta={"unpaced": unpaced})
    block.results.time_ns[:] = stated(block.results.time_ns)
    cell.instrument.take(block)
    assert cell.status(**cell.wall.beat(0)) == set()
    assert cell.status(**cell.wall.beat(0)) == ({"clock"} if says else set())
    assert not says or says in cell.says
    assert cell.run(6) == set()
