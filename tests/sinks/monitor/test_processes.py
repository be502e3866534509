"""The alarms of sinks, processes, hosts and the monitor itself."""

import shutil

import pytest

from gammaline.core.logs import FaultCounter
from gammaline.core.model.alarms import subject, subject_label
from gammaline.core.model.status import InstrumentStatus, ProcessHealth
from gammaline.sinks.monitor.alarms import AlarmList
from gammaline.sinks.monitor.instrument import ABSENT_SINK_S
from gammaline.sinks.monitor.outage import Outage
from gammaline.sinks.monitor.processes import AWAY_S, FAILING_S, Processes
from gammaline.sinks.monitor.store import Store
from support import ROOT
from support.results import Line
from support.wall_clock import TO_1970_S, WallClock

RUNNING = {"process": {}, "solve": {}, "monitor": {}, "sink": {"name": "history", "durable": True}}


class Server:
    def __init__(self, sinks=("history",)):
        self.alarms = AlarmList()
        self.processes = Processes(sinks, self.alarms)

    def run(self, seconds, **changes):
        for _ in range(seconds):
            for role, keys in RUNNING.items():
                if (change := changes.get(role, {})) is not None:
                    self.processes.observe(role, ProcessHealth.parse(keys | change))
            self.processes.tick()
        return {key: alarm.message for key, alarm in self.alarms.open.items()}

    def acknowledge(self):
        for alarm in list(self.alarms.open.values()):
            self.alarms.acknowledge(alarm.id, None)


@pytest.mark.parametrize(
    ("change", "after_s", "alarm"),
    [
        ({"sink": None}, AWAY_S + 1, "the sink history is not running"),
        ({"sink": {"fault": "disk full"}}, FAILING_S, "the sink history fails: disk full"),
        ({"sink": {"warning": "topic denied"}}, 1, "the sink history warns: topic denied"),
        ({"solve": None}, AWAY_S + 1, "solve is not running"),
    ],
)
def test_what_is_long_away_fails_or_warns_raises_an_alarm(change, after_s, alarm):
    server, key = Server(), ("_sink-history", "sink") if "sink" in change else ("_solve", "process")
    assert server.run(after_s - 1, **change) == {} and server.run(1, **change) == {key: alarm}
    server.acknowledge()
    assert server.run(9, **change) == {key: alarm} and server.run(5) == {}


def test_an_acknowledged_warning_does_not_hide_a_failure():
    server = Server()
    server.run(1, sink={"warning": "nearly full"})
    server.acknowledge()
    server.run(1, sink={"fault": "full"})
    (alarm,) = server.alarms.open.values()
    assert "fails: full" in alarm.message and not alarm.acknowledged


def test_a_durable_sink_of_another_file_is_missed_until_that_is_acknowledged():
    server = Server(sinks=())
    server.run(1)
    assert list(server.run(AWAY_S + 1, sink=None)) == [("_sink-history", "sink")]
    server.acknowledge()
    assert server.run(AWAY_S + 1, sink=None) == {}


def test_a_cell_that_misses_a_sink_raises_the_alarm_itself():
    line = Line()
    assert line.status(ABSENT_SINK_S - 1, absent_sinks=["mes"], finished=True) == set()
    assert line.status(absent_sinks=["mes"], finished=True) == {"sink"}
    assert "mes" in line.alarms.events[0]["message"] and line.status(5, finished=True) == set()
    assert line.status(waiting_s=61.0, finished=True) == {"sink"}


def test_a_host_without_instruments_has_its_own_clock_alarm(monkeypatch):
    wall, server = WallClock(monkeypatch), Server()
    assert list(server.run(1, solve=wall.beat(TO_1970_S, "a/#"))) == [("_host-a__", "clock")]
    assert subject_label(subject("host", "pi-2")) == "host pi-2"


@pytest.mark.parametrize(
    ("clean", "away_s", "uptime_s", "says"),
    [
        (False, 1, 1, "died"),
        (True, 600, 900, "stopped while instruments ran"),
        (True, 600, 1, None),
        (True, 5, 900, None),
    ],
)
def test_the_next_monitor_records_an_outage(monkeypatch, tmp_path, clean, away_s, uptime_s, says):
    wall, store, alarms = WallClock(monkeypatch), Store(tmp_path, FaultCounter()), AlarmList()
    first = Outage(store, alarms)
    if clean:
        first.close()
    wall.now_s += away_s
    second = Outage(store, alarms)
    second.observe(InstrumentStatus(uptime_s=uptime_s))
    second.tick()
    assert [says in alarm.message for alarm in alarms.open.values()] == [True] * bool(says)
    for alarm in list(alarms.open.values()):
        alarms.acknowledge(alarm.id, None)
    second.tick()
    assert not alarms.open


def test_a_monitor_that_was_held_up_or_whose_clock_went_back_knows_it(monkeypatch, tmp_path):
    wall, store, alarms = WallClock(monkeypatch), Store(tmp_path, FaultCounter()), AlarmList()
    outage = Outage(store, alarms)
    wall.now_s += 90
    outage.tick()
    assert "held up, and raised no alarms for 90 s" in alarms.events[0]["message"]
    wall.error_s = -500
    assert Outage(store, alarms).stepped_s == -500


def test_the_mark_of_version_1_is_read(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/monitor/version1-roster", tmp_path, dirs_exist_ok=True)
    Outage(Store(tmp_path, FaultCounter()), alarms := AlarmList())
    assert "since about 2023-11-14T22:13:20Z" in alarms.events[0]["message"]
