"""The speed of the fit and of the one-port correction, each beside its baseline."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gammaline.core.formats.touchstone import OnePortData
from gammaline.core.model.distributions import Distributions
from gammaline.core.model.setup import Setup
from gammaline.solve.calibration.assemble import Request
from gammaline.solve.calibration.from_touchstone import calibrate_reflections, correct_reflections
from gammaline.solve.kits import definition
from gammaline.solve.plan import plan_for
from gammaline.solve.solver import solve_with

from .benches import FOUR, THREE, Bench, normal, random_loads, realistic

BLOCK = 4096
_ROUNDS = 40
_TURN_S = 0.02


def fit() -> tuple[float, float]:
    """Sweeps a second at 101 positions: `solve` with a calibration, and SciPy sweep by sweep.

    Ours starts from U and ψ, and also gives the covariance, the paper's estimates and the flags.
    """
    from scipy.optimize import least_squares

    bench = realistic(0)
    loads = random_loads(bench.rng, BLOCK)
    setup, arrays = _block(bench, loads, bench.calibrate(FOUR).document())
    wave = np.exp(setup.line.propagation(bench.frequency_hz) * bench.positions_m)
    fields = Distributions.from_arrays(arrays).iq[:20].conj()

    def misfit(x: Any, field: Any) -> Any:
        drive, gamma, offset = x.view(complex)
        return (drive * (wave + gamma / wave) + offset - field).view(float)

    def baseline() -> Any:
        return [least_squares(misfit, np.eye(6)[0], args=(field,)).x for field in fields]

    def ours() -> Any:
        return solve_with(plan_for(setup), Distributions.from_arrays(arrays)).results.gamma

    _check(ours(), loads, 2e-3)
    _check(np.array(baseline()).view(complex)[:, 1], loads[: len(fields)], 0.1)
    ours_s, baseline_s = _seconds(ours, baseline)
    return BLOCK / ours_s, len(fields) / baseline_s


def correction() -> tuple[float, float]:
    """Points a second over 1,001 frequencies: ours with its covariance, and `apply_cal`."""
    import skrf

    rng, frequency_hz = np.random.default_rng(0), np.linspace(1e9, 2e9, 1001)
    directivity, match, tracking = 0.05 * normal(rng, 3, 1) * np.exp(-1e-8j * frequency_hz)

    def raw(gamma: Any) -> Any:
        return directivity + (1 + tracking) * gamma / (1 - match * gamma)

    def network(gamma: Any) -> Any:
        return skrf.Network(frequency=frequency_hz, s=gamma + 0j * frequency_hz, f_unit="Hz")

    calibration = calibrate_reflections(
        Request(Setup()),
        [
            (definition(f"{name}~0.002"), {name: OnePortData(frequency_hz, raw(gamma), 50.0)})
            for name, gamma in THREE.items()
        ],
    )
    theirs = skrf.calibration.OnePort(
        [network(raw(gamma)) for gamma in THREE.values()], list(map(network, THREE.values()))
    )
    loads = random_loads(rng, len(frequency_hz))
    reading, as_network = raw(loads), network(raw(loads))

    def ours() -> Any:
        return correct_reflections(calibration, frequency_hz, reading).results.gamma

    def baseline() -> Any:
        return theirs.apply_cal(as_network).s[:, 0, 0]

    _check(ours(), loads, 1e-9)
    _check(baseline(), loads, 1e-9)
    ours_s, baseline_s = _seconds(ours, baseline)
    return len(loads) / ours_s, len(loads) / baseline_s


def _block(bench: Bench, loads: Any, calibration: Any) -> tuple[Setup, dict[str, Any]]:
    """A setup and the arrays of a `distribution` block, as from 16 samples a position."""
    positions_m, iq = bench.scan(loads)
    setup = Setup(
        positions_m=tuple(positions_m),
        fixed_probes=bench.fixed_probes,
        frequencies_hz=(bench.frequency_hz,),
        sense="paper",
        calibration=calibration,
    )
    scatter = np.sqrt(bench.rng.chisquare(30, iq.shape) / 30)
    return setup, {
        "amplitude": np.abs(iq),
        "phase_rad": np.angle(iq),
        "noise": 10 ** (-bench.snr_db / 20) / np.sqrt(2) * scatter,
        "noise_dof": np.full(len(iq), 30.0),
        "flags": np.zeros(len(iq), np.uint32),
        "frequency_hz": np.full(len(iq), bench.frequency_hz),
        "time_ns": np.zeros(len(iq), np.int64),
    }


def _check(found: Any, truth: Any, tolerance: float) -> None:
    if not (error := np.abs(found - truth).max()) < tolerance:
        raise SystemExit(f"what was timed is wrong by {error:.2g}")


def _seconds(*calls: Callable[[], object]) -> list[float]:
    """CPU time of each call: they take short turns, and each one's best turn counts."""
    best = [np.inf] * len(calls)
    for _ in range(_ROUNDS):
        for index, call in enumerate(calls):
            started, count = time.process_time(), 0
            while (spent := time.process_time() - started) < _TURN_S:
                call()
                count += 1
            best[index] = min(best[index], spent / count)
    return best
