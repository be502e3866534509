import numpy as np
import openpyxl
import pytest
import skrf

from gammaline.core.errors import InputError
from gammaline.core.formats.tables import TableFormat
from gammaline.core.formats.traces import TraceFormat, is_trace, parse_trace, read_trace
from support import ROOT, reference
from support.tables import save
from support.traces import CITI, ENA, FILES, FREQUENCY_HZ, GAMMA, rows

PLAIN = FILES["plain"]


def parse(text, to_ohm=None, name="a.csv", **options):
    own = {key: options.pop(key) for key in list(options) if key in TraceFormat.model_fields}
    formats = TraceFormat(**own), TableFormat(**options)
    return parse_trace(name, text.encode(), *formats, to_ohm=to_ohm)


def check(trace):
    assert (trace.frequency_hz.tolist(), trace.impedance_ohm) == (FREQUENCY_HZ, 50)
    np.testing.assert_allclose(trace.gamma, GAMMA, atol=1e-10)
    assert not (trace.labels or trace.warnings or trace.corrected)


@pytest.mark.parametrize("maker", FILES)
def test_every_form_is_known_by_its_content(tmp_path, maker):
    for encoding, end in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")):
        path = save(tmp_path, FILES[maker].replace("\n", end).encode(encoding), "saved.dat")
        assert is_trace(path)
        check(read_trace(path))


def test_a_workbook_and_a_table_that_is_named_like_touchstone(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("horn")
    for row in (["f (GHz)", "Re", "Im"], [2, 0.1, -0.2], [1, 0.3, 0.4]):
        sheet.append(row)
    book.save(path := tmp_path / "a.xlsx")
    assert is_trace(path)
    check(read_trace(path))
    check(parse(PLAIN, name="a.s1p"))


@pytest.mark.parametrize(
    "header",
    [
        "frequency_hz,position_mm,re,im",
        "frequency_hz,x,re,im",
        "frequency_hz,carriage_mm,amplitude,phase_deg",
        "frequency_hz,stop,i,q",
        "frequency_hz,E1,E2,E3",
        "frequency_hz,E1_dB,E2_dB,E3_dB",
        "frequency_hz,incident_i,incident_q,reflected_i,reflected_q",
        "# GHz S RI R 50\nposition_mm,i,q,scan",
        "Frequency,GHz,Re,Im\nposition_mm,i,q,scan",
    ],
)
def test_a_scan_table_is_no_trace(tmp_path, header):
    assert not is_trace(save(tmp_path, f"{header}\n1,2,3,4\n1,3,4,5\n"))


def test_no_example_scan_is_taken_for_a_trace():
    paths = list((ROOT / "examples" / "scans").rglob("*.csv"))
    assert paths and not [path for path in paths if is_trace(path)]


@pytest.mark.parametrize(
    ("form", "values"),
    [("ri", "{re}, {im}"), ("db", "{db}, {deg}"), ("ma", "{mag}, {deg}"), ("rx", "{r}, {x}")],
)
def test_a_header_that_names_no_format_needs_the_option(form, values):
    body = rows("{hz}, " + values)
    for header in (
        ENA,
        "freq_hz,S11,S11\n",
        "Stimulus(Hz),Data1,Data2\n",
        "! Stimulus(Hz), S11(Smith)\n",
    ):
        with pytest.raises(InputError, match="state --trace-format ri"):
            parse(header + body)
        check(parse(header + body, trace_format=form))
    with pytest.raises(InputError, match="--frequency-unit"):
        parse(body, trace_format=form)
    check(parse(body, trace_format=form, frequency_unit="Hz"))


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        ("freq,re,im\n" + rows("{ghz},{re},{im}"), "--frequency-unit", {"frequency_unit": "GHz"}),
        ("GHz,dB,phase\n" + rows("{ghz},{db},{rad}"), "--phase-unit", {"phase_unit": "rad"}),
        ("GHz,mag,deg\n" + rows("{ghz},{db},{deg}"), "--trace-format db", {"trace_format": "db"}),
        ("GHz,RL,deg\n" + rows("{ghz},{db},{deg}"), "--trace-format db", {"trace_format": "db"}),
        ("GHz,S22 re,S22 im\n" + rows("{ghz},{re},{im}"), "state --port 2", {"port": 2}),
        ("GHz,horn re,horn im\n" + rows("{ghz},{re},{im}"), "--trace", {"trace": "Horn"}),
        ("MHz;re;im\n1.000;0,3;0,4\n2.000;0,1;-0,2\n", "--decimal", {"decimal": "comma"}),
        ("GHz,S11 re,S11 im,S22 re,S22 im\n" + rows("{ghz},0,0,{re},{im}"), "--port", {"port": 2}),
        ("# GHz DB\n" + rows("{ghz} -200 0 -200 0 -200 0 {db} {deg}"), "--port", {"port": 2}),
        ("# GHz DB\n" + rows("{ghz} 0 0 0 0 0 0 {db} {deg}"), "placeholder", {"port": 2}),
        ("GHz,a,b,c\n" + rows("{ghz},7,{re},{im}"), "Γ needs", {"i_column": "b", "q_column": 4}),
    ],
)
def test_what_is_unclear_is_asked_for(text, message, options):
    with pytest.raises(InputError, match=message):
        parse(text)
    check(parse(text, **options))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("GHz,S11 (dB)\n1,-3\n", {}, "Γ needs Re and Im"),
        ("GHz,S21 re,S21 im\n1,0.3,0.4\n", {}, "holds 'S21', and no S11: save a reflection"),
        ("GHz,S21 re,S21 im\n1,0.3,0.4\n", {"trace": "S21"}, "is not a reflection"),
        ("GHz,S11 (dB),S21 (dB),phase (deg)\n1,-3,-1,5\n", {}, "Γ needs"),
        ("GHz,RL (dB),|Z|,phase (deg)\n1,3,60,5\n", {}, "phase of Γ or of Z"),
        ("!PARAMETER:,S21\nPNT,FREQ1.GHZ,REAL1,IMAG1\n1,1,0.3,0.4\n", {}, "no S11"),
        (PLAIN, {"port": 2}, "no S22: leave out --port"),
        (PLAIN, {"trace_format": "db"}, "contradicts --trace-format db"),
        (PLAIN, {"frequency_unit": "MHz"}, "is in hz, but --frequency-unit says mhz"),
        (PLAIN, {"trace": "other"}, "has no trace 'other'"),
        (PLAIN + "3e9,0.1\n", {}, ":4: has 2 cells where the table has 3"),
        (PLAIN + "3e9,0,1,0,2\n", {}, ":4: has 5 cells"),
        (PLAIN + "3e9,0.1,9.9e37\n", {}, ":4: .* is out of range"),
        (PLAIN + "oops,0.1,0.2\n", {}, ":4: 'oops' .* is not a number"),
        (PLAIN + "part B\n3e9,0.1,0.2\n", {}, ":4: 'part B' is neither numbers nor a header"),
        ("GHz,re,im\n1,NaN,NaN\n2,0.1,0.2\n", {}, ":2: 'NaN'"),
        ("part,GHz,re,im\nA,1,0.1,0.2\nTotal,1,0.1,0.2\n", {}, ":3: the row 'Total'"),
        ("part,GHz,re,im\n#1,1,0.1,0.2\nB,1,0.1,0.2\n", {}, ":2: '#1' may be a sweep's name"),
        ("GHz,S11 mag (%),S11 deg\n1,0.5,3\n", {}, "Γ needs"),
        ("freq[Hz];re:Trc1_Y<-S11;im:Trc1_Y<-S11;\n1;0.02;0;\n", {}, "nothing says"),
        ("! Stimulus(Hz), S11(dB)\n1,-3,0\n", {}, "Γ needs"),
        (PLAIN + "more\n" + "B,3,0.1,0.2\n" * 40, {}, ":4: 'more' is neither"),
        ("5,0.1,0.2\n" + PLAIN, {}, ":1: has numbers above the header"),
        (FILES["keysight pna"].removesuffix("END\n"), {}, "cut short"),
        (FILES["touchstone"], {"port": 2}, "has 1 port"),
        (FILES["touchstone"], {"trace": "S22"}, "choose with --port"),
        ("# GHz RI\n1 0.3 0.4 0.9 0 0 0 0 0\n", {"port": 2}, "S22 is 0 at every frequency"),
        (CITI.removesuffix("END\n"), {}, "has no END"),
        (CITI.replace("0.8,0\n", ""), {}, "states 2 points, but S.2,1. holds 1"),
        (CITI.replace("FREQ", "TIME"), {}, "needs VAR FREQ"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        parse(text, **options)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        *(
            (f"{title},GHz,re,im\n" + rows("7,{ghz},0.5,0") + rows("8,{ghz},{re},{im}"), ("7", "8"))
            for title in (
                "scan",
                "serial",
                "Temperature (K)",
                "data set",
                "time",
                "No",
                "",
                "Angle (deg)",
            )
        ),
        (
            "GHz,re:Mem2_S11,im:Mem2_S11,re:Trc1_S11,im:Trc1_S11\n" + rows("{ghz},0.5,0,{re},{im}"),
            ("mem2 S11", "trc1 S11"),
        ),
        ("GHz,re,im\n" + rows("{ghz},0.5,0") + PLAIN, ("1", "2")),
        (
            "CITIFILE A.01.00\nVAR bias MAG 2\nVAR freq MAG 2\nDATA S RI\nVAR_LIST_BEGIN\n1\n2\n"
            "VAR_LIST_END\nVAR_LIST_BEGIN\n1e9\n2e9\nVAR_LIST_END\nBEGIN\n0.5,0\n0.5,0\n"
            + rows("{re},{im}")
            + "END\n",
            ("bias=1", "bias=2"),
        ),
    ],
)
def test_sweeps_are_told_apart_and_never_averaged(text, names):
    trace = parse(text)
    assert trace.labels == (names[0], names[0], names[1], names[1])
    np.testing.assert_allclose(trace.gamma, [0.5, 0.5, *GAMMA])
    with pytest.raises(InputError, match="choose one with --trace"):
        trace.one_port()
    np.testing.assert_allclose(parse(text, trace=names[1]).one_port().gamma, GAMMA)


def test_what_may_be_a_scan_with_an_unknown_position_is_warned_of():
    text = "GHz,stop,re,im\n1,10,0.1,0\n1,20,0.2,0\n1,30,0.3,0\n"
    assert "--position-column" in parse(text).warnings[0]
    assert not parse(text, scan_column="stop").warnings
    assert not parse(text.replace("stop", "index")).labels


def test_a_table_s_impedance_is_the_stated_one_unless_it_names_its_own():
    np.testing.assert_allclose(parse(PLAIN, 75).gamma, GAMMA)
    np.testing.assert_allclose(parse("MHz,R,X\n1,50,0\n", 75).gamma, [-0.2])
    named = "! Z0: 75 ohm\nMHz,re,im\n1,0,0\n"
    assert parse(named).impedance_ohm == 75
    np.testing.assert_allclose(parse(named, 50).gamma, [0.2])


@pytest.mark.parametrize("definition", ["traveling", "pseudo", "power"])
@pytest.mark.parametrize("ports", [1, 2, 5])
def test_any_port_of_any_impedance_is_renormalised_as_scikit_rf_does(tmp_path, ports, definition):
    random = np.random.default_rng(ports)
    s = random.uniform(-0.3, 0.3, (3, ports, 2 * ports)).view(complex)
    z0 = random.uniform(30, 500, (3, ports)) + 1j * random.uniform(-20, 20, (3, ports))
    lines = [f"! S-parameter uses the {definition} definition", "# Hz S RI"]
    for n in range(3):
        matrix = s[n].T.copy() if ports == 2 else s[n]
        numbers = [" ".join(map(repr, row.view(float).tolist())) for row in matrix]
        lines.append(f"{n + 1} " + ("\n" if ports > 2 else " ").join(numbers))
        lines.append("! Port Impedance " + "\n! ".join(f"{z.real} {z.imag}" for z in z0[n]))
    path = save(tmp_path, "\n".join(lines), "solved.txt")
    theirs = skrf.network.renormalize_s(s, z0, 50, definition)
    for at in range(ports):
        ours = read_trace(path, TraceFormat(port=at + 1), to_ohm=50)
        np.testing.assert_allclose(ours.gamma, theirs[:, at, at], atol=1e-9)
        if definition != "power":
            own = read_trace(path, TraceFormat(port=at + 1))
            assert own.gamma.tolist() == s[:, at, at].tolist()
            assert own.port_ohm.tolist() == z0[:, at].tolist()


@pytest.mark.parametrize(
    ("comment", "corrected"),
    [
        ("Gammaline: raw.s1p: 1 GHz, calibrated", True),
        ("Gammaline: raw.s1p: 1 GHz, referred to a short, extended by 1 mm", True),
        ("Gammaline: calibrated.s1p: 1 GHz, no calibration", False),
        ("Correction: S11(Full 2 Port(1,2))", True),
        ("Correction: S11(ON U)", True),
        ("Correction: S11(Off)", False),
        ("Freq S11:SOLT1(ON)", True),
        ("Freq S11:NONE(--) S22:SOLT1(ON)", False),
        ("CORRECTION: ON", True),
        ("Calibration: off", False),
        ("Data & Calibration Information:", False),
    ],
)
def test_a_comment_may_say_that_the_data_is_corrected(comment, corrected):
    for text in (FILES["touchstone"], PLAIN, CITI):
        assert bool(parse(f"!{comment}\n{text}").corrected) == corrected


def test_a_one_port_file_that_holds_a_transmission_is_warned_of():
    assert "holds S21" in parse("!S1P File: Measurement: S21\n" + FILES["touchstone"]).warnings[0]


def test_real_files():
    path = reference("real/analyser-csv") / "S11Water.csv"
    with pytest.raises(InputError, match="--trace-format"):
        read_trace(path)
    cavity = reference("real/resonator") / "Table6c27.txt"
    for trace, table, unit in (
        (
            read_trace(path, TraceFormat(trace_format="ri")),
            np.loadtxt(path, skiprows=3, delimiter=","),
            1,
        ),
        (read_trace(cavity), np.loadtxt(cavity, comments="%"), 1e9),
    ):
        assert is_trace(trace.name) and len(trace.gamma) == 201
        np.testing.assert_allclose(trace.frequency_hz, table[:, 0] * unit, rtol=1e-15)
        assert trace.gamma.tolist() == (table[:, 1] + 1j * table[:, 2]).tolist()
