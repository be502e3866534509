"""What `calibrate` refuses, what it warns of, and what it says that it left uncorrected."""

from dataclasses import replace

import numpy as np
import pytest

from gammaline import api
from support.benches import LOAD, benches, errors, ideal, write_s1p

THREE, FOUR = benches.THREE, benches.FOUR
FIVE = FOUR | {"0.5@-60": 0.5 * np.exp(-1j * np.pi / 3)}


@pytest.fixture(params=["carriage", "probes"])
def bench(request):
    return benches.realistic(3, fixed_probes=request.param == "probes")


@pytest.mark.parametrize(
    ("standards", "cause"),
    [
        ({"short": -1, "open": 1}, "three or more standards, not 'short' and 'open'"),
        ({"short": -1, "1@180": -1, "load": 0}, "'short' and '1@180' coincide"),
        (THREE | {"open": -1}, "readings of 'short' and 'open' coincide"),
        (THREE | {"open": 0, "load": 1}, "'open' and 'load' look swapped"),
        (FOUR | {"1@90": 0, "load": 1j}, "look swapped"),
        (FIVE | {"short": 1, "open": -1}, "'short' and 'open' look swapped"),
        (FIVE | {"1@90": 0.7j}, "'1@90' is not what it is defined to be"),
    ],
)
def test_bad_standards_are_refused_by_name(bench, standards, cause):
    with pytest.raises(api.InputError, match=cause):
        bench.calibrate(standards)


@pytest.mark.parametrize("standards", [THREE, FOUR], ids=["three", "four"])
def test_short_and_open_swapped_never_pass_in_silence(bench, standards):
    try:
        said = " ".join(bench.calibrate(standards | {"short": 1, "open": -1}).header.warnings)
    except api.InputError as error:
        said = str(error)
    assert "swapped" in said and "short" in said and "open" in said


def test_a_standard_a_little_off_is_warned_of_unless_its_uncertainty_covers_it(bench):
    off = FIVE["0.5@-60"] + 0.03
    (warning,) = bench.calibrate(FOUR | {"0.5@-60": off}).header.warnings
    assert "disagree with their definitions" in warning
    assert not bench.calibrate(FOUR | {"0.5@-60~0.03": off}).header.warnings


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fixed_probes", [False, True])
def test_sound_standards_draw_no_warning(seed, fixed_probes):
    bench = benches.realistic(seed, fixed_probes=fixed_probes)
    for standards in (THREE, FOUR, FIVE):
        assert bench.calibrate(standards).header.warnings == ()


def test_it_says_what_it_could_not_correct():
    bench = benches.realistic(0)
    short, three, four = (repr(bench.calibrate(s)) for s in (benches.SHORT, THREE, FOUR))
    assert "Not corrected: connector" in short and "Not corrected: connector" not in three
    assert "Not corrected: I/Q imbalance" in three and "Not corrected" not in four
    assert "directivity 0.01" in four and "imbalance 0.006" in four


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frequency": "1.6GHz"}, r"1.6 GHz is outside the calibrated band \(1.5 GHz\)"),
        ({"velocity": "0.66c"}, "another line: its wavelength is 199.862 mm"),
        ({"loss": "1dB/m"}, "another line: its loss is 0.26 dB/m"),
        ({"impedance": 75}, "for the impedance 50 Ω, not 75 Ω"),
        ({"sense": "phasor"}, "for the I/Q sense paper"),
        ({"direction": "to-load"}, "for the direction from-load"),
    ],
)
def test_a_calibration_for_another_bench_is_refused(bench, options, cause):
    with pytest.raises(api.InputError, match=cause):
        api.measure(bench.scan(LOAD), cal=bench.calibrate(THREE), **options)


def test_another_geometry_is_refused(bench, tmp_path):
    calibration, (positions_m, iq) = bench.calibrate(THREE), bench.scan(LOAD)
    for source, cause in (
        ((positions_m + 0.001, iq), "another geometry: .*40.* not .*41|20 to 220 mm, not .* 21 to"),
        ((positions_m, abs(iq)), "for the detector iq, not linear"),
        (write_s1p(tmp_path / "a.s1p", [1.5e9], 0.1), "for scans, not for Touchstone"),
    ):
        with pytest.raises(api.InputError, match=cause):
            api.measure(source, cal=calibration)
    scans = {name: bench.scan(gamma) for name, gamma in THREE.items()}
    with pytest.raises(api.InputError, match="another geometry"):
        api.calibrate(scans | {"load": (positions_m[1:], iq[:, 1:])}, frequency=1.5e9)


def test_probes_that_see_the_same_thing_are_refused():
    bench = ideal(fixed_probes=True, frequency_hz=299792458 / 0.0502)
    with pytest.raises(api.InputError, match="half a wavelength"):
        bench.calibrate(THREE, sense="paper")


def test_a_rotation_must_go_all_the_way_round():
    bench = benches.realistic(0, fixed_probes=True)
    scans = {name: bench.scan([gamma] * 4) for name, gamma in THREE.items()}
    positions_m, turn = bench.rotation()
    with pytest.raises(api.InputError, match="turn it all the way round"):
        api.calibrate(scans, fixed_probes=True, rotation=(positions_m, turn[:30]), frequency=1.5e9)


def test_a_rotation_corrects_probes_whose_drive_was_steady_on_the_standards():
    bench = benches.realistic(0, fixed_probes=True)
    scans = {name: bench.scan([gamma] * 16, np.ones(16)) for name, gamma in THREE.items()}
    loads = benches.random_loads(bench.rng, 40)
    worst = {}
    for rotation in (None, bench.rotation()):
        made = api.calibrate(scans, fixed_probes=True, rotation=rotation, **bench.options)
        found = api.measure(bench.scan(loads), cal=made)
        worst[bool(made.header.uncorrected)] = np.abs(found.gamma - loads).max()
    assert worst[False] < 5e-4 < worst[True]


def test_the_wavelength_and_the_loss_come_from_the_short():
    bench = replace(benches.realistic(0), loss_db_m=2.0)
    made = bench.calibrate(FOUR, frequency=None, loss="auto")
    found = api.measure(bench.scan(LOAD), cal=made)
    assert found.gamma[0] == pytest.approx(LOAD, abs=1e-3)
    assert found.wavelength_m[0] == pytest.approx(0.19986, abs=1e-4)
    assert found.loss_db_m[0] == pytest.approx(2, abs=0.05)


def test_a_misfit_that_the_short_shares_is_still_a_poor_fit():
    positions_m, iq = ideal().scan([-1, 0.9j])
    short, scan = ((positions_m, row) for row in abs(iq) ** 0.7)
    assert "poor_fit" in api.measure(scan, short=short, frequency=1.5e9).flags[0]


def test_a_fault_that_one_scan_of_each_standard_barely_shows_is_left_alone():
    for seed in range(10):
        bench = benches.realistic(seed, fixed_probes=True)
        scans = {name: bench.scan(gamma) for name, gamma in THREE.items()}
        made = api.calibrate(scans, fixed_probes=True, **bench.options)
        loads = benches.random_loads(bench.rng, 20)
        assert errors.rms(api.measure(bench.scan(loads), cal=made).gamma - loads) < 0.025
        assert made.header.uncorrected


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_unit_of_the_readings_does_not_matter(bench, unit):
    scans = {name: bench.scan([gamma] * 8) for name, gamma in FOUR.items()}
    positions_m, iq = bench.scan(LOAD)

    def measure(unit):
        scaled = {name: (positions_m, scan[1] * unit) for name, scan in scans.items()}
        made = api.calibrate(scaled, fixed_probes=bench.fixed_probes, **bench.options)
        return api.measure((positions_m, iq * unit), cal=made)

    assert measure(unit).gamma == pytest.approx(measure(1).gamma, abs=1e-8)
    assert measure(unit).cov == pytest.approx(measure(1).cov, rel=1e-3, abs=1e-13)
    with pytest.raises(api.InputError, match="out of range"):
        measure(1e200)


def test_a_wrong_frequency_is_warned_of():
    (warning,) = benches.realistic(0).calibrate(benches.SHORT, frequency=1.53e9).header.warnings
    assert "199.9 mm, not the 195.9 mm stated" in warning


def test_an_extension_in_the_calibration_equals_one_in_the_measurement(bench):
    bench = bench.quiet()
    plain, extended = bench.calibrate(FOUR), bench.calibrate(FOUR, extension="30mm")
    scan = bench.scan(LOAD)
    moved = api.measure(scan, cal=plain, extension="30mm").gamma
    assert api.measure(scan, cal=extended).gamma == pytest.approx(moved, abs=1e-5)
    assert np.angle(moved / LOAD) == pytest.approx(4 * np.pi * 0.03 / 0.19986, abs=1e-3)


def test_the_budget_adds_up_and_each_share_follows_its_cause(bench):
    found = api.measure(
        bench.scan(0), cal=bench.calibrate({"short": -1, "open": 1, "load~0.01": 0})
    )
    budget = {name: share[0] for name, share in found.budget.items()}
    assert sum(budget.values()) == pytest.approx(found.cov[0, 0] + found.cov[0, 2])
    assert budget["standards"] == pytest.approx(2 * 0.01**2, rel=0.01)
    assert 0 < budget["noise"] < 1e-7 and 0 < budget["calibration"] < 1e-7
    assert budget["line"] == budget["method"] == 0
