"""Tables with one column a probe, and with the short in a column of its own."""

import numpy as np
import pytest

from gammaline import api
from gammaline.core.errors import InputError
from support.tables import save
from support.waves import LINE, LOAD, OTHER, STOPS, field, reading, table

PROBES = np.array([10.0, 0, 5, 15])
WIDE = {"probes": "10mm,0mm,5mm,15mm", "probe_columns": "E1,E2,E3,E4", **LINE}
PAIRS = {**WIDE, "probe_columns": "I1:Q1,I2:Q2,I3:Q3,I4:Q4"}


def diodes(gammas, title="E{}"):
    values = np.array([reading(gamma, "linear", PROBES) for gamma in gammas])
    return {title.format(n): list(column) for n, column in enumerate(values.T, 1)}


def pairs(gammas, gains=1):
    values = np.array([field(gamma, PROBES) * gains for gamma in gammas])
    return {f"I{n},Q{n}": column for n, column in enumerate(values.T, 1)}


def test_each_row_is_a_sweep_with_its_name(tmp_path):
    path = table(tmp_path, {"Sample": "ab", **diodes([LOAD, OTHER]), "Notes": ["slope:", "NaN"]})
    for options in (WIDE, {**WIDE, "probes": PROBES / 1e3, "probe_columns": [2, 3, 4, 5]}):
        found = api.measure(path, **options)
        assert found.gamma == pytest.approx([LOAD, OTHER], abs=1e-5)
        assert ([record["scan"] for record in found], found.warnings) == (["a", "b"], ())
    with pytest.raises(InputError, match="--probes and --probe-columns"):
        api.measure(path, **LINE)


def test_each_column_has_its_own_unit(tmp_path):
    columns = diodes([LOAD], "E{} (mV)")
    columns["E4 (V)"] = [columns.pop("E4 (mV)")[0] / 1e3]
    assert api.measure(table(tmp_path, columns), **WIDE).gamma == pytest.approx(LOAD, abs=1e-4)


def test_i_and_q_with_a_frequency_column(tmp_path):
    path = table(tmp_path, {"f_GHz": [0, 5, 5], **pairs([0, LOAD, OTHER])})
    found = api.measure(path, **{**PAIRS, "wavelength": None, "velocity": 2e8})
    assert found.gamma == pytest.approx([LOAD, OTHER], abs=1e-5)
    assert found.warnings == (f"{path}:2: column 'f_GHz' is not above zero: skipped",)


def test_calibrate_and_verify(tmp_path):
    gains = np.array([1, 0.8j, 1.2, -0.9])
    standards = {
        name: table(tmp_path, pairs([gamma] * 2, gains), f"{name}.csv")
        for name, gamma in (("short", -1), ("open", 1), ("load", 0), ("1@90", 1j))
    }
    made = api.calibrate(standards, fixed_probes=True, sense="phasor", **PAIRS)
    columns = pairs([LOAD] * 5, gains)
    assert api.verify(table(tmp_path, columns), LOAD, cal=made, tolerance=1e-4, **PAIRS)
    columns["I2,Q2"] = [*columns["I2,Q2"][:4], "ERR,0"]
    found = api.measure(table(tmp_path, columns), cal=made, limits={"vswr_max": 3}, **PAIRS)
    assert found.verdicts == ["pass"] * 4 + ["invalid"]


@pytest.mark.parametrize("row", [0, 3])
def test_a_bad_cell_costs_its_probe_and_a_bad_row_keeps_its_result(tmp_path, row):
    columns = diodes([LOAD] * 10)
    columns["E2"][5] = "#DIV/0!"
    for cells in columns.values():
        cells[row] = "NaN"
    found = api.measure(table(tmp_path, columns), **WIDE)
    assert np.isnan(found.gamma).nonzero()[0].tolist() == [row]
    assert np.delete(found.gamma, row) == pytest.approx([LOAD] * 9, abs=1e-5)
    assert [warning.split(":")[1] for warning in found.warnings] == [str(row + 2), "7"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probes": "0mm,5mm"}, "2 probes, but 4 columns"),
        ({"probes": None}, "needs both --probes and --probe-columns"),
        ({"probe_columns": "E1,E2,E3,E5"}, "none is 'E5', which --probe-columns asks for"),
        ({"probe_columns": "E1,E2,E3,E3"}, "names column 3 twice"),
        ({"probe_columns": "E1,E2,E3,E4:E1"}, "all as E1, or all as I1:Q1"),
        ({"position_column": "E1"}, "does not apply"),
        ({"short_column": "E1"}, "two probes or more"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        api.measure(table(tmp_path, diodes([LOAD])), **{**WIDE, **options})


def test_columns_in_different_laws_are_refused(tmp_path):
    with pytest.raises(InputError, match="differ in their unit"):
        api.measure(save(tmp_path, "E1 (dB),E2,E3,E4\n1,2,3,4\n"), **WIDE)


def test_the_short_in_its_own_column(tmp_path):
    columns = {
        "x (mm)": STOPS + 3,
        "short (mV)": reading(-1, "square"),
        "horn (mV)": reading(LOAD, "square"),
    }
    path = table(tmp_path, columns)
    options = {"detector": "square", "amplitude_column": "horn", "short_column": "short", **LINE}
    assert api.measure(path, **options).gamma == pytest.approx(LOAD, abs=1e-4)
    assert api.verify(path, LOAD, tolerance=1e-3, **options)
    made = api.calibrate({"short": path}, **options)
    found = api.measure(path, cal=made, amplitude_column="horn")
    assert found.gamma == pytest.approx(LOAD, abs=1e-4)
    with pytest.raises(InputError, match=r"--amplitude-column.*--short-column"):
        api.measure(path, **LINE)
    with pytest.raises(InputError, match="none is 'kurz', which --short-column asks for"):
        api.measure(path, **{**options, "short_column": "kurz"})
    with pytest.raises(InputError, match="a calibration or a short, not both"):
        api.measure(path, cal=made, **options)


def test_a_short_of_i_and_q_and_one_of_several_probes(tmp_path):
    path = table(tmp_path, {"x_mm": STOPS + 3, "i,q": field(LOAD), "si,sq": field(-1)})
    assert api.measure(path, short_column="si:sq", **LINE).gamma == pytest.approx(LOAD, abs=1e-4)
    path = table(tmp_path, {**diodes([LOAD]), **diodes([-1], "S{}")})
    options = {**WIDE, "probes": (PROBES + 3) / 1e3, "short_column": "S1,S2,S3,S4"}
    assert api.measure(path, **options).gamma == pytest.approx(LOAD, abs=1e-3)
