"""Between and beyond a calibration's frequencies: the right Γ, or none."""

import numpy as np
import pytest

from gammaline import api
from gammaline.core.model.setup import COUPLER, Setup
from gammaline.solve.correction.file import Calibration
from gammaline.solve.maths.grids import locate
from gammaline.solve.solver import prepare
from support.benches import write_s1p
from support.cables import IDEAL, KINDS, PART, PROBES_M, Cabled

BAND_HZ = np.linspace(100e6, 200e6, 6)
PART_HZ = np.linspace(140e6, 160e6, 5)
BETWEEN = [False, True, True, True, False]


def turning(degrees):
    """The round trip that turns by so much in each step of BAND_HZ."""
    return degrees / 360 / 20e6


def lost(found):
    """Which results are out of band. Those have no Γ, and the others have the right one."""
    flagged = np.array(["out_of_band" in flags for flags in map(flag_list, found)])
    assert np.isnan(found.gamma[flagged]).all()
    assert found.gamma[~flagged] == pytest.approx(PART, abs=0.02)
    return flagged.tolist()


def flag_list(record):
    return record["flags"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("degrees", [170, 200, 288, 345, 540, 648])
def test_a_cable_that_turns_too_far_costs_the_points_in_between(tmp_path, kind, degrees):
    bench = Cabled(tmp_path, kind, turning(degrees))
    made = Calibration.parse(bench.calibrate(BAND_HZ).document())
    assert any("too coarse between 100 MHz and 120 MHz" in w for w in made.header.warnings)
    found = bench.measure(made, PART_HZ)
    assert lost(found) == BETWEEN
    assert any("too coarse" in text and "finer steps" in text for text in found.warnings)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("degrees", [-5, 0, 20, 40])
def test_finer_steps_are_interpolated(tmp_path, kind, degrees):
    bench = Cabled(tmp_path, kind, turning(degrees))
    made = bench.calibrate(BAND_HZ)
    assert not any("coarse" in text or "swapped" in text for text in made.header.warnings)
    assert not any(lost(bench.measure(made, PART_HZ)))


@pytest.mark.parametrize("degrees", range(0, 355, 15))
def test_no_turn_short_of_a_whole_one_gives_a_wrong_result(tmp_path, degrees):
    bench = Cabled(tmp_path, "touchstone", turning(degrees))
    flagged = lost(bench.measure(bench.calibrate(BAND_HZ), PART_HZ))
    assert not flagged[0] and not flagged[-1]
    assert any(flagged) == (degrees >= 150) or 90 < degrees <= 150


def test_a_whole_hidden_turn_shows_in_the_phase_at_zero_or_in_finer_steps(tmp_path):
    bench = Cabled(tmp_path, "touchstone", turning(390))
    assert lost(bench.measure(bench.calibrate(BAND_HZ + 7e6), PART_HZ + 7e6)) == BETWEEN
    segments = bench.calibrate(np.r_[95e6:100e6:1e6, BAND_HZ])
    assert lost(bench.measure(segments, [96.5e6, *PART_HZ])) == [False, *BETWEEN]


def test_a_port_extension_is_not_taken_for_a_hidden_turn(tmp_path):
    made = Cabled(tmp_path).calibrate(BAND_HZ, extension="-2ns")
    assert not made.header.warnings and made.locate(PART_HZ)[2].all()


def test_a_jump_between_two_ranges_costs_only_the_steps_beside_it(tmp_path):
    def read(name, gamma, frequency_hz):
        raw = 0.04 + gamma * np.where(frequency_hz > 300e6, 0.5 * np.exp(-1j), 0.9)
        return write_s1p(tmp_path / f"{name}.s1p", frequency_hz, raw)

    band_hz = np.linspace(250e6, 350e6, 11)
    made = api.calibrate({name: read(name, gamma, band_hz) for name, gamma in IDEAL.items()})
    found = api.measure(read("part", PART, np.array([265e6, 305e6, 335e6])), cal=made)
    assert lost(found) == [False, True, False]


def test_an_error_that_no_covariance_holds_is_put_into_words(tmp_path):
    bench = Cabled(tmp_path, "touchstone", turning(60))
    found = bench.measure(bench.calibrate(BAND_HZ), PART_HZ)
    assert np.isnan(found.cov).all() and not any(lost(found))
    assert any("interpolating the calibration may be off by up to" in w for w in found.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_a_plant_is_refused_a_frequency_within_a_coarse_step(tmp_path, kind):
    made = Cabled(tmp_path, kind, turning(288)).calibrate(BAND_HZ).document()
    bench = {"positions_m": tuple(PROBES_M), "fixed_probes": True} if kind == "probes" else COUPLER
    setup = Setup(**bench, frequencies_hz=(140e6, 160e6), calibration=made)
    prepare(setup)
    with pytest.raises(api.InputError, match="at 150 MHz the calibration is too coarse"):
        prepare(setup.replace(frequencies_hz=(140e6, 150e6)))
    if kind == "probes":
        with pytest.raises(api.InputError, match=r"cannot be tracked: .* too coarse"):
            prepare(setup.replace(frequencies_hz=(140e6,), track_frequency=True))


@pytest.mark.parametrize("kind", KINDS)
def test_the_edge_counts_to_within_rounding_and_points_beyond_cost_only_themselves(tmp_path, kind):
    bench = Cabled(tmp_path, kind, 2e-9)
    found = bench.measure(bench.calibrate(BAND_HZ), [90e6, 100e6 - 1, 200e6 + 1, 200.01e6])
    assert lost(found) == [True, False, False, True]
    assert [record["calibration"] for record in found][1:3] == ["exact", "exact"]
    assert any("90 MHz is outside the calibrated band" in text for text in found.warnings)


@pytest.mark.parametrize("kind", ["touchstone", "coupler"])
def test_a_standard_whose_frequencies_were_rounded_is_on_the_grid(tmp_path, kind):
    bench = Cabled(tmp_path, kind, 2e-9)
    readings = {name: bench.read(name, gamma, BAND_HZ) for name, gamma in IDEAL.items()}
    rounded = readings | {"load": bench.read("rounded", 0, BAND_HZ - [0, 1, 0, 0, 40, 1])}
    found = bench.measure(api.calibrate(rounded, **bench.options), BAND_HZ)
    assert found.gamma == pytest.approx(PART, abs=1e-6)
    other = readings | {"load": bench.read("other", 0, BAND_HZ + 1e3 * np.eye(6)[2])}
    with pytest.raises(api.InputError, match=r"140.001 MHz, and 'short' was not: read every"):
        api.calibrate(other, **bench.options)


def test_rounding_never_joins_neighbours_or_low_frequencies():
    crystal_hz = 10e6 + np.arange(5.0)
    assert locate(crystal_hz, 10e6 + np.array([1, 1.5, 5]))[1].tolist() == [True, False, False]
    assert not locate(np.array([100.0]), np.array([101.0]))[2].any()
