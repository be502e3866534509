"""The benchmarks' simulated benches and figures, and sweeps as a plant would have them."""

import importlib
import sys
from types import ModuleType

import numpy as np

from gammaline.acquire.simulator.source import Simulator, SimulatorOptions
from gammaline.core.model.flags import flag_names
from gammaline.core.model.setup import Setup
from gammaline.process.distributions import distributions
from gammaline.solve.calibration.assemble import Request
from gammaline.solve.calibration.from_scans import calibrate_scans
from gammaline.solve.calibration.standards import ScanSet, Standard
from gammaline.solve.kits import definition
from gammaline.solve.plan import plan_for
from gammaline.solve.solver import solve_with

from . import ROOT

# The checkout is kept off the path, where its `core` and `solve` would be a second copy.
sys.modules.setdefault("benchmarks", ModuleType("benchmarks")).__path__ = [str(ROOT / "benchmarks")]
benches, errors, peers, regions = (
    importlib.import_module(f"benchmarks.{name}")
    for name in ("benches", "errors", "peers", "regions")
)

EXAMPLES = ROOT / "examples/scans"
LOAD = 0.167 * np.exp(1j * np.radians(109))
PROBES = Setup(positions_m=tuple(benches.PROBES_M), fixed_probes=True, frequencies_hz=(1.5e9,))
CARRIAGE = Setup(positions_m=tuple(benches.CARRIAGE_M), frequencies_hz=(1.5e9,))


def ideal(seed=0, **options):
    """A bench with noise alone, unless `flaws` names more."""
    return benches.Bench(np.random.default_rng(seed), **options)


def field(gamma, positions_m=benches.CARRIAGE_M, wavelength_m=0.2, alpha=0.0):
    """Equation 1 of the paper in the phasor's sense, written apart from the simulator."""
    wave = np.exp((alpha + 2j * np.pi / wavelength_m) * np.asarray(positions_m))
    return (0.3 - 0.4j) * (wave + np.multiply.outer(gamma, 1 / wave))


def simulate(setup, count, seed=0, **options):
    """The distributions of the simulator's next sweeps."""
    source = Simulator(SimulatorOptions(**{"load": LOAD, "seed": seed} | options), setup)
    samples, frequency_hz = source.take(np.zeros(count))
    raw = {"samples": samples, "frequency_hz": frequency_hz, "time_ns": np.zeros(count, np.int64)}
    return distributions(source.setup, raw)


def solve(setup, sweeps):
    """The results of a block, as the stage finds them."""
    return solve_with(plan_for(setup), sweeps).results


def calibrated(setup, sweeps=32, standards=benches.THREE, seed=100, **options):
    """The setup with a calibration from the simulator's standards."""
    count, positions_m = sweeps * len(setup.frequencies_hz), np.array(setup.positions_m)
    taken = [
        Standard(
            definition(name),
            (ScanSet(name, positions_m, simulate(setup, count, seed + n, load=gamma, **options)),),
        )
        for n, (name, gamma) in enumerate(standards.items())
    ]
    return setup.replace(calibration=calibrate_scans(Request(setup), taken).document())


def flags_of(results):
    """Every flag that any of the results has."""
    return set(flag_names(int(np.bitwise_or.reduce(results.flags))))


def write_s1p(path, frequency_hz, gamma, ohms=50):
    """A Touchstone file, written apart from the product."""
    rows = np.broadcast_arrays(frequency_hz, np.real(gamma), np.imag(gamma))
    np.savetxt(path, np.transpose(rows), header=f"Hz S RI R {ohms}")
    return path
