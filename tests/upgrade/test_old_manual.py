"""Each command and Python example of the release's manual works, as typed, with today's code."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import free_port, gammaline, released_files, wait_for
from support.plants import private_bus
from support.release import released, unpack

pytestmark = pytest.mark.system

EXAMPLE = re.compile(r"^ *(?:\$ )?(gammaline (?:.*\\\n)*.*)|^```python\n((?s:.*?))```", re.M)
NEEDS_PLANT = re.compile(r"(?<!init )\b(plant\.toml|replay\.toml|monday)")
# The plant tests below run plant.toml throughout, and test_examples.py runs the plug-in's.
RUN_ELSEWHERE = ("gammaline run plant.toml", "gammaline run examples/plugin/plant.toml")


def examples():
    """(page, shell command) of each example, in the manual's order. [Options] are taken."""
    for page, content in released_files("README.md", "docs").items():
        for command, program in EXAMPLE.findall(content.decode()) if page.endswith(".md") else ():
            if program:
                yield page, shlex.join([sys.executable, "-Pc", program])
            elif command not in RUN_ELSEWHERE:
                yield page, re.sub(r"\[(--[^]]*)\]", r"\1", command)


def type_in(command, folder):
    """Run it in a shell, pressing Enter at each prompt. It must succeed, and write its files."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "input": "\n" * 4, "timeout": 120}
    done = subprocess.run(command, shell=True, capture_output=True, text=True, **options)
    assert done.returncode == 0 and "Traceback" not in done.stderr, f"{command}\n{done.stderr}"
    for name in re.findall(r" (?:-o|>|--plot|--touchstone|--save-calibration) (\S+)", command):
        assert any(file.stat().st_size for file in folder.glob(f"{name}*")), command
    return done.stdout


def provide_own_files(folder):
    """The files that the manual expects its reader to have."""
    shutil.copytree(folder / "examples/scans", folder, dirs_exist_ok=True)
    for name, gamma in {"short": -0.9, "open": 0.9, "load": 0.01, "part": 0.3}.items():
        (folder / f"{name}.s1p").write_text(f"# GHz S RI R 50\n1.5 {gamma} 0\n")
    for name in ("short", "open", "load"):
        shutil.copy(folder / f"carriage/{name}.csv", folder)
    volts = np.linspace(0, 180, 91)
    diode = -(abs(1 + 0.3 * np.exp(-4j * np.pi * (volts * 1.1585 + 12.27) / 200)) ** 2)
    np.savetxt(
        folder / "scope.csv", np.c_[volts, diode], "%.6f", ",", header="CH1,CH2", comments=""
    )


def test_the_examples_that_need_no_plant(tmp_path):
    provide_own_files(unpack(tmp_path, "examples"))
    commands = [command for _, command in examples() if not NEEDS_PLANT.search(command)]
    assert len(commands) == 23
    for command in commands:
        if command == "gammaline demo":
            command += f" --duration 1 --listen 127.0.0.1:{free_port()}"
        shown = type_in(command, tmp_path)
        if command == "gammaline measure examples/scans/ideal.csv --frequency 1.5GHz":
            assert "0.16697 ± 0.00007" in shown


@pytest.mark.parametrize(
    ("name", "serial", "count"), [("line1", "SN-1042", 22), ("press", "SN0042", 3)]
)
def test_the_examples_that_need_a_plant(plants, tmp_path, name, serial, count):
    commands = [
        command
        for page, command in examples()
        if NEEDS_PLANT.search(command) and (page == "docs/verdicts.md") == (name == "press")
    ]
    assert len(commands) == count
    plant = plants()
    plant.path.unlink()
    gammaline("init", plant.path, prefix=released())
    # Ports of its own, and a pace at which the manual's 500 sweeps are soon recorded.
    text = re.sub(r"127\.0\.0\.1:\d+", lambda _: f"127.0.0.1:{free_port()}", plant.path.read_text())
    plant.path.write_text(text.replace("line1", name).replace("rate = 20 ", "rate = 200 "))
    (page,) = released_files("docs/sources/recordings.md").values()
    replay = re.search(r"```toml\n(.*?)```", page.decode(), re.S)[1]
    (plant.folder / "replay.toml").write_text(f'data_dir = "replayed"\n{replay}{private_bus()}')

    for command in [each for each in commands if each.startswith("gammaline run plant.toml")]:
        type_in(command, plant.folder)
        commands.remove(command)
    running = plant.running()
    standards = "--standard short --standard open --standard load"
    type_in(f"gammaline calibrate --plant plant.toml {standards}", plant.folder)
    gammaline("trigger", plant.path, name, serial)
    wait_for(lambda: plant.stored("parts"), "the part")
    for command in commands:
        type_in(command, plant.folder)
    plant.stop(running)
