"""Commands on files need nothing that Windows lacks, and a plant says that it cannot run there."""

import shutil
import subprocess
import sys

from support import ROOT
from support.plants import HISTORY, simulated

STANDARDS = " ".join(f"--standard {name}=probes/{name}.csv" for name in ("short", "open", "load"))
ON_FILES = [
    "--help",
    "measure ideal.csv --frequency 1.5GHz --plot scan.png --touchstone scan.s1p",
    "measure scan.s1p --json",
    f"calibrate --fixed-probes --frequency 1.5GHz {STANDARDS} -o cal.json",
    "verify probes/load.csv --cal cal.json --expect 0",
    "design 1GHz 2GHz",
    "init new.toml",
    "check new.toml",
    "keys keys server",
    "export plant.toml -o results.csv",
    "export plant.toml -o results.xlsx",
    "export plant.toml -o results.parquet",
    "report plant.toml -o shift.html",
]
PLANTS = ["run plant.toml", "demo", "acquire plant.toml", "solve plant.toml", "broker plant.toml"]


def test_files_work_and_a_plant_is_refused_in_one_line(plants):
    plant = plants(simulated(count=5), HISTORY)
    plant.run()
    shutil.copytree(ROOT / "examples" / "scans", plant.folder, dirs_exist_ok=True)
    done = subprocess.run(
        [sys.executable, "-P", ROOT / "tests" / "support" / "as_windows.py"],
        input="\n".join(ON_FILES + PLANTS),
        capture_output=True,
        text=True,
        cwd=plant.folder,
    )
    ends = [line for line in done.stdout.splitlines() if line.startswith("exit ")]
    expected = [f"exit 0: {line}" for line in ON_FILES] + [f"exit 2: {line}" for line in PLANTS]
    assert ends == expected, done.stderr
    assert done.stderr.count("gammaline: a plant cannot run on Windows") == len(PLANTS)
    assert len((plant.folder / "results.csv").read_text().splitlines()) == 6
