"""Kit files, and the names of standards."""

import json

import numpy as np
import pytest

from gammaline.core.errors import InputError
from gammaline.core.model.line import Line
from gammaline.solve.kits import Kit, definition
from support import ROOT
from support.tables import save

KIT = ROOT / "tests/fixtures/kits/version1.toml"


def at(standard, *frequency_hz, ohm=50):
    return standard.gamma(np.array(frequency_hz), Line(), ohm)


@pytest.mark.parametrize(
    ("what", "name", "gamma", "uncertainty"),
    [
        ("Short", "short", 1j, 0.002),
        ("fringe", "fringe", -1j, 0.002),
        ("load", "load", -0.2, 0.01),
        ("match", "load", -0.2, 0.01),
        ("stated ± 0,03", "stated", 0.5j, 0.03),
        ("measured~0", "measured", 0.02, 0),
        ("open", "open", 1, 0),
        ("1@-90~1e-3", "1@-90", -1j, 0.001),
    ],
)
def test_a_kit_of_version_1(what, name, gamma, uncertainty):
    standard = definition(what, Kit.load(KIT))
    assert (standard.name, standard.uncertainty) == (name, uncertainty)
    assert at(standard, 1e9) == pytest.approx(gamma, abs=1e-9)
    assert json.loads(json.dumps(standard.describe(), allow_nan=False)) == standard.describe()


@pytest.mark.parametrize("ohm", [50, 75])
def test_ideal_standards_need_no_frequency(ohm):
    ideal = [at(definition(what, None), np.nan, 1e9, ohm=ohm) for what in ("short", "OPEN", "load")]
    np.testing.assert_array_equal(ideal, [[-1, -1], [1, 1], [0, 0]])


@pytest.mark.parametrize("path", sorted((ROOT / "examples/kits").glob("*.toml")), ids=str)
def test_an_example_has_standards_that_differ(path):
    values = np.array([at(standard, 10e9)[0] for standard in Kit.load(path).standards.values()])
    assert len(values) == 4
    assert (np.abs(values[:, None] - values) + np.eye(4)).min() > 0.1


def test_a_touchstone_standard_follows_its_circle_and_is_renormalised(tmp_path):
    path = save(tmp_path, "# GHz MA R 75\n1 1 150\n2 1 -150\n3 0.2 0\n", "a~1.s1p")
    standard = definition(f"{path}±0.004", None)
    assert standard.uncertainty == 0.004
    np.testing.assert_allclose(
        at(standard, 3e9 + 1, 1.5e9, 3e9, ohm=75), [0.2, -1, 0.2], atol=1e-12
    )
    assert at(definition(str(path), None), 3e9) == pytest.approx((112.5 - 50) / (112.5 + 50))
    for frequency_hz, message in [
        (0.99e9, "990 MHz is outside a~1.s1p, which covers 1 GHz to 3 GHz"),
        (3.01e9, "outside"),
        (2.5e9, "too coarse at 2.5 GHz"),
        (np.nan, "depends on the frequency"),
    ]:
        with pytest.raises(InputError, match=message):
            at(standard, 1e9, frequency_hz)


def test_a_match_may_pass_through_zero(tmp_path):
    path = save(tmp_path, "# GHz RI\n1 0.01 0\n2 -0.01 0\n", "a.s1p")
    assert at(definition(str(path), None), 1.5e9) == pytest.approx(0)


@pytest.mark.parametrize(
    ("what", "message"),
    [
        ("frnge", "not a standard of Every key.*did you mean 'fringe'"),
        ("1@", "not a reflection coefficient"),
        ("short~", "not an uncertainty"),
        ("short~-0.1", "from 0 to below 1"),
        ("none.s1p", "No such file"),
    ],
)
def test_unknown_standards(what, message):
    with pytest.raises(InputError, match=message):
        definition(what, Kit.load(KIT))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\nnew = 1", ":1: version: this release reads kit files of version 1"),
        ("", "standards: is required"),
        ("[standards]", "has no standards"),
        ("[standards.a]\ndelay = '1 ps'", ":1: standards.a.type: is required"),
        ("[standards.a]\ntype = 'value'", "standards.a.value: is required"),
        ("[standards.a]\nfile = 'none.s1p'", ":1: standards.a: .*none.s1p: No such file"),
        ("[standards.short]\nc0 = 5", ":2: standards.short.c0: has no meaning"),
        ("[standards.open]\nC0 = 5", "did you mean 'c0'"),
        ("[standards.open]\nc0 = 50e-15", ":2: .*a bare number counts in 1e-15 F"),
        ("[standards.open]\ndelay = 29.2", ":2: standards.open.delay: '29.2' has no unit"),
        ("[standards.open]\ndelay = '1 ps'\nlength = '1 mm'", "keep one"),
        ("[standards.open]\nlength = '1 mm'\nloss = '2 Gohm/s'", ":3: .*given by its delay"),
        ("[standards.load]\n[standards.Match]", ":2: .*another standard has this name"),
        ("waveguide = 90\n[standards.load]", ":1: waveguide: '90' has no unit"),
    ],
)
def test_bad_kits(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        Kit.load(save(tmp_path, text, "kit.toml"))
