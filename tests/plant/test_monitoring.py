"""Triggers, alarms and their commands, with real processes."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gammaline.api.live.client import trigger
from gammaline.cli import monitor_client
from gammaline.cli.monitor_client import open_alarms
from gammaline.core.bus.blocks import Block
from gammaline.core.bus.commands import request
from gammaline.core.bus.connection import Bus
from gammaline.core.bus.wire import Message
from gammaline.core.clock import parse_time
from gammaline.core.errors import GammalineError
from gammaline.core.model.alarms import MONITOR
from support import gammaline, refusal, wait_for
from support.plants import HISTORY, simulated

LIMITS = "limits = { vswr_max = 1.5 }\n"
QUICK = "monitoring = { subgroup = 0.1, baseline_points = 10, clear_after = 1 }\n"


def life(plant, instrument, kind):
    events = plant.stored("events", instruments=[instrument])
    return [event["state"] for event in events if event.get("kind") == kind]


def test_each_trigger_gets_its_own_part(plants, tmp_path):
    section = LIMITS + 'mode = "parts"\npart_sweeps = 5'
    plant = plants(
        simulated("press", section, rate=200, parts={"defect_every": 2}),
        simulated("other", LIMITS, rate=200, load="0.3@0"),
        simulated("ended", rate=200, count=1),
        HISTORY,
    )
    run = plant.running()
    # The simulator changes the load at each trigger, so one earlier sweep would spoil the part.
    assert "PASS  first" in gammaline("trigger", plant.path, "press", "first").stdout
    failed = gammaline("trigger", plant.path, "press", "<b>=1+1", "--json", code=10).stdout
    assert json.loads(failed)["magnitude"] == pytest.approx(0.5, abs=1e-3)

    asked = [(name, f"{name}{number}") for number in range(6) for name in ("press", "other")]
    with ThreadPoolExecutor(len(asked)) as pool:
        parts = list(pool.map(lambda pair: trigger(plant.path, *pair, sweeps=8), asked))
    assert [(part["instrument"], part["serial"]) for part in parts] == asked
    pressed = sorted(parts[::2], key=lambda part: part["sweep"])
    assert [part["verdict"] for part in pressed] == ["pass", "fail"] * 3
    assert {(part["verdict"], part["sweeps"]) for part in parts[1::2]} == {("fail", 8)}

    silent = gammaline("trigger", plant.path, "ended", "A", code=1)
    assert (
        "ended: has dropped the trigger: its source has ended" in silent.stderr
        and not silent.stdout
    )
    with pytest.raises(GammalineError, match="absent does not answer"):
        trigger(plant.path, "absent", "A", timeout_s=3)
    plant.stop(run)

    stored = plant.stored("parts")
    kept = ({k: v for k, v in part.items() if k not in ("reasons", "advice")} for part in parts)
    assert len(stored) == 14 and all(part in stored for part in kept)
    for part in pressed:
        sweeps = plant.stored(serial=part["serial"])
        assert [s["sweep"] - part["sweep"] for s in sweeps] == list(range(8))
        assert parse_time(sweeps[-1]["time"]) == parse_time(part["time"])
    assert life(plant, "other", "limit") == ["raised"]
    assert not [event for event in plant.stored("events") if event.get("kind") == "silent"]
    gammaline("report", plant.path, "--instrument", "press", "-o", page := tmp_path / "r.html")
    assert ">50.00 %</td>" in page.read_text() and "&lt;b&gt;=1+1" in page.read_text()


@pytest.mark.system
def test_alarms_and_baselines_survive_a_killed_monitor_and_an_absent_sink(plants, monkeypatch):
    plant = plants(simulated(instrument=LIMITS + QUICK, rate=100, load="0.3@0"), HISTORY)
    plant.start_stages()
    monitor, acquire = plant.start("monitor"), plant.start("acquire")

    def ask(action, **arguments):
        with Bus(plant.load().bus) as bus:
            return request(bus, MONITOR, action, arguments, timeout_s=60).header

    def alarms():
        with Bus(plant.load().bus) as bus:
            return {alarm["kind"]: alarm for alarm in open_alarms(bus)}

    wait_for(lambda: "baseline set" in monitor.log.read_text(), "a baseline")
    raised = wait_for(lambda: alarms().get("limit"), "the alarm")
    with Bus(plant.load().bus) as bus:
        bus.wait_until_connected(60)
        for kind in ("status", "result", "gap", "setup"):
            bus.publish(Message(kind, "no/name", {"run": 1}))
        for sink, count in (("guest", 3), ("history", 7)):
            bus.publish(Block("gap", "line1", "r0", 0, count, meta={"sink": sink}).message())
    assert "7 sweeps" in wait_for(lambda: alarms().get("gap"), "the gap's alarm")["message"]
    with pytest.raises(GammalineError, match="no open alarm"):
        ask("acknowledge", alarm="nope")
    with pytest.raises(GammalineError, match="did you mean 'line1'"):
        ask("chart", instrument="lin1")
    baseline = ask("chart", instrument="line1")["chart"]["baseline"]
    said = gammaline("alarms", plant.path, "--acknowledge", raised["id"], "--by", "QA").stdout
    assert "acknowledged by QA" in said
    assert "by: should be" in refusal(
        "alarms", plant.path, "--acknowledge", "all", "--by", "\udcff"
    )
    assert "instrument: should be" in refusal("baseline", plant.path, "\udcff")
    with Bus(plant.load().bus) as bus, monkeypatch.context() as patch:
        listings = iter([[{"id": "cleared meanwhile"}, raised], [raised]])
        patch.setattr(monitor_client, "open_alarms", lambda _: next(listings))
        assert [a["id"] for a in monitor_client.acknowledged(bus, ["all"], None)] == [raised["id"]]
    assert "scipy/" not in Path(f"/proc/{monitor.pid}/maps").read_text()
    monitor.kill()
    monitor.wait()

    monitor = plant.start("monitor")
    assert ask("chart", instrument="line1")["chart"]["baseline"] == baseline
    listed = map(json.loads, gammaline("alarms", plant.path, "--json").stdout.splitlines())
    assert (raised["id"], "QA") in [(alarm["id"], alarm["by"]) for alarm in listed]
    assert "monitor       outage       the monitor died" in gammaline("alarms", plant.path).stdout
    assert "file names line1" in gammaline("retire", plant.path, "line1", code=1).stderr
    with Bus(plant.load().bus) as bus:
        bus.wait_until_connected(60)
        bus.publish(Message("status", "visitor", {"run": "r", "lost": 0, "finished": True}))
        assert "error" not in request(bus, MONITOR, "retire", {"instrument": "visitor"}).header
    assert "line1: " in gammaline("baseline", plant.path, "line1", "--learn").stdout
    assert ask("chart", instrument="line1")["chart"]["baseline"] != baseline

    plant.start("sink", "history")
    acquire.kill()
    wait_for(lambda: "silent" in alarms(), "the silent alarm")
    plant.path.write_text(plant.path.read_text().replace("0.3@0", "0.1@0"))
    plant.start("acquire")
    wait_for(lambda: not {"silent", "limit"} & set(alarms()), "both to clear")
    wait_for(lambda: life(plant, "line1", "limit"), "the first monitor's events")
    wait_for(lambda: life(plant, MONITOR, "outage") == ["raised"], "the outage in the history")
    plant.stop(monitor)
    wait_for(lambda: life(plant, "line1", "silent")[-2:] == ["raised", "cleared"], "the last ones")
    wait_for(lambda: len(life(plant, "line1", "limit")) >= 3, "the alarm's whole life")
    assert life(plant, "line1", "limit") == ["raised", "acknowledged", "cleared"]
