"""`process` on int16 samples, against NumPy's mean and var of interleaved I and Q."""

import time
from collections.abc import Callable

import numpy as np

from gammaline.core.bus.blocks import TARGET_BYTES
from gammaline.core.model.setup import Setup
from gammaline.process.distributions import distributions

POSITIONS = 4


def _per_second(work: Callable[[], object]) -> float:
    """The best of five turns of a quarter of a second."""
    rates = []
    for _ in range(5):
        calls, started = 0, time.process_time()
        while (spent := time.process_time() - started) < 0.25:
            work()
            calls += 1
        rates.append(calls / spent)
    return max(rates)


def samples_per_second(samples: int = 1024) -> tuple[float, float]:
    """Ours and the baseline's I/Q pairs a second, on one full block."""
    sweeps = TARGET_BYTES // (POSITIONS * 4 * samples)
    planar = np.random.default_rng(0).normal(5000, 20, (sweeps, POSITIONS, 2, samples))
    planar = planar.astype(np.int16)
    interleaved = np.ascontiguousarray(planar.swapaxes(2, 3))
    setup = Setup(positions_m=(0.04, 0.065, 0.09, 0.115), fixed_probes=True, full_scale=32767)
    raw = {"samples": planar, "frequency_hz": np.ones(sweeps), "time_ns": np.ones(sweeps, int)}

    def baseline() -> tuple[np.ndarray, np.ndarray]:
        return interleaved.mean(axis=2), interleaved.var(axis=2, ddof=1)

    found, (mean, variance) = distributions(setup, raw), baseline()
    np.testing.assert_allclose(found.amplitude, np.hypot(mean[..., 0], mean[..., 1]), rtol=1e-6)
    np.testing.assert_allclose(found.noise**2, variance.mean(axis=2) / samples, rtol=1e-3)
    pairs = planar.size // 2
    return pairs * _per_second(lambda: distributions(setup, raw)), pairs * _per_second(baseline)
