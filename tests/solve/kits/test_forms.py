"""Loads with L and C, a loss in decibels, other programs' kits, and a kit that goes unused."""

import json

import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0

from gammaline import api
from gammaline.core.model.line import Line
from gammaline.solve.kits import Kit, definition
from support import foreign
from support.cables import IDEAL, Cabled
from support.tables import save

BAND_HZ = np.linspace(1e9, 6e9, 6)


def gamma(folder, text, name, file="kit.toml"):
    return definition(name, Kit.load(save(folder, text, file))).gamma(BAND_HZ, Line(), 50)


@pytest.mark.parametrize("first", [False, True])
def test_a_load_with_l_and_c_in_either_order(tmp_path, first):
    text = '[standards.load]\ndelay = "12 ps"\nresistance = 50.6\nl0 = 300\nc0 = 80\n'
    found = gamma(tmp_path, text + "inductance_first = true" * first, "load")
    assert found == pytest.approx(foreign.actual(BAND_HZ, inductance_first=first)["load"], abs=1e-9)


@pytest.mark.parametrize("unit", ["dB/sqrt(GHz)", "dB/√GHz"])
@pytest.mark.parametrize("offset", ['length = "29.9792458 mm"', 'delay = "100 ps"'])
def test_a_loss_in_decibels_is_that_of_the_round_trip(tmp_path, unit, offset):
    found = gamma(tmp_path, f'[standards.short]\n{offset}\nloss = "0.004 {unit}"', "short")
    omega = 2 * np.pi * BAND_HZ
    skin_ohm = skrf.mathFunctions.db_2_np(0.004) * 50 * np.sqrt(BAND_HZ / 1e9)
    series, shunt = (1 + 1j) * skin_ohm + 1j * omega * 1e-10 * 50, 1j * omega * 1e-10 / 50
    band = skrf.Frequency.from_f(BAND_HZ, unit="Hz")
    coax = DefinedGammaZ0(band, 50, z0=np.sqrt(series / shunt), gamma=np.sqrt(series * shunt))
    assert found == pytest.approx((coax.line(1, "m") ** coax.short()).s[:, 0, 0], abs=2e-6)
    # At 5 GHz the offset is half a wavelength, so its own impedance drops out.
    assert -20 * np.log10(abs(found[4])) == pytest.approx(0.004 * np.sqrt(5), rel=0.01)


@pytest.mark.parametrize("name", IDEAL)
def test_the_kits_of_nanovna_saver_and_librevna(tmp_path, name):
    saver = gamma(tmp_path, foreign.SAVER_KIT, name, "NanoVNASaver.ini")
    assert saver == pytest.approx(foreign.actual(BAND_HZ, inductance_first=True)[name], abs=1e-9)
    libre = gamma(tmp_path, json.dumps(foreign.libre_kit()), name, "kit.calkit")
    assert libre == pytest.approx(foreign.actual(BAND_HZ, inductance_first=False)[name], abs=1e-9)


def test_several_standards_of_a_type_go_by_their_own_names(tmp_path):
    kit = foreign.libre_kit()
    points = [{"frequency": f, "Sparams": [{"real": 0, "imag": 0.9}]} for f in (1e9, 6e9)]
    table = {"name": "Female", "touchstone": {"datapoints": points}}
    kit["standards"].append({"type": "Open", "params": table})
    kit["standards"][1]["params"]["name"] = "Flush"
    text = json.dumps(kit)
    known = Kit.load(save(tmp_path, text, "kit.calkit"))
    assert list(known.standards) == ["open Default", "short", "load", "Female"]
    assert definition("flush", known).name == "short"
    assert gamma(tmp_path, text, "female", "kit.calkit") == pytest.approx(0.9j)
    two = foreign.SAVER_KIT.replace("size=1", "2\\Name=Spare\n3\\Name=Deleted\nsize=2")
    names = list(Kit.load(save(tmp_path, two, "kit.ini")).standards)
    assert names == [f"{each} {kind}" for each in ("Drawer", "Spare") for kind in IDEAL]


FEMALE = "".join(f'[standards.{name}_f]\ntype = "{name}"\n' for name in IDEAL)


@pytest.mark.parametrize("kind", ["touchstone", "coupler", "probes"])
@pytest.mark.parametrize(
    ("text", "names", "expected"),
    [
        (FEMALE, ("short", "open", "load"), ["no standard of the kit 'kit' was used"]),
        (FEMALE, ("short_f", "open", "load_f"), ["'open' was taken as ideal"]),
        (FEMALE, ("short_f", "open_f", "0"), ["'0' was taken as ideal"]),
        (FEMALE + "[standards.open]", ("short_f", "open_f", "load_f"), []),
        ("[standards.open]\n[standards.short]", ("short", "open", "load"), []),
    ],
    ids=["wholly", "partly", "by value", "spare", "small kit"],
)
def test_a_kit_that_goes_unused_draws_a_warning(tmp_path, kind, text, names, expected):
    standards = dict(zip(names, IDEAL.values(), strict=True))
    made = Cabled(tmp_path, kind).calibrate(
        [150e6], standards, kit=save(tmp_path, text, "kit.toml")
    )
    found = [warning for warning in made.header.warnings if "kit" in warning]
    assert len(found) == len(expected)
    for warning, start in zip(found, expected, strict=True):
        assert warning.startswith(start) and "_f'" in warning


def test_verify_says_so_too(tmp_path):
    reading = Cabled(tmp_path).read("load", 0, BAND_HZ)
    outcome = api.verify(reading, "load", kit=save(tmp_path, FEMALE, "kit.toml"), tolerance=0.1)
    assert outcome and "no standard of the kit" in outcome.warnings[0]
