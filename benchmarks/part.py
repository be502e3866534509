"""A part of 401 frequencies, from its trigger to its verdict."""

import time

import numpy as np

from gammaline import api
from support.plants import HISTORY, simulated

from .plants import LIMITS, plant_of

POINTS, RATE, PARTS = 401, 4010, 20
_BAND = f'{{ start = "1.3 GHz", stop = "1.7 GHz", points = {POINTS} }}'


def main() -> None:
    """Print the time beside that of the sweeps themselves."""
    line = simulated(instrument=f'{LIMITS}\nmode = "parts"', rate=RATE).replace('"1.5 GHz"', _BAND)
    with plant_of(line, HISTORY) as plant:
        plant.running()
        times_s = []
        for number in range(PARTS + 1):
            began = time.monotonic()
            part = api.trigger(plant.path, "line1", f"SN{number}")
            times_s.append(time.monotonic() - began)
            if (part["verdict"], len(part["results"])) != ("pass", POINTS):
                raise SystemExit(f"the part is {part['verdict']}")
    median_s, worst_s, sweeps_s = np.median(times_s[1:]), max(times_s[1:]), POINTS / RATE
    print(
        f"{POINTS} frequencies: {1000 * median_s:.0f} ms, at worst {1000 * worst_s:.0f} ms; "
        f"{median_s / sweeps_s:.1f} times the {1000 * sweeps_s:.0f} ms that the sweeps take"
    )
