"""What is ambiguous or broken gets one line with its place and cause."""

import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gammaline.core.errors import InputError
from gammaline.core.formats.tables import MAX_BYTES, MAX_ROWS, TableFormat, read_scans
from gammaline.core.settings import validate
from support.tables import read

HEAD = "position_mm,i,q\n1,2,3\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "scan.csv: is empty"),
        ("position_mm,i,q\n\n", "has a header but no data"),
        ("1,2,3\n4,5,6\n", "no header such as position_mm,i,q"),
        ("position,i,q\n1,2,3\n", ":1: column 'position' has no unit.*--position-unit"),
        ("x (steps),i,q\n1,2,3\n", "unknown unit 'steps'.*--position-scale"),
        ("x_mm,i,q\ncm,V,V\n1,2,3\n", "its header says 'mm', but line 2 says 'cm'"),
        ("x,i,q\n1 mm,2,3\n2,2,3\n", ":3: '2' in column 'x' has no unit"),
        ("x_mm,u,phase\n1,2,3\n", "column 'phase' has no unit: put deg or rad"),
        ("frequency,x_mm,u\n1.5,2,3\n", "column 'frequency' has no unit"),
        ("f_hz,x_mm,u\n0,2,3\n", ":2: column 'f_hz' is not above zero"),
        ("Title\nt;ch1;ch2\n1;2;3\n", ":2: the columns are 't', 'ch1', 'ch2': none is a position"),
        ("Amplitude against position\nt,v1\n1,2\n", ":2: the columns are 't', 'v1'"),
        ("x_mm i q\n", "has a header but no data"),
        pytest.param(HEAD + "1," * 60_000, ":3: a line past the limit", id="long line"),
        ("l, мм;I, мкА\n1;2\n", "I but no Q.*--amplitude-column"),
        ("x_mm,x_cm,u\n1,2,3\n", r"1 \('x_mm'\) and 2 \('x_cm'\) could be position"),
        ("x_mm,I (dB),Q (dB)\n1,2,3\n", "not decibels"),
        ("x_mm,I (mV),Q\n1,2,3\n", "differ in their unit"),
        *[
            (f"{HEAD}2,{cell},3\n", ":3: .* in column 'i' is not a number")
            for cell in ("nan", "inf", "n/a", "1_0", "10²", "1.2.3", "1 2", "2 mm", "2024-03-05")
        ],
        (HEAD + "#DIV/0!,2,3\n", ":3: '#DIV/0!' in column 'position_mm' is not a number"),
        (HEAD + "2,9.9e37,3\n", ":3: '9.9e37' in column 'i' is out of range"),
        (HEAD + "2,,3\n", ":3: column 'i' has no value"),
        (HEAD + "2,3", ":3: column 'q' has no value"),
        (HEAD + "2,0,5,0,7\n", ":3: has 5 cells where the table has 3; a decimal comma needs"),
        ("x_mm,u,note\n1,0,5,ok\n", ":2: has 4 cells"),
        ("x_mm u t\n1 2 3\n2   3\n", ":3: has 2 cells where the table has 3"),
        (HEAD + HEAD, ":3: the header comes again"),
        ("who,x_mm,u\nme,1,2\nTotal,1,2\n", ":3: the row 'Total' is no reading"),
        ('x_mm,u,note\n1,2,"open\n2,3,\n3,4,\n', ":2: a quotation mark is not closed"),
        ("x_mm;u\n1;1,234\n2;987\n", ":2: '1,234' may have a decimal mark or a thousands"),
        ("x_mm;u\n1;987\n2;1.234\n", ":3: '1.234' may have"),
        ("x_mm\tu\n1,5\t987\n2\t1.234\n", ":3: '1.234' may have"),
        ("x_mm;u\n1,5;1,234.5\n2;1,234\n", ":3: '1,234' may have"),
        ("scan,x_mm,u\na,1,2\n,2,3\n", ":3: column 'scan' has no value"),
        ("scan,x_mm,u\n#1,1,2\n", ":2: '#1' may be a scan's name or a comment"),
        ("scan,x_mm,u\n样品甲,1,2\n".encode("gbk"), ":2: column 'scan' is unreadable.*--encoding"),
        ("x_mm,u\n1,-2\n2,-3\n", "mostly negative: state --negative-detector"),
        ("x_mm,u,phase_deg\n1,5,0\n2,-1,0\n", ":3: column 'u' is negative"),
        ("x_mm,u_db\n1,5000\n", ":2: column 'u_db' is out of range"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as plain .xlsx"),
        (b"PK\x03\x04 and no more", "a damaged workbook"),
        (b"\x89PNG" + bytes(range(256)) + bytes(200), "not a text table"),
    ],
)
def test_table(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (HEAD, {"position_unit": "cm"}, "its header says 'mm', but --position-unit says 'cm'"),
        (HEAD, {"detector": "square"}, "has I and Q"),
        (HEAD, {"scan_column": "part"}, "none is 'part', which --scan-column asks for"),
        (HEAD, {"i_column": "q", "q_column": "q"}, "cannot be both i and q"),
        (HEAD + "2,0.5,1\n", {"decimal": "comma"}, "not a number with the decimal mark ','"),
        ("x_mm,u_db\n1,2\n", {"detector": "linear"}, "holds decibels, but --detector says linear"),
        ("x_mm,u_mv\n1,2\n", {"detector": "db"}, "holds volts"),
        ("x_mm,u\n1,2\n", {"negative_detector": True}, "mostly positive"),
        (b"x_mm,u\n1,2\xff\n", {"encoding": "utf-8"}, "not utf-8 text"),
    ],
)
def test_options_against_the_table(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "rot13"}, "not an encoding"),
        ({"position_unit": "V"}, "not a unit of position"),
        ({"position_scale": "0.5"}, "has no unit"),
        ({"position_scale": "0mm"}, "scale of zero"),
        ({"position_scale": "1mm", "position_unit": "mm"}, "its own unit"),
        ({"i_column": "a", "amplitude_column": "b"}, "not both"),
    ],
)
def test_options(options, message):
    with pytest.raises(InputError, match=message):
        validate(TableFormat, options)


def test_a_fault_far_down_is_placed_on_its_line(tmp_path):
    (warning,) = read(tmp_path, HEAD + "1,2,3\n\n" * 15_000 + "1,oops,3\n").warnings
    assert ":30003: 'oops'" in warning


def test_too_many_rows_are_refused_before_any_is_read(tmp_path):
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        read(tmp_path, "x_mm,u\n" + "bad\n" * (MAX_ROWS + 1))


def test_too_many_bytes(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_scans(path)


def test_a_workbook_that_unpacks_past_the_limit(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("xl/sheet.xml", "")
        archive.infolist()[0].file_size = MAX_BYTES + 1
    with pytest.raises(InputError, match="unpacks to more than"):
        read(tmp_path, packed.getvalue())


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv: No such file"):
        read_scans(tmp_path / "none.csv")


@given(
    st.sampled_from(["", "scan,x_mm,i,q\n", "x (cm);u;phase_deg\n", "x u f_hz\n"]),
    st.text('019,,;;. \n\n\t"#-eиm\0', max_size=40),
)
def test_nothing_fails_in_another_way(tmp_path_factory, header, rest):
    try:
        assert len(read(tmp_path_factory.getbasetemp(), header + rest)) > 0
    except InputError as error:
        assert "scan.csv" in str(error)
