"""One scan, saved in many ways, always reads the same."""

import cmath
import math

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammaline.core.errors import InputError
from gammaline.core.formats.tables import TableFormat, read_scans
from support.tables import read, save

POSITIONS_M = [0.0254, 0.0508, 0.127]
IQ = [0.5 - 0.25j, -1.5 + 0.125j, 2j]
PLAIN = "position_mm,i,q\n25.4,0.5,-0.25\n50.8,-1.5,0.125\n127,0,2\n"
BODY = PLAIN.partition("\n")[2]
GERMAN = BODY.replace(",", ";").replace(".", ",")


def assert_the_scan(scans):
    (group,) = scans.groups
    assert scans.detector == "iq"
    assert group.positions_m.tolist() == POSITIONS_M
    np.testing.assert_allclose(group.values, [IQ], atol=1e-12)


FORMS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "dos end of file": PLAIN + "\x1a",
    "capitals": PLAIN.upper(),
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons": PLAIN.replace(",", ";"),
    "spaces after commas": PLAIN.replace(",", " , "),
    "aligned": "  x [mm]   I (V)   Q (V)\n" + BODY.replace(",", "    "),
    "aligned russian": "l, мм  I  Q\n" + GERMAN.replace(";", "  "),
    "numpy": "# made today\n# position_mm i q\n" + BODY.replace(",", " "),
    "markdown": "| x (mm) | i | q |\n|---|---|---|\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in BODY.split()),
    "fenced": f"```csv\n{PLAIN}```\n",
    "decimal comma": "position_mm;i;q\n" + GERMAN,
    "quoted decimal comma": 'x_mm,i,q\n"25,4","0,5","-0,25"\n"50,8","-1,5","0,125"\n127,0,2\n',
    "titles": 'sep=,\n"Load" no. 7; x, y\nDate,2024,5\n\n' + PLAIN,
    "comments": PLAIN.replace("\n50", '\n# a 5" gap, "odd\n#30,1,1\n! so\n\n ,,\n50'),
    "trailing separators": PLAIN.replace("\n", ",,\n") + ",,,,\n",
    "unit row": "Position,I,Q\n[mm],V,V\n" + BODY,
    "header on two lines": '"Position\n(mm)",I,Q\n' + BODY,
    "notes": "x_mm,i,q,note\n25.4,0.5,-0.25,warm, dry\n50.8,-1.5,0.125\n127,0,2,\n",
    "unnamed notes": PLAIN.replace("0.125", "0.125,check this"),
    "any order": "q,n,i,pos_mm\n2,1,0,127\n-0.25,2,0.5,25.4\n0.125,3,-1.5,50.8\n",
    "word before symbol": "x,position_mm,i,q\n" + "".join(f"9,{row}\n" for row in BODY.split()),
    "typographic minus": PLAIN.replace("-", "−"),
    "units in cells": "x,i,q\n25.4 mm,0.5,-0.25\n5.08cm,-1.5,0.125\n5 in,0,2\n",
    "thousands": "x (µm);i;q\n25 400;0,5;-0,25\n50.800,0;-1,5;0,125\n127\xa0000;0;2\n",
    "1,500.0": 'x (µm),I (mV),Q (V)\n"25,400",500,-0.25\n"50,800","-1,500.0",0.125\n127000,0,2\n',
    "1.500,0": "x (µm);I (mV);Q (V)\n25.400;500;-0,25\n50.800;-1.500,0;0,125\n127.000;0;2\n",
    "millivolts": "x_mm,I (mV),Q (V)\n25.4,500,-0.25\n50.8,-1500,0.125\n127,0,2\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    assert_the_scan(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("title", "unit_m"),
    [
        ("position_m", 1),
        ("Position (cm)", 0.01),
        ("x [mm]", 0.001),
        ("l, мм", 0.001),
        ("Положение зонда, см", 0.01),
        ("Distance / µm", 1e-6),
        ("position_in", 0.0254),
        ("Position (in)", 0.0254),
        ("Position in inches", 0.0254),
        ("Position in mm", 0.001),
        ("positionMm", 0.001),
        ("Position x, mm", 0.001),
    ],
)
def test_position_header(tmp_path, title, unit_m):
    rows = [f"{p / unit_m!r};{z.real};{z.imag}\n" for p, z in zip(POSITIONS_M, IQ, strict=True)]
    assert_the_scan(read(tmp_path, f"{title};I;Q\n" + "".join(rows)))


@pytest.mark.parametrize(
    ("encoding", "head"),
    [
        *[(name, "l, мм") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251")],
        ("cp1251", "Опыт № 3, нагрузка при 20 °C\nl, мм"),
        ("cp1252", "Prüfling à 20 °C\nLänge [mm]"),
        ("gbk", "测量线数据\nx_mm"),
    ],
)
def test_encoding(tmp_path, encoding, head):
    assert_the_scan(read(tmp_path, f"{head};I;Q\n{GERMAN}".encode(encoding)))


@pytest.mark.parametrize(
    ("header", "size", "angle", "options"),
    [
        ("amplitude,phase_deg", abs, math.degrees, {}),
        ("U (mV),ψ (rad)", lambda z: 1e3 * abs(z), float, {}),
        ("Mag (dB),Phase °", lambda z: 20 * math.log10(abs(z)), math.degrees, {}),
        ("Power (W),phase", lambda z: abs(z) ** 2, float, {"phase_unit": "radians"}),
        (
            "u,phase_rad",
            lambda z: -(abs(z) ** 2),
            float,
            {"detector": "square", "negative_detector": True},
        ),
    ],
)
def test_amplitude_and_phase(tmp_path, header, size, angle, options):
    rows = [
        f"{p},{size(z)},{angle(cmath.phase(z))}\n" for p, z in zip(POSITIONS_M, IQ, strict=True)
    ]
    assert_the_scan(read(tmp_path, f"x_m,{header}\n" + "".join(rows), **options))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x,i,q\n" + BODY, {"position_unit": "mm"}),
        ("Weg (mm),A,B\n" + BODY, {"position_column": "weg", "i_column": "a", "q_column": "B"}),
        ("x_mm,u,u\n" + BODY, {"i_column": 2, "q_column": 3}),
        (
            "A title\n" + BODY.replace("\n", ",7\n"),
            {"position_column": 1, "i_column": 2, "q_column": 3, "position_unit": "mm"},
        ),
        (
            "x (V),i,q\n5,0.5,-0.25\n4,-1.5,0.125\n1,0,2\n",
            {"position_scale": "-1in", "position_offset": "6in"},
        ),
        ("x_um;i;q\n25,400;0.5;-0.25\n50,800;-1.5;0.125\n127,000;0;2\n", {"decimal": "point"}),
        ("x_um;i;q\n25.400;0,5;-0,25\n50.800;-1,5;0,125\n127.000;0;2\n", {"decimal": ","}),
        (f"l, мм;I;Q\n{GERMAN}".encode("cp866"), {"encoding": "cp866"}),
    ],
)
def test_options(tmp_path, text, options):
    assert_the_scan(read(tmp_path, text, **options))


def test_a_comma_before_three_digits_is_decimal_where_the_file_shows_it(tmp_path):
    scans = read(tmp_path, "x_m;amplitude\n1,250;1,125\n0,5;2,375\n")
    assert scans.groups[0].positions_m.tolist() == [0.5, 1.25]
    assert scans.groups[0].values.tolist() == [[2.375, 1.125]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Nothing but a title"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


CELLS = [["Scan of today"], [], [None, "x, mm", "I", "Q"]] + [
    [None, p * 1e3, z.real, z.imag, None, 42] for p, z in zip(POSITIONS_M, IQ, strict=True)
]


def test_workbook(tmp_path):
    assert_the_scan(read_scans(workbook(tmp_path / "a.xlsx", data=CELLS)))


def test_workbook_with_two_tables_needs_a_sheet(tmp_path):
    path = workbook(tmp_path / "a.xlsx", short=[["x_m", "u"], [1, 2]], load=CELLS)
    with pytest.raises(ValueError, match="'short', 'load' each hold a table: choose with --sheet"):
        read_scans(path)
    with pytest.raises(ValueError, match="no sheet 'laod'; did you mean 'load'"):
        read_scans(path, TableFormat(sheet="laod"))
    assert_the_scan(read_scans(path, TableFormat(sheet="Load")))


def test_a_stated_decimal_comma_leaves_the_true_numbers_of_a_workbook_alone(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["x_m", "u"], [1, 1.234], [2, "1,234"]])
    assert read_scans(path, TableFormat(decimal="comma")).groups[0].values.tolist() == [[1.234] * 2]


def test_text_with_thousands_does_not_scale_the_true_numbers_of_a_workbook(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["x_m", "u"], [1, 1.234], [2, "1.234,5"]])
    with pytest.raises(InputError, match="state --decimal"):
        read_scans(path, TableFormat())


@given(
    values=st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=8),
    separator=st.sampled_from(";\t| "),
    mark=st.sampled_from(".,"),
    style=st.sampled_from([".17g", ".16e", "+.17G"]),
)
def test_any_number_comes_back(tmp_path_factory, values, separator, mark, style):
    rows = [f"{n}.5{separator}{v:{style}}{separator}0\n" for n, v in enumerate(values)]
    text = separator.join(["x_m", "i", "q\n"]) + "".join(rows).replace(".", mark)
    scans = read_scans(save(tmp_path_factory.getbasetemp(), text))
    assert scans.groups[0].values.real.tolist() == [values]
