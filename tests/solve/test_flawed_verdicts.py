"""The main targets of the benchmark on flawed benches, with few trials."""

import importlib

import numpy as np
import pytest

from gammaline.core.model.flags import FAULTS
from support.benches import regions
from support.flaws import flaws

real_benches, flawed = (
    importlib.import_module(f"benchmarks.{name}") for name in ("real_benches", "flawed")
)
CASES = {case.name: case for case in real_benches.CASES}


@pytest.mark.parametrize(
    "name",
    [
        "carriage, no calibration",
        "carriage, a short alone",
        "4 probes, a real kit",
        "2 probes, gain drift 0.5 %",
        "3 diodes, no calibration",
    ],
)
def test_the_allowance_holds_back_bad_parts_that_the_region_lets_pass(name):
    found = real_benches.figures(CASES[name], flaws(), benches=3)
    assert found["bare"] > 0.15
    assert max(found["bad"], found["least bad"], found["beyond"]) <= 0.025
    assert found["good"] >= 0.95 or not CASES[name].yields


@pytest.mark.parametrize(
    "name",
    [
        "carriage, drift, ripple and flex",
        "4 probes, duty 10 %",
        "4 probes, magnetron, ±20 MHz",
        "4 diodes, ±10 % with a knee",
    ],
)
def test_a_remedy_reaches_its_error(name):
    found = real_benches.figures(CASES[name], flaws(), benches=2)
    assert found["rms"] <= CASES[name].rms < np.inf
    assert found["flagged"] < 0.01 and max(found["bad"], found["least bad"]) <= 0.025


@pytest.mark.parametrize("name", ["4 probes, connector 0.0006", "4 probes, no rotation capture"])
def test_knowledge_shrinks_the_allowance_and_it_still_covers_the_error(name):
    found = real_benches.figures(CASES[name], flaws(), benches=5)
    assert found["least allowance"] <= 0.002 and found["allowance"] > 0.02
    assert found["least beyond"] <= 0.025 and found["least good"] >= 0.95


def measured(kind, probes, flaw, care, benches):
    """The results of 40 loads on each bench, with their truth."""
    for seed in range(benches):
        bench = flawed.FlawedBench(flaws(), kind, probes, flaw, [seed])
        truth = bench.model.loads(bench.rng, 40)
        yield bench.results(bench.setup(care), bench.parts(truth)), truth


@pytest.mark.parametrize(
    ("probes", "flaw"), [(2, {"table": 3}), (4, {"hum": 0.01, "n": 16})], ids=["rounding", "hum"]
)
def test_a_floor_holds_the_noise_that_one_sweep_does_not_show(probes, flaw):
    trials = measured("probes", probes, flaw, flawed.Care(), benches=6)
    assert 0.93 <= np.mean([regions.holds(*trial) for trial in trials]) < 1


def test_the_region_of_an_untracked_source_reaches_along_its_phase_error():
    trials = list(measured("oven", 4, {"wander": 4e6}, flawed.Care(stated=0.0), benches=3))
    assert np.mean([regions.holds(*trial) for trial in trials]) > 0.8
    for found, truth in trials:
        assert np.abs(found.gamma - truth)[found.flags & FAULTS == 0].max() > 0.01


def test_a_plant_that_holds_its_sense_passes_no_active_load():
    alone, in_a_plant = real_benches.active_loads(flaws(), benches=2)
    assert alone > 0.5 and in_a_plant == 0
