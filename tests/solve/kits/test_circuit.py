"""The circuit model, against scikit-rf's lines and lumped parts."""

import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0, RectangularWaveguide

from gammaline.core.errors import InputError
from gammaline.core.model.line import Line
from gammaline.solve.kits import Kit
from support.tables import save

BAND_HZ = np.linspace(8e9, 12e9, 9)
OFFSET = {"delay": "30 ps", "loss": "2.2 GΩ/s", "offset_impedance": 52}
STANDARDS = {
    "open": OFFSET | {"c0": 50, "c1": -300, "c2": 23, "c3": -0.16},
    "short": OFFSET | {"l0": 2.1, "l1": -110, "l2": 2.2, "l3": -0.5},
    "load": OFFSET | {"resistance": 49},
}


def gamma(folder, kind, keys, *, kit="", line=None, ohm=50, frequency_hz=BAND_HZ):
    text = f"{kit}\n[standards.{kind}]\n" + "".join(f"{k} = {v!r}\n" for k, v in keys.items())
    standard = Kit.load(save(folder, text, "kit.toml")).standards[kind]
    return standard.gamma(np.array(frequency_hz), line or Line(), ohm)


@pytest.mark.parametrize("ohm", [50, 75])
@pytest.mark.parametrize("kind", STANDARDS)
def test_the_polynomial_model_equals_a_line_of_distributed_parts(tmp_path, kind, ohm):
    """One metre with the skin effect's R and L: exact, where the data sheets' is first order."""
    f, omega = BAND_HZ, 2 * np.pi * BAND_HZ
    skin_ohm = 2.2e9 * 30e-12 * np.sqrt(f / 1e9)
    series, shunt = (1 + 1j) * skin_ohm + 1j * omega * 30e-12 * 52, 1j * omega * 30e-12 / 52
    band = skrf.Frequency.from_f(f, unit="Hz")
    coax = DefinedGammaZ0(
        band, z0_port=ohm, z0=np.sqrt(series / shunt), gamma=np.sqrt(series * shunt)
    )
    port = DefinedGammaZ0(band, z0=ohm)
    end = {
        "open": port.capacitor(50e-15 - 300e-27 * f + 23e-36 * f**2 - 0.16e-45 * f**3),
        "short": port.inductor(2.1e-12 - 110e-24 * f + 2.2e-33 * f**2 - 0.5e-42 * f**3),
        "load": port.resistor(49),
    }[kind]
    expected = (coax.line(1, "m") ** end ** port.short()).s[:, 0, 0]
    np.testing.assert_allclose(gamma(tmp_path, kind, STANDARDS[kind], ohm=ohm), expected, atol=2e-5)


@pytest.mark.parametrize(("kind", "key"), [(k, key) for k in STANDARDS for key in STANDARDS[k]])
def test_every_parameter_changes_the_result(tmp_path, kind, key):
    without = {name: value for name, value in STANDARDS[kind].items() if name != key}
    without.setdefault("delay", "0 ps")
    change = gamma(tmp_path, kind, STANDARDS[kind]) - gamma(tmp_path, kind, without)
    assert np.abs(change).max() > 1e-4


def test_coefficients_with_their_units(tmp_path):
    spelled = {
        "c0": "50e-15 F",
        "c1": "-0.3 fF/GHz",
        "c2": "0.023 fF/GHz²",
        "c3": "-0.16e-45 F/Hz^3",
    }
    np.testing.assert_allclose(
        gamma(tmp_path, "open", OFFSET | spelled), gamma(tmp_path, "open", STANDARDS["open"])
    )


@pytest.mark.parametrize("ohm", [50, 75])
@pytest.mark.parametrize(
    ("keys", "kit", "line"),
    [
        ({"length": "7 mm"}, "", Line(waveguide="WR90")),
        ({"length": "7 mm"}, "waveguide = 'WR90'", Line()),
        ({"delay": f"{7e-3 / 299_792_458} s"}, "waveguide = '22.86 mm'", Line(waveguide="WR90")),
    ],
)
def test_an_offset_short_in_waveguide(tmp_path, keys, kit, line, ohm):
    guide = RectangularWaveguide(skrf.Frequency.from_f(BAND_HZ, unit="Hz"), a=22.86e-3, rho=None)
    np.testing.assert_allclose(
        gamma(tmp_path, "short", keys, kit=kit, line=line, ohm=ohm),
        guide.delay_short(7, "mm").s[:, 0, 0],
        atol=1e-8,
    )


def test_an_offset_is_of_the_measuring_line_unless_the_kit_says(tmp_path):
    eighth = {"length": "25 mm"}
    line = Line(wavelength=0.2, loss=20)
    own = gamma(tmp_path, "short", eighth, line=line, frequency_hz=[np.nan])
    np.testing.assert_allclose(own, [1j * 10 ** (-1 / 20)])
    slow = gamma(
        tmp_path, "short", eighth, kit="velocity = 0.5", line=line, frequency_hz=[1.49896229e9]
    )
    np.testing.assert_allclose(slow, [1], atol=1e-8)


def test_a_kit_keeps_its_own_impedance_on_another_line(tmp_path):
    at = {"ohm": 75, "frequency_hz": [np.nan]}
    assert gamma(tmp_path, "load", {}, kit="impedance = 50", **at) == pytest.approx(-0.2)
    assert gamma(tmp_path, "load", {}, **at) == 0
    assert gamma(tmp_path, "open", {}, kit="impedance = '50 ohm'", **at) == pytest.approx(1)
    assert gamma(tmp_path, "x", {"value": "0.2"}, kit="impedance = 50", **at) == pytest.approx(0)


def test_direct_current(tmp_path):
    assert gamma(tmp_path, "open", STANDARDS["open"], frequency_hz=[0]) == pytest.approx(1)
    assert gamma(tmp_path, "short", {"length": "1 cm"}, frequency_hz=[0]) == -1


def test_refusals(tmp_path):
    for keys in ({"l0": 2}, {"delay": "1 ps"}, {"length": "1 mm"}):
        with pytest.raises(InputError, match="'short': it depends on the frequency"):
            gamma(tmp_path, "short", keys, frequency_hz=[np.nan])
    with pytest.raises(InputError, match="may be of waveguide or of coax"):
        gamma(tmp_path, "short", {"delay": "20 ps"}, line=Line(waveguide="WR90"))
    with pytest.raises(InputError, match="below the waveguide's cut-off"):
        gamma(tmp_path, "short", {"length": "1 mm"}, kit="waveguide = 'WR42'")
