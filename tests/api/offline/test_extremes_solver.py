"""The textbook's method: maxima and minima alone."""

import numpy as np
import pytest

from gammaline import api
from gammaline.core.errors import InputError
from gammaline.core.model.results import coverage_factor
from support.tables import save
from support.waves import LINE, LOAD, STOPS, reading, table

TEXTBOOK = "x_mm,u_mV\n6.0,45.0\n16.0,5.0\n26.0,45.0\n36.0,5.0\n"
GAMMA = 0.5 * np.exp(1j * np.radians(108))
OPTIONS = {"extremes": True, "detector": "square"}


def extremes_mm(gamma, count=4):
    return np.angle(gamma) % np.pi * 10 / np.pi + 10 * np.arange(count)


@pytest.mark.parametrize("line", [LINE, {}])
def test_vswr_is_the_ratio_and_the_minimum_gives_the_phase(tmp_path, line):
    found = api.measure(save(tmp_path, TEXTBOOK), **OPTIONS, **line)
    assert (found.vswr[0], found.gamma[0]) == pytest.approx((3, GAMMA))
    assert (found.wavelength_m[0], found.warnings) == (pytest.approx(0.04), ())
    assert found.cov[0, 0] > 1e-6, "equal readings still have their last digit"
    with pytest.raises(InputError, match="--extremes"):
        api.measure(save(tmp_path, TEXTBOOK), detector="square", **line)


@pytest.mark.parametrize("law", ["linear", "square", "db"])
@pytest.mark.parametrize("degrees", [-170, -60, 10, 135])
@pytest.mark.parametrize("chosen", [[0, 1, 2, 3, 4], [0, 1, 3], [4, 3, 0]])
def test_all_round_the_chart(tmp_path, law, degrees, chosen):
    gamma = 0.4 * np.exp(1j * np.radians(degrees))
    x_mm = extremes_mm(gamma, 5)[chosen]
    path = table(tmp_path, {"x_mm": x_mm, "u": reading(gamma, law, x_mm)})
    found = api.measure(path, extremes=True, detector=law, **LINE)
    assert found.gamma == pytest.approx(gamma, abs=1e-5)


@pytest.mark.parametrize(
    "short", ["x_mm\n87\n67\n47\n", "x_mm,u\n87,0.02\n67,0\n47,0.01\n", "x_mm,u\n87,0\n77,80\n"]
)
@pytest.mark.parametrize("line", [LINE, {}])
def test_a_short_s_minima_on_a_scale_that_grows_to_the_load(tmp_path, short, line):
    x_mm = extremes_mm(LOAD)
    path = table(tmp_path, {"x_mm": 107 - x_mm, "u": reading(LOAD, "square", x_mm)})
    short = save(tmp_path, short, "short.csv")
    found = api.measure(path, short=short, direction="to-load", **OPTIONS, **line)
    assert found.gamma == pytest.approx(LOAD, abs=1e-5)
    assert "referred to a short" in found.summary


@pytest.mark.parametrize(
    "text",
    [
        "x_mm,u,short_mm\n9,45,3\n19,5,23\n29,45,\n39,5,\n",
        "x_mm,u,short\n3,,0\n9,45,\n19,5,\n23,,0\n29,45,\n39,5,\n",
    ],
)
def test_a_short_s_minima_in_a_column(tmp_path, text):
    found = api.measure(save(tmp_path, text), short_column="short", **OPTIONS, **LINE)
    assert (found.gamma[0], found.warnings) == (pytest.approx(GAMMA), ())


@pytest.mark.parametrize("line", [LINE, {}])
def test_the_region_holds_the_truth(tmp_path, line):
    rng, count, x_mm = np.random.default_rng(3), 300, extremes_mm(GAMMA, 6)
    columns = {
        "scan": np.repeat(np.arange(count), 6),
        "x_mm": rng.normal(x_mm, 0.2, (count, 6)).round(1).ravel(),
        "u": rng.normal(reading(GAMMA, "square", x_mm), 0.3, (count, 6)).round(1).ravel(),
    }
    found = api.measure(table(tmp_path, columns), **OPTIONS, **line)
    miss, (rr, ri, ii) = found.gamma - GAMMA, found.cov.T
    distance2 = ii * miss.real**2 - 2 * ri * miss.real * miss.imag + rr * miss.imag**2
    assert (distance2 / (rr * ii - ri**2) <= coverage_factor(found.dof) ** 2).mean() > 0.93
    assert np.mean(np.abs(miss) ** 2) / np.mean(rr + ii) == pytest.approx(1, abs=0.25)


def test_one_pair_has_no_uncertainty_and_no_pass(tmp_path):
    path = save(tmp_path, "x_mm,u\n6,45\n16,5\n")
    found = api.measure(path, limits={"vswr_max": 9}, **OPTIONS, **LINE)
    assert (found.gamma[0], found.verdict) == (pytest.approx(GAMMA), "marginal")
    assert "uncertainty is unknown" in found.warnings[0]


def test_another_wavelength_is_a_fault(tmp_path):
    found = api.measure(save(tmp_path, TEXTBOOK), wavelength="46mm", **OPTIONS)
    assert "wavelength_mismatch" in found.flags[0]


@pytest.mark.parametrize("line", [LINE, {}])
def test_a_whole_scan_is_not_taken_for_extremes(tmp_path, line):
    path = table(tmp_path, {"x_mm": STOPS, "u": reading(LOAD, "square")})
    with pytest.raises(InputError, match="extremes"):
        api.measure(path, **OPTIONS, **line)


def test_verify_takes_them_and_calibrate_says_what_does(tmp_path):
    assert api.verify(save(tmp_path, TEXTBOOK), GAMMA, **OPTIONS, **LINE)
    with pytest.raises(InputError, match="measure --extremes --short"):
        api.calibrate({"short": save(tmp_path, TEXTBOOK)}, **OPTIONS, **LINE)
