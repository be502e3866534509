"""Time and memory to read a scan table, against its length and against loadtxt and pandas."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from gammaline.core.formats.tables import MAX_ROWS

ROWS = (250_000, 500_000, 1_000_000)

# A process for each reading, so that its peak memory is its own.
_READER = """
import json, re, sys, time
import numpy as np
from gammaline.core.errors import InputError
from gammaline.core.formats.tables import TableFormat, read_scans

def peak_mb():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6

table = TableFormat()
before, started = peak_mb(), time.process_time()
try:
    if sys.argv[1] == "loadtxt":
        rows = len(np.loadtxt(sys.argv[2], delimiter=",", skiprows=1))
    else:
        rows = sum(group.values.size for group in read_scans(sys.argv[2], table).groups)
except InputError:
    rows = None
print(json.dumps([rows, time.process_time() - started, peak_mb() - before]))
"""

_COMMAND = """
import contextlib, json, sys, time
import pandas
import gammaline.api.offline.measure
from gammaline.cli.main import main

def seconds(action):
    started = time.process_time()
    with contextlib.suppress(SystemExit):
        action()
    return time.process_time() - started

table, output = sys.argv[1:]
baseline_s = min(seconds(lambda: pandas.read_csv(table)) for _ in range(3))
sys.argv = ["gammaline", "measure", table, "--wavelength", "200mm"]
with open(output, "w") as file, contextlib.redirect_stdout(file):
    ours_s = min(seconds(main) for _ in range(3))
print(json.dumps([baseline_s, ours_s]))
"""
_SWEEPS, _TARGET = 250_000, 10


def _write(path: Path, rows: int, positions: int, *, decimal_comma: bool = False) -> Path:
    iq = np.random.default_rng(0).normal(0, 0.3, (rows, 2)).tolist()
    text = "scan,position_mm,i,q\n" + "".join(
        f"{row // positions},{20 + 2 * (row % positions)},{i:.7f},{q:.7f}\n"
        for row, (i, q) in enumerate(iq)
    )
    path.write_text(text.replace(",", ";").replace(".", ",") if decimal_comma else text)
    return path


def _measure(label: str, path: Path, rows: int | None, reader: str = "ours") -> tuple[float, float]:
    """Print and return CPU seconds and added peak MB, best of three. No `rows`: a refusal."""
    command = [sys.executable, "-P", "-c", _READER, reader, path]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(3)]
    read, seconds, peak_mb = min(runs, key=lambda run: run[1])
    if read != rows:
        raise SystemExit(f"{label}: read {read} rows, expected {rows}")
    print(f"{label:<44}{path.stat().st_size / 1e6:>8.0f}{seconds:>8.2f}{peak_mb:>10.0f}")
    return seconds, peak_mb


def _against_pandas(folder: Path) -> None:
    """`measure` from the file to its printed table, without the imports of either program."""
    rng, positions_mm = np.random.default_rng(0), np.array([40, 65, 90, 115])
    gamma = rng.uniform(0, 0.6, (_SWEEPS, 1)) * np.exp(2j * np.pi * rng.random((_SWEEPS, 1)))
    turn = np.exp(2j * np.pi * positions_mm / 200)
    iq = (0.3 * (turn + gamma / turn)).reshape(-1, 1).view(float)
    iq += rng.normal(0, 3e-4, iq.shape)
    rows = np.column_stack([np.arange(len(iq)) // 4, np.tile(positions_mm, _SWEEPS), iq])
    table, output = folder / "probes.csv", folder / "results.txt"
    np.savetxt(table, rows, "%d,%d,%.7f,%.7f", header="scan,position_mm,i,q", comments="")
    command = [sys.executable, "-P", "-c", _COMMAND, table, output]
    baseline_s, ours_s = json.loads(subprocess.check_output(command))
    last = output.read_text().splitlines()[-1].split()
    if last[0] != str(_SWEEPS - 1) or abs(float(last[1]) - abs(gamma[-1, 0])) > 0.005:
        raise SystemExit(f"measure: the last result is wrong: {last}")
    print(
        f"measure of {len(rows):,} rows, {_SWEEPS:,} sweeps: {ours_s:.2f} s, "
        f"{ours_s / baseline_s:.1f} times pandas.read_csv's {baseline_s:.2f} s "
        f"(target: at most {_TARGET})."
    )


def main() -> None:
    """Print the figures."""
    print(f"{'scan table':<44}{'file MB':>8}{'CPU s':>8}{'peak MB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path, most = Path(folder) / "scans.csv", ROWS[-1]
        costs = [_measure(f"{n:,} rows, 100 a scan", _write(path, n, 100), n) for n in ROWS]
        baseline_s, _ = _measure("  the same by numpy.loadtxt", path, most, "loadtxt")
        _measure("  with decimal commas", _write(path, most, 100, decimal_comma=True), most)
        _measure("  4 rows a scan", _write(path, most, 4), most)
        refusal_s, _ = _measure(
            f"{MAX_ROWS + 1:,} rows: refused", _write(path, MAX_ROWS + 1, 100), None
        )
        _against_pandas(Path(folder))
    time_growth, memory_growth = np.divide(costs[-1], costs[0])
    print(
        f"{ROWS[-1] / ROWS[0]:g} times the rows take {time_growth:.1f} times the time "
        f"and {memory_growth:.1f} times the memory."
    )
    print(
        f"Against loadtxt's time for {most:,} rows: "
        f"reading {costs[-1][0] / baseline_s:.1f}, refusing {refusal_s / baseline_s:.1f}."
    )
