"""Each speed beside its baseline and its target."""

import numpy as np

from . import exporting, mathematics, pipeline, processing


def heading() -> None:
    """Print the titles of the columns of `row`."""
    print(f"{'':<44}{'ours':>13}{'baseline':>13}{'ratio':>9}  target")


def row(what: str, ours: float, baseline: float, target: float, *, most: bool = False) -> bool:
    """Print a figure beside its baseline, and return whether their ratio meets the target."""
    ratio = ours / baseline
    met = ratio <= target if most else ratio >= target
    figures = "".join(f"{value:>13,.{2 if value < 100 else 0}f}" for value in (ours, baseline))
    verdict = f"{'≤' if most else '≥'} {target:g}{'' if met else '  MISSED'}"
    print(f"{what:<44}{figures}{ratio:>9.2f}  {verdict}", flush=True)
    return met


def main() -> bool:
    """Print the table, and return whether every target was met."""
    heading()
    met = [
        row("calibrated fit, sweeps/s", *mathematics.fit(), 100),
        row("one-port correction, points/s", *mathematics.correction(), 50),
    ]
    for samples in (16, 1024):
        rates = np.divide(processing.samples_per_second(samples), 1e6)
        met.append(row(f"process, {samples:,} samples a position, MS/s", *rates, 10))
    met.append(row("raw data, MB/s", *np.divide(pipeline.raw_bytes_per_second(), 1e6), 0.5))
    latencies_s = pipeline.latencies_s()
    for name, percent in (("median", 50), ("99th percentile", 99)):
        ms = 1000 * np.percentile(latencies_s, percent, axis=1)
        met.append(row(f"latency, {name}, ms", *ms, 3, most=True))
    met.append(row("results stored a second", *pipeline.results_per_second(), 1))
    for name, rates in exporting.results_per_second().items():
        met.append(row(f"export to {name}, results/s", *rates, 1))
    return all(met)
