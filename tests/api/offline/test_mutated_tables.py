"""No damage to a valid table or workbook gives anything but results or one line of refusal."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gammaline import api
from gammaline.core.errors import InputError
from support.tables import save
from support.waves import LINE, LOAD, STOPS, field, reading

IQ = [["part", "f_GHz", "x_mm", "i", "q"]] + [
    [part, 1, x, round(z.real, 3), round(z.imag, 3)]
    for part in "AB"
    for x, z in zip(STOPS[:9].tolist(), field(LOAD, STOPS[:9]).tolist(), strict=True)
]
DIODE = [
    ["x_mm", "u", "short"],
    *np.c_[STOPS, reading(LOAD, "square"), reading(-1, "square")].round(2).tolist(),
]
TABLES = {
    "iq": (IQ, LINE),
    "diode": (DIODE, {"detector": "square"}),
    "short": (DIODE, {"detector": "square", "short_column": "short", **LINE}),
    "wide": (
        [["n", "a", "b", "c", "d"], *[[n, 1.11, 1.18, 0.92, 0.83] for n in range(6)]],
        {"probes": "0mm,5mm,10mm,15mm", "probe_columns": "a,b,c,d", **LINE},
    ),
    "extremes": (
        [["x_mm", "u", "s_mm"], [6, 45, 0], [16, 5, 20], [26, 44, 40], [36, 6, ""]],
        {"extremes": True, "short_column": "s_mm"},
    ),
}
SCRAPS = [
    *b'0 - . , ; " # e nan 1e29 1e-300 -9 dB < \xff \0'.split(),
    b"",
    b"\n",
    b"\t",
    b" ",
    b",0",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 2, 7, 60]), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=4,
)


def mutated(data, edits):
    for place, length, scrap in edits:
        at = place * 7919 % (len(data) + 1)
        data = data[:at] + scrap + data[at + length :]
    return data


def check(folder, data, options):
    try:
        found = api.measure(save(folder, data), limits={"vswr_max": 2}, **options)
    except InputError as error:
        assert "scan.csv" in str(error)
        assert "\n" not in str(error)
    else:
        assert len(found.records()) == len(found.table().split("\n")) - 3 > 0


@pytest.mark.parametrize("kind", TABLES)
@settings(max_examples=40)
@given(edits=EDITS)
def test_text(tmp_path_factory, kind, edits):
    rows, options = TABLES[kind]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    check(tmp_path_factory.getbasetemp(), mutated(text.encode(), edits), options)


@pytest.fixture(scope="module")
def workbook():
    book = openpyxl.Workbook()
    for row in IQ:
        book.active.append(row)
    book.save(packed := io.BytesIO())
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@settings(max_examples=60)
@given(
    part=st.sampled_from([None, "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"]),
    edits=EDITS,
)
def test_workbook(tmp_path_factory, workbook, part, edits):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in workbook.items():
            archive.writestr(zipfile.ZipInfo(name), mutated(data, edits) if name == part else data)
    data = packed.getvalue() if part else mutated(packed.getvalue(), edits)
    check(tmp_path_factory.getbasetemp(), data, LINE)
