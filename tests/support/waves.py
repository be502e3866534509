"""Standing waves on a line of 40 mm wavelength from the closed formula, and tables of them."""

import numpy as np

LOAD = 0.2 * np.exp(1j * np.radians(60))
OTHER = 0.45 * np.exp(-1j * np.radians(110))
STOPS = np.arange(0, 41, 2.0)
LINE = {"wavelength": "40mm"}


def field(gamma, x_mm=STOPS):
    """I + jQ in the phasor's sense."""
    turn = np.exp(2j * np.pi * np.asarray(x_mm) / 40)
    return turn + gamma / turn


def reading(gamma, law, x_mm=STOPS):
    """What a detector of this law reads."""
    modulus = np.abs(field(gamma, x_mm))
    if law == "db":
        return 20 * np.log10(np.maximum(modulus, 1e-3))
    return 20 * modulus ** (2 if law == "square" else 1)


def table(folder, columns, name="scan.csv"):
    """Save columns by their titles. One of complex numbers has a title such as `i,q`."""

    def cell(value):
        if isinstance(value, complex):
            return f"{value.real:.6f},{value.imag:.6f}"
        return f"{value:.6f}" if isinstance(value, float) else str(value)

    rows = (",".join(map(cell, row)) for row in zip(*columns.values(), strict=True))
    (path := folder / name).write_text("\n".join([",".join(columns), *rows, ""]))
    return path
