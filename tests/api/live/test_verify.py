"""Checking a running instrument with a known load, from a terminal and over HTTP."""

import json

import pytest

from gammaline.acquire.checks import CheckLog
from gammaline.core.clock import NS
from gammaline.core.config.instrument import CheckStandard
from gammaline.core.model.checks import CheckOutcome
from support import ROOT, gammaline, wait_for
from support.display import Site
from support.plants import HISTORY, simulated

WANTED = CheckStandard(expect="load", tolerance=0.01, every=100)


def check(error):
    figures = {"uncertainty": 1e-4, "frequency_hz": 1e9, "measured": (error, 0), "expected": (0, 0)}
    outcome = CheckOutcome(
        standard="load", tolerance=0.01, error=error, faults=(), sweeps=1, **figures
    )
    return outcome.model_dump(mode="json") | {"passed": outcome.passed, "message": outcome.message}


def test_a_check_falls_due_whatever_the_wall_clock_does_and_a_miss_stands(tmp_path):
    now = {"s": 0.0, "wall": 1000}

    def started():
        return CheckLog(tmp_path / "a.json", lambda: now["s"], lambda: now["wall"] * NS)

    def state(basis="b"):
        return log.status(basis, WANTED)["state"]

    log = started()
    assert state() == "due"
    log.note("b", check(0.001), WANTED)
    now.update(s=90, wall=5)
    assert (state(), state("another calibration")) == ("passed", "due")
    now.update(s=0, wall=25)
    log = started()
    assert state() == "due"
    log.note("b", check(0.02), WANTED)
    log = started()
    assert state() == state("another calibration") == "missed"


def test_checks_of_version_1_open():
    log = CheckLog(ROOT / "tests/fixtures/checks/version1.json")
    assert log.status("b", WANTED)["last"]["error"] == 0.001


@pytest.mark.system
def test_a_miss_raises_an_alarm_until_a_good_check(plants):
    site, wanted = Site(), 'check_standard = { expect = "0.2@45", tolerance = 0.01 }'
    plant = plants(simulated("a", wanted, rate=100, connector="0.05@0"), HISTORY, site.section)
    plant.running()

    def alarms():
        return [alarm["kind"] for alarm in site.get("/api/alarms")["alarms"]]

    def waiting():
        found = site.get("/api/calibration?instrument=a")["procedure"]
        return found["state"] != "working" and found

    def answer(word="next", **step):
        step = {key: wait_for(waiting, "a step")[key] for key in ("id", "step")} | step
        return site.request("/api/step", {"instrument": "a", "answer": word, **step}).status

    verify = ("verify", "--plant", plant.path)
    assert "missed: off by 0.0" in gammaline(*verify, input="\n\n", code=1).stdout
    wait_for(lambda: "check" in alarms(), "the alarm")
    assert "may still be connected" in gammaline(*verify, "--tolerance", 0.5, input="\n").stderr
    wait_for(lambda: "abandoned" in [e["state"] for e in plant.stored("events")], "the event")
    assert site.get("/api/calibration?instrument=a")["check"]["state"] == "missed"

    begin = {"instrument": "a", "standards": ["short", "open", "load"]}
    assert site.request("/api/calibrate", begin | {"standards": ["/etc/a.s1p"]}).status == 400
    site.request("/api/calibrate", begin)
    assert [answer(), answer(step=1), answer("skip"), answer("cancel")] == [200, 409, 409, 200]
    assert "cancelled" in wait_for(waiting, "the last step")["outcome"]
    assert "being calibrated" in gammaline(*verify, code=1, input="\n\n").stderr
    answer()
    assert wait_for(waiting, "the end")["state"] == "ended"

    site.request("/api/calibrate", begin)
    assert [answer() for _ in range(4)] == [200] * 4
    assert wait_for(waiting, "the end")["passed"]
    assert "check" in alarms()
    kept = json.loads(gammaline(*verify, "--json", "--operator", "QA", input="\n\n").stdout)
    assert kept["passed"] and kept["error"] < 0.003 and kept["by"] == "QA"
    wait_for(lambda: "check" not in alarms(), "the alarm to clear")
