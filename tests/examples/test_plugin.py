import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from support import ROOT, gammaline


def test_the_example_package_is_installed_and_run(plants, tmp_path):
    source, target = (
        shutil.copytree(ROOT / "examples/plugin", tmp_path / "plugin"),
        tmp_path / "site",
    )
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check", "install", "--quiet"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, *offline, "--target", target, source], check=True)
    plant = plants((source / "plant.toml").read_text())
    shutil.copy(source / "sweeps.txt", plant.folder)
    shutil.rmtree(source)
    assert gammaline("check", plant.path, code=2).stderr.count("is not installed") == 2

    plant.run(env={"PYTHONPATH": str(target)})
    with closing(sqlite3.connect(plant.folder / "data/rejects.sqlite")) as database:
        rejects = database.execute("SELECT sweep, verdict, vswr FROM rejects").fetchall()
    assert rejects == [(1, "fail", pytest.approx(3, abs=0.001))]
