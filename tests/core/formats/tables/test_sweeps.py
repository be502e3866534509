"""How rows become sweeps."""

import numpy as np
import pytest

from gammaline.core.formats.tables import read_scans
from support import reference
from support.tables import read


def test_sweeps_keep_the_order_of_the_file_and_group_by_their_positions(tmp_path):
    scans = read(
        tmp_path,
        """scan,Frequency (GHz),x_mm,amplitude
        z,1.1,20,1
        a,1.1,30,2
        z,0.5,10,3
        z,1.1,10,4
        a,1.1,10,5
        z,0.5,20,6
        """,
    )
    assert (len(scans), scans.labels, scans.detector) == (3, ("z", "a", "z"), "linear")
    both, other = scans.groups
    assert both.positions_m.tolist() == [0.01, 0.02]
    assert both.values.tolist() == [[4, 1], [3, 6]]
    assert both.frequency_hz.tolist() == [1.1e9, 0.5e9]
    assert both.order.tolist() == [0, 2]
    assert (other.positions_m.tolist(), other.order.tolist()) == ([0.01, 0.03], [1])


def test_a_table_without_scans_is_one_sweep_whose_positions_may_repeat(tmp_path):
    scans = read(tmp_path, "x_m,u\n2,1\n1,2\n2,3\n")
    (group,) = scans.groups
    assert scans.labels is None
    assert np.isnan(group.frequency_hz).tolist() == [True]
    assert (group.positions_m.tolist(), group.values.tolist()) == ([1, 2, 2], [[2, 1, 3]])


@pytest.mark.parametrize(
    ("title", "options", "detector"),
    [
        ("amplitude", {"detector": "Square"}, "square"),
        ("amplitude", {"detector": "db"}, "db"),
        ("Level (dBm)", {}, "db"),
        ("amplitude_db", {}, "db"),
        ("power", {}, "square"),
        ("U (V)", {}, "linear"),
    ],
)
def test_an_amplitude_stays_in_the_law_of_its_detector(tmp_path, title, options, detector):
    scans = read(tmp_path, f"x_m,{title}\n1,4\n2,-0.5\n", **options)
    assert (scans.detector, scans.groups[0].values.tolist()) == (detector, [[4, -0.5]])


@pytest.mark.parametrize(
    ("label", "encoding"), [("Образец 1", "cp1251"), ("Prüfling é", "cp1252"), ("样品", "utf-16")]
)
def test_names_of_scans_keep_their_letters(tmp_path, label, encoding):
    assert read(tmp_path, f"scan,x_m,u\n{label},1,2\n".encode(encoding)).labels == (label,)


def test_names_that_look_alike_are_one_scan(tmp_path):
    labels = ["Pièce 1", " Pie\u0300ce\xa01 ", "\x1b[1mPièce\t1\0", "Pièce 2"]
    scans = read(tmp_path, "scan,x_m,u\n" + "".join(f"{s},{n},1\n" for n, s in enumerate(labels)))
    assert scans.labels == ("Pièce 1", "Pièce 2")
    assert scans.groups[0].positions_m.tolist() == [0, 1, 2]


def test_whole_numbers_written_as_floats_name_the_same_scans(tmp_path):
    assert read(tmp_path, "scan,x_m,u\n1.0,1,2\n10.0,1,2\n").labels == ("1", "10")
    assert read(tmp_path, "scan,x_m,u\n1.0,1,2\n1.5,1,2\n").labels == ("1.0", "1.5")


def test_a_reference_table_equals_numpy_s_reading():
    path = reference("simulated/ideal-carriage/loads.csv")
    _, position_mm, i, q = np.loadtxt(path, delimiter=",", skiprows=1).T.reshape(4, 40, 101)
    (group,) = read_scans(path).groups
    np.testing.assert_array_equal(group.values, i + 1j * q)
    np.testing.assert_allclose(group.positions_m, position_mm[0] / 1000)
