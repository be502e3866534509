import json
import shutil
import time

import pytest

from gammaline.core.bus.connection import Bus
from gammaline.core.delivery.journal import Journal
from gammaline.core.delivery.outbox import Outbox
from gammaline.core.errors import GammalineError, InputError
from gammaline.core.model.alarms import MONITOR
from gammaline.core.model.limits import Limits
from gammaline.sinks.monitor.liveness import STARTING_S, STOPPING_S
from gammaline.sinks.monitor.monitor import FORGET_AFTER_S, Monitor
from gammaline.sinks.monitor.store import Store
from support import ROOT
from support.plants import HISTORY
from support.results import Line

LIMITS = Limits(vswr_max=1.5)


class Monitors:
    """One monitor after another on the same folder. None gets the chance to close."""

    def __init__(self, plant, bus):
        self.plant, self.bus, self.outbox = plant, bus, None
        self.folder = plant.data_dir / "monitor"

    def bare(self, named=()):
        if self.outbox:
            self.outbox.close()
        self.outbox = Outbox(self.bus, self.plant, MONITOR, 10**6, "a monitor")
        self.store = Store(self.folder, self.bus.troubles)
        return Monitor(named, self.store, self.outbox)

    def next(self, named=("line1",)):
        monitor = self.bare(named)
        return monitor, Line(monitor.instrument("line1"), monitor.alarms, limits=LIMITS)


@pytest.fixture
def monitors(plants):
    plant = plants(HISTORY).load()
    with Bus(plant.bus) as bus:
        yield (made := Monitors(plant, bus))
        if made.outbox:
            made.outbox.close()


def test_charts_and_alarms_go_on_where_they_were(monitors):
    monitor, line = monitors.next()
    line.seconds(40, 0.1, noise=1e-3)
    assert line.seconds(10, 0.3, noise=1e-3) == {"limit", "drift"}
    monitor.close()
    again, later = monitors.next()
    assert again.status() == monitor.status()
    assert later.instrument.control.chart(None) == line.instrument.control.chart(None)
    assert later.seconds(10, 0.3) == {"limit", "drift"} and later.told() == []
    assert later.seconds(20, 0.1) == set()


@pytest.mark.parametrize("sent", [0, 1, 2])
def test_a_death_while_sending_neither_loses_nor_doubles_an_event(monitors, sent):
    monitor, _ = monitors.next()
    for number in range(2):
        monitor.alarms.note("test", "line1", state=number)
    send = monitors.outbox.send

    def dying(*block):
        if monitors.outbox.head < sent:
            send(*block)
        if monitors.outbox.head == sent:
            raise SystemExit

    monitors.outbox.send = dying
    with pytest.raises(SystemExit):
        monitor.send()
    for _ in range(2):
        monitors.next()[0].send()
    monitors.outbox.close()
    journal = Journal(monitors.plant.data_dir / "journal" / MONITOR, 10**6, "a test")
    states = [b.meta["event"]["state"] for run in journal.runs for b in journal.read(run, 0)]
    journal.close()
    monitors.outbox = None
    assert sorted(states) == [0, 1]


def test_files_of_version_1_are_read(monitors):
    shutil.copytree(ROOT / "tests/fixtures/monitor/version1", monitors.folder)
    monitor, line = monitors.next()
    status = monitor.status()
    assert [(a["kind"], a["by"]) for a in status["alarms"]] == [("limit", "day shift")]
    assert status["instruments"]["line1"]["yield"] == pytest.approx(32 / 33)
    line.seconds(3, 0.1)
    baseline = line.instrument.control.chart(None)["baseline"]
    assert baseline["magnitude"] == pytest.approx(0.1, abs=1e-3) and line.told() == []


def test_a_damaged_file_is_set_aside_and_a_newer_one_refused(monitors):
    (monitors.folder / "instruments").mkdir(parents=True)
    (monitors.folder / "instruments/line1.json").write_text('{"version": 1, "presence": 3}')
    assert monitors.next()[1].instrument.control is None
    assert (monitors.folder / "instruments/line1.damaged").exists()
    (monitors.folder / "alarms.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(InputError, match="version 2"):
        monitors.next()


def test_alarms_are_still_sent_when_they_cannot_be_stored(monitors):
    monitor, line = monitors.next()
    monitors.folder.touch()
    line.seconds(1, 0.3)
    assert (
        monitor.send() and monitors.outbox.head == 1 and "cannot be stored" in monitors.store.fault
    )
    monitors.folder.unlink()
    monitor.tick()
    assert monitors.next()[1].open == {"limit"}


def test_a_dead_cell_is_missed_across_restarts_until_it_is_retired(monitors):
    monitor, line = monitors.next(named=())
    line.status()
    with pytest.raises(GammalineError, match="is running"):
        monitor.retire("line1")
    monitor.tick()
    monitor = monitors.bare()
    for _ in range(STARTING_S + 1):
        monitor.tick()
    (alarm,) = monitor.status()["alarms"]
    assert (alarm["instrument"], alarm["kind"]) == ("line1", "silent")
    monitor.alarms.acknowledge(alarm["id"], None)
    for _ in range(FORGET_AFTER_S + 5):
        monitor.tick()
    assert len(monitor.status()["alarms"]) == 1
    monitor.retire("line1")
    assert monitor.send() and monitor.status() == {"alarms": [], "instruments": {}}
    assert monitors.bare().roster.record() == {"seen": {}, "retired": ["line1"]}
    monitor, _ = monitors.next()
    assert monitor.roster.record() == {"seen": {"line1": True}, "retired": []}
    with pytest.raises(GammalineError, match="the plant file names line1"):
        monitor.retire("line1")


@pytest.mark.parametrize(
    ("fixture", "seen"), [("version1", {"line1"}), ("version1-roster", {"cell", "ended"})]
)
def test_stored_instruments_are_remembered(monitors, fixture, seen):
    shutil.copytree(ROOT / "tests/fixtures/monitor" / fixture, monitors.folder)
    assert set(monitors.bare().roster.seen) == seen


def test_events_keep_their_order_when_the_next_monitor_starts_in_1970(monitors, monkeypatch):
    monitor, line = monitors.next()
    monitor.alarms.observe(("_solve", "process"), "x", good=False, raise_after=1, clear_after=1)
    line.seconds(1, 0.3)
    events = list(monitor.alarms.events)
    monitor.close()
    monkeypatch.setattr(time, "time_ns", time.monotonic_ns)
    again, line = monitors.next()
    assert list(again.alarms.open) == [("_solve", "process"), ("line1", "limit")]
    line.seconds(5, 0.1)
    line.status(2, fault="unplugged")
    times = [event["time"] for event in events + again.alarms.events]
    assert len(times) == 4 and times == sorted(set(times))


@pytest.mark.parametrize(("since_s", "alarms"), [(1, {"silent"}), (STOPPING_S + 1, set())])
def test_an_ended_source_is_expected_back_only_if_it_stopped_with_the_plant(
    monitors, since_s, alarms
):
    monitor, line = monitors.next()
    line.seconds(1, 0.1)
    line.status(finished=True)
    for _ in range(since_s):
        monitor.tick()
    monitor.close()
    monitors.next()[0].close()
    monitor, line = monitors.next()
    for _ in range(STARTING_S + 1):
        monitor.tick()
    assert line.open == alarms
