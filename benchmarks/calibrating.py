"""The CPU time of calibrating and of correcting a file, each beside its baseline."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gammaline import api

from .benches import PROBES_M, THREE, normal, random_loads

RELEASE = "c903b78"
_ROOT = Path(__file__).parents[1]
_ROUNDS = 7
_SCANS = 4

# Both versions run this in a process of their own. The first calibration only warms up.
_PROBES = """
import sys, time
import numpy as np
from gammaline import api

data = np.load(sys.argv[1])
def calibrate(rows):
    scans = {n: (data["m"], data[n][rows], data["hz"][rows]) for n in ("short", "open", "load")}
    started = time.process_time()
    return api.calibrate(scans, fixed_probes=True), time.process_time() - started

calibrate(data["hz"] == data["hz"][0])
made, seconds = min((calibrate(slice(None)) for _ in range(int(sys.argv[3]))), key=lambda r: r[1])
found = api.measure((data["m"], data["part"], data["hz"]), cal=made)
np.savez(sys.argv[2], gamma=found.gamma, seconds=seconds, module=api.__file__)
"""


def touchstone(folder: Path, count: int) -> tuple[list[float], list[float]]:
    """Seconds to calibrate from three files, and to correct a fourth: ours, then scikit-rf's."""
    import skrf

    rng, frequency_hz = np.random.default_rng(0), np.linspace(1e9, 2e9, count)
    directivity, match, tracking = 0.05 * normal(rng, 3, 1) * np.exp(-1e-8j * frequency_hz)
    loads = random_loads(rng, count)
    files = {name: folder / f"{name}.s1p" for name in (*THREE, "part")}
    for name, gamma in (THREE | {"part": loads}).items():
        raw = directivity + (1 + tracking) * gamma / (1 - match * gamma)
        rows = np.column_stack([frequency_hz, raw.real, raw.imag])
        np.savetxt(files[name], rows, fmt="%.12g", header="Hz S RI R 50")

    def ours() -> Any:
        return api.calibrate({name: files[name] for name in THREE})

    def theirs() -> Any:
        measured = [skrf.Network(files[name]) for name in THREE]
        band = measured[0].frequency
        ideals = [skrf.Network(frequency=band, s=np.full(count, g + 0j)) for g in THREE.values()]
        made = skrf.calibration.OnePort(measured, ideals)
        made.run()
        return made

    our_terms, their_terms = ours(), theirs()
    corrections = (
        lambda: api.measure(files["part"], cal=our_terms).gamma,
        lambda: their_terms.apply_cal(skrf.Network(files["part"])).s[:, 0, 0],
    )
    for correction in corrections:
        _check(correction(), loads, 1e-9)
    return _seconds(ours, theirs), _seconds(*corrections)


def probes(folder: Path) -> list[float]:
    """Seconds to calibrate four I/Q probes at 1,001 frequencies: ours, then the release's."""
    rng = np.random.default_rng(0)
    frequency_hz = np.repeat(np.linspace(1e9, 2e9, 1001), _SCANS)
    wave = np.exp(2j * np.pi * np.outer(frequency_hz, PROBES_M) / 299_792_458)
    gains = 1 + 0.1 * normal(rng, len(PROBES_M))
    scans: dict[str, Any] = {}
    for name, gamma in (THREE | {"part": 0.3j}).items():
        drive = np.exp(1j * rng.uniform(-np.pi, np.pi, (len(wave), 1)))
        scans[name] = drive * gains * (wave + gamma / wave) + 2e-4 * normal(rng, *wave.shape)
    np.savez(folder / "scans.npz", m=PROBES_M, hz=frequency_hz, **scans)

    def run(rounds: int, environment: dict[str, str]) -> dict[str, Any]:
        command = [sys.executable, "-c", _PROBES, "scans.npz", "found.npz", str(rounds)]
        subprocess.run(command, cwd=folder, env=os.environ | environment, check=True)
        with np.load(folder / "found.npz") as found:
            return dict(found)

    ours, release = run(3, {}), run(1, {"PYTHONPATH": str(_unpack_release(folder))})
    if not Path(str(release["module"])).is_relative_to(folder):
        raise SystemExit("the baseline did not run the release")
    _check(ours["gamma"], 0.3j, 0.02)
    _check(ours["gamma"], release["gamma"], 1e-6)
    return [float(ours["seconds"]), float(release["seconds"])]


def _unpack_release(folder: Path) -> Path:
    """A folder that holds the release as the package `gammaline`."""
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=_ROOT, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(package := folder / "release/gammaline", filter="data")
    (package / "__init__.py").touch()
    return package.parent


def _check(found: Any, truth: Any, tolerance: float) -> None:
    if not (error := np.abs(found - truth).max()) < tolerance:
        raise SystemExit(f"what was timed is wrong by {error:.2g}")


def _seconds(*calls: Callable[[], object]) -> list[float]:
    """CPU time of each call: they take turns, and each one's best turn counts."""
    best = [np.inf] * len(calls)
    for _ in range(_ROUNDS):
        for index, call in enumerate(calls):
            started = time.process_time()
            call()
            best[index] = min(best[index], time.process_time() - started)
    return best


def _row(what: str, seconds: list[float], target: float) -> bool:
    met = (ratio := seconds[1] / seconds[0]) >= target
    figures = "".join(f"{1000 * value:>13,.1f}" for value in seconds)
    print(f"{what:<46}{figures}{ratio:>9.2f}  ≥ {target:g}{'' if met else '  MISSED'}", flush=True)
    return met


def main() -> bool:
    """Print the table, and return whether every target was met."""
    print(f"{'ms of CPU':<46}{'ours':>13}{'baseline':>13}{'ratio':>9}  target")
    met = []
    with tempfile.TemporaryDirectory() as name:
        for count in (1001, 10_001):
            making, correcting = touchstone(Path(name), count)
            met.append(_row(f"calibrate from Touchstone, {count:,} frequencies", making, 1))
            met.append(_row(f"Touchstone to corrected Γ, {count:,} frequencies", correcting, 3))
        met.append(_row("calibrate four probes, 1,001 frequencies", probes(Path(name)), 20))
    return all(met)
