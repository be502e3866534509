"""The calibration and its covariance, beside those of scikit-rf and of GTC."""

from pathlib import Path
from typing import Any

import numpy as np

from gammaline import api
from gammaline.core.arrays import Floats
from gammaline.core.formats.touchstone import read_touchstone

from .benches import THREE, Bench

_WAVEGUIDE = ("short", "ds", "load", "ro")


def against_one_port(folder: Path, standards: int) -> Floats:
    """|ours − scikit-rf's| of all four raw files, calibrated on the first `standards` of them."""
    import skrf

    def network(path: Path) -> Any:
        loaded = skrf.Network()
        loaded.read_touchstone(str(path))
        return loaded

    raw, ideal = (
        [folder / kind / f"{n}.s1p" for n in _WAVEGUIDE] for kind in ("measured", "ideals")
    )
    ours = api.calibrate(zip(map(str, ideal[:standards]), raw, strict=False))
    theirs = skrf.calibration.OnePort(
        list(map(network, raw[:standards])), list(map(network, ideal[:standards]))
    )
    return np.abs(
        [api.measure(f, cal=ours).gamma - theirs.apply_cal(network(f)).s[:, 0, 0] for f in raw]
    )


def fourth_standard(folder: Path) -> float:
    """The median distance of the fourth from its definition, calibrated on the other three."""
    pairs = [(str(folder / f"ideals/{n}.s1p"), folder / f"measured/{n}.s1p") for n in _WAVEGUIDE]
    found = api.measure(pairs[3][1], cal=api.calibrate(pairs[:3]))
    return float(np.median(np.abs(found.gamma - read_touchstone(pairs[3][0]).gamma)))


def against_gtc() -> tuple[Floats, Floats]:
    """Our covariance of one load, and GTC's from the same four scans; [var re, cov, var im].

    GTC gets each scan's uncorrected Γ and each definition as an uncertain complex number, and
    propagates them through the one-port model written as a cross-ratio.
    """
    from GTC import ucomplex

    bench = Bench(np.random.default_rng(4), {"connector": 0.1 + 0.15j}, snr_db=40.0)
    stated = {"short": 0.001, "open": 0.002, "load": 0.0005}
    scans = {name: bench.scan(gamma) for name, gamma in THREE.items()}
    load = bench.scan(0.4 + 0.3j)

    def raw(scan: Any) -> Any:
        found = api.measure(scan, sense="paper", **bench.options)
        rr, ri, ii = found.cov[0].tolist()
        return ucomplex(complex(found.gamma[0]), (rr, ri, ri, ii))

    m, m1, m2, m3 = map(raw, [load, *scans.values()])
    g1, g2, g3 = (ucomplex(complex(gamma), stated[name]) for name, gamma in THREE.items())
    ratio = (m - m1) * (m2 - m3) / ((m - m3) * (m2 - m1)) * (g2 - g1) / (g2 - g3)
    theirs = ((g1 - ratio * g3) / (1 - ratio)).v
    calibration = api.calibrate({f"{n}~{stated[n]}": scans[n] for n in scans}, **bench.options)
    return api.measure(load, cal=calibration).cov[0], np.array([theirs.rr, theirs.ri, theirs.ii])
