"""`measure`, `calibrate` and `verify` as a user types them, on the example scans."""

import json
import shutil

import numpy as np
import pytest
from matplotlib.image import imread

from gammaline import api
from support import gammaline, refusal
from support.benches import EXAMPLES, LOAD

CARRIAGE = EXAMPLES / "carriage"
FILES = {"short": "short", "open": "open", "load~0.001": "load", "1@90": "offset-short"}
STANDARDS = [f"--standard={what}={CARRIAGE / name}.csv" for what, name in FILES.items()]


def test_measure_prints_a_rounded_table_and_draws(tmp_path):
    plot = tmp_path / "plot.png"
    done = gammaline("measure", EXAMPLES / "ideal.csv", "--frequency", "1.5GHz", "--plot", plot)
    summary, _, titles, row = done.stdout.splitlines()
    assert "I/Q sense paper (from the data), no calibration" in summary
    assert titles.split()[-4:] == ["paper:", "amplitude", "phase", "mean"]
    assert row.split()[1:3] == ["±", "0.00007"] and row.count("∠") == 3
    assert float(row.split()[0]) == pytest.approx(0.167, abs=3e-4)
    assert imread(plot).std() > 0.05 and not done.stderr


def test_calibrate_measure_and_verify(tmp_path):
    cal, part = tmp_path / "cal.json", CARRIAGE / "part.csv"
    done = gammaline("calibrate", *STANDARDS, "--frequency=1.5GHz", "--loss=0.26dB/m", "-o", cal)
    assert "One-port calibration of a carriage" in done.stdout and not done.stderr
    out = tmp_path / "part.s1p"
    done = gammaline("measure", part, "--cal", cal, "--json", "--budget", "--touchstone", out)
    result = json.loads(done.stdout)
    assert complex(result["re"], result["im"]) == pytest.approx(LOAD, abs=5e-4)
    assert result["budget"]["standards"] > result["budget"]["noise"] > 0
    assert api.measure(out).gamma[0] == complex(result["re"], result["im"])
    shares = api.measure(part, cal=cal).table(budget=True).splitlines()[-2:]
    assert shares[0].split()[2:] == ["noise", "calibration", "standards"] and "99%" in shares[1]
    assert "Passed" in gammaline("verify", part, "--cal", cal, "--expect", "0.167@109").stdout
    assert "MISS" in gammaline("verify", part, "--cal", cal, "--expect", "0.18@109", code=1).stdout


def test_refusals_are_one_line_and_write_nothing(tmp_path):
    scan = shutil.copy(EXAMPLES / "ideal.csv", tmp_path)
    assert "ideal.csv: the scan is too short" in refusal("measure", scan, "--frequency", "1.5MHz")
    assert "would be overwritten" in refusal("calibrate", f"--standard=short={scan}", "-o", scan)
    assert "three or more" in refusal("calibrate", *STANDARDS[:2], "-o", tmp_path / "cal.json")
    assert [path.name for path in tmp_path.iterdir()] == ["ideal.csv"]


@pytest.mark.parametrize(
    ("name", "options", "panels"),
    [
        ("ideal.csv", {}, ["Amplitude", "Phase"]),
        ("diode.csv", {"detector": "square"}, ["Amplitude"]),
        ("band.csv", {}, ["Amplitude", "Phase"]),
    ],
)
def test_a_plot_has_the_measured_points_on_the_theory_and_a_smith_chart(name, options, panels):
    found = api.measure(EXAMPLES / name, **options)
    drawn = {axes.get_title("left").partition(" ")[0]: axes for axes in found.plot(sweep=0).axes}
    assert list(filter(None, drawn)) == panels
    for panel in panels:
        theory, measured = (line.get_xydata() for line in drawn[panel].lines)
        on_curve = np.interp(measured[:, 0], *theory.T)
        assert measured[:, 1] == pytest.approx(on_curve, abs=0.02 * np.ptp(theory[:, 1]))
    assert drawn[""].lines[1].get_xydata() @ [1, 1j] == pytest.approx(found.gamma)


def test_a_calibration_remembers_its_detector_s_law(tmp_path):
    positions_m = np.linspace(0.02, 0.22, 41)
    for name, gamma in (("short", -0.999), ("part", 0.3j)):
        db = 20 * np.log10(abs(1 + gamma * np.exp(-20j * np.pi * positions_m))) - 30
        table = np.transpose([positions_m, db])
        header = "position_m,amplitude"
        np.savetxt(tmp_path / f"{name}.csv", table, delimiter=",", header=header, comments="")
    cal = api.calibrate({"short": tmp_path / "short.csv"}, wavelength=0.2, detector="db")
    assert api.measure(tmp_path / "part.csv", cal=cal).gamma[0] == pytest.approx(0.3j)
