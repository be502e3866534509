"""The release's example plug-in and plain reader work, unchanged, with today's plant."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from gammaline.core.clock import iso
from support import wait_for
from support.plants import HISTORY, simulated
from support.release import assert_kept, pip_install, unpack

pytestmark = pytest.mark.system


def test_the_release_s_plug_in_runs(plants, tmp_path):
    source = unpack(tmp_path, "examples/plugin") / "examples/plugin"
    pip_install("--target", tmp_path / "site", source)
    plant = plants((source / "plant.toml").read_text())
    shutil.copy(source / "sweeps.txt", plant.folder)
    plant.run(env={"PYTHONPATH": str(tmp_path / "site")})
    with closing(sqlite3.connect(plant.folder / "data/rejects.sqlite")) as database:
        rejects = database.execute("SELECT sweep, verdict, vswr FROM rejects").fetchall()
    assert rejects == [(1, "fail", pytest.approx(3, abs=0.001))]


def test_the_release_s_plain_reader_reads_what_the_history_stores(plants, tmp_path):
    script = unpack(tmp_path, "examples") / "examples/plain_reader.py"
    source = {"rate": 200, "parts": {"sweeps": 10, "defect_every": 2}}
    plant = plants(simulated("line1", "limits = { vswr_max = 1.5 }", **source), HISTORY)
    command = [sys.executable, script, plant.load().bus.subscribe, "line1"]
    output = tmp_path / "read.jsonl"
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as reader:
        try:
            running = plant.running()
            wait_for(lambda: output.read_text().count("\n") >= 100, "results")
            plant.stop(running)
        finally:
            reader.kill()
    read, stored = list(map(json.loads, output.read_text().splitlines()[:100])), plant.stored()
    for result in read:
        result["time"] = iso(result.pop("time_ns"))
        assert_kept(result, stored[result["sweep"]])
    assert {result["verdict"] for result in read} == {"pass", "fail"}
