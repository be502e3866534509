"""Diodes that are calibrated on a running instrument, and a source that wanders in a plant."""

import numpy as np
import pytest

from support import gammaline, wait_for
from support.benches import LOAD
from support.multiports import SEVEN
from support.plants import HISTORY, simulated

pytestmark = pytest.mark.system


def error(records):
    return np.abs([complex(record["re"], record["im"]) - LOAD for record in records]).max()


def test_an_operator_calibrates_diodes_as_a_multiport(plants):
    diodes = {"diode": True, "probe_spread": 0.1, "knee": 1, "knee_spread": 0.2, "snr_db": 74}
    plant = plants(simulated(rate=200, **diodes), HISTORY)
    running = plant.running()
    plant.wait_for_results(2)
    standards = [f"--standard={name}" for name in SEVEN]
    done = gammaline("calibrate", "--plant", plant.path, *standards, input="\n" * 30)
    assert "4 diodes as a multiport" in done.stdout

    def measured():
        return [r for r in plant.stored() if r["setup"] in done.stdout and not r["flags"]]

    assert error(wait_for(measured, "results of the new calibration")) < 3e-3
    plant.stop(running)
    assert error(plant.stored()[:2]) > 0.02


def test_a_plant_follows_a_source_that_wanders(plants):
    source = {"count": 40, "wander": "20 MHz", "snr_db": 74}
    plant = plants(simulated(instrument="track_frequency = true", **source), HISTORY)
    plant.run()
    records = plant.stored()
    found_hz = np.array([record["frequency_hz"] for record in records])
    assert len(records) == 40 and not any(record["flags"] for record in records)
    assert error(records) < 2e-3
    assert np.ptp(found_hz) > 20e6 and np.abs(found_hz - 1.5e9).max() < 21e6
