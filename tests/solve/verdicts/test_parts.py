import json
from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.model.flags import Flag, Verdict
from gammaline.core.model.limits import Limits
from gammaline.core.model.results import coverage_factor
from gammaline.core.units import parse_gamma
from gammaline.solve.stage import STAGE
from gammaline.solve.verdicts.judge import judge
from gammaline.solve.verdicts.parts import part_result
from support.blocks import SETUP
from support.results import results_of, solved

LIMITS = Limits(vswr_max=1.5)
MARK = {"part": {"id": "1", "serial": "A"}}


def part_of(sweeps, own=1.0, limits=LIMITS, frequencies_hz=(1.5e9,)):
    sweeps = replace(sweeps, verdict=judge(sweeps, limits))
    noise = own * (sweeps.cov[:, 0] + sweeps.cov[:, 2])
    return part_result(SETUP.replace(limits=limits, frequencies_hz=frequencies_hz), sweeps, noise)


def noisy(centre, sigma, count):
    return centre + np.random.default_rng(0).normal(0, sigma, (count, 2)) @ [1, 1j]


def test_the_region_of_a_part_covers_the_load_95_times_in_100():
    covered = []
    for seed in range(300):
        part = solved(8, meta=MARK, snr_db=40, seed=seed).meta["part"]["result"]
        miss = complex(part["re"], part["im"]) - parse_gamma("0.167@109")
        covered.append(abs(miss) ** 2 <= coverage_factor(part["dof"]) ** 2 * part["cov"][0])
    assert 0.91 < np.mean(covered) < 0.985


def test_averaging_shrinks_the_noise_and_not_the_calibration():
    alone = part_of(results_of(noisy(0.198, 0.002, 100), 0.002))
    assert alone["cov"][0] == pytest.approx(0.002**2 / 100) and alone["verdict"] == "pass"
    shared = part_of(results_of(noisy(0.198, 0.001, 100), 0.002), own=0.25)
    assert shared["cov"][0] == pytest.approx(0.002**2 * (0.75 + 0.25 / 100))
    assert shared["verdict"] == "marginal"


def test_one_faulty_sweep_makes_the_part_invalid():
    sweeps = results_of(noisy(0.1, 1e-4, 10))
    sweeps.flags[3] = Flag.CLIPPED
    part = part_of(sweeps)
    assert (part["verdict"], part["flags"]) == ("invalid", ["clipped"])


def test_two_bad_loads_do_not_average_into_a_good_one():
    part = part_of(results_of([0.4, -0.4] * 4))
    assert part["verdict"] == "invalid" and "sweeps_disagree" in part["flags"]


def test_the_worst_frequency_decides():
    band = (1e9, 2e9, 3e9)
    for moduli, verdict in (([0.1, 0.3, 0.15], "fail"), ([0.1, 0.19, 0.15], "pass")):
        part = part_of(results_of(moduli * 2, frequency_hz=band * 2), frequencies_hz=band)
        assert (part["verdict"], part["frequency_hz"]) == (verdict, 2e9)
        assert [result["magnitude"] for result in part["results"]] == pytest.approx(moduli)


def test_a_part_that_was_not_wholly_judged_is_invalid():
    short = part_of(results_of([0.1], frequency_hz=1e9), frequencies_hz=(1e9, 2e9))
    elsewhere = Limits(mask=[{"start": "2 GHz", "stop": "3 GHz", "vswr_max": 2}])
    for part in (short, part_of(results_of([0.1]), limits=elsewhere)):
        assert (part["verdict"], part["flags"]) == ("invalid", ["incomplete"])
    assert part_of(results_of([0.1]), limits=None)["verdict"] is None


def test_a_part_that_cannot_be_solved_still_gets_its_answer():
    block = solved(3, meta=MARK, level=0)
    for result in (block, STAGE.fallback(block, SETUP)):
        part = json.loads(json.dumps(result.meta["part"]["result"], allow_nan=False))
        assert (part["verdict"], part["re"]) == ("invalid", None) and "unsolved" in part["flags"]
        assert set(result.arrays["verdict"]) == {Verdict.INVALID}
