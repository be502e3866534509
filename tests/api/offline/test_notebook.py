"""The library as a notebook uses it."""

import inspect
import io
import pickle
import pydoc

import numpy as np
import pandas as pd
import pytest
import skrf

from gammaline import api
from support import ROOT
from support.tables import save
from support.traces import FILES, FREQUENCY_HZ, GAMMA, raw, standards

AT_MM = np.linspace(20, 60, 21)


def field(gamma, at_mm=AT_MM):
    wave = np.exp(2j * np.pi * np.asarray(at_mm) / 40)
    return wave + gamma / wave


def network(gamma=GAMMA, z0=50, frequency_hz=FREQUENCY_HZ, waves="power"):
    band = skrf.Frequency.from_f(frequency_hz, unit="Hz")
    return skrf.Network(
        frequency=band, s=np.asarray(gamma, complex), z0=z0, name="part", s_def=waves
    )


def two_parts(names=("A", "B")):
    tables = [
        pd.DataFrame({"part": name, "position_mm": AT_MM, "e": field(gamma)})
        for name, gamma in zip(names, GAMMA, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize(
    "shaped",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("part"),
        lambda frame: frame.set_index(["part", "position_mm"]),
        lambda frame: frame.assign(i=np.real(frame.e), q=np.imag(frame.e)).drop(columns="e"),
    ],
)
def test_a_frame_of_scans_keeps_its_parts_apart(shaped):
    found = api.measure(shaped(two_parts()), wavelength="40mm")
    assert [record["scan"] for record in found] == ["A", "B"]
    np.testing.assert_allclose(found.gamma, GAMMA, atol=1e-12)


def test_a_wide_frame_may_have_a_complex_column_a_probe():
    at_mm = [0, 5, 10, 15]
    frame = pd.DataFrame([field(gamma, at_mm) for gamma in GAMMA], columns=list("abcd"))
    found = api.measure(
        frame, wavelength="40mm", probes="0mm,5mm,10mm,15mm", probe_columns="a,b,c,d"
    )
    np.testing.assert_allclose(found.gamma, GAMMA, atol=1e-12)


def test_a_frame_may_hold_gamma_against_frequency():
    found = api.measure(pd.DataFrame({"frequency_hz": FREQUENCY_HZ, "S11": GAMMA}))
    assert found.gamma.tolist() == GAMMA.tolist()


@pytest.mark.parametrize("maker", FILES)
def test_an_open_file_is_read_like_its_name(tmp_path, maker):
    with save(tmp_path, FILES[maker], "a.txt").open("rb") as file:
        np.testing.assert_allclose(api.measure(file).gamma, GAMMA, atol=1e-10)
        with pytest.raises(api.InputError, match="rewind it"):
            api.measure(file)


def test_a_file_in_memory_never_stands_for_one_on_disk(tmp_path):
    file = io.StringIO("# GHz S RI\n1 0.25 0\n")
    file.name = str(save(tmp_path, "# GHz S RI\n1 0.5 0\n", "part.s1p"))
    assert api.measure(file).gamma.tolist() == [0.25]


@pytest.mark.parametrize("z0", [50, 75, [550, 499], [50 + 5j, 48 - 3j]], ids=str)
def test_a_network_comes_back_with_its_impedance(z0):
    given = network(z0=z0, waves="traveling")
    found = api.measure(given)
    np.testing.assert_allclose(found.impedance_ohm, given.z[:, 0, 0])
    np.testing.assert_allclose(found.to_network().z, given.z)
    assert found.to_network().f.tolist() == FREQUENCY_HZ


def test_power_waves_against_a_complex_impedance_need_a_reference():
    given = network(z0=[50 + 5j, 48 - 3j])
    with pytest.raises(api.InputError, match="power waves"):
        api.measure(given)
    np.testing.assert_allclose(api.measure(given, impedance=50).impedance_ohm, given.z[:, 0, 0])


def test_a_port_of_a_network_is_chosen():
    matrices = np.array([[[0.1, 0.7], [0.8, gamma]] for gamma in GAMMA])
    assert api.measure(network(matrices), port=2).gamma.tolist() == GAMMA.tolist()


def test_objects_calibrate_and_verify(tmp_path):
    read = {n: api.measure(p, trace_format="ri") for n, p in standards(tmp_path).items()}
    options = {"cal": api.calibrate({n: m.to_network() for n, m in read.items()})}
    options["trace_format"] = "ri"
    np.testing.assert_allclose(api.measure(io.StringIO(raw(GAMMA)), **options).gamma, GAMMA)
    assert api.verify(io.StringIO(raw([0.2, 0.2])), 0.2, tolerance=1e-6, **options)
    assert not api.verify(io.StringIO(raw([0.2, 0.21])), 0.2, tolerance=1e-6, **options)


def test_a_selection_keeps_each_result_s_own_name_and_verdict():
    found = api.measure(two_parts(), wavelength="40mm", limits={"magnitude_max": 0.4}, allowance=0)
    assert found.verdicts == ["fail", "pass"]
    for chosen in (found[1:], found[[1]], found[found.magnitude < 0.4], found[::-1][:1]):
        assert chosen.records() == [found[1]] and chosen.verdict == "pass"
    assert found[:0].verdict is None and found[:0].to_pandas().empty and repr(found[:0])
    frame = found.to_pandas()
    assert frame[["scan", "verdict"]].to_numpy().tolist() == [["A", "fail"], ["B", "pass"]]
    np.testing.assert_allclose(frame.re + 1j * frame.im, GAMMA)


def test_a_network_is_refused_what_it_cannot_show(tmp_path):
    cal = api.calibrate(standards(tmp_path), trace_format="ri")
    found = api.measure(network([0.1, 0.1, 0.1], frequency_hz=[1e9, 2e9, 3e9]), cal=cal)
    with pytest.raises(api.InputError, match="1 of 3 results have a fault"):
        found.to_network()
    assert found[found.sound].to_network().f.tolist() == FREQUENCY_HZ


def test_html_shows_the_table_and_keeps_names_as_text():
    html = api.measure(two_parts(["<script>", "B"]), wavelength="40mm")._repr_html_()
    assert "<script>" not in html and "<td>&lt;script&gt;</td>" in html
    assert html.count("<tr>") == 3 and "<th>VSWR</th>" in html and "<td>3.0" in html


@pytest.mark.parametrize("name", ["measure", "calibrate", "verify", "design", "history"])
def test_help_names_the_options_and_fits_a_screen(name):
    function = getattr(api, name)
    assert "**" not in str(inspect.signature(function))
    assert len(pydoc.render_doc(function, renderer=pydoc.plaintext)) < 2000
    assert name == "history" or "waveguide" in inspect.signature(function).parameters


def test_a_band_is_plotted_over_frequency():
    figure = api.measure(network()).plot()
    curves = {axes.get_ylabel(): axes.lines[0].get_xydata() for axes in figure.axes}
    np.testing.assert_allclose(curves["return loss, dB"], [[1e9, 6.0206], [2e9, 13.0103]], 1e-5)
    np.testing.assert_allclose(curves["phase, degrees"][:, 1], [53.130, -63.435], 1e-4)
    scans = api.measure(ROOT / "examples/scans/band.csv")
    assert "U / incident wave" in [axes.get_ylabel() for axes in scans.plot(sweep=1).axes]


def test_a_calibration_is_not_saved_under_a_name_that_promises_another_format(tmp_path):
    with pytest.raises(api.InputError, match=r"would not be a \.xlsx"):
        api.calibrate(standards(tmp_path), output=tmp_path / "cal.xlsx")


def test_a_long_result_shows_a_failure_beyond_its_rows_and_pickles():
    band = network([0.1] * 29 + [0.5], frequency_hz=np.linspace(1e9, 2e9, 30))
    found = api.measure(band, limits={"vswr_max": 1.5}, allowance=0.01)
    assert "1 fail; the worst is fail" in repr(found) and "1 fail" in found._repr_html_()
    assert pickle.loads(pickle.dumps(found[25:])).verdict == "fail"


@pytest.mark.parametrize("detector", ["iq", "linear"])
@pytest.mark.parametrize(("second", "verdict"), [(0.1 * np.exp(0.02j), "pass"), (0.22, "invalid")])
def test_passes_over_two_loads_are_not_averaged(detector, second, verdict):
    passes = np.concatenate([*[field(0.1)] * 4, 1.05j * field(second)])
    readings = passes if detector == "iq" else np.abs(passes * np.repeat([1] * 4 + [1 / 1.05], 21))
    found = api.measure(
        (np.tile(AT_MM, 5) / 1e3, readings), wavelength="40mm", limits={"vswr_max": 3}
    )
    assert any("not with the same load" in w for w in found.warnings) == (verdict == "invalid")
    assert verdict == "pass" or found.verdict == "invalid"


def test_a_column_of_z0_is_the_reference():
    text = "MHz,re,im,Z0\n100,0,0,75\n200,0,0,{}\n"
    found = api.measure(io.StringIO(text.format("75.0")), impedance=50)
    np.testing.assert_allclose(found.gamma, 0.2)
    with pytest.raises(api.InputError, match="more than one number"):
        api.measure(io.StringIO(text.format(76)))
