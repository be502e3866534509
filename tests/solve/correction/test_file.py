"""The calibration file: old ones open, damaged ones are refused, and a write is whole or absent."""

import errno
import json
import os
from importlib.metadata import version

import pytest

from gammaline import api
from gammaline.solve.correction.file import Calibration
from support import ROOT
from support.benches import LOAD, benches, ideal

FIXTURES = ROOT / "tests/fixtures/calibration"
VERSION_1 = json.loads((FIXTURES / "version1-probes.json").read_text())


@pytest.mark.parametrize(
    ("model", "reading"),
    [("line", "carriage.csv"), ("probes", "probes.csv"), ("reflection", "raw.s1p")],
)
def test_a_version_1_file_still_corrects_a_reading(model, reading):
    found = api.measure(FIXTURES / reading, cal=FIXTURES / f"version1-{model}.json")
    assert found.gamma == pytest.approx(LOAD, abs=5e-4)
    assert found.budget["standards"] == pytest.approx(8e-6, rel=0.1)
    assert set(found.flags) == {()}


def test_a_version_2_file_still_corrects_a_carriage_with_ripple_and_compression():
    found = api.measure(FIXTURES / "rippled.csv", cal=FIXTURES / "version2-line.json")
    assert found.gamma == pytest.approx(LOAD, abs=1e-4)
    assert found.flags == [()] and found.budget["connection"] > 1e-7


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gain": [[1, 0]] * 3}, "does not suit its positions"),
        ({"gain": [[0, 0]] * 41}, "far from one"),
        ({"compression": None}, "not a number"),
        ({"noise_scale": [0.1, 1, 9]}, "noise_scale"),
    ],
)
def test_a_damaged_correction_is_refused(change, cause):
    document = json.loads((FIXTURES / "version2-line.json").read_text())
    document["terms"]["phasor"][0] |= change
    with pytest.raises(api.InputError, match=cause):
        Calibration.parse(document)


def test_it_records_who_made_it_and_with_what():
    calibration = ideal().calibrate(benches.THREE, operator="night shift", notes="new\ncable")
    header = Calibration.parse(json.loads(calibration.text())).header
    assert (header.operator, header.notes) == ("night shift", "new\ncable")
    assert header.software == f"gammaline {version('gammaline')}"
    assert "night shift" in str(calibration)
    with pytest.raises(api.InputError, match="notes: give text of at most 2000"):
        ideal().calibrate(benches.THREE, notes="x" * 2001)


def test_its_report_gives_an_uncertainty_only_from_stated_standards():
    unstated = str(ideal().calibrate({"short": -1, "open~0": 1, "load": 0}))
    assert "unknown: none is stated for short, load" in unstated and "(RMS)" not in unstated
    assert "0.014 at Γ = 0" in str(ideal().calibrate({"short~0": -1, "open~0": 1, "load~0.01": 0}))


def test_it_records_its_time_kit_geometry_and_residuals():
    kit = ROOT / "examples/kits/coax.toml"
    document = json.loads(ideal().calibrate(benches.THREE, kit=kit, max_age="8h").text())
    assert (document["version"], document["max_age_s"]) == (1, 28800)
    assert document["time"].endswith("Z") and document["kit"]
    assert document["positions_m"] == benches.CARRIAGE_M.tolist()
    assert all(5e-4 < standard["residual"] < 2e-3 for standard in document["standards"])


def test_it_records_whose_uncertainty_was_stated():
    def stated(calibration):
        return [standard.stated for standard in calibration.header.standards]

    assert stated(ideal().calibrate({"short~0": -1, "open": 1, "load~0.01": 0})) == [1, 0, 1]
    old = [VERSION_1["standards"][0] | {"uncertainty": value} for value in (0, 0.002)]
    assert stated(Calibration.parse(VERSION_1 | {"standards": old})) == [False, True]


def test_its_own_age_flags_a_result():
    bench = ideal()
    found = api.measure(bench.scan(LOAD), cal=bench.calibrate(benches.SHORT, max_age=0))
    assert found.flags == [("calibration_old",)]
    assert "past its stated age" in found.warnings[0]


def with_terms(**changes):
    return {"terms": {"paper": [VERSION_1["terms"]["paper"][0] | changes]}}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "has version 3, and this release reads versions 1 to 2"),
        ({"format": "other"}, "not a Gammaline calibration"),
        ({"time": "2026-99-99"}, "damaged|time"),
        ({"positions_m": [0.04, 0.065]}, "do not suit its positions"),
        ({"terms": {}}, "damaged"),
        ({"terms": {"paper": []}}, "damaged"),
        (with_terms(p=None), "p is not a number"),
        (with_terms(q=VERSION_1["terms"]["paper"][0]["p"]), "read every load alike"),
        (with_terms(covariance={"noise": [1.0]}), "covariance is incomplete"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name(tmp_path, change, cause):
    (path := tmp_path / "cal.json").write_text(json.dumps(VERSION_1 | change))
    with pytest.raises(api.InputError, match=f"cal.json: .*({cause})"):
        Calibration.load(path)


def test_no_missing_key_gives_a_traceback():
    point = VERSION_1["terms"]["paper"][0]
    for key in point:
        less = {"terms": {"paper": [{k: v for k, v in point.items() if k != key}]}}
        with pytest.raises(api.InputError, match=key):
            Calibration.parse(VERSION_1 | less)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "no space left on device")

    (path := tmp_path / "cal.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        Calibration.parse(VERSION_1).save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
