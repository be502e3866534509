"""Blocks of sweeps as a plant has them: the results, their flags, and their independence."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gammaline.core.errors import InputError
from gammaline.core.model.flags import Calibrated, Flag
from gammaline.core.model.results import Results
from gammaline.solve.correction.file import Calibration
from gammaline.solve.maths.batched import join
from gammaline.solve.plan import plan_for
from gammaline.solve.solver import prepare, profile
from support.benches import (
    CARRIAGE,
    LOAD,
    PROBES,
    benches,
    calibrated,
    flags_of,
    regions,
    simulate,
    solve,
)

FALSE_ALARMS = Flag.POOR_FIT | Flag.ESTIMATES_DISAGREE | Flag.CALIBRATION_DRIFT
FALSE_ALARMS |= Flag.WAVELENGTH_MISMATCH | Flag.NO_SIGNAL | Flag.UNSOLVED
FLAWED = benches.realistic(0).flaws
BAND = (1.4e9, 1.5e9, 1.6e9)


def joined(*parts):
    return join(parts)


@pytest.mark.parametrize("calibrate", [False, True], ids=["plain", "calibrated"])
@pytest.mark.parametrize(
    "options",
    [{}, {"snr_db": 30}, {"snr_db": 15, "load": -0.95}, {"snr_db": 40, "samples": 2}],
    ids=str,
)
def test_sound_sweeps_of_four_probes_are_almost_never_flagged(options, calibrate):
    bench = {key: value for key, value in options.items() if key != "load"}
    setup = calibrated(PROBES, **bench) if calibrate else PROBES.replace(sense="paper")
    results = solve(setup, simulate(PROBES, 50_000, **options))
    assert np.mean(results.flags & FALSE_ALARMS != 0) < 1e-4
    if not calibrate:
        assert 0.94 < regions.holds(results, options.get("load", LOAD)).mean() < 0.96


@pytest.mark.parametrize("calibrate", [False, True], ids=["plain", "calibrated"])
@pytest.mark.parametrize(
    "options", [{"snr_db": 25, "samples": 4}, {"snr_db": 30, "samples": 1}, FLAWED | {"samples": 2}]
)
def test_sound_sweeps_of_a_carriage_are_almost_never_flagged(options, calibrate):
    setup = calibrated(CARRIAGE, 4, benches.FOUR, **options) if calibrate else CARRIAGE
    sweeps = joined(*(simulate(CARRIAGE, 3400, load=g, **options) for g in (0, LOAD, -0.95j)))
    assert not (solve(setup, sweeps).flags & FALSE_ALARMS).any()


def test_sound_sweeps_of_flawed_probes_are_not_flagged_once_calibrated():
    setup = calibrated(PROBES, **FLAWED)
    sweeps = joined(*(simulate(PROBES, 7000, load=g, **FLAWED) for g in (0, LOAD, -0.95j)))
    assert not (solve(setup, sweeps).flags & FALSE_ALARMS).any()


@pytest.mark.parametrize("calibrate", [False, True], ids=["plain", "calibrated"])
@pytest.mark.parametrize("setup", [PROBES, CARRIAGE], ids=["probes", "carriage"])
@pytest.mark.parametrize(
    "stated", [{"frequencies_hz": BAND}, {"sense": "paper"}], ids=["band", "ready model"]
)
def test_a_result_does_not_depend_on_the_other_sweeps_of_its_block(stated, setup, calibrate):
    setup = setup.replace(**stated)
    sweeps = joined(
        simulate(setup, 7),
        simulate(setup, 3, level=0),
        simulate(setup, 3, sense="phasor", load=0.8j),
        simulate(setup, 3, level=2),
        simulate(setup, 3, samples=1),
        simulate(setup.replace(frequencies_hz=(1.45e9, 1.7e9)), 4),
        simulate(setup, 2, probe_spread=0.3, position_jitter=0.005),
    )
    sweeps.amplitude[1, 2] = np.nan
    setup = calibrated(setup, 4) if calibrate else setup
    whole = solve(setup, sweeps)
    assert {"no_signal", "clipped", "unsolved", "poor_fit"} <= flags_of(whole)
    alone = Results.concatenate([solve(setup, sweeps.take([n])) for n in range(len(sweeps))])
    assert (plan_for(setup).ready_model(np.array([1.5e9])) is not None) == ("sense" in stated)
    order = np.random.default_rng(0).integers(len(sweeps), size=5000 if setup.fixed_probes else 600)
    for other, rows in ((alone, slice(None)), (solve(setup, sweeps.take(order)), order)):
        for name, column in other.arrays().items():
            np.testing.assert_array_equal(column, getattr(whole, name)[rows], err_msg=name)


def test_a_sweep_that_cannot_be_solved_has_flags_and_no_gamma():
    sweeps = joined(simulate(PROBES, 3), simulate(PROBES, 1, level=0))
    sweeps.amplitude[0, 0], sweeps.phase_rad[1, 0] = np.inf, np.nan
    records = solve(PROBES, sweeps).records()
    assert [r["flags"] for r in records] == [["unsolved"]] * 2 + [[], ["no_signal", "unsolved"]]
    assert [r["re"] is None for r in records] == [True, True, False, True]


@pytest.mark.parametrize(
    "change",
    [
        {"positions_m": (0.04, 0.065)},
        {"detector": "square"},
        {"positions_m": (0, 0.09993, 0.19986, 0.29979)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_every_sweep_yields_a_result_even_with_a_setup_that_does_not_suit(change):
    results = solve(PROBES.replace(**change), simulate(PROBES, 3))
    assert results.flags.tolist() == [Flag.UNSOLVED] * 3
    assert np.isnan(results.gamma).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"positions_m": ()}, "no positions"),
        ({"calibration": {"format": "other"}}, "not a Gammaline calibration"),
        ({"frequencies_hz": ()}, "give the frequency"),
        ({"method": "paper"}, "the paper's method needs a carriage"),
        ({"frequencies_hz": (1.5e9, 5.9958e9)}, "at 5.9958 GHz .* half a wavelength"),
        ({"line": {"waveguide": 0.02286}}, "cut-off"),
    ],
)
def test_a_setup_is_refused_before_it_runs(change, cause):
    with pytest.raises(InputError, match=cause):
        prepare(PROBES.replace(**change))


@pytest.mark.parametrize("setup", [PROBES, CARRIAGE], ids=["probes", "carriage"])
def test_a_frequency_is_exact_interpolated_or_out_of_band(setup):
    band = setup.replace(frequencies_hz=BAND)
    document = calibrated(band, 32 if setup.fixed_probes else 4, benches.FOUR, **FLAWED).calibration
    stepping = setup.replace(frequencies_hz=(1.5e9, 1.55e9, 1.7e9), calibration=document)
    results = solve(stepping, simulate(stepping, 3, **FLAWED))
    assert results.calibration.tolist() == [Calibrated.EXACT, Calibrated.INTERPOLATED, 0]
    assert results.flags.tolist() == [0, 0, Flag.OUT_OF_BAND | Flag.UNSOLVED]
    assert results.gamma[:2] == pytest.approx(LOAD, abs=1e-3)
    with pytest.raises(InputError, match=r"1.7 GHz is outside .*\(1.4 GHz to 1.6 GHz\)"):
        prepare(stepping)


def test_a_calibration_is_old_by_the_time_of_the_sweep():
    setup = calibrated(PROBES).replace(calibration_max_age_s=60)
    made_ns = Calibration.parse(setup.calibration).time_ns
    sweeps = replace(simulate(PROBES, 2), time_ns=made_ns + np.array([59, 61]) * 10**9)
    results = solve(setup, sweeps)
    assert results.flags.tolist() == [0, Flag.CALIBRATION_OLD]
    assert results.gamma == pytest.approx(LOAD, abs=1e-3)


@pytest.mark.parametrize(
    ("setup", "change"),
    [(PROBES, {"probe_spread": 0.17}), (CARRIAGE, {"position_jitter": 3e-4})],
    ids=["probes", "carriage"],
)
def test_a_front_end_that_has_changed_is_flagged(setup, change):
    with_calibration = calibrated(setup, 32 if setup.fixed_probes else 4, benches.FOUR, **FLAWED)
    results = solve(with_calibration, simulate(setup, 20, **FLAWED | change))
    assert (results.flags & Flag.CALIBRATION_DRIFT).all()


def test_a_wrong_frequency_and_a_bad_phase_detector_are_flagged():
    sweeps = simulate(CARRIAGE, 2, load=0.5)
    wrong = replace(sweeps, frequency_hz=sweeps.frequency_hz * 1.05)
    assert {"poor_fit", "wavelength_mismatch"} <= flags_of(solve(CARRIAGE, wrong))
    compressed = replace(sweeps, amplitude=np.sqrt(sweeps.amplitude))
    assert "estimates_disagree" in flags_of(solve(CARRIAGE, compressed))


@pytest.mark.parametrize("calibrate", [False, True], ids=["plain", "calibrated"])
@pytest.mark.parametrize("setup", [PROBES, CARRIAGE], ids=["probes", "carriage"])
def test_a_profile_s_points_lie_on_its_curve(setup, calibrate):
    flaws = FLAWED if calibrate else {}
    sweeps = simulate(setup, 2, **flaws)
    setup = calibrated(setup, 8, benches.FOUR, **flaws) if calibrate else setup
    drawn = profile(plan_for(setup), sweeps, solve(setup, sweeps), 1)
    turn = np.exp(-2 * complex(*drawn["propagation"]) * np.array(drawn["distance_m"]))
    theory = 1 + complex(*drawn["gamma"]) * turn
    assert drawn["amplitude"] == pytest.approx(np.abs(theory), abs=0.003)
    assert drawn["ripple_rad"] == pytest.approx(-np.angle(theory), abs=0.003)


def test_the_process_solves_with_a_calibration_and_without_scipy(tmp_path):
    (tmp_path / "setup.json").write_text(calibrated(PROBES).text)
    np.savez(tmp_path / "sweeps.npz", **simulate(PROBES, 2).arrays())
    script = """
import sys, numpy as np
import gammaline.cli.commands.solve, gammaline.solve.stage
from gammaline.core.model.distributions import Distributions
from gammaline.core.model.setup import Setup
from gammaline.solve.solver import solve_with
from gammaline.solve.plan import plan_for
setup = Setup.parse(open("setup.json").read())
sweeps = Distributions.from_arrays(np.load("sweeps.npz"))
assert not solve_with(plan_for(setup), sweeps).results.flags.any()
assert not {"scipy", "skrf", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
