"""`calibrate --plant` on a running instrument, through the real processes."""

import itertools
import json
import re
import subprocess

import numpy as np
import pytest

from support import GAMMALINE, gammaline, refusal, wait_for
from support.benches import CARRIAGE, LOAD, PROBES, benches, calibrated
from support.plants import HISTORY, simulated, sweeps_of

FLAWS = {"probe_spread": 0.15, "connector": "0.05@30", "probe_admittance": "0.02@90"}
STANDARDS = ["--standard=short", "--standard=open", "--standard=load"]


def error(records):
    return np.abs([complex(record["re"], record["im"]) - LOAD for record in records]).max()


def is_sound(record):
    """With a kit whose uncertainty nobody stated, a load near its limit has this one note."""
    return set(record["flags"]) <= {"within_allowance"}


def test_an_operator_calibrates_an_instrument_that_steps_and_it_switches_over(plants):
    section = simulated(instrument="limits = { vswr_max = 1.5 }", rate=60, **FLAWS)
    plant = plants(section.replace('"1.5 GHz"', '["1.4 GHz", "1.6 GHz"]'), HISTORY)
    running = plant.running()
    plant.wait_for_results(2)

    command = ["calibrate", "--plant", plant.path, *STANDARDS, "--sweeps=6"]
    ended = gammaline(*command, input="\n", code=1)
    assert "the input ended before open: line1 keeps its calibration" in ended.stderr

    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*GAMMALINE, *map(str, command)], text=True, **pipes) as guide:
        for prompt in ("Connect short", "Connect open", "Connect load"):
            assert guide.stderr.readline().startswith(prompt)
            print(file=guide.stdin, flush=True)
        assert "Reconnect the load" in "".join(guide.stderr.readline())
        # The last standard is still on the line, so sweeps stay marked until the operator says.
        marked = wait_for(lambda: [r for r in plant.stored() if r["calibration"] == "exact"], "it")
        assert all("standard" in record["flags"] for record in marked)
        report, _ = guide.communicate("\n")
    assert guide.returncode == 0 and "One-port calibration of fixed probes" in report

    def measured():
        return [r for r in plant.stored() if r["calibration"] == "exact" and is_sound(r)]

    wait_for(lambda: len(measured()) > 10, "calibrated results")
    plant.stop(running)
    records, after = plant.stored(), measured()
    assert sweeps_of(records) == list(range(len(records)))
    assert len({record["run"] for record in records}) == 1
    setups = [setup for setup, _ in itertools.groupby(record["setup"] for record in records)]
    assert len(setups) == 2 and f"now runs setup {setups[1]}" in report
    assert error(records[:2]) > 0.02 and error(after) < 2e-3
    assert {(r["frequency_hz"], r["verdict"]) for r in after} == {(1.4e9, "pass"), (1.6e9, "pass")}
    assert {r["verdict"] for r in records if "standard" in r["flags"]} == {"invalid"}
    unmarked = [r for r in records if "standard" not in r["flags"]]
    assert error(unmarked) < 0.2, "a standard was taken for the load"
    saved = json.loads((plant.folder / "data/calibrations/line1.json").read_text())
    assert [standard["scans"] for standard in saved["standards"]] == [12] * 3


def test_a_calibrated_carriage_is_calibrated_anew_from_raw_sweeps(plants):
    flaws = benches.realistic(0).flaws
    section = simulated(
        instrument='calibration = "cal.json"',
        rate=30,
        samples=4,
        **{key: str(v).strip("()") if isinstance(v, complex) else v for key, v in flaws.items()}
        | {"position_jitter": "10 um", "iq_gain": 0.0121, "iq_phase_deg": 0.32},
    )
    carriage = 'carriage = { start = "20 mm", stop = "220 mm", points = 101 }'
    plant = plants(re.sub("probes = .*", carriage, section), HISTORY)
    old = json.dumps(calibrated(CARRIAGE, 1, benches.SHORT, **flaws).calibration)
    (plant.folder / "cal.json").write_text(old)
    running, copy = plant.running(), plant.folder / "copy.json"
    arguments = [*STANDARDS, "--standard=1@90", "--max-age=8h", "-o", copy]
    done = gammaline("calibrate", "--plant", plant.path, *arguments, input="\n" * 5)
    assert "Not corrected" not in done.stdout

    def measured():
        return [r for r in plant.stored() if r["setup"] in done.stdout and is_sound(r)]

    assert error(wait_for(measured, "results of the new calibration")) < 5e-4
    plant.stop(running)
    assert (plant.folder / "cal.json.previous").read_text() == old
    assert (plant.folder / "cal.json").read_text() == copy.read_text()


def test_the_operator_reconnects_a_standard_for_the_repeatability(plants):
    plant = plants(simulated(rate=100, **FLAWS), HISTORY)
    running, copy = plant.running(), plant.folder / "copy.json"
    command = ["calibrate", "--plant", plant.path, *STANDARDS, "--sweeps=8", "-o", copy]
    ended = gammaline(*command, "--reconnect=3", input="\n" * 4, code=1)
    assert "the input ended before a reconnection" in ended.stderr and not copy.exists()
    done = gammaline(*command, "--reconnect=9", "--operator=QA", input="\n" * 8 + "s\n\n")
    plant.stop(running)
    assert "Repeatability, 6 of 9: connect load afresh" in done.stderr
    saved = json.loads(copy.read_text())
    assert (saved["reconnections"], saved["operator"]) == (5, "QA")
    assert 0 < saved["repeatability"] < 1e-3 and "from 5 connections" in done.stdout


def test_results_say_how_their_calibration_stands(plants):
    keys, source = 'calibration = "cal.json"', {"count": 20, **FLAWS}
    between = simulated("between", keys, **source).replace('"1.5 GHz"', '["1.4 GHz", "1.45 GHz"]')
    plant = plants(
        between,
        simulated("old", f'{keys}\ncalibration_max_age = "1 ms"', **source),
        simulated("drifted", keys, **source | {"probe_spread": 0.17}),
        HISTORY,
    )
    band = PROBES.replace(frequencies_hz=(1.4e9, 1.5e9, 1.6e9))
    (plant.folder / "cal.json").write_text(json.dumps(calibrated(band, **FLAWS).calibration))
    plant.run()
    records = plant.stored()
    assert {
        (r["instrument"], r["frequency_hz"], r["calibration"], *r["flags"]) for r in records
    } == {
        ("between", 1.4e9, "exact"),
        ("between", 1.45e9, "interpolated"),
        ("old", 1.5e9, "exact", "calibration_old"),
        ("drifted", 1.5e9, "exact", "calibration_drift"),
    }
    assert error([r for r in records if r["instrument"] != "drifted"]) < 2e-3

    plant.path.write_text(plant.path.read_text().replace("1.45 GHz", "1.7 GHz"))
    assert "1.7 GHz is outside the calibrated band" in refusal("run", plant.path)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--standard=short=short.csv"], "name no file"),
        (["--standard=short", "--frequency=1GHz"], "the plant file states it"),
        (STANDARDS[:2], "three or more"),
        ([*STANDARDS, "-o", "absent/cal.json"], "there is no folder absent"),
    ],
)
def test_a_wrong_request_is_refused_before_the_instrument_is_touched(plants, arguments, cause):
    assert cause in refusal("calibrate", "--plant", plants(simulated()).path, *arguments)
