"""Fixed diodes as a multiport, on the independent model of a bench with real flaws."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gammaline import api
from gammaline.core.errors import InputError
from gammaline.core.model.flags import FAULTS
from gammaline.solve.correction.allowance import Allowance
from gammaline.solve.correction.file import Calibration
from gammaline.solve.plan import SolverPlan
from gammaline.solve.solver import profile, solve_with
from gammaline.solve.verdicts.judge import PASSIVE
from support import ROOT
from support.benches import benches
from support.multiports import FIVE_M, SEVEN, THREE_M, diode_bench, summary

FIXTURES = ROOT / "tests/fixtures/calibration"
LINE = {"fixed_probes": True, "loss": 0.26}


def scans(bench, loads, frequency_hz=1.5e9, read=lambda v: v, **changes):
    lines = [
        replace(bench.line, frequency=f, **changes) for f in np.resize(frequency_hz, len(loads))
    ]
    rows = [bench.model.scan(*pair, bench.rng) for pair in zip(lines, loads, strict=True)]
    return bench.line.positions, read(np.array(rows)), np.resize(frequency_hz, len(loads))


def calibrate(bench, standards=SEVEN, detector="square", count=8, **how):
    taken = {name: scans(bench, [gamma] * count, **how) for name, gamma in standards.items()}
    return api.calibrate(taken, detector=detector, **LINE)


def figures(standards=SEVEN, *, reconnections=0, count=8, **how):
    pairs = []
    for bench in (diode_bench(seed, **how) for seed in range(count)):
        pairs.append(
            bench.measure(bench.calibrate(standards, scans=12, reconnections=reconnections), 50)
        )
    return summary(pairs)


@pytest.mark.parametrize("how", [{}, {"tables": True}, {"positions_m": THREE_M}], ids=str)
def test_unequal_diodes_with_a_knee_give_gamma_and_a_true_region(how):
    error, held, flagged = figures(**how)
    assert error < 2e-3 and 0.9 <= held <= 0.99 and flagged < 0.01


def test_the_region_holds_the_repeatability():
    _, held, flagged = figures(repeatability=1e-3, reconnections=10)
    assert 0.9 <= held <= 0.99 and flagged < 0.01


def test_the_region_holds_the_standards_stated_uncertainty():
    pairs = []
    for bench in map(diode_bench, range(16)):
        errors = 0.002 * bench.rng.standard_normal((7, 2)) @ [1, 1j]
        real = {f"{n}~0.002": g + e for (n, g), e in zip(SEVEN.items(), errors, strict=True)}
        pairs.append(bench.measure(bench.calibrate(real, scans=4), 25))
    error, held, flagged = summary(pairs)
    assert error > 1.5e-3 and 0.9 <= held <= 0.995 and flagged < 0.01


@pytest.mark.parametrize(
    ("detector", "read", "knee"),
    [
        ("linear", lambda v: v, 0.2),
        ("db", lambda v: 10 * np.log10(v), 1.0),
        ("db", lambda v: [9.5, 10, 10.4, 9.8] * np.log10(v) - 20, np.inf),
        ("square", lambda v: v ** np.array([0.9, 1, 0.8, 0.95]), np.inf),
    ],
)
def test_each_kind_of_detector_finds_its_law(detector, read, knee):
    bench = diode_bench(1, knee=knee, snr_db=90)
    cal = calibrate(bench, detector=detector, read=read)
    loads = bench.model.loads(bench.rng, 30, high=0.8)
    found = api.measure(scans(bench, loads, read=read), cal=cal)
    assert found.gamma == pytest.approx(loads, abs=1e-3)
    assert set(found.flags) == {()}


def test_another_drive_changes_the_incident_level_alone():
    bench = diode_bench(2, knee=np.inf, generator=0)
    cal, loads = calibrate(bench), [0, 0.3j, -0.7]
    usual = api.measure(scans(bench, loads), cal=cal)
    weak = api.measure(scans(bench, loads, coupling=bench.line.coupling / 2), cal=cal)
    assert weak.gamma == pytest.approx(loads, abs=5e-3)
    # The model's diode reads half the power over the drive of 0.2.
    assert usual._results.incident == pytest.approx(0.1, rel=0.15)
    assert weak._results.incident == pytest.approx(usual._results.incident / 4, rel=0.01)


def test_a_band_is_exact_at_its_frequencies_and_interpolated_between():
    bench, band_hz = diode_bench(3), np.array([1.45e9, 1.5e9, 1.55e9])
    cal = calibrate(bench, count=18, frequency_hz=band_hz)
    loads = bench.model.loads(bench.rng, 60, high=0.8)
    found = api.measure(scans(bench, loads, [1.45e9, 1.52e9, 1.55e9]), cal=cal)
    error, held, flagged = summary([(found._results, loads)])
    assert error < 2e-3 and held > 0.85 and not flagged
    assert [r["calibration"] for r in found.records()[:3]] == ["exact", "interpolated", "exact"]
    with pytest.raises(InputError, match="outside the calibrated band"):
        api.measure(scans(bench, [0], 1.6e9), cal=cal)


def test_four_standards_give_the_gains_and_ask_for_more():
    bench = diode_bench(0, knee=np.inf)
    cal = bench.calibrate(benches.FOUR)
    assert summary([bench.measure(cal, 50)])[0] < 5e-3
    assert "4 diodes need 5 standards or more" in repr(cal) and "add a mismatch" in repr(cal)


@pytest.mark.parametrize("standards", [benches.THREE, benches.FOUR, SEVEN], ids=len)
@pytest.mark.parametrize("positions_m", [THREE_M, None], ids=["three", "four"])
def test_what_few_standards_leave_is_within_the_allowance(standards, positions_m):
    beyond = []
    for bench in (diode_bench(seed, positions_m) for seed in range(1, 4)):
        try:
            cal = bench.calibrate(standards, scans=4)
        except InputError as error:
            assert standards is not SEVEN and "diodes need 4 standards" in str(error)
            continue
        results, truth = bench.measure(cal, 40)
        allowance = Allowance.of(cal.header).at(results.gamma, results.frequency_hz)
        may_pass = (results.flags & FAULTS == 0) & (results.magnitude < PASSIVE)
        beyond += list((np.abs(results.gamma - truth) > allowance) & may_pass)
        assert (allowance.max() < 0.35) == (standards is SEVEN)
    assert np.mean(beyond) < 0.02


def test_three_standards_calibrate_as_a_line_and_say_what_is_needed():
    bench = diode_bench(0, knee=np.inf)
    bench.line = replace(bench.line, coupling=np.ones(4), probe=0)
    cal = calibrate(bench, {"0.5@0": 0.5, "0.5@120": -0.25 + 0.433j, "load": 0})
    assert (cal.header.model, cal.document()["version"]) == ("line", 1)
    assert "need 4 standards for their gains and 5 for their laws too, not 3" in repr(cal)
    assert api.measure(scans(bench, [0.2j]), cal=cal).gamma == pytest.approx(0.2j, abs=2e-3)


@pytest.mark.parametrize(
    ("real", "cause"),
    [
        ({"short": 1, "open": -1}, "'short' and 'open' look swapped"),
        ({"0.5@45": 0.1}, "'0.5@45' is not what it is defined to be"),
        ({name: np.conj(gamma) for name, gamma in SEVEN.items()}, "wrong sign"),
    ],
)
def test_a_wrong_standard_is_refused_by_name(real, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(diode_bench(0), SEVEN | real)


@pytest.mark.parametrize(
    ("positions_m", "broken", "named"),
    [(THREE_M, 0, True), (None, 0, True), (None, 0.8, False), (FIVE_M, 0.8, True)],
)
def test_a_bad_diode_is_flagged_and_named_where_the_others_can_tell(positions_m, broken, named):
    bench = diode_bench(4, positions_m)
    cal = bench.calibrate(SEVEN, scans=8)
    bench.line = replace(bench.line, broken=broken)
    loads = bench.model.loads(bench.rng, 50, high=0.5)
    results = solve_with(SolverPlan(bench.setup, cal), bench.sweeps(loads, aged=True)).results
    assert np.mean(results.flags & FAULTS != 0) > 0.9
    assert set(results.suspect_probe) <= {0, 2 * named}
    assert np.mean(results.suspect_probe == 2 * named) > 0.85


def test_a_sweep_is_solved_alike_in_any_block_and_can_be_drawn():
    bench = diode_bench(5)
    plan = SolverPlan(bench.setup, bench.calibrate(SEVEN, scans=4))
    sweeps = bench.sweeps([0.3j, -1, 0, 0.5, 0.5])
    sweeps.amplitude[3], sweeps.amplitude[4, 1] = 0, np.nan
    results = solve_with(plan, sweeps).results
    assert np.isfinite(results.gamma).tolist() == [True, True, True, False, False]
    assert np.isfinite(results.cov[:3]).all() and not (results.flags[:3] & FAULTS).any()
    lone = solve_with(plan, sweeps.take(slice(0, 1))).results
    assert lone.gamma[0] == pytest.approx(results.gamma[0], abs=1e-12)
    drawn = profile(plan, sweeps, results, 0)
    ideal = np.abs(1 + 0.3j * np.exp(-2 * complex(*drawn["propagation"]) * bench.line.positions))
    assert drawn["amplitude"] == pytest.approx(ideal, abs=2e-3)


def test_a_stored_multiport_still_corrects_a_reading():
    found = api.measure(FIXTURES / "diodes.csv", cal=FIXTURES / "version2-multiport.json")
    assert found.gamma == pytest.approx(0.2j, abs=1e-3)
    assert set(found.flags) == {()}


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.pop("multiport"),
        lambda file: file["multiport"].update(law="cubic"),
        lambda file: file["multiport"]["points"][0]["bend"].pop(),
        lambda file: file["multiport"]["points"][0].update(log_gain=[1e9] * 4),
        lambda file: file["multiport"]["points"][0]["covariance"].update(noise=[0]),
        lambda file: file.update(fixed_probes=False),
    ],
)
def test_a_damaged_multiport_is_refused(damage):
    document = json.loads((FIXTURES / "version2-multiport.json").read_text())
    damage(document)
    with pytest.raises(InputError, match="damaged"):
        Calibration.parse(document)
