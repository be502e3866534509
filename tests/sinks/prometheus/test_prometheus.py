import json
import re
import shutil
import subprocess
from contextlib import closing, suppress
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from gammaline.core.bus.wire import Message
from gammaline.core.model.flags import Flag, Verdict
from gammaline.core.model.status import SenderStatus
from gammaline.sinks.prometheus import metrics
from gammaline.sinks.prometheus import sink as prometheus
from gammaline.sinks.prometheus.counters import Tally
from support import ROOT, free_port, program, wait_for
from support.plants import HISTORY, simulated
from support.sinks import Clock, as_part, opened, results, status
from support.wall_clock import TO_1970_S, WallClock

MONITORING = ROOT / "deploy/monitoring"


def fetch(port, path):
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=30) as reply:
        return reply.read().decode()


class Exporter:
    def __init__(self):
        self.port = free_port()
        self.section = f'[sinks.metrics]\ntype = "prometheus"\nlisten = "127.0.0.1:{self.port}"\n'

    def values(self, name, label="instrument"):
        """The metric's values that are not 0, by one label."""
        families = text_string_to_metric_families(fetch(self.port, "/metrics"))
        samples = (s for family in families for s in family.samples)
        return {
            s.labels[label]: s.value for s in samples if s.name == f"gammaline_{name}" and s.value
        }


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch, prometheus)


@pytest.fixture
def exporter(plants, clock):
    made = Exporter()
    with closing(opened(plants(simulated(), HISTORY, made.section), "metrics")) as made.sink:
        yield made


def promtool(*arguments, **options):
    command = [program("promtool"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=MONITORING, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_sweep_is_counted_or_said_to_be_missed(exporter, clock):
    sink, standard = exporter.sink, results(140, 4, verdict=Verdict.INVALID)
    standard.results.flags[:] = Flag.STANDARD
    sink.write(results(100, 20))
    sink.write(as_part(results(127, 13, verdict=Verdict.FAIL), "A"))
    sink.write(standard)
    sink.observe(status(sweeps=150))
    sink.commit()
    assert exporter.values("missed_sweeps_total", "cause") == {"before_start": 100, "dropped": 7}
    clock.now_s += 6
    sink.commit()
    sink.write(results(147, 5, verdict=Verdict.MARGINAL))
    sink.write(results(2, 1, run="r2", verdict=Verdict.NONE))
    assert exporter.values("missed_sweeps_total", "cause") == {"before_start": 100, "dropped": 15}
    counted = {"pass": 20, "fail": 13, "standard": 4, "marginal": 2, "none": 1}
    assert exporter.values("sweeps_total", "verdict") == counted
    assert exporter.values("parts_total", "verdict") == {"fail": 1}
    assert exporter.values("latency_seconds_bucket", "le") == {"+Inf": 40}


def test_what_is_stale_is_invalid_and_has_no_value(exporter, clock):
    sink = exporter.sink
    assert exporter.values("verdict", "verdict") == {"invalid": 1}
    sink.observe(status(stale_after_s=3.0, backlog=12, replayed=5, lost=2))
    sink.observe(Message("health", "sink", {"name": "history", "host": "a", "fault": "disk full"}))
    sink.observe(
        Message("status", "_monitor", {"alarms": [{"instrument": "line1", "kind": "drift"}]})
    )
    sink.write(results(0, 1))
    expected = {
        "vswr": 1.5,
        "backlog_sweeps": 12,
        "replayed_sweeps_total": 5,
        "lost_sweeps_total": 2,
    }
    assert {name: exporter.values(name)["line1"] for name in expected} == pytest.approx(expected)
    assert exporter.values("verdict", "verdict") == {"pass": 1}
    assert exporter.values("alarms", "kind") == {"drift": 1}
    assert exporter.values("process_fault", "name") == {"history": 1}
    for role in ("solve", "monitor"):
        assert f'process_up{{host="",name="",role="{role}"}} 0' in fetch(exporter.port, "/metrics")
    clock.now_s += 4
    assert exporter.values("verdict", "verdict") == {"invalid": 1} and not exporter.values("vswr")
    assert exporter.values("stale") == exporter.values("instrument_up") == {"line1": 1}
    clock.now_s += 2
    assert not exporter.values("instrument_up") and not exporter.values("process_up", "name")


def test_rf_off_warnings_and_the_plants_alarms_have_their_own_series(exporter):
    sink, dark = exporter.sink, results(0, 4, verdict=Verdict.INVALID)
    dark.results.flags[:] = Flag.RF_OFF
    sink.write(as_part(dark, "A"))
    sink.observe(status(absent_sinks=["mes"]))
    sink.observe(Message("health", "sink", {"name": "history", "warning": "nearly full"}))
    alarms = [{"instrument": "_sink-mes", "kind": "sink"}, {"instrument": "line1", "kind": "later"}]
    sink.observe(Message("status", "_monitor", {"alarms": alarms}))
    assert exporter.values("sweeps_total", "verdict") == {"rf_off": 4}
    assert exporter.values("parts_total", "verdict") == {"rf_off": 1}
    assert exporter.values("absent_sinks") == {"line1": 1}
    assert exporter.values("process_warning", "name") == {"history": 1}
    assert exporter.values("plant_alarms", "subject") == {"sink mes": 1}
    assert exporter.values("alarms", "kind") == {"later": 1}


def test_a_dead_cell_outlives_the_exporter_until_it_is_retired(plants):
    exporter = Exporter()
    plant = plants(exporter.section)
    for message, stale in (
        (status("heard"), {"heard"}),
        (Message("status", "_monitor", {"seen": {"told": True}}), {"heard", "told"}),
        (Message("status", "_monitor", {"retired": ["heard"]}), {"told"}),
        (Message("health", "solve", {}), {"told"}),
    ):
        with closing(opened(plant, "metrics")) as sink:
            sink.observe(message)
            sink.commit()
            assert set(exporter.values("stale")) == stale


def test_the_instruments_seen_are_read_from_version_1(plants):
    exporter = Exporter()
    plant = plants(exporter.section)
    fixture = ROOT / "tests/fixtures/prometheus/version1"
    shutil.copytree(fixture, plant.load().data_dir / "prometheus")
    with closing(opened(plant, "metrics")):
        assert set(exporter.values("stale")) == {"cell"}


def test_a_process_s_lag_is_exported_as_it_states_it(exporter):
    slow = {"time_ns": 10**9, "uptime_s": 1.0}
    exporter.sink.observe(status(**slow))
    exporter.sink.observe(Message("health", "solve", {"lag_s": 40.0}))
    assert exporter.values("process_lag_seconds", "role") == {"solve": 40}


@pytest.mark.parametrize("first_s", [0, -300, 300, TO_1970_S])
def test_latency_is_true_whatever_the_clocks_read(monkeypatch, first_s):
    wall, tally = WallClock(monkeypatch), Tally("line1")
    for sweep, error_s in enumerate([first_s] * 5 + [-3600] * 5):
        wall.now_s, wall.error_s = sweep + 1, 7200 * (sweep > 2)
        tally.write(results(sweep, 1, start_ns=wall.reading_ns(error_s - 0.02), step_ns=0))
        tally.observe(SenderStatus.parse(wall.beat(error_s)))
    assert tally.latencies.sum() == 8
    assert tally.latency_sum_s == pytest.approx(8 * 0.02, abs=1e-4)


def test_the_alert_rules_pass_their_unit_tests():
    promtool("check", "config", "prometheus.yml")
    promtool("test", "rules", "alerts_test.yml")
    rules, tests = ((MONITORING / name).read_text() for name in ("alerts.yml", "alerts_test.yml"))
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r"alertname: (\w+)", tests))


def test_prometheus_scrapes_a_plant_and_every_panel_has_data(plants):
    exporter, port = Exporter(), free_port()
    plant = plants(simulated("line1", "limits = { vswr_max = 1.5 }", rate=50), exporter.section)
    configuration = yaml.safe_load((MONITORING / "prometheus.yml").read_text())
    configuration["global"]["scrape_interval"] = "1s"
    configuration["rule_files"] = [str(MONITORING / "alerts.yml")]
    configuration["scrape_configs"][0]["static_configs"] = [
        {"targets": [f"127.0.0.1:{exporter.port}"]}
    ]
    (plant.folder / "prometheus.yml").write_text(yaml.safe_dump(configuration))
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--log.level=error"]
    command = [program("prometheus"), *options, f"--web.listen-address=127.0.0.1:{port}"]

    def query(expression):
        expression = expression.replace("$instrument", ".*").replace("$__rate_interval", "1m")
        with suppress(OSError):
            reply = json.loads(fetch(port, f"/api/v1/query?{urlencode({'query': expression})}"))
            return [float(series["value"][1]) for series in reply["data"]["result"]]
        return []

    with subprocess.Popen(command, cwd=plant.folder) as server:
        try:
            process = plant.running()
            panels = json.loads((MONITORING / "grafana.json").read_text())["panels"]
            for expression in (target["expr"] for panel in panels for target in panel["targets"]):
                wait_for(lambda expression=expression: query(expression), expression, interval=0.3)
            wait_for(lambda: query(panels[0]["targets"][0]["expr"]) == [Verdict.PASS], "a pass")
            vswr = wait_for(lambda: query("gammaline_vswr"), "the VSWR")
            assert vswr == pytest.approx([1.401], abs=0.005)
        finally:
            server.kill()
    text = fetch(exporter.port, "/metrics")
    plant.stop(process)
    promtool("check", "metrics", input=text)
    alerts = (MONITORING / "alerts.yml").read_text()
    assert not [name for name in re.findall(r"gammaline_\w+", alerts) if name not in text]


def test_every_metric_is_documented():
    page = (ROOT / "docs/sinks/prometheus.md").read_text()
    assert set(re.findall(r"gammaline_(\w+)", page)) == set(metrics._HELP)
