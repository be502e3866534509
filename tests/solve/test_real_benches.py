"""Each flaw of a real bench with its remedy in use, on the independent model of them."""

import numpy as np
import pytest

from gammaline import api
from gammaline.core.model.flags import FAULTS
from gammaline.solve.plan import SolverPlan
from gammaline.solve.solver import solve_with
from support.benches import LOAD, benches, field, ideal
from support.real_benches import RealBench, figures

DEGREE = np.pi / 180
DRIFT = {"level_drift": 0.01, "phase_drift": DEGREE}
SLOT = {"depth_ripple": 0.03, "flex": 2 * DEGREE}
COMPRESSION = {"compression": 0.0115}
TABLES = {"tables": True, "scans": 1}


@pytest.mark.parametrize(
    ("kind", "flawed", "how", "target"),
    [
        ("carriage", DRIFT, TABLES, 3e-4),
        ("carriage", SLOT, TABLES, 3e-4),
        ("carriage", COMPRESSION, TABLES, 3e-4),
        ("carriage", DRIFT | SLOT, {}, 5e-4),
        ("carriage", DRIFT | SLOT | COMPRESSION, TABLES, 5e-4),
        ("carriage", {"phase_walk": DEGREE}, {}, None),
        ("carriage", {"homing": 30e-6}, TABLES | {"homing_m": 30e-6}, None),
        ("carriage", {"repeatability": 6e-4}, TABLES | {"reconnections": 10}, None),
        ("probes", {"repeatability": 6e-4}, {"reconnections": 10}, None),
        ("probes", {"lowpass": 0.5}, {}, None),
        ("probes", {"flicker": 100.0}, {}, None),
        ("probes", {"hum": 0.001}, {}, None),
        ("probes", {"hum": 0.01}, {}, None),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else None,
)
def test_the_region_holds_the_truth_and_sound_sweeps_pass(kind, flawed, how, target):
    samples = {"n": 16 if kind == "carriage" or flawed == {"hum": 0.01} else 64}
    error, held, flagged = figures(kind, flawed | samples, count=30, loads=25, **how)
    print(f"{error:.2e} {held:.3f} {flagged:.3f}")
    assert 0.9 <= held <= 0.99 and flagged < 0.01
    assert target is None or error <= target


@pytest.mark.parametrize(
    ("flawed", "version"), [({}, 1), (DRIFT, 1), (SLOT, 2), (COMPRESSION, 2)], ids=str
)
def test_only_a_flaw_that_the_standards_show_gets_a_correction(flawed, version):
    for seed in range(5):
        assert RealBench("carriage", seed, n=4, **flawed).calibrate().version == version


def test_standards_that_were_homed_between_their_scans_show_it():
    found_m = [
        RealBench("carriage", seed, n=4, homing=30e-6).calibrate(aged=True).header.homing_m
        for seed in range(10)
    ]
    assert np.mean(found_m) == pytest.approx(30e-6, rel=0.25)
    assert RealBench("carriage", n=4).calibrate().header.homing_m is None


def test_white_samples_keep_their_noise():
    assert RealBench("probes").calibrate().any_terms.noise_scale is None


def test_a_corrected_sweep_does_not_depend_on_its_block():
    bench = RealBench("carriage", n=4, phase_walk=0.002, **DRIFT | SLOT | COMPRESSION)
    plan, sweeps = SolverPlan(bench.setup, bench.calibrate()), bench.sweeps([0, LOAD, -0.9] * 4)
    whole = solve_with(plan, sweeps).results
    for row in range(len(sweeps)):
        for name, column in solve_with(plan, sweeps.take([row])).results.arrays().items():
            np.testing.assert_array_equal(column[0], getattr(whole, name)[row], err_msg=name)


@pytest.mark.parametrize("load", [0, 0.02, LOAD, -0.9])
def test_a_wrong_wavelength_is_not_taken_for_a_drift(load):
    readings = field(load, wavelength_m=0.204) + 5e-4 * benches.normal(ideal().rng, 101)
    found = api.measure((benches.CARRIAGE_M, readings), wavelength=0.2)
    assert "wavelength_mismatch" in found.flags[0]


@pytest.mark.parametrize("stated", [{"loss": 0}, {"loss": 0.6}, {"wavelength": 0.2003}], ids=str)
def test_a_slightly_wrong_line_is_calibrated_out_and_a_drift_is_still_corrected(stated):
    bench = benches.realistic(0)
    calibration = bench.calibrate(benches.FOUR, **stated)
    assert calibration.version == 1
    truth = benches.random_loads(bench.rng, 200, largest=0.3)
    at_m, steady = bench.scan(truth)
    drifting = steady * np.exp(0.02j * np.linspace(-0.5, 0.5, len(at_m)))
    for readings in (steady, drifting):
        error = api.measure((at_m, readings), cal=calibration).gamma - truth
        assert np.sqrt(np.mean(np.abs(error) ** 2)) < 2.5e-4


@pytest.mark.parametrize("broken", [0, 0.9, np.exp(0.1j)], ids=["dead", "weak", "turned"])
def test_a_bad_probe_is_named_in_the_order_of_the_setup(broken):
    bench = RealBench("probes")
    calibration, order = bench.calibrate(), [3, 2, 0, 1]
    plan = SolverPlan(
        bench.setup.replace(positions_m=benches.PROBES_M[order].tolist()), calibration
    )
    loads = bench.model.loads(bench.rng, 100, high=0.7)
    assert not solve_with(plan, bench.sweeps(loads).reordered(order)).results.suspect_probe.any()
    sweeps = RealBench("probes", broken=broken).sweeps(loads, aged=True)
    results = solve_with(plan, sweeps.reordered(order)).results
    assert (results.suspect_probe == 4).all() and (results.flags & FAULTS).all()


def test_probes_that_all_drift_are_flagged_and_seldom_blamed():
    bench = RealBench("probes", gain_drift=0.02)
    results, _ = bench.measure(bench.calibrate(), 200)
    assert np.mean(results.flags & FAULTS != 0) > 0.9 and np.mean(results.suspect_probe > 0) < 0.1


@pytest.mark.parametrize(
    ("probes", "detector", "gain"), [(4, None, 0.7), (4, "square", 0), (6, "square", 0.7)]
)
def test_measure_warns_of_the_probe(probes, detector, gain):
    at_m = 0.04 + np.arange(probes) * 0.1 / probes
    readings = field(LOAD, at_m) * np.where(np.arange(probes) == 2, gain, 1)
    readings = np.abs(readings) ** 2 if detector else readings
    found = api.measure((at_m, readings), wavelength=0.2, detector=detector)
    assert found[0]["suspect_probe"] == 3 and "poor_fit" in found.flags[0]
    assert any(
        text.startswith("probe 3, at") and "dead or loose" in text for text in found.warnings
    )
