import itertools
import json
import tomllib

import numpy as np
import pytest

from gammaline.core.errors import InputError
from gammaline.core.model.line import Line
from gammaline.core.settings import validate
from gammaline.core.units import SPEED_OF_LIGHT, parse_length
from gammaline.solve.probe_design import Layout, design, noise_gain
from support import gammaline, refusal


def propagation(frequency_hz, line=None):
    return np.array([(line or Line()).propagation(f) for f in frequency_hz])


def test_the_gain_is_the_error_of_the_worst_load_in_noisy_fits():
    positions_m, (gamma_m,) = np.array([0.02, 0.03, 0.045, 0.12]), propagation([1.5e9])
    waves = np.exp(np.outer(positions_m, [gamma_m, -gamma_m]))
    noise = 1e-4 * np.random.default_rng(0).normal(size=(4, 20_000)).view(complex) / 2**0.5
    errors = []
    for load in np.exp(1j * np.linspace(0, 2 * np.pi, 36)):
        a, b = np.linalg.pinv(waves) @ ((waves @ [1, load])[:, None] + noise)
        errors.append(np.std(b / a))
    ideal = 1e-4 * np.sqrt(2 / 4)
    assert noise_gain(positions_m, np.array([gamma_m])) == pytest.approx(max(errors) / ideal, 0.02)


def test_the_gain_on_a_lossy_line_follows_the_least_singular_value():
    positions_m, gamma_m = np.array([0.5, 0.53, 0.61]), propagation([1e9], Line(loss=10))
    least = np.linalg.svd(np.exp(np.outer(positions_m, [gamma_m[0], -gamma_m[0]])))[1][-1]
    assert noise_gain(positions_m, gamma_m) == pytest.approx(3**0.5 / least)


def test_a_quarter_wave_apart_serves_iq_probes_but_not_diodes():
    line = Line(wavelength=0.2)
    quarters, sixths = np.arange(4) * 0.05, np.arange(3) * 0.1 / 3
    assert noise_gain(quarters, propagation([1], line)) == pytest.approx(1)
    assert noise_gain(quarters, propagation([1], line), amplitude_only=True) > 1e6
    assert noise_gain(sixths, propagation([1], line), amplitude_only=True) == pytest.approx(1)


@pytest.mark.parametrize("amplitude_only", [False, True])
def test_a_proposal_fits_its_room_and_matches_an_exhaustive_search(amplitude_only):
    layout = Layout(count=4, spacing=0.012, start=0.03, length=0.1, amplitude_only=amplitude_only)
    found = design(1e9, 3e9, Line(), layout)
    assert found.positions_m[0] == 0.03
    assert np.diff(found.positions_m).min() >= 0.012 - 1e-12
    assert np.ptp(found.positions_m) <= 0.1 + 1e-12
    dense = noise_gain(found.positions_m, propagation(np.linspace(1e9, 3e9, 2001)), amplitude_only)
    assert found.noise_gain.max() == pytest.approx(dense.max(), 1e-3)

    every = np.array([(0, *rest) for rest in itertools.combinations(range(12, 101, 2), 3)]) / 1000
    every = every[np.diff(every).min(axis=1) > 0.0119]
    gains = noise_gain(every, propagation(np.linspace(1e9, 3e9, 41)), amplitude_only)
    assert found.noise_gain.max() <= 1.02 * gains.max(axis=1).min()


def test_a_waveguide_is_designed_for_its_own_wavelength():
    line = Line(waveguide="WR90")
    found = design(10e9, 10e9, line, Layout(count=2, spacing=0.001))
    assert np.ptp(found.positions_m) == pytest.approx(line.wavelength_m(10e9) / 4, 0.05)


def test_the_command_proposes_what_a_plant_file_takes_and_rates_it_alike():
    text = gammaline("design", "1GHz", "2 GHz", "--count", 3).stdout
    probes = tomllib.loads(text.splitlines()[0])["probes"]
    rated = json.loads(
        gammaline("design", "1e9", "2e9", "--probes", ",".join(probes), "--json").stdout
    )
    assert rated["positions_m"] == [parse_length(probe) for probe in probes]
    assert f"Worst: {rated['worst_noise_gain']:.2f} times" in text
    assert max(rated["noise_gain"]) == rated["worst_noise_gain"] < 1.5


def test_the_command_finds_a_blind_spot_between_its_rows():
    rated = json.loads(
        gammaline("design", "1GHz", "7GHz", "--probes", "4cm 6,5cm, 9 cm", "--json").stdout
    )
    assert rated["worst_noise_gain"] is None
    assert rated["worst_frequency_hz"] == pytest.approx(SPEED_OF_LIGHT / 0.05, 1e-4)
    assert "--probes: '40' has no unit" in refusal("design", "1GHz", "--probes", "40, 65 mm")


@pytest.mark.parametrize(
    ("band_hz", "line", "layout", "message"),
    [
        ((1e9, 2e9), {}, {"length": "20mm"}, "4 probes 10 mm apart do not fit in 20 mm"),
        ((1e9, 2e9), {}, {"count": 2, "amplitude_only": True}, "at least 3"),
        ((1e9, 2e9), {}, {"probes": "1cm,2cm", "count": 2}, "rated as they are"),
        ((1e9, 2e9), {"wavelength": "20cm"}, {}, "one wavelength cannot serve a band"),
        ((1e9, 2e9), {"loss": "auto"}, {}, "no scan to estimate"),
        ((1e9, 2e9), {"loss": "1e5dB/m"}, {}, "no reflected wave"),
        ((6e9, 9e9), {"waveguide": "WR90"}, {}, "below the waveguide's cut-off"),
        ((1e6, 1e12), {}, {}, "limit of 50 wavelengths"),
    ],
)
def test_refusals(band_hz, line, layout, message):
    with pytest.raises(InputError, match=message):
        design(*band_hz, validate(Line, line), validate(Layout, layout))
