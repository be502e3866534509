"""The independent model's samples, through `process` and `solve`."""

from dataclasses import replace

import numpy as np

from gammaline.core.model.flags import FAULTS
from gammaline.core.model.line import Line
from gammaline.core.model.results import coverage_factor
from gammaline.core.model.setup import Setup
from gammaline.process.distributions import distributions
from gammaline.solve.calibration.assemble import Request
from gammaline.solve.calibration.from_scans import calibrate_scans
from gammaline.solve.calibration.standards import ScanSet, Standard
from gammaline.solve.kits import definition

from .benches import solve
from .flaws import flaws

STANDARDS = {"short": -1, "open": 1, "load": 0, "1@90": 1j}


def processed(setup, samples, **extra):
    count = len(samples)
    raw = {"samples": samples, "frequency_hz": np.full(count, 1.5e9), "time_ns": np.arange(count)}
    return distributions(setup, raw | extra)


def plain(kind, **changes):
    """A bench of the model with no flaw but `changes`, which needs no calibration."""
    model = flaws()
    if kind == "carriage":
        return model.Line(positions=model.CARRIAGE, **changes)
    return model.Line(
        **{"positions": model.PROBES, "fixed": True, "snr_db": 74.0, "diode": kind == "diodes"}
        | changes
    )


def setup_of(line, **keys):
    return Setup(
        positions_m=tuple(line.positions),
        fixed_probes=line.fixed,
        frequencies_hz=(line.frequency,),
        line=Line(loss=line.loss * 8.686),
        detector="square" if line.diode else "iq",
        sense="auto" if line.diode else "paper",
        **keys,
    )


def sampled(line, loads, rng):
    return np.array([flaws().samples(line, load, rng) for load in loads])


def with_calibration(setup, line, rng, sweeps=32, **changes):
    line = replace(line, **changes)
    taken = [
        Standard(
            definition(name),
            (ScanSet(name, line.positions, processed(setup, sampled(line, [g] * sweeps, rng))),),
        )
        for name, g in STANDARDS.items()
    ]
    turn = []
    if line.fixed:
        turn = [ScanSet("turn", line.positions, processed(setup, flaws().rotation(line, rng)))]
    return setup.replace(calibration=calibrate_scans(Request(setup), taken, turn).document())


def figures(setup, samples, loads):
    """The RMS error, the share of truths in the 95 % region, and the share of flagged sweeps."""
    results = solve(setup, processed(setup, samples))
    error, (rr, ri, ii) = results.gamma - loads, results.cov.T
    distance2 = error.real**2 * ii - 2 * error.real * error.imag * ri + error.imag**2 * rr
    held = distance2 / (rr * ii - ri**2) <= coverage_factor(results.dof) ** 2
    return np.sqrt(np.mean(abs(error) ** 2)), held.mean(), np.mean(results.flags & FAULTS != 0)
