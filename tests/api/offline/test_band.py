import json

import numpy as np
import pytest

from gammaline import api
from gammaline.cli.band_output import print_faults, print_resonance
from support import gammaline
from support.benches import benches, field, write_s1p
from support.resonators import BAND, F0, noisy, series_circuit


@pytest.fixture
def cavity(tmp_path):
    return write_s1p(tmp_path / "cavity.s1p", BAND, noisy(series_circuit()))


@pytest.fixture
def flat(tmp_path):
    return write_s1p(tmp_path / "flat.s1p", BAND, np.full(len(BAND), 0.1))


def test_the_command_prints_one_object_and_exits_by_the_verdict(cavity):
    limits = ["--limit", "resonance=2.44GHz,2.46GHz", "--limit", "q_loaded_min=1100"]
    printed = json.loads(
        gammaline("measure", cavity, "--resonance", "--json", *limits, code=10).stdout
    )
    assert (printed.pop("verdict"), printed.pop("cause")) == ("fail", ["q_loaded_min"])
    assert printed == api.measure(cavity).resonance().record()
    assert printed["frequency_hz"] == pytest.approx(F0, abs=5e3)
    assert (printed["q_loaded"], printed["q_unloaded"]) == pytest.approx((1000, 1500), rel=0.005)


def test_limits_on_the_resonance_count_in_every_result(cavity, flat):
    assert set(api.measure(cavity, limits={"q_loaded_min": 800}).verdicts) == {"pass"}
    assert set(api.measure(cavity, limits={"bandwidth_min": "3 MHz"}).verdicts) == {"fail"}
    none = api.measure(flat, limits={"q_loaded_min": 800, "vswr_max": 2}, allowance=0.01)
    assert set(none.verdicts) == {"invalid"} and none.causes[0] == ["no_resonance"]
    with pytest.raises(api.InputError, match="9 frequencies or more, not 1"):
        api.measure((benches.CARRIAGE_M, field(0.1), 1.5e9), limits={"q_loaded_min": 1})


def test_no_resonance_is_an_error_or_an_invalid_verdict(flat, capsys):
    with pytest.raises(api.InputError, match=r"flat\.s1p: cannot fit a resonance: .* no dip"):
        print_resonance(flat, api.measure(flat), judged=False, as_json=True)
    print_resonance(flat, api.measure(flat, limits={"q_loaded_min": 1}), judged=True, as_json=True)
    out, err = capsys.readouterr()
    assert json.loads(out).items() >= {"q_loaded": None, "verdict": "invalid"}.items()
    assert "no dip" in err


def test_the_distance_to_a_fault(tmp_path, capsys):
    band = np.linspace(1e9, 2e9, 201)
    gamma = 0.1 * np.exp(-4j * np.pi * band * 4.25 / (0.66 * 299_792_458))
    path = write_s1p(tmp_path / "cable.s1p", band, gamma)
    (fault,) = api.measure(path).distance_to_fault(0.66).faults
    assert fault == pytest.approx((4.25, 0.1, 20), abs=0.001)
    print_faults(path, api.measure(path), 0.66, as_json=False)
    assert capsys.readouterr().out.splitlines()[-1].split() == ["4.250", "0.100", "20.0"]
