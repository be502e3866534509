"""Each network analyser in a plant of real processes: calibrated, triggered and unplugged."""

import cmath
import re
import subprocess
from contextlib import ExitStack

import pytest

from gammaline import api
from support import GAMMALINE, wait_for
from support.devices.analysers import analyser_of
from support.devices.bench import CARRIAGE, LOAD, PROBES, Bench, instrument
from support.devices.grbl import Grbl
from support.devices.rf_switch import SerialSwitch
from support.plants import HISTORY, sweeps_of

PART, OTHER = cmath.rect(0.1, 2.5), cmath.rect(0.5, -1.0)
STANDARDS = {"short": -1, "open": 1, "load": 0}
BAND_HZ = {1.2e9, 1.3e9, 1.5e9}
TOLERANCE = 3e-3


def gamma(record):
    return complex(record["re"], record["im"])


def calibrate(plant, bench):
    """Be the operator of `calibrate --plant`."""
    command = ["calibrate", "--plant", str(plant.path), "--sweeps=3"]
    command += [f"--standard={name}" for name in STANDARDS]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*GAMMALINE, *command], text=True, **pipes) as guide:
        prompts = {f"Connect {name}": load for name, load in STANDARDS.items()}
        for prompt, load in (prompts | {"Reconnect the load": LOAD}).items():
            said = []
            while not said or prompt not in said[-1]:
                said.append(guide.stderr.readline())
                assert said[-1], said
            bench.gamma = load
            print(file=guide.stdin, flush=True)
        _, errors = guide.communicate()
    assert guide.returncode == 0, errors


@pytest.mark.system
@pytest.mark.parametrize(
    ("kind", "geometry"),
    [("text", ""), ("keysight-pna", ""), ("binary", PROBES), ("copper-mountain", CARRIAGE)],
    ids=["text-s11", "scpi-s11", "binary-switch", "scpi-carriage"],
)
def test_an_analyser_is_calibrated_measures_a_part_and_outlives_an_unplug(
    plants, tmp_path, kind, geometry
):
    bench = Bench((0.1,))
    with ExitStack() as stack:
        device = stack.enter_context(analyser_of(kind, bench, tmp_path / "vna"))
        device.flawed = True
        source = f"{device.section}rate = 5\nsamples = 2\n"
        if geometry:
            mover = (SerialSwitch if geometry == PROBES else Grbl)(bench, tmp_path / "mover")
            source += f'parameter = "s21"\n{stack.enter_context(mover).section}'
        keys = f"{geometry}\nlimits = {{ vswr_max = 2 }}"
        plant = plants("version = 2", instrument(source, keys, str(sorted(BAND_HZ))), HISTORY)
        run = plant.running()

        def measures(load):
            good = (r for r in plant.stored() if r["calibration"] == "exact" and not r["flags"])
            return {r["frequency_hz"] for r in good if abs(gamma(r) - load) < TOLERANCE} == BAND_HZ

        def alarm(state):
            events = plant.stored("events")
            return [e for e in events if (e.get("kind"), e.get("state")) == ("device", state)]

        raw = plant.wait_for_results(3)[0]
        seen = LOAD if geometry else device.s("S11", raw["frequency_hz"])
        assert gamma(raw) == pytest.approx(seen, abs=TOLERANCE)
        calibrate(plant, bench)
        wait_for(lambda: measures(LOAD), "the calibrated load", interval=0.5)

        for serial, load, verdict in (("A1", PART, "pass"), ("A2", -OTHER, "fail")):
            bench.gamma = load
            assert api.trigger(plant.path, "line1", serial, timeout_s=90)["verdict"] == verdict

        device.unplug()
        raised = wait_for(lambda: alarm("raised"), "the alarm", interval=0.5)
        assert re.search("cable|plug the device in", raised[0]["message"])
        bench.gamma = OTHER
        device.plug()
        wait_for(lambda: measures(OTHER), "the load after the unplug", timeout=90, interval=0.5)
        wait_for(lambda: alarm("cleared"), "the alarm to clear", interval=0.5)
        plant.stop(run)
        wait_for(lambda: not device.paused, "the screen")

    records = plant.stored()
    assert sweeps_of(records) == list(range(len(records)))
    for serial, load in (("A1", PART), ("A2", -OTHER)):
        own = plant.stored(serial=serial)
        assert {record["frequency_hz"] for record in own} == BAND_HZ
        assert list(map(gamma, own)) == pytest.approx([load] * 3, abs=TOLERANCE)
