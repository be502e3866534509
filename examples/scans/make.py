"""Writes the simulated scans beside it. From the checkout: python -m examples.scans.make"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.benches import FOUR, THREE, Bench, realistic

FOLDER = Path(__file__).parent
LOADS = np.array([0.167, 0.333]) * np.exp(1j * np.radians([109, 107.5]))
"""The two that Gimpilevich and Zebek measured."""


def write(name, positions_m, values, key="scan", keys=None):
    """A table of sweeps, told apart by the column `key` if there are several."""
    iq = np.iscomplexobj(values)
    rows = [[key, "position_mm", "i,q" if iq else "amplitude"]]
    for label, sweep in zip(keys or range(len(values)), 0.2 * values, strict=True):
        for position_m, z in zip(positions_m, sweep, strict=True):
            reading = f"{z.real:.6f},{z.imag:.6f}" if iq else f"{z:.6f}"
            rows.append([str(label), f"{position_m * 1e3:g}", reading])
    path = FOLDER / name
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(",".join(row[len(values) == 1 :]) + "\n" for row in rows))


def main():
    ideal = Bench(np.random.default_rng(0))
    write("ideal.csv", *ideal.scan(LOADS[0]))
    positions_m, iq = ideal.scan(LOADS[1])
    write("diode.csv", positions_m, np.abs(iq) ** 2)

    # A series circuit of 45 Ω, resonant at 1.5 GHz.
    band_hz = np.linspace(1.3e9, 1.7e9, 9)
    ohms = 45 + 200j * (band_hz / 1.5e9 - 1.5e9 / band_hz)
    sweeps = [
        replace(ideal, fixed_probes=True, frequency_hz=f).scan((z - 50) / (z + 50))
        for f, z in zip(band_hz, ohms, strict=True)
    ]
    values = np.concatenate([iq for _, iq in sweeps])
    write("band.csv", sweeps[0][0], values, "frequency_hz", [f"{f:.0f}" for f in band_hz])

    carriage, probes = realistic(1), realistic(1, fixed_probes=True)
    for name, gamma in FOUR.items():
        write(f"carriage/{name.replace('1@90', 'offset-short')}.csv", *carriage.scan(gamma))
    write("carriage/part.csv", *carriage.scan(LOADS[0]))
    for name, gamma in THREE.items():
        write(f"probes/{name}.csv", *probes.scan(np.full(16, gamma)))
    write("probes/rotation.csv", *probes.rotation())
    write("probes/parts.csv", *probes.scan(LOADS))


if __name__ == "__main__":
    main()
