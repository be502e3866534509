"""How far Γ is from the truth: by method, by level of calibration, and by flaw of the bench."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gammaline import api
from gammaline.core.arrays import Complexes

from .benches import FOUR, LOSS_DB_M, SHORT, THREE, Bench, random_loads, realistic

FLAWS: dict[str, dict[str, Any]] = {
    "probe loading, 0.0001+0.02j": {"probe_admittance": 0.0001 + 0.02j},
    "generator mismatch, 0.05": {"generator_mismatch": 0.03 + 0.04j},
    "connector, 0.015": {"connector": 0.009 - 0.012j},
    "I/Q imbalance, 1.21 % and 0.32°": {"iq_gain": 0.0121, "iq_phase_deg": 0.32},
    "DC offset, 1 %": {"dc_offset": 0.006 + 0.008j},
    "position jitter, 10 µm": {"position_jitter": 10e-6},
}


def rms(error: Complexes) -> float:
    """Of the modulus."""
    return float(np.sqrt(np.mean(np.abs(error) ** 2)))


def paper_estimators() -> dict[str, float]:
    """The worst error of each, on ideal scans all round the Smith chart."""
    moduli = np.array([0, 0.01, 0.05, 0.167, 0.333, 0.5, 0.7, 0.9, 0.97, 0.99, 1])
    degrees = np.append(np.arange(-180, 181), [-179.99, 179.99])
    loads = np.outer(moduli, np.exp(1j * np.radians(degrees))).ravel()
    bench = Bench(np.random.default_rng(0)).quiet()
    found = api.measure(bench.scan(loads), **bench.options)
    return {name: float(np.abs(gamma - loads).max()) for name, gamma in found.paper.items()}


def over_bound(gamma: complex, snr_db: float, trials: int = 1500) -> tuple[float, float]:
    """The RMS error of the fit and of the paper's mean, over the Cramér–Rao bound."""
    bench = Bench(np.random.default_rng(1), snr_db=snr_db)
    found = api.measure(bench.scan(np.full(trials, gamma)), **bench.options)
    bound = 10 ** (-snr_db / 20) * np.sqrt((1 + abs(gamma) ** 2) / len(bench.positions_m))
    return rms(found.gamma - gamma) / bound, rms(found.paper["mean"] - gamma) / bound


def reference_bench(folder: Path) -> dict[str, float]:
    """RMS error by level, on a folder of the simulated reference data."""
    fixed_probes = (folder / "rotation.csv").exists()
    files = {name: folder / f"{name}.csv" for name in THREE} | {"1@90": folder / "offset-short.csv"}
    options: dict[str, Any] = {"frequency": "1.5GHz", "loss": LOSS_DB_M}

    def calibrate(names: dict[str, Any], *, rotation: bool = False) -> Any:
        return api.calibrate(
            {name: files[name] for name in names},
            fixed_probes=fixed_probes,
            rotation=folder / "rotation.csv" if rotation else None,
            **options,
        )

    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1) @ [0, 1, 1j]
    return _by_level(folder / "loads.csv", truth, calibrate, options, fixed_probes=fixed_probes)


def own_bench(bench: Bench, loads: int = 40) -> dict[str, float]:
    """RMS error by level, over random loads."""
    truth = random_loads(bench.rng, loads)
    return _by_level(
        bench.scan(truth), truth, bench.calibrate, bench.options, fixed_probes=bench.fixed_probes
    )


def own_benches(count: int, *, fixed_probes: bool) -> dict[str, float]:
    """The worst of that over benches whose flaws have random phases."""
    each = [own_bench(realistic(seed, fixed_probes=fixed_probes)) for seed in range(count)]
    return {level: max(errors[level] for errors in each) for level in each[0]}


def budget() -> dict[str, dict[str, float]]:
    """RMS error by level, on a carriage with one flaw at a time."""

    def bench(**options: Any) -> Bench:
        return Bench(np.random.default_rng(2), **{"snr_db": 300.0} | options)

    benches = {name: bench(flaws=flaws) for name, flaws in FLAWS.items()}
    benches["loss, 0.26 dB/m, stated"] = bench(loss_db_m=LOSS_DB_M)
    benches["noise, 60 dB"] = bench(snr_db=60.0)
    every = {key: value for flaws in FLAWS.values() for key, value in flaws.items()}
    benches["all of them"] = bench(flaws=every, snr_db=60.0, loss_db_m=LOSS_DB_M)
    return {name: own_bench(each, 200) for name, each in benches.items()}


def _by_level(
    scans: Any,
    truth: Complexes,
    calibrate: Callable[..., Any],
    options: dict[str, Any],
    *,
    fixed_probes: bool,
) -> dict[str, float]:
    levels = {"fit, none": options}
    if not fixed_probes:
        short = calibrate(SHORT)
        levels = {"paper, short": {"cal": short, "method": "paper"}, **levels}
        levels["short"] = {"cal": short}
    levels["three"] = {"cal": calibrate(THREE)}
    levels["full"] = {"cal": calibrate(THREE, rotation=True) if fixed_probes else calibrate(FOUR)}
    return {name: rms(api.measure(scans, **how).gamma - truth) for name, how in levels.items()}
