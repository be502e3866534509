"""The release's calibrations, kits and plant files mean today what they meant then."""

import pytest

from gammaline.cli.plant_check import checked_plant
from support import ROOT, gammaline
from support.release import TODAY, assert_solved_alike, printed, released, unpack


def standards(folder):
    return [f"--standard={name}={folder}/{name}.csv" for name in ("short", "open", "load")]


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (["--standard=short=carriage/short.csv"], "carriage/part.csv"),
        (
            [*standards("carriage"), "--standard=1@90=carriage/offset-short.csv"],
            "carriage/part.csv",
        ),
        (
            [*standards("probes"), "--fixed-probes", "--rotation=probes/rotation.csv"],
            "probes/parts.csv",
        ),
    ],
    ids=["short", "carriage", "probes"],
)
def test_a_calibration_of_the_release_gives_the_same_results(tmp_path, arguments, part):
    scans, old = unpack(tmp_path, "examples") / "examples/scans", released()
    gammaline("calibrate", *arguments, "--frequency=1.5GHz", "-o", "c.json", cwd=scans, prefix=old)
    measure = ["measure", part, "--cal=c.json", "--json"]
    assert_solved_alike(printed(*measure, cwd=scans, prefix=old), printed(*measure, cwd=scans))


def test_the_release_refuses_a_multiport():
    folder = ROOT / "tests/fixtures/calibration"
    measure = ["measure", "diodes.csv", "--cal=version2-multiport.json"]
    done = gammaline(*measure, cwd=folder, prefix=released(), code=2)
    assert "has version 2" in done.stderr and not done.stdout


def test_a_kit_of_the_release_defines_the_same_standards(tmp_path):
    unpack(tmp_path, "examples/kits")
    readings = {"short": "0.9 170", "open": "0.9 -12", "load": "0.02 30", "part": "0.3 100"}
    for name, value in readings.items():
        (tmp_path / f"{name}.s1p").write_text(f"# GHz S MA R 50\n1 {value}\n2 {value}\n")
    named = [f"--standard={name}={name}.s1p" for name in ("short", "open", "load")]

    def measured(calibrator, measurer):
        kit = "--kit=examples/kits/coax.toml"
        gammaline("calibrate", kit, *named, "-o", "c.json", cwd=tmp_path, prefix=calibrator)
        return printed(
            "measure", "part.s1p", "--cal=c.json", "--json", cwd=tmp_path, prefix=measurer
        )

    then = measured(released(), released())
    assert_solved_alike(
        then, printed("measure", "part.s1p", "--cal=c.json", "--json", cwd=tmp_path)
    )
    assert_solved_alike(then, measured(TODAY, TODAY))


def test_every_plant_file_of_the_release_checks(tmp_path):
    gammaline("init", tmp_path / "plant.toml", prefix=released())
    paths = [tmp_path / "plant.toml", *unpack(tmp_path, "deploy").glob("deploy/*/*.toml")]
    assert len(paths) == 5
    gammaline("keys", tmp_path / "keys", "server", "cell1", prefix=released())
    for path in paths:
        path.write_text(path.read_text().replace("/etc/gammaline/", f"{tmp_path}/"))
        assert checked_plant(path).durable_sinks() == {"history"}
