"""`gammaline record` on a running plant, and the replay of what it wrote."""

import re
import signal
import time

import numpy as np
import psutil
import pytest
import sigmf

from gammaline.acquire.simulator.circuit import Impairments, readings
from gammaline.api import calibrate
from gammaline.core.clock import iso
from gammaline.core.model.line import Line
from support import ROOT, gammaline, refusal, wait_for
from support.devices.bench import LOAD, PROBES_M, Bench, instrument
from support.devices.radio import Radio
from support.plants import HISTORY, simulated

UNEQUAL_PROBES = {"probe_spread": 0.15, "bench_seed": 3}
SWEEPS = 3000


def replaying(name, path, keys=""):
    source = f'[instruments.{name}.source]\ntype = "sigmf"\npath = "{path}"\n'
    return f"[instruments.{name}]\n{keys}\n{source}"


def values(records):
    """All but a result's identity."""
    return [
        {k: v for k, v in r.items() if k not in ("instrument", "run", "sweep")} for r in records
    ]


def errors(records):
    return np.array([abs(complex(record["re"], record["im"]) - LOAD) for record in records])


def recorded_until(meta):
    return max(re.findall(r'"core:datetime":"([^"]+)"', meta.read_text()), default="")


def calibrate_unequal_probes(output):
    positions_m, bench = np.array(PROBES_M), Impairments(**UNEQUAL_PROBES)
    standards = {"short": -1, "open": 1, "load": 0}
    gammas = np.array(list(standards.values()), complex)
    scans = readings(gammas, positions_m, Line().propagation(1.5e9), bench, fixed_probes=True)
    scans = {name: (positions_m, scan) for name, scan in zip(standards, scans, strict=True)}
    calibrate(scans, frequency=1.5e9, fixed_probes=True, output=output)


@pytest.mark.system
def test_a_replay_gives_the_same_results_or_new_ones_under_a_calibration(plants, tmp_path):
    with Radio(Bench(rate_hz=5000, tone_hz=-630)) as radio:
        plant = plants(
            simulated(instrument="limits = { vswr_max = 1.5 }", count=SWEEPS, **UNEQUAL_PROBES),
            instrument(f"{radio.section}tone = -630\ntimeout = 20", name="radio"),
            HISTORY,
        )
        whole = plant.start("record", "line1", "-o", tmp_path / "whole", "--wait", "2min")
        wait_for(lambda: "waiting for sweeps" in whole.log.read_text(), "the recorder")
        run = plant.running()
        plant.ended(whole)
        assert whole.out.read_text() == f"{tmp_path}/whole.sigmf-meta: {SWEEPS} sweeps\n"

        joined = plant.start("record", "radio", "-o", tmp_path / "joined")
        counted = plant.start("record", "radio", "-o", tmp_path / "counted", "--count", 7)
        wait_for(lambda: '"recording"' in joined.log.read_text(), "the first recorded sweep")
        plant.ended(counted)
        # What is published while the broker is away can come only from the journal.
        (broker,) = (c for c in psutil.Process(run.pid).children() if "broker" in c.cmdline())
        broker.kill()
        wait_for(lambda: run.log.read_text().count('"listening"') == 2, "a new broker")
        radio.unplug()
        wait_for(lambda: "start the flowgraph" in run.log.read_text(), "the fault")
        replugged = iso(time.time_ns())
        radio.plug()
        wait_for(lambda: recorded_until(tmp_path / "joined.sigmf-meta") > replugged, "new sweeps")
        joined.send_signal(signal.SIGINT)
        plant.ended(joined)
        plant.stop(run)
    for name in ("whole", "joined", "counted"):
        sigmf.fromfile(tmp_path / name).validate()

    calibrate_unequal_probes(tmp_path / "cal.json")
    again = plants(
        *(replaying(name, tmp_path / name) for name in ("whole", "joined", "counted")),
        replaying("corrected", tmp_path / "whole", f'calibration = "{tmp_path}/cal.json"'),
        replaying("old", ROOT / "tests/fixtures/recordings/version1"),
        HISTORY,
    )
    again.run()

    def results(of, name):
        return of.stored(instruments=(name,))

    assert values(results(again, "whole")) == values(results(plant, "line1"))
    live, replayed = values(results(plant, "radio")), values(results(again, "joined"))
    first = [record["time"] for record in live].index(replayed[0]["time"])
    assert replayed[0]["time"] < replugged < replayed[-1]["time"]
    assert replayed == live[first : first + len(replayed)]
    assert len(results(again, "counted")) == 7
    assert errors(replayed).max() < 1e-3 and errors(results(again, "old")).max() < 1e-3
    assert errors(results(again, "whole")).min() > 0.01
    assert errors(results(again, "corrected")) == pytest.approx(np.zeros(SWEEPS), abs=2e-3)


def test_what_cannot_be_recorded_leaves_no_files(plants, tmp_path):
    plant, output = plants(simulated("a"), simulated("b"), HISTORY), tmp_path / "taken"
    assert "name the instrument; choose from a, b" in refusal("record", plant.path, "-o", output)
    done = gammaline("record", plant.path, "a", "-o", output, "--wait", "1s", code=1)
    assert "no sweep came from a: is the plant running?" in done.stderr
    assert not list(tmp_path.glob("taken*"))
