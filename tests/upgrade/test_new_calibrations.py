"""The release applies a new calibration rightly, or refuses it."""

import json

import numpy as np
import pytest

from gammaline import api
from support import ROOT, gammaline
from support.benches import benches, ideal
from support.release import released

FIXTURES = ROOT / "tests/fixtures/calibration"


def test_it_gets_the_whole_covariance_of_one_with_a_repeatability(tmp_path):
    bench, scan, cal = ideal(), FIXTURES / "carriage.csv", tmp_path / "cal.json"
    again = bench.scan(1e-3 * benches.normal(bench.rng, 10))
    bench.calibrate(benches.FOUR, reconnections=again, homing="30um", operator="QA", output=cal)
    old = json.loads(gammaline("measure", scan, "--cal", cal, "--json", prefix=released()).stdout)
    new = api.measure(scan, cal=cal)
    assert complex(old["re"], old["im"]) == pytest.approx(new.gamma[0], abs=1e-3)
    assert np.array(old["cov"]) == pytest.approx(new.cov[0], abs=0.05 * new.cov.max())


def test_it_refuses_one_with_a_gain_for_each_stop():
    arguments = [FIXTURES / "rippled.csv", "--cal", FIXTURES / "version2-line.json"]
    assert "has version 2" in gammaline("measure", *arguments, prefix=released(), code=2).stderr
