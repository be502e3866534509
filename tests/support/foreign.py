"""Files in the layouts of NanoVNA-Saver and LibreVNA, and the kit that they describe."""

import json

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

SAVER_KIT = r"""[General]
Version=1

[CalibrationStandards]
1\LoadC=80
1\LoadDelay=12
1\LoadL=300
1\LoadR=50.6
1\Name=Drawer
1\OpenC0=50
1\OpenC1=-300
1\OpenC2=23
1\OpenC3=-0.16
1\OpenDelay=29
1\ShortDelay=31
1\ShortL0=2.1
1\ShortL1=-110
1\ShortL2=2.2
1\ShortL3=-0.5
1\ThroughDelay=0
size=1

[Markers]
1\Name=not a standard
"""


def actual(frequency_hz, *, inductance_first):
    """Γ of that kit's standards, from scikit-rf's lumped parts and lines."""
    f = np.asarray(frequency_hz)
    band = skrf.Frequency.from_f(f, unit="Hz")
    # A metre of this line delays by a picosecond.
    port = DefinedGammaZ0(band, z0=50, gamma=2j * np.pi * f * 1e-12)
    series, shunt = port.inductor(300e-12), port.shunt_capacitor(80e-15)
    ends = {
        "short": (31, port.inductor(2.1e-12 - 110e-24 * f + 2.2e-33 * f**2 - 0.5e-42 * f**3)),
        "open": (29, port.capacitor(50e-15 - 300e-27 * f + 23e-36 * f**2 - 0.16e-45 * f**3)),
        "load": (12, (series**shunt if inductance_first else shunt**series) ** port.resistor(50.6)),
    }
    return {
        n: (port.line(ps, "m") ** end ** port.short()).s[:, 0, 0] for n, (ps, end) in ends.items()
    }


def saver_calibration(frequency_hz, raw, two_port=False):
    """`raw` holds the readings of short, open and load."""
    header = "# Hz ShortR ShortI OpenR OpenI LoadR LoadI"
    header += " ThroughR ThroughI ThrureflR ThrureflI IsolationR IsolationI" * two_port
    rows = [
        " ".join([f"{f:.0f}", *(f"{z.real} {z.imag}" for z in own)]) + " 0.5 0.1" * 3 * two_port
        for f, *own in zip(frequency_hz, raw["short"], raw["open"], raw["load"], strict=True)
    ]
    return "\n".join(["# Calibration data for NanoVNA-Saver", "! bench two", header, *rows, ""])


def libre_kit():
    own = {
        "Open": {"delay": 29, "C0": 50, "C1": -300, "C2": 23, "C3": -0.16},
        "Short": {"delay": 31, "L0": 2.1, "L1": -110, "L2": 2.2, "L3": -0.5},
        "Load": {"delay": 12, "resistance": 50.6, "Lseries": 3e-10, "Cparallel": 8e-14},
        "Through": {"delay": 0},
    }
    shared = {"name": "Default", "Z0": 50.0, "loss": 0.0}
    standards = [
        {"type": kind, "params": shared | params | {"id": 2**63 + number}}
        for number, (kind, params) in enumerate(own.items())
    ]
    return {"Manufacturer": "Drawer", "Serialnumber": "7", "standards": standards}


def libre_calibration(frequency_hz, raw_by_port, kit=None, kind="SOLT"):
    """`raw_by_port` holds, for each port, the readings of short, open and load."""
    measurements = [
        {
            "type": name.capitalize(),
            "data": {
                "port": port,
                "standard": 2**63 + number,
                "timestamp": 1_700_000_000,
                "points": [
                    {"frequency": f, "real": z.real, "imag": z.imag}
                    for f, z in zip(frequency_hz.tolist(), raw[name].tolist(), strict=True)
                ],
            },
        }
        for port, raw in raw_by_port.items()
        for number, name in enumerate(("open", "short", "load"))
    ]
    measurements.append({"type": "Isolation", "data": {"timestamp": 0, "points": None}})
    document = {"format": 3, "type": kind, "ports": list(raw_by_port), "device": "1234"}
    return json.dumps(document | {"calkit": kit or libre_kit(), "measurements": measurements})
