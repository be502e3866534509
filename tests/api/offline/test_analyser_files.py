"""An analyser's file serves wherever a reading or a definition is needed."""

import json

import numpy as np
import pytest

from gammaline import api
from gammaline.core.errors import InputError
from support import gammaline, refusal
from support.tables import save
from support.traces import ENA, FILES, FREQUENCY_HZ, GAMMA, raw, rows, standards

GUIDE = "# GHz S MA\n9 0.2 30\n! Port Impedance 550 0\n10 0.25 10\n! Port Impedance 499 0\n"


def polar(modulus, degrees):
    return np.multiply(modulus, np.exp(1j * np.radians(degrees)))


@pytest.mark.parametrize("maker", FILES)
def test_measure_takes_every_form(tmp_path, maker):
    found = api.measure(save(tmp_path, FILES[maker], "a.txt"))
    assert found.frequency_hz.tolist() == FREQUENCY_HZ and not found.warnings
    np.testing.assert_allclose(found.gamma, GAMMA, atol=1e-10)


def test_a_placeholder_is_refused_and_the_other_port_measured(tmp_path):
    body = "".join(f"{f} -200 0 -200 0 -200 0 -6.0206 {deg}\n" for f, deg in ((1, 40), (2, -10)))
    path = save(tmp_path, "# GHz S DB R 50\n" + body, "part.s2p")
    assert "--port" in refusal("measure", path)
    lines = gammaline("measure", path, "--port", "2", "--json").stdout.splitlines()
    found = [complex(result["re"], result["im"]) for result in map(json.loads, lines)]
    np.testing.assert_allclose(found, polar(0.5, [40, -10]), atol=1e-6)


def test_a_cw_sweep_gives_each_reading_in_order(tmp_path):
    text = "# MHz S MA R 50\n145 0.302 40\n145 0.301 41\n145 0.301 41\n"
    found = api.measure(save(tmp_path, text, "cw.s1p"))
    np.testing.assert_allclose(found.gamma, polar([0.302, 0.301, 0.301], [40, 41, 41]))


def test_renormalising_is_on_request(tmp_path):
    path = save(tmp_path, "# MHz S RI R 75\n100 0 0\n", "r75.s1p")
    own, asked = api.measure(path), api.measure(path, impedance=50)
    assert (own.gamma[0], own.reference_ohm, asked.reference_ohm) == (0, 75, 50)
    np.testing.assert_allclose([asked.gamma[0], asked.impedance_ohm[0]], [0.2, 75])


def test_a_guide_is_measured_against_its_own_impedance(tmp_path):
    found = api.measure(path := save(tmp_path, GUIDE, "guide.s1p"))
    gamma = polar([0.2, 0.25], [30, 10])
    load_ohm = np.array([550, 499]) * (1 + gamma) / (1 - gamma)
    np.testing.assert_allclose(found.gamma, gamma)
    np.testing.assert_allclose(found.impedance_ohm, load_ohm)
    np.testing.assert_allclose(api.measure(path, impedance=50).impedance_ohm, load_ohm)
    assert "820.6+76.0j" in found.table() and f"{load_ohm[1].real:.6f}"[:-1] in json.dumps(found[1])
    with pytest.raises(InputError, match="--impedance"):
        found.write_touchstone(tmp_path / "out.s1p")
    assert api.verify(path, str(path), waveguide="WR90", tolerance=1e-6)
    with pytest.raises(InputError, match="--impedance"):
        api.verify(path, str(path), tolerance=1e-6)


def test_calibrate_short_and_verify_take_the_options(tmp_path):
    cal = api.calibrate(standards(tmp_path), trace_format="ri")
    part = save(tmp_path, raw(GAMMA), "part.csv")
    np.testing.assert_allclose(api.measure(part, cal=cal, trace_format="ri").gamma, GAMMA)
    known = save(tmp_path, FILES["citi"], "known.cti")
    assert api.verify(part, f"{known}~0.001", cal=cal, trace_format="ri")
    assert not api.verify(part, "0.3@50~0.001", cal=cal, trace_format="ri")
    short = save(tmp_path, ENA + rows("{hz},0,-0.5"), "s.csv")
    found = api.measure(save(tmp_path, FILES["anritsu"]), short=short, trace_format="db")
    np.testing.assert_allclose(found.gamma, GAMMA * polar(1, 180.5))


def test_a_standard_is_defined_by_a_table_at_any_impedance(tmp_path):
    save(tmp_path, FILES["plain"], "mismatch.csv")
    kit = save(tmp_path, '[standards.odd]\nfile = "mismatch.csv"\n', "kit.toml")
    readings = standards(tmp_path) | {"odd": save(tmp_path, raw(GAMMA), "odd.csv")}
    load = readings.pop("load")
    cal = api.calibrate(readings, kit=kit, trace_format="ri", impedance=75)
    np.testing.assert_allclose(api.measure(load, cal=cal, trace_format="ri").gamma, 0, atol=1e-12)


def test_a_standard_may_repeat_but_is_one_load(tmp_path):
    readings = standards(tmp_path)
    readings["load"] = save(tmp_path, raw([1e-4] * 2) + raw([-1e-4] * 2).removeprefix(ENA), "l.csv")
    cal = api.calibrate(readings, trace_format="ri")
    found = api.measure(save(tmp_path, raw(GAMMA)), cal=cal, trace_format="ri")
    np.testing.assert_allclose(found.gamma, GAMMA, atol=1e-6)
    two = "part,Hz,re,im\n" + rows("A,{hz},0.04,0") + rows("B,{hz},0.05,0")
    readings["load"] = save(tmp_path, two, "two.csv")
    assert [result["scan"] for result in api.measure(readings["load"])] == ["A", "A", "B", "B"]
    with pytest.raises(InputError, match="'A', 'B': choose one with --trace"):
        api.calibrate(readings, trace_format="ri")


def test_a_second_correction_is_warned_of_even_after_a_copy(tmp_path):
    cal = api.calibrate(standards(tmp_path), trace_format="ri")
    first = api.measure(save(tmp_path, raw(GAMMA)), cal=cal, trace_format="ri")
    first.write_touchstone(done := tmp_path / "done.s1p")
    api.measure(done).write_touchstone(copy := tmp_path / "copy.s1p")
    assert not first.warnings and not api.measure(done).warnings
    theirs = save(tmp_path, "!Correction: S11(Full 1 Port(1))\n" + FILES["touchstone"], "pna.s1p")
    for path in (done, copy, theirs):
        assert "corrected twice: leave out --cal" in api.measure(path, cal=cal).warnings[0]


def test_an_analyser_s_option_is_not_ignored_for_scans(tmp_path):
    with pytest.raises(InputError, match="--port is for an analyser's file"):
        api.measure(save(tmp_path, "x_mm,i,q\n1,2,3\n"), port=2)
    with pytest.raises(InputError, match="--trace-format"):
        api.measure(save(tmp_path, rows("{hz},{re},{im}")))
