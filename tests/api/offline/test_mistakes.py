"""Slips that would give a wrong Γ in silence, and sound data that must draw no warning."""

import numpy as np
import pytest

from gammaline import api
from gammaline.core.model.line import Line
from gammaline.core.settings import validate
from support.benches import LOAD, benches, field

POSITIONS = benches.CARRIAGE_M
LINE = {"wavelength": 0.2}
FOUR = {"short": -1, "open": 1, "load": 0, "1@90": 1j}


@pytest.mark.parametrize(
    ("unit", "law"),
    [(unit, lambda u: 30 + 20 * np.log10(u)) for unit in ("(decibels)", "[rel. dB]", "dBmV")]
    + [(unit, np.square) for unit in ("(watts)", "(pW)", "(kW)", "(mV²)")],
)
def test_a_unit_of_power_or_decibels_sets_the_detector_s_law(unit, law, tmp_path):
    rows = np.transpose([POSITIONS, law(np.abs(field(LOAD)))])
    header = f"position_m,level {unit}"
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, encoding="utf-8")
    assert api.measure(tmp_path / "a.csv", **LINE).gamma == pytest.approx(LOAD)


def test_arrays_in_other_units_than_they_are_taken_for_are_refused():
    with pytest.raises(api.InputError, match=r'mostly negative.*detector="db"'):
        api.measure((POSITIONS, 20 * np.log10(np.abs(field(LOAD)))), **LINE)
    with pytest.raises(api.InputError, match="position_unit is for a table"):
        api.measure((POSITIONS * 1e3, field(LOAD)), position_unit="mm", **LINE)


def test_a_velocity_factor_reads_alike_as_a_number_and_as_text():
    assert validate(Line, {"velocity": 0.66}).velocity == pytest.approx(0.66 * 299_792_458)
    assert validate(Line, {"velocity": 343.2}).velocity == 343.2


@pytest.mark.parametrize("detector", [np.asarray, np.abs], ids=["iq", "diode"])
def test_a_short_that_reflects_half_draws_a_warning(detector):
    load, short = ((POSITIONS, detector(field(gamma))) for gamma in (LOAD, -0.5))
    assert "reflect only 0.50" in api.measure(load, short=short, **LINE).warnings[0]


def test_a_scale_that_runs_the_wrong_way_is_named_by_a_fourth_standard():
    standards = {what: (0.3 - POSITIONS, field(gamma)) for what, gamma in FOUR.items()}
    with pytest.raises(api.InputError, match="check the direction"):
        api.calibrate(standards, **LINE)


def test_a_calibration_of_a_band_needs_the_scan_s_frequency():
    shorts = [field(-1, wavelength_m=m) for m in (0.2, 0.1)]
    cal = api.calibrate({"short": (POSITIONS, shorts, [1.5e9, 3e9])}, velocity=3e8)
    with pytest.raises(api.InputError, match="give the scan's frequency"):
        api.measure((POSITIONS, field(LOAD)), cal=cal)


def test_standards_that_are_only_noisy_draw_no_warning():
    noise = 0.015 * np.random.default_rng(0).normal(size=(4, len(POSITIONS), 2)) @ [1, 1j]
    scans = field(np.array(list(FOUR.values()))) + noise
    standards = {what: (POSITIONS, scan) for what, scan in zip(FOUR, scans, strict=True)}
    assert api.calibrate(standards, **LINE).header.warnings == ()


def test_a_lossy_line_does_not_make_the_paper_s_estimates_disagree():
    loads = 0.9 * np.exp(2j * np.pi * np.arange(36) / 36)
    found = api.measure((POSITIONS, field(loads, alpha=np.log(10) / 2)), loss=10, **LINE)
    assert not any(found.flags)


@pytest.mark.parametrize("key", ['loss = "2 Gohm/s"', "offset_impedance = 45"])
def test_a_kit_s_offset_without_its_delay_is_refused(key, tmp_path):
    (tmp_path / "kit.toml").write_text(f"[standards.short]\n{key}\n")
    with pytest.raises(api.InputError, match=r"kit.toml:2: .* give its delay"):
        api.calibrate({"short": (POSITIONS, field(-1))}, kit=tmp_path / "kit.toml", **LINE)
