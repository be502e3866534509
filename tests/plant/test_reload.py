"""Editing the file of a plant that runs."""

import json

import pytest

from gammaline import api
from support import gammaline, refusal, wait_for
from support.display import Site
from support.plants import HISTORY, simulated

LIMITED = "limits = { vswr_max = 1.5 }\nallowance = 0"
STANDARDS = [f"--standard={name}" for name in ("short", "open", "load")]


def edit(plant, old, new):
    text = plant.path.read_text()
    assert old in text
    plant.path.write_text(text.replace(old, new, 1))


def problems(plant):
    rows = map(json.loads, gammaline("status", plant.path, "--json", code=1).stdout.splitlines())
    return " ".join(row["problem"] for row in rows if row["problem"])


def verdict(plant, name="a"):
    return api.trigger(plant.path, name, "SN")["verdict"]


def test_a_valid_file_is_taken_over_and_a_bad_one_changes_nothing(plants):
    plant = plants(simulated("a", LIMITED, rate=20), simulated("b", LIMITED, rate=20), HISTORY)
    plant.running()
    edit(plant, "vswr_max = 1.5", "vswr_max = 1.3")
    edit(plant, "[instruments.b]\n", "[instruments.b]\nprobs = 1\n")
    assert "instruments.b.probs" in refusal("reload", plant.path)
    assert verdict(plant) == "pass"

    edit(plant, "probs = 1\n", "")
    assert "instruments.a.limits.vswr_max: 1.5 → 1.3" in problems(plant)
    said = gammaline("reload", plant.path, "--by", "QA").stdout
    assert said == "a: instruments.a.limits.vswr_max: 1.5 → 1.3\nb: unchanged\n"
    assert (verdict(plant), verdict(plant, "b")) == ("fail", "pass")
    changes = lambda: [e for e in plant.stored("events") if e["type"] == "limits"]  # noqa: E731
    (event,) = wait_for(changes, "the event")
    assert (event["instrument"], event["by"], event["after"]) == ("a", "QA", {"vswr_max": 1.3})

    edit(plant, 'type = "sqlite"', 'type = "sqlite"\nmax_size = "1 GB"')
    done = gammaline("reload", plant.path, code=1)
    assert "NEEDS A RESTART: sinks.history.max_size" in done.stdout


@pytest.mark.system
def test_a_calibration_that_no_longer_fits_takes_out_one_instrument_until_it_is_redone(plants):
    site = Site()
    lines = (simulated(name, LIMITED, rate=100) for name in "ab")
    plant = plants(*lines, HISTORY, site.section)
    running = plant.running()
    calibrate = ("calibrate", "--plant", plant.path, "--instrument", "a", *STANDARDS)
    gammaline(*calibrate, input="\n" * 4)
    edit(plant, "1.5 GHz", "1.6 GHz")
    assert "calibrated again" in gammaline("reload", plant.path).stderr
    assert (verdict(plant), verdict(plant, "b")) == ("invalid", "pass")

    plant.stop(running)
    assert "1.6 GHz" in refusal("check", plant.path)
    plant.running()
    assert (verdict(plant), verdict(plant, "b")) == ("invalid", "pass")
    assert site.get("/api/calibration?instrument=a")["calibration"]["state"] == "lost"
    gammaline(*calibrate, input="\n" * 4)
    assert verdict(plant) == "pass"


def test_check_lists_every_mistake_at_once(plants):
    sections = [
        simulated("a", "limits = { vswr_mx = 1.5 }\nmode = 'part'", lod=1),
        simulated("b", rate=-1),
        simulated("c", "calibration = 'absent.json'"),
        "[sinks.history]\ntype = 'sqlit'",
    ]
    lines = gammaline("check", plants(*sections).path, code=2).stderr.splitlines()
    places = [
        "a.limits.vswr_mx",
        "a.mode",
        "a.source.lod",
        "b.source.rate",
        "c.calibration",
        "sinks.history",
    ]
    assert len(lines) == len(places)
    assert not [place for place in places if not any(place in line for line in lines)]


def test_check_echoes_the_limits_and_doubts_a_probe_in_metres(plants):
    limits = "limits = { return_loss_min_db = 14, phase_deg = [0, 50] }"
    plant = plants("version = 2", simulated("a", limits).replace('"40 mm"', '"40.01 m"'), HISTORY)
    done = gammaline("check", plant.path)
    assert "return loss ≥ 14 dB, phase from 0° to 50°" in done.stdout
    assert "instruments.a.probes: a probe at 40.01 m is unlikely" in done.stderr
