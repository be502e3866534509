import json

import numpy as np
import pytest
import skrf
from skrf.calibration import OnePort

from gammaline import api
from gammaline.core.model.flags import Flag
from gammaline.core.model.setup import COUPLER, Setup
from gammaline.process.distributions import distributions
from gammaline.solve.correction.file import Calibration
from gammaline.solve.plan import plan_for
from gammaline.solve.solver import solve_with
from support import gammaline, reference, refusal
from support.plants import HISTORY

MATRIX = np.array([[0.9 * np.exp(0.4j), 0.03 + 0.02j], [0.04 - 0.03j, 1.2 * np.exp(-2j)]])
LOADS = np.array([0.3 * np.exp(1j), -0.05j, 0.9])
STANDARDS = {"short": -1, "open": 1, "load": 0}


def channels(gamma, noise=0.0, seed=0):
    """Under a drive of any level and phase."""
    rng = np.random.default_rng(seed)
    drive = rng.uniform(0.8, 1.2, len(gamma)) * np.exp(2j * np.pi * rng.uniform(size=len(gamma)))
    read = MATRIX @ [drive, drive * gamma]
    return tuple(read + rng.normal(0, noise, (*read.shape, 2)) @ [1, 1j])


def test_uncalibrated_it_is_the_ratio_and_a_matrix_unmixes_it():
    incident, reflected = channels(LOADS)
    raw = api.measure((incident, reflected), coupler=True)
    assert raw.gamma == pytest.approx(reflected / incident)
    assert [record["incident"] for record in raw] == pytest.approx(np.abs(incident))
    unmixed = api.measure((incident, reflected), coupler=True, coupler_matrix=MATRIX.tolist())
    assert unmixed.gamma == pytest.approx(LOADS) and (unmixed.allowance < raw.allowance).all()
    conjugated = api.measure((incident.conj(), reflected.conj()), coupler=True, sense="paper")
    assert conjugated.gamma == pytest.approx(raw.gamma)
    assert api.measure((1, 6), coupler=True, limits={"vswr_max": 1.5}).verdict == "fail"


def test_standards_give_what_scikit_rf_gives_also_between_their_frequencies(tmp_path):
    band_hz = np.array([1.0e9, 1.1e9, 1.2e9])
    read = {name: (*channels(np.full(3, gamma)), band_hz) for name, gamma in STANDARDS.items()}
    api.calibrate(read, coupler=True, output=tmp_path / "c.json")
    part = channels(LOADS, seed=1)

    def network(gamma):
        return skrf.Network(f=band_hz, s=np.resize(gamma, 3).astype(complex), f_unit="Hz")

    measured = [network(b / a) for a, b, _ in read.values()]
    oracle = OnePort(measured=measured, ideals=list(map(network, STANDARDS.values())))
    expected = oracle.apply_cal(network(part[1] / part[0])).s[:, 0, 0]
    for frequency_hz in (band_hz, 1.05e9):
        found = api.measure((*part, frequency_hz), cal=tmp_path / "c.json")
        assert found.gamma == pytest.approx(expected, abs=1e-7) == LOADS
    assert "a coupler" in str(Calibration.load(tmp_path / "c.json"))


def test_a_short_alone_sets_the_plane_and_the_region_of_a_calibration_holds():
    matrix = {"coupler": True, "coupler_matrix": [[1, 0], [0, 1]]}
    assert api.measure((2, 0.6j), short=(1, -1j), **matrix).gamma == pytest.approx([0.3])
    inside = []
    for seed in range(40):
        read = {
            name: channels(np.full(16, gamma), 1e-3, 4 * seed + n)
            for n, (name, gamma) in enumerate(STANDARDS.items())
        }
        cal = api.calibrate(read, coupler=True)
        found = api.measure(channels(np.resize(LOADS, 30), 1e-3, 4 * seed + 3), cal=cal)
        miss = (found.gamma - np.resize(LOADS, 30)).view(float).reshape(-1, 2, 1)
        cov = found.cov[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
        distance2 = (miss.mT @ np.linalg.solve(cov, miss))[:, 0, 0]
        inside += list(distance2 < found.dof * (0.05 ** (-2 / found.dof) - 1))
    assert 0.9 < np.mean(inside) < 0.99


def test_a_table_has_one_sweep_a_row(tmp_path):
    table = tmp_path / "coupler.csv"
    table.write_text(
        "scan,f_MHz,FI (V),FQ (V),RI (mV),RQ (mV)\nA,900,0,2,0,400\nB,915,1,0,0,-300\n"
    )
    assert "--coupler-columns" in refusal("measure", table, "--coupler")
    done = gammaline("measure", table, "--coupler", "--coupler-columns", "3:4,5:6", "--json")
    found = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(r["scan"], r["frequency_hz"]) for r in found] == [("A", 9e8), ("B", 9.15e8)]
    assert [complex(r["re"], r["im"]) for r in found] == pytest.approx([0.2, -0.3j])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"coupler_matrix": "0.1,1;1,0.1"}, "mainly the incident wave"),
        ({"coupler_matrix": "1,0"}, "two rows of two"),
        ({"detector": "square"}, "does not apply"),
        ({"method": "paper"}, "needs a carriage"),
    ],
)
def test_what_cannot_work_is_refused(options, cause):
    with pytest.raises(api.InputError, match=cause):
        api.measure((1, 0.2), coupler=True, **options)


def test_a_plant_plays_a_measured_pulse(plants):
    path = reference("real/pulsed-cavity/pulse.csv")
    section = "[instruments.cavity]\ncoupler = true\nlevel_min = 1\nlimits = { vswr_max = 3 }\n"
    plant = plants(f'{section}source = {{ type = "table", path = "{path}" }}', HISTORY)
    plant.run()
    found, (ii, iq, ri, rq) = plant.stored(), np.loadtxt(path, delimiter=",", skiprows=1).T
    off = [Flag.RF_OFF.name.lower() in result["cause"] for result in found]
    assert off == list(np.hypot(ii, iq) < 1) and 0 < sum(off) < len(off)
    assert found[100]["magnitude"] == pytest.approx(np.hypot(ri, rq)[100] / np.hypot(ii, iq)[100])


def test_a_noiseless_incident_channel_adds_no_degrees_of_freedom():
    setup = Setup(**COUPLER, sense="phasor", frequencies_hz=(1e9,))
    samples = np.zeros((2000, 2, 2, 3))
    samples[:, 0, 0] = 1
    samples[:, 1] = np.array([[0.3], [0.1]]) + np.random.default_rng(0).normal(
        0, 1e-3, (2000, 2, 3)
    )
    raw = {"samples": samples, "time_ns": np.zeros(2000, np.int64)}
    read = distributions(setup, raw | {"frequency_hz": np.full(2000, 1e9)})
    results = solve_with(plan_for(setup), read).results
    assert results.dof == pytest.approx(4, abs=0.01)
    # The 95 % region of two variables with ν degrees of freedom: k² = ν·(0.05^(−2/ν) − 1).
    held = np.abs(results.gamma - (0.3 + 0.1j)) ** 2 / results.cov[:, 0] < 4 * (0.05**-0.5 - 1)
    assert 0.93 < held.mean() < 0.97
