import io
import subprocess
import sys

import numpy as np
import pytest
import skrf
from skrf.io.touchstone import Touchstone

from gammaline.core.errors import InputError
from gammaline.core.formats.touchstone import is_touchstone, read_touchstone, write_touchstone
from support import reference
from support.tables import save

PLAIN = "# MHz S RI R 75\n100 0.2 0\n200 0 -0.5\n"
TWO_PORT = "# MHz S RI R 75\n200 0 -0.5 1 2 3 4 5 6\n100 0.2 0 1 2 3 4 5 6\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.s1p", PLAIN),
        ("a.S1P", PLAIN.replace("\n", "\r").encode("utf-16")),
        ("a.s1p", ("! Нагрузка 75 Ом\n" + PLAIN).encode("cp1251")),
        ("a.s1p", ("! 测量\n" + PLAIN).encode("gbk")),
        ("a.txt", PLAIN.replace(".", ",")),
        ("a.s1p", "#ri  mhz r 75 ! any order\n100, 0.2, 0\n200;0;−0.5 ! remark"),
        ("a.s1p", "# R 75\n0.2 0.5 -90\n0.1 0.2 0\n0.1 0.2 0\n"),
        ("a.s1p", f"# kHz S DB R 75\n1e5 {20 * np.log10(0.2)} 0\n2e5 {20 * np.log10(0.5)} 270\n"),
        ("a.s1p", "BEGIN\n#3123!Maker\n" + PLAIN + "\nEND\n"),
        ("a.s1p", "! Gamma of the load\n! Port Impedance is 75 ohm\n" + PLAIN),
        ("a.s1p", PLAIN.replace(" R 75", "") + "! Port Impedance 75 0\n"),
        ("a.s1p", "# MHz Z RI R 75\n100 1.5 0\n200 0.6 -0.8\n"),
        ("a.s1p", f"# MHz Y RI R 75\n100 {1 / 1.5} 0\n200 0.6 0.8\n"),
        (
            "a.ts",
            "[Version] 2.0\n# MHz Z RI\n[Number of Ports] 1\n[Reference]\n75\n[Network Data]\n"
            "100 112.5 0\n200 45\n-60\n[End]\n",
        ),
        ("a.s2p", TWO_PORT),
        ("a.s2p", TWO_PORT + "! noise\n100 0.7 0.6 69 0.3\n300 0.7 0.6 69 0.3\n"),
        (
            "a.s3p",
            "# MHz RI R 75\n"
            + "{} 1 1 1 1\n1 1 1 1 1 1\n1 1 1 1 1 1\n".format("100 0.2 0")
            + "200 0 -0.5"
            + " 1" * 16,
        ),
    ],
)
def test_forms(tmp_path, name, content):
    data = read_touchstone(save(tmp_path, content, name))
    assert (data.frequency_hz.tolist(), data.impedance_ohm) == ([1e8, 2e8], 75)
    np.testing.assert_allclose(data.gamma, [0.2, -0.5j], atol=1e-12)


def test_s11_of_a_two_port_in_z_parameters_has_the_other_port_matched(tmp_path):
    shunt_of_one_reference = "# Hz Z RI R 50\n1 1 0 1 0 1 0 1 0\n"
    data = read_touchstone(save(tmp_path, shunt_of_one_reference, "a.s2p"))
    np.testing.assert_allclose(data.gamma, [-1 / 3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("! nothing\n", "holds no Touchstone data"),
        ("100 0.2 0\n", ":1: expected an option line"),
        ("# MHz S XY R 50\n1 2 3\n", ":1: the option line takes"),
        ("# MHz H RI\n1 2 3\n", ":1: the option line takes"),
        ("# MHz S RI R 0\n1 2 3\n", "reference impedance above zero"),
        (PLAIN + "# GHz S RI R 75\n", ":4: a second option line"),
        (PLAIN + "300 0.1\n", ":4: has 2 numbers; a 1-port takes 3"),
        (TWO_PORT, ":2: has 9 numbers"),
        (PLAIN + "300 nan 0\n", ":4: 'nan' is not a number"),
        (PLAIN + "1,500 0.5 0\n", ":4: '1,500' is not a number"),
        (PLAIN + "200 0.1 0\n", "the frequency 200 MHz comes twice"),
        (PLAIN + "-1 0.1 0\n", ":4: the frequency is negative"),
        ("# Hz S DB\n1 1e9 0\n", "out of range"),
        ("[Version] 3.0\n" + PLAIN, ":1: this release reads Touchstone versions 1 and 2"),
        ("[Version] 2.0\n[Number of Frequencies] 3\n" + PLAIN, "states 3 frequencies but holds 2"),
        (PLAIN + "! Port Impedance 480 0\n! Port Impedance 470 0\n", "varies with frequency"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_touchstone(save(tmp_path, content, "a.s1p"))


def test_every_real_file_opens_and_equals_scikit_rf(tmp_path):
    paths = [path for path in reference("real/touchstone").iterdir() if is_touchstone(path)]
    assert len(paths) == 8
    for path in paths:
        text = path.read_text()
        if text.startswith("BEGIN"):
            text = text[text.index("!") : text.rindex("END")]
        theirs, ours = Touchstone(save(tmp_path, text, path.name)), read_touchstone(path)
        np.testing.assert_allclose(ours.frequency_hz, theirs.f, rtol=1e-14)
        np.testing.assert_allclose(ours.gamma, theirs.s[:, 0, 0], atol=1e-12)
        assert ours.impedance_ohm == theirs.z0[0, 0]


@pytest.mark.parametrize("parameter", ["S", "Y", "Z"])
@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
@pytest.mark.parametrize(
    ("ports", "layout"), [(1, "Full"), (2, "Full"), (3, "Full"), (3, "Lower"), (4, "Upper")]
)
def test_every_kind_of_matrix_equals_scikit_rf(tmp_path, parameter, form, ports, layout):
    pairs = np.random.default_rng(ports).uniform(0.1, 30, (3, ports, ports, 2))
    if layout != "Full":
        pairs = pairs + pairs.transpose(0, 2, 1, 3)

    def saved(layout):
        whole = np.ones((ports, ports), bool)
        written = {"Full": whole, "Lower": np.tril(whole), "Upper": np.triu(whole)}[layout]
        rows = pairs[:, written].reshape(3, -1).tolist()
        lines = [
            "[Version] 2.0",
            f"# kHz {parameter} {form} R 50",
            f"[Number of Ports] {ports}",
            f"[Reference] {' '.join(['75', '50', '30', '93'][:ports])}",
            f"[Matrix Format] {layout}",
            "[Network Data]",
            *(" ".join(map(repr, [n, *row])) for n, row in enumerate(rows, 1)),
        ]
        return save(tmp_path, "\n".join(lines), f"{layout}.ts")

    # scikit-rf gets the full matrix: its early releases fill the other half from stray memory.
    theirs, ours = Touchstone(saved("Full")), read_touchstone(saved(layout))
    assert (ours.frequency_hz.tolist(), ours.impedance_ohm) == (theirs.f.tolist(), 75)
    np.testing.assert_allclose(ours.gamma, theirs.s[:, 0, 0], rtol=1e-12)


@pytest.mark.parametrize("layout", ["Lower", "Upper"])
def test_half_a_two_port_s_matrix_is_mirrored(tmp_path, layout):
    head = f"[Version] 2.0\n# Hz Z RI R 50\n[Number of Ports] 2\n[Matrix Format] {layout}\n"
    shunt_of_50_ohm = save(tmp_path, head + "1 50 0 50 0 50 0\n", "a.ts")
    np.testing.assert_allclose(read_touchstone(shunt_of_50_ohm).gamma, [-1 / 3])


def test_s_parameters_are_read_without_scikit_rf(tmp_path):
    program = (
        "import sys; sys.modules['skrf'] = None\n"
        "from gammaline.core.formats.touchstone import read_touchstone\n"
        "assert read_touchstone(sys.argv[1]).gamma.tolist() == [0.2, -0.5j]"
    )
    subprocess.run([sys.executable, "-Pc", program, save(tmp_path, PLAIN, "a.s1p")], check=True)


def test_a_written_file_is_sorted_ascii_and_reads_back_equal(tmp_path):
    random = np.random.default_rng(0)
    frequency_hz, gamma = random.uniform(1e6, 1e10, 20), random.normal(size=40).view(complex)
    comments = ["Γ of part 7\n1 2 3", "Gammaline 1.0", "Port impedance 5 5"]
    with (path := tmp_path / "out.s1p").open("w", encoding="ascii") as file:
        write_touchstone(file, frequency_hz, gamma, 75.0, comments)
    network, order = skrf.Network(), frequency_hz.argsort()
    network.read_touchstone(path)
    assert network.f.tolist() == frequency_hz[order].tolist()
    assert network.s[:, 0, 0].tolist() == gamma[order].tolist()
    assert (network.z0 == 75).all()
    assert read_touchstone(path).gamma.tolist() == gamma[order].tolist()
    assert read_touchstone(path).impedance_ohm == 75


@pytest.mark.parametrize(
    ("frequency_hz", "gamma", "message"),
    [
        ([], [], "no result"),
        ([1e9, np.nan], [0, 0], "needs the frequency"),
        ([1e9, 2e9, 1e9], [0, 0, 0], "1 GHz has 2"),
        ([1e9, 2e9], [0, np.nan], "2 GHz, which has no Γ"),
    ],
)
def test_nothing_is_written_that_the_format_cannot_hold(frequency_hz, gamma, message):
    with pytest.raises(InputError, match=message):
        write_touchstone(file := io.StringIO(), frequency_hz, gamma, 50, ["remark"])
    assert file.getvalue() == ""
