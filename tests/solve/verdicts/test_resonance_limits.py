import json
import subprocess

import numpy as np
import pytest

from gammaline.core.errors import InputError
from gammaline.core.model.flags import Verdict
from gammaline.core.model.limits import Limits
from gammaline.core.settings import validate
from gammaline.solve.solver import prepare
from support.blocks import SETUP
from support.release import released_python
from support.results import solved

MARK = {"part": {"id": "1", "serial": "A"}}
BAND = tuple(np.linspace(1.49e9, 1.51e9, 41))
CAVITY = {"frequency": "1.5 GHz", "q_unloaded": 900, "coupling": 2}
WINDOW = {"resonance": ["1.499 GHz", "1.501 GHz"]}


def measured(limits=None, resonator=CAVITY, meta=MARK, count=41, **setup):
    setup = {"frequencies_hz": BAND, "mode": "parts", "limits": limits} | setup
    cable = {"length": 1.0, "loss_db_m": 0.5}
    return solved(count, setup, meta, load=0, resonator=resonator, cable=cable)


def part(*arguments, **options):
    return measured(*arguments, **options).meta["part"]["result"]


def test_a_part_has_its_resonance_with_or_without_limits():
    found = part(count=82)
    resonance = json.loads(json.dumps(found, allow_nan=False))["resonance"]
    assert resonance["frequency_hz"] == pytest.approx(1.5e9, abs=2e3)
    values = [resonance[key] for key in ("q_loaded", "q_unloaded", "bandwidth_hz", "coupling")]
    assert values == pytest.approx([300, 900, 5e6, 2], rel=3e-3)
    plain = part(resonator=None)
    assert plain["resonance"] is None and plain["resonance_fault"]
    assert plain["verdict"] is found["verdict"] is None


@pytest.mark.parametrize(
    ("limits", "verdict", "cause"),
    [
        (WINDOW | {"q_loaded_min": 290, "q_loaded_max": 310, "bandwidth_min": 4.9e6}, "pass", []),
        ({"resonance": ["1.501 GHz", "1.502 GHz"]}, "fail", ["resonance"]),
        ({"resonance": ["1.4 GHz", "1.499 GHz"]}, "fail", ["resonance"]),
        (WINDOW | {"q_loaded_min": 310}, "fail", ["q_loaded_min"]),
        ({"q_loaded_max": 290, "bandwidth_min": 6e6}, "fail", ["q_loaded_max", "bandwidth_min"]),
        (WINDOW | {"vswr_max": 3}, "fail", ["vswr_max"]),
        ({"magnitude_max": 0.99, "q_loaded_min": 310}, "fail", ["q_loaded_min"]),
    ],
)
def test_each_limit_decides_and_is_named(limits, verdict, cause):
    found = part(limits)
    assert (found["verdict"], found["cause"]) == (verdict, cause)


def test_the_guard_band_and_the_allowance_count():
    resonance = part()["resonance"]
    close = {"q_loaded_min": resonance["q_loaded"] - resonance["q_loaded_uncertainty"]}
    assert (part(close)["verdict"], part(close)["cause"]) == ("marginal", ["q_loaded_min"])
    assert part(close, guard_band=0)["verdict"] == "pass"
    unearned = part({"q_loaded_min": 295}, allowance=0.05, strict=True)
    assert (unearned["verdict"], unearned["cause"]) == ("marginal", ["allowance"])
    noted = part({"q_loaded_min": 295}, allowance=0.05)
    assert noted["verdict"] == "pass" and "within_allowance" in noted["flags"]
    assert part({"q_loaded_min": 250}, allowance=0.05, strict=True)["verdict"] == "pass"


@pytest.mark.parametrize(
    "options",
    [
        {"resonator": None},
        {"resonator": CAVITY | {"frequency": "1.51 GHz"}},
        {"frequencies_hz": (1.5e9,)},
    ],
)
def test_a_part_with_no_resonance_is_invalid(options):
    found = part({"q_loaded_min": 1, "magnitude_max": 0.99}, **options)
    assert (found["verdict"], found["cause"]) == ("invalid", ["no_resonance"])
    assert found["resonance"] is None and found["resonance_fault"]


def test_no_single_sweep_passes():
    limits = WINDOW | {"magnitude_max": 0.6}
    for meta in (MARK, None):
        assert set(measured(limits, meta=meta).arrays["verdict"]) == {Verdict.NONE, Verdict.FAIL}
    lone = measured(limits, meta=None, mode="continuous")
    assert set(lone.arrays["verdict"]) == {Verdict.INVALID, Verdict.FAIL}


def test_limits_that_cannot_be_judged_or_met_are_refused():
    with pytest.raises(InputError, match="9 frequencies or more, not 1"):
        prepare(SETUP.replace(limits=WINDOW, mode="parts"))
    with pytest.raises(InputError, match='needs mode = "parts"'):
        prepare(SETUP.replace(limits=WINDOW, frequencies_hz=BAND))
    for bad in (
        {"resonance": [2e9, 1e9]},
        {"resonance": 1e9},
        {"q_loaded_min": 2, "q_loaded_max": 1},
    ):
        with pytest.raises(InputError, match=r"^(resonance|q_loaded_max): "):
            validate(Limits, bad)


@pytest.mark.system
def test_the_release_cannot_read_such_a_setup_and_so_passes_nothing(tmp_path):
    script = "import sys; from gammaline.core.setup import Setup; Setup.parse(sys.argv[1])"
    for limits, is_read in (({}, True), (WINDOW, False)):
        text = SETUP.replace(limits={"vswr_max": 2} | limits).text
        command = [released_python(), "-c", script, text]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert (done.returncode == 0, "unknown key" in done.stderr) == (is_read, not is_read)
