"""A wrong detector law is named, and a stray point costs that point."""

import numpy as np
import pytest

from gammaline import api
from gammaline.core.errors import InputError
from support import reference
from support.waves import LINE, LOAD, STOPS, field, reading, table

EASY = {"limits": {"vswr_max": 50}, "allowance": 0}


@pytest.mark.parametrize("line", [LINE, {}])
@pytest.mark.parametrize(
    ("values", "stated", "remedy"),
    [
        (reading(LOAD, "square"), {}, {"detector": "square"}),
        (reading(LOAD, "linear"), {"detector": "square"}, {"detector": "linear"}),
        (reading(LOAD, "db") + 30, {}, {"detector": "db"}),
        (4 - reading(LOAD, "db"), {"detector": "db"}, {"negative_detector": True}),
        (4 - reading(LOAD, "db"), {}, {"detector": "db", "negative_detector": True}),
    ],
)
def test_the_warning_names_the_remedy(tmp_path, values, stated, remedy, line):
    path = table(tmp_path, {"x_mm": STOPS, "u": values.round(2)})
    found = api.measure(path, **stated, **line, **EASY)
    assert found.verdict == "invalid"
    words = found.warnings[0].partition("better: ")[2]
    assert words == ", and ".join(
        f"state --detector {value}" if key == "detector" else "state --negative-detector"
        for key, value in remedy.items()
    )
    found = api.measure(path, **(stated | remedy), **line, **EASY)
    assert (found.verdict, found.warnings) == ("pass", ())
    assert found.gamma == pytest.approx(LOAD, abs=2e-3)


def test_a_wrong_law_shows_in_a_short(tmp_path):
    short = table(tmp_path, {"x_mm": STOPS, "u": reading(-0.9, "square")}, "short.csv")
    flat = table(tmp_path, {"x_mm": STOPS, "u": reading(0.001, "square").round(2)})
    found = api.measure(flat, short=short, **LINE, **EASY)
    assert found.verdict == "invalid"
    assert "--detector square" in "".join(found.warnings)
    assert "--detector square" in "".join(api.calibrate({"short": short}, **LINE).header.warnings)


@pytest.mark.parametrize("law", ["linear", "square", "db"])
def test_noise_is_neither_another_law_nor_a_stray(tmp_path, law):
    rng = np.random.default_rng(5)
    for modulus in np.tile([0.02, 0.2, 0.6, 0.9], 8):
        values = reading(modulus * np.exp(2j * np.pi * rng.random()), law)
        values += rng.normal(0, 0.2, len(STOPS))
        path = table(tmp_path, {"x_mm": STOPS, "u": values})
        warnings = "".join(api.measure(path, detector=law, **LINE).warnings)
        assert "better" not in warnings
        assert "skipped" not in warnings


@pytest.mark.parametrize("name", ["antenna", "bolometer", "short"])
def test_measured_scans_agree_with_their_square_law(name):
    found = api.measure(
        reference(f"real/slotted-waveguide/{name}.csv"),
        position_column="CH1",
        position_scale="1.1585mm",
        amplitude_column="CH2",
        detector="square",
        negative_detector=True,
        wavelength="48.7mm",
    )
    assert len(found) == 1
    assert "better" not in "".join(found.warnings)


def noisy(gamma, seed=0):
    return list(
        field(gamma) + np.random.default_rng(seed).normal(0, 1e-3, (len(STOPS), 2)) @ [1, 1j]
    )


@pytest.mark.parametrize("line", [LINE, {}])
@pytest.mark.parametrize("stray", ["n/a,0", "9.9e37,1", ",", "1,2,3", "0,0", "40,-3"])
@pytest.mark.parametrize("row", [0, 9])
def test_a_stray_costs_its_point(tmp_path, row, stray, line):
    values = noisy(LOAD)
    without = api.measure((np.delete(STOPS, row) / 1e3, np.delete(values, row)), **line)
    values[row] = stray
    path = table(tmp_path, {"x_mm": STOPS, "i,q": values})
    found = api.measure(path, **line, **EASY)
    assert (found.gamma, found.verdict) == (pytest.approx(without.gamma, abs=1e-5), "pass")
    (warning,) = found.warnings
    assert warning.startswith(f"{path}:{row + 2}: ")


@pytest.mark.parametrize("stray", [0.0, 2480.0, -999.0, "OVER"])
def test_a_diode_s_stray(tmp_path, stray):
    values = list(reading(LOAD, "square").round(2))
    values[4] = stray
    found = api.measure(table(tmp_path, {"x_mm": STOPS, "u": values}), detector="square", **LINE)
    assert found.gamma == pytest.approx(LOAD, abs=1e-3)
    assert [warning.split(":")[1] for warning in found.warnings] == ["6"]


def test_strays_in_the_standards_and_in_a_calibrated_scan(tmp_path):
    def scan(gamma, row, stray):
        values = noisy((gamma + 0.05) / (1 + 0.1j * gamma), row)
        values[row] = stray
        return table(tmp_path, {"x_mm": STOPS, "i,q": values}, f"{row}.csv")

    standards = {"short": scan(-1, 3, "?,?"), "open": scan(1, 8, "9,9"), "load": scan(0, 0, ",")}
    made = api.calibrate(standards, sense="phasor", **LINE)
    assert sum("skipped" in warning for warning in made.header.warnings) == 3
    for stray in ("?,?", "9,9"):
        found = api.measure(scan(LOAD, 12, stray), cal=made)
        assert (found.gamma[0], found.flags) == (pytest.approx(LOAD, abs=2e-3), [()])
        assert "12.csv:14: " in found.warnings[0]


def test_a_spectrum_s_0_hz_rows(tmp_path):
    gamma, hertz = 0.6 * np.exp(-1j * np.radians(40)), np.repeat([0, 500, 1000], 2)
    x_m = np.tile([0.1, 0.15], 3)
    values = field(gamma, 40 * x_m * hertz / 343.2)
    path = table(tmp_path, {"frequency_hz": hertz, "position_m": x_m, "re,im": values})
    found = api.measure(path, velocity="343.2m/s")
    assert found.gamma == pytest.approx([gamma] * 2, abs=1e-5)
    assert found.warnings[0] == f"{path}:2: column 'frequency_hz' is not above zero: skipped"


def test_many_strays_are_a_misread_table(tmp_path):
    values = ["?,?"] * 5 + noisy(LOAD)[5:]
    with pytest.raises(InputError, match=r":2: '\?' in column 'i' .*5 lines cannot be read"):
        api.measure(table(tmp_path, {"x_mm": STOPS, "i,q": values}), **LINE)
