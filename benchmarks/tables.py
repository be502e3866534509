"""Time and memory to read a scan table, against its length and against NumPy's loadtxt."""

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
    time_growth, memory_growth = np.divide(costs[-1], costs[0])
    print(
        f"{ROWS[-1] / ROWS[0]:g} times the rows take {time_growth:.1f} times the time "
        f"and {memory_growth:.1f} times the memory."
    )
    print(
        f"Against loadtxt's time for {most:,} rows: "
        f"reading {costs[-1][0] / baseline_s:.1f}, refusing {refusal_s / baseline_s:.1f}."
    )
