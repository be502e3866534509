"""How often the 95 % region holds the truth."""

from dataclasses import replace

import numpy as np

from gammaline import api
from gammaline.api.offline.measurement import Measurement
from gammaline.core.arrays import Bools, Complexes
from gammaline.core.model.results import Results, coverage_factor

from .benches import FOUR, THREE, Bench, normal, random_loads, realistic


def holds(found: Measurement | Results, truth: Complexes) -> Bools:
    """Whether each result's ellipse holds its true Γ."""
    (rr, ri, ii), miss = found.cov.T, found.gamma - truth
    distance2 = ii * miss.real**2 - 2 * ri * miss.real * miss.imag + rr * miss.imag**2
    inside: Bools = distance2 / (rr * ii - ri * ri) <= coverage_factor(found.dof) ** 2
    return inside


def of_noise(trials: int = 1500, *, fixed_probes: bool = False) -> float:
    """On an ideal line at 40 dB, with the noise taken from each scan's own residual."""
    bench = Bench(np.random.default_rng(3), fixed_probes=fixed_probes, snr_db=40.0)
    loads = random_loads(bench.rng, trials)
    return float(holds(api.measure(bench.scan(loads), **bench.options), loads).mean())


def of_calibrations(
    calibrations: int, *, fixed_probes: bool, uncertainty: float = 0.0, loads: int = 8
) -> float:
    """Each calibration on a new bench, with standards 30 dB noisier than the loads.

    With an `uncertainty`, each standard is off its definition by that much, as stated.
    """
    inside = []
    for seed in range(calibrations):
        quiet = replace(realistic(seed, fixed_probes=fixed_probes).quiet(), snr_db=80.0)
        standards = {
            f"{name}~{uncertainty}": gamma + uncertainty * np.sqrt(2) * normal(quiet.rng)
            for name, gamma in (THREE if fixed_probes else FOUR).items()
        }
        calibration = replace(quiet, snr_db=50.0).calibrate(standards, rotation=fixed_probes)
        truth = random_loads(quiet.rng, loads)
        inside.append(holds(api.measure(quiet.scan(truth), cal=calibration), truth))
    return float(np.mean(inside))
