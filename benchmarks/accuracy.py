"""The figures of docs/accuracy.md. Those on reference data need GAMMALINE_REFERENCE_DATA."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gammaline.core.formatting import ABSENT, table

from . import errors, peers, real_benches, regions

BENCHES = 20
CALIBRATIONS = 400


def _levels(title: str, rows: Mapping[str, Mapping[str, float]]) -> None:
    def cell(error: float | None) -> str:
        return ABSENT if error is None else "<1e-9" if error < 1e-9 else f"{error:.1e}"

    levels = max(rows.values(), key=len)
    columns = {level: [cell(row.get(level)) for row in rows.values()] for level in levels}
    print("\n" + table({title: list(rows), **columns}, left=[title]))


def _estimators() -> None:
    worst = ", ".join(f"{name} {error:.1e}" for name, error in errors.paper_estimators().items())
    print(f"The paper's estimators on ideal scans, worst error (target 0.01): {worst}")
    print("RMS error over the Cramér–Rao bound, 1,500 simulated trials (target for the fit 1.1):")
    for modulus, snr_db in ((0.167, 30), (0.167, 60), (0.9, 30), (0.9, 60)):
        fit, paper = errors.over_bound(modulus * np.exp(1j * np.radians(109)), snr_db)
        print(f"  |Γ| = {modulus}, {snr_db} dB: the fit {fit:.2f}, the paper's mean {paper:.1f}")


def _coverage() -> None:
    print("\nHow often the 95 % region holds the truth, simulated:")
    for name, fixed_probes in (("carriage", False), ("fixed probes", True)):
        share = regions.of_noise(fixed_probes=fixed_probes)
        print(f"  {name}, noise alone, 1,500 trials (target 93–97 %): {share:.1%}")
        for what, uncertainty in (("noisy", 0.0), ("noisy and uncertain", 0.002)):
            share = regions.of_calibrations(
                CALIBRATIONS, fixed_probes=fixed_probes, uncertainty=uncertainty
            )
            print(f"  {name}, {CALIBRATIONS} sets of {what} standards (92–98 %): {share:.1%}")
    ours, theirs = peers.against_gtc()
    print("One covariance [var re, cov, var im]:")
    for name, cov in (("ours", ours), ("GTC", theirs)):
        print(f"  {name:<5}" + "".join(f"{value:12.4e}" for value in cov))


def _reflectometer(folder: Path) -> None:
    three, four = (peers.against_one_port(folder, count) for count in (3, 4))
    print("\nThe waveguide reflectometer (measured), against scikit-rf's OnePort:")
    print(f"  three standards: at most {three.max():.1e} (target 1e-9)")
    print(f"  four standards: median {np.median(four):.1e}, at most {four.max():.1e}")
    print(f"  the fourth misses its definition by a median {peers.fourth_standard(folder):.3f}")


def main() -> bool:
    """Print the figures. False if a bench with real flaws misses a target."""
    data = os.environ.get("GAMMALINE_REFERENCE_DATA")
    _estimators()
    rows = {}
    for name in ("realistic-carriage", "fixed-probes") if data else ():
        rows[f"reference data, {name}"] = errors.reference_bench(Path(f"{data}/simulated/{name}"))
    for name, fixed_probes in (("carriages", False), ("sets of fixed probes", True)):
        rows[f"worst of {BENCHES} {name}"] = errors.own_benches(BENCHES, fixed_probes=fixed_probes)
    _levels("RMS error, simulated (target for full 5e-4)", rows)
    _levels("RMS error of a carriage with one flaw", errors.budget())
    _coverage()
    if not data:
        print("\nGAMMALINE_REFERENCE_DATA is not set: the figures on that data are left out.")
        return True
    _reflectometer(Path(data, "real/waveguide-reflectometer"))
    return real_benches.report(Path(data, "../models/flaws.py"))
