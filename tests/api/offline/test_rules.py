import json

import numpy as np
import pytest

from gammaline import api
from gammaline.core.units import parse_power
from support import ROOT, gammaline, refusal

SCANS = ROOT / "examples/scans"
IDEAL = ["measure", SCANS / "ideal.csv", "--frequency", "1.5GHz"]


@pytest.mark.parametrize(
    ("options", "code", "verdict", "cause"),
    [
        ("--limit vswr_max=2 --limit phase_deg=60,150", 0, "pass", []),
        ("--limit vswr_max=1.5", 11, "marginal", ["allowance"]),
        ("--limit vswr_max=1.5 --allowance 0", 0, "pass", []),
        ("--limit vswr_max=2 --limit return_loss_min_db=20dB", 10, "fail", ["return_loss_min_db"]),
    ],
)
def test_measure_judges_and_exits_as_trigger_does(options, code, verdict, cause):
    result = json.loads(gammaline(*IDEAL, "--json", *options.split(), code=code).stdout)
    assert (result["verdict"], result["cause"]) == (verdict, cause)


def test_limits_that_cannot_apply_are_refused():
    assert "did you mean 'vswr_max'" in refusal(*IDEAL, "--limit", "vswr=1.5")
    for limits, cause in (
        ({"mask": [{"start": 1400, "stop": 1600, "vswr_max": 1.2}]}, "1.4 kHz.*covers no"),
        ({"reflected_w_max": "1 W"}, "power scale"),
        ({}, "limit nothing"),
    ):
        with pytest.raises(api.InputError, match=cause):
            api.measure(SCANS / "ideal.csv", frequency="1.5GHz", limits=limits)


def test_the_allowance_shrinks_as_the_calibration_is_completed():
    def allowance(uncertainty="", **options):
        names = ("short", "open", "load")
        standards = {name + uncertainty: SCANS / f"probes/{name}.csv" for name in names}
        cal = api.calibrate(standards, fixed_probes=True, frequency="1.5GHz", **options)
        return api.measure(SCANS / "probes/load.csv", cal=cal).allowance[0]

    sizes = [allowance(), allowance("~0.002"), allowance("~0")]
    assert sizes == pytest.approx([0.023, 0.004, 0.004], abs=1e-4)


def test_the_worst_result_decides():
    positions_m = np.linspace(0.02, 0.22, 101)
    wave = np.exp(2j * np.pi * positions_m / 0.2)
    readings = np.array([wave + gamma / wave for gamma in (0.05, 0.19, 0.3)] + [0 * wave])
    found = api.measure((positions_m, readings), wavelength=0.2, limits={"vswr_max": 1.5})
    assert found.verdicts == ["pass", "marginal", "fail", "invalid"] and found.verdict == "invalid"
    assert "MARGINAL  allowance" in found.table()
    assert "verdict" not in api.measure((positions_m, readings), wavelength=0.2)[0]


def test_a_megawatt_is_no_milliwatt():
    powers = [parse_power(text) for text in ("2 MW", "2 mW", "2kW", "30 dBm")]
    assert powers == pytest.approx([2e6, 2e-3, 2e3, 1])
