"""Following a magnetron from the probes, on the independent model of a bench with real flaws."""

from dataclasses import replace

import numpy as np
import pytest

from gammaline import api
from gammaline.core.errors import InputError
from gammaline.core.model.setup import Setup
from gammaline.process.distributions import from_readings
from gammaline.solve.plan import plan_for
from gammaline.solve.solver import prepare, profile, solve_with
from gammaline.solve.verdicts.decide import allowance_of, assess
from gammaline.solve.verdicts.parts import part_result
from support.multiports import OVEN_HZ, Oven, summary

NARROW_MASK = {"mask": [{"start": OVEN_HZ - 1e6, "stop": OVEN_HZ + 1e6, "vswr_max": 1.5}]}


def tracked(count=8, probes=4, low=0.1, high=0.95, **calibrated):
    """The figures of `summary`, the frequency's RMS error, and the share beyond the allowance."""
    pairs, misses_hz, beyond = [], [], []
    for oven in (Oven(seed, probes) for seed in range(count)):
        loads = oven.model.loads(oven.rng, 50, low, high)
        scans, true_hz = oven.wandering(loads)
        results = api.measure(
            scans, cal=oven.calibrate(**calibrated), track_frequency=True
        )._results
        pairs.append((results, loads))
        misses_hz.append(results.frequency_hz - true_hz)
        beyond.append(np.abs(results.gamma - loads) > results.allowance)
    return *summary(pairs), np.sqrt(np.mean(np.square(misses_hz))), np.mean(beyond)


@pytest.mark.parametrize(
    ("how", "most"), [({}, 2e-3), ({"low": 0, "high": 0.02}, 3e-4), ({"probes": 3}, 4e-3)], ids=str
)
def test_it_finds_the_frequency_and_gamma_with_a_true_region(how, most):
    error, held, flagged, miss_hz, _ = tracked(**how)
    assert error < most and 0.9 <= held <= 0.99 and flagged < 0.01
    assert miss_hz < 6e5


@pytest.mark.parametrize(("wander_hz", "most"), [(0, 4e-3), (20e6, 1.5e-2)])
def test_a_calibration_at_the_nominal_frequency_alone_widens_the_region(wander_hz, most):
    error, held, flagged, *_ = tracked(4, frequencies_hz=(OVEN_HZ,), wander_hz=wander_hz, scans=32)
    assert error < most and held >= 0.9 and flagged < 0.01


def test_the_allowance_covers_detectors_that_are_not_corrected():
    error, *_, beyond = tracked(4, rotation=False)
    assert error > 2e-3 and beyond < 0.01


@pytest.mark.parametrize("sense", [np.conj, np.asarray])
def test_equal_probes_need_no_calibration(sense):
    ideal = {"coupling": 1, "gain": 1, "skew": 0, "offset": 0j, "probe": 0, "connector": (0, 0, 1)}
    oven, loads = Oven(**ideal), [0, 0.5j, -0.8]
    (positions_m, readings, _), true_hz = oven.wandering(loads)
    scans = positions_m, sense(readings), OVEN_HZ
    found = api.measure(scans, waveguide="WR340", track_frequency=True)
    assert found.gamma == pytest.approx(loads, abs=5e-3)
    assert found.frequency_hz == pytest.approx(true_hz, abs=1e6)
    far = oven.scans([0.2], [2.62e9], OVEN_HZ)
    assert (
        "wavelength_mismatch" in api.measure(far, waveguide="WR340", track_frequency=True).flags[0]
    )


def test_a_frequency_outside_the_calibration_is_flagged_and_reported():
    oven, true_hz = Oven(), [2.40e9, 2.43e9, 2.471e9, 2.48e9]
    positions_m, readings, _ = oven.scans([0.2] * 4, true_hz)
    # With no frequency stated, the middle of the calibration is the nominal one.
    found = api.measure((positions_m, readings), cal=oven.calibrate(), track_frequency=True)
    assert ["out_of_band" in flags for flags in found.flags] == [True, False, False, True]
    assert np.isfinite(found.gamma).tolist() == [False, True, True, False]
    assert found.frequency_hz == pytest.approx(true_hz, abs=3e6)


def test_a_loose_probe_does_not_pass_for_another_frequency():
    oven = Oven()
    cal, loads = oven.calibrate(), oven.model.loads(oven.rng, 30, high=0.5)
    oven.line = oven.model.aged(replace(oven.line, broken=0.9), oven.rng)
    found = api.measure(oven.wandering(loads)[0], cal=cal, track_frequency=True)
    assert all({"calibration_drift", "out_of_band"} & set(flags) for flags in found.flags)


@pytest.mark.parametrize(
    ("positions", "kind", "line", "cause"),
    [
        (2, complex, {"frequency": OVEN_HZ}, "three probes or more"),
        (4, float, {"frequency": OVEN_HZ}, "not diodes"),
        (20, complex, {"frequency": OVEN_HZ}, "not a carriage"),
        (4, complex, {"wavelength": 0.17}, "nominal frequency"),
        (4, complex, {}, "nominal frequency"),
    ],
)
def test_what_cannot_show_a_frequency_is_refused(positions, kind, line, cause):
    scan = 0.02 * np.arange(positions), np.ones(positions, kind)
    with pytest.raises(InputError, match=cause):
        api.measure(scan, track_frequency=True, **line)


def test_a_mask_holds_at_the_nominal_frequency():
    oven = Oven()
    scans = oven.scans([0.1, 0.4], [2.435e9, 2.465e9], OVEN_HZ)
    rules = {"limits": NARROW_MASK, "allowance": 0}
    found = api.measure(scans, cal=oven.calibrate(), track_frequency=True, **rules)
    assert [record["verdict"] for record in found.records()] == ["pass", "fail"]


def test_an_instrument_has_one_nominal_frequency_and_a_part_one_result():
    oven = Oven()
    setup = Setup(
        positions_m=oven.line.positions.tolist(),
        fixed_probes=True,
        frequencies_hz=(OVEN_HZ,),
        calibration=oven.calibrate().document(),
        track_frequency=True,
        limits=NARROW_MASK,
    )
    prepare(setup)
    (_, readings, _), true_hz = oven.wandering([0.1j] * 16)
    plan, sweeps = plan_for(setup), from_readings(readings, OVEN_HZ)
    solution = solve_with(plan, sweeps)
    results = solution.results
    assess(results, setup, allowance_of(setup, plan.calibration))
    part = part_result(setup, results, solution.budget[:, 0])
    assert (part["verdict"], len(part["results"])) == ("pass", 1)
    assert part["frequency_hz"] == pytest.approx(true_hz.mean(), abs=3e5)
    assert complex(part["re"], part["im"]) == pytest.approx(0.1j, abs=3e-4)
    lone = solve_with(plan, sweeps.take(slice(0, 1))).results
    assert lone.frequency_hz == pytest.approx(results.frequency_hz[:1], abs=1e3)
    assert profile(plan, sweeps, results, -1)["gamma"] == pytest.approx([0, 0.1], abs=1e-3)
    for frequencies_hz in ((), (2.44e9, 2.46e9)):
        with pytest.raises(InputError, match="needs one `frequency`"):
            prepare(setup.replace(frequencies_hz=frequencies_hz))
