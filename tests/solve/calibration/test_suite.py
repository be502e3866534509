"""The suite that every kind of calibration passes: invent a front end, and demand a load back."""

from dataclasses import dataclass

import numpy as np
import pytest

from gammaline import api
from gammaline.solve.correction.file import Calibration
from support.benches import benches, field, write_s1p

BAND_HZ = np.array([1.3e9, 1.5e9, 1.8e9])
KIT = """
impedance = 50
[standards.short]
l0 = 200
[standards.open]
c0 = 80
[standards.load]
[standards.coil]
type = "short"
l0 = 6000
[standards.pad]
type = "load"
resistance = 150
"""
OMEGA = 2 * np.pi * BAND_HZ
OHMS = {
    "short": 200e-12j * OMEGA,
    "open": 1 / (80e-15j * OMEGA),
    "load": 50 + 0 * OMEGA,
    "coil": 6e-9j * OMEGA,
    "pad": 150 + 0 * OMEGA,
}


@dataclass(frozen=True)
class Kind:
    """What reads the line, and what the calibration is given."""

    reader: str
    standards: int
    detector_faults: bool = False
    rotation: bool = False
    probes: int = 4


KINDS = {
    "carriage, short": Kind("carriage", 1),
    "carriage, short and rotation": Kind("carriage", 1, True, rotation=True),
    "carriage, three": Kind("carriage", 3),
    "carriage, three and rotation": Kind("carriage", 3, True, rotation=True),
    "carriage, four": Kind("carriage", 4, True),
    "carriage, five": Kind("carriage", 5, True),
    "diode, short": Kind("diode", 1),
    "diode, three": Kind("diode", 3),
    "probes, three": Kind("probes", 3),
    "probes, three and rotation": Kind("probes", 3, True, rotation=True),
    "probes, four": Kind("probes", 4, True),
    "two probes, three and rotation": Kind("probes", 3, True, rotation=True, probes=2),
    "touchstone, short": Kind("touchstone", 1),
    "touchstone, three": Kind("touchstone", 3),
    "touchstone, five": Kind("touchstone", 5),
}


class FrontEnd:
    """An error box, then probes, then detectors: each as faulty as the kind can correct."""

    def __init__(self, kind, rng, folder):
        self.kind, self.rng, self.folder, self.files = kind, rng, folder, 0
        boxed = kind.standards > 1
        self.directivity, self.match = 0.06 * boxed * benches.normal(rng, 2, 3)
        size = 1 if kind.reader == "diode" and not boxed else rng.uniform(0.7, 0.8)
        self.tracking = size * np.exp(2j * np.pi * rng.random(3))
        fixed = kind.reader == "probes"
        self.positions_m = np.array([0.04, 0.08, 0.1, 0.125])[: kind.probes]
        self.positions_m = self.positions_m if fixed else benches.CARRIAGE_M[::2]
        count = kind.probes if fixed else 1
        self.gains = rng.uniform(0.7, 1.3, count) * np.exp(2j * np.pi * rng.random(count))
        self.coupling = np.eye(len(self.positions_m)) + 0.02 * fixed * benches.normal(
            rng, count, count
        )
        self.imbalance, self.offset = 0.01 * kind.detector_faults * benches.normal(rng, 2, count)
        self.conjugate = rng.random() < 0.5

    def read(self, gamma, drive=None):
        """Eight sweeps at each frequency, or a Touchstone file."""
        raw = self.directivity + self.tracking * gamma / (1 - self.match * gamma)
        if self.kind.reader == "touchstone":
            self.files += 1
            return write_s1p(self.folder / f"{self.files}.s1p", BAND_HZ, raw)
        if drive is None:
            drive = self.rng.uniform(0.7, 1.3, 8) * np.exp(2j * np.pi * self.rng.random(8))
        rows = [
            field(z, self.positions_m, 299792458 / f) for z, f in zip(raw, BAND_HZ, strict=True)
        ]
        iq = np.concatenate([np.outer(drive, row) for row in rows]) @ self.coupling * self.gains
        iq = iq + self.imbalance * iq.conj() + self.offset
        values = abs(iq) if self.kind.reader == "diode" else iq.conj() if self.conjugate else iq
        return self.positions_m, values, np.repeat(BAND_HZ, len(drive))


@pytest.mark.parametrize("reference_ohm", [50, 75])
@pytest.mark.parametrize("name", KINDS)
def test_a_random_load_comes_back_through_a_random_front_end(name, reference_ohm, tmp_path):
    kind, rng = KINDS[name], np.random.default_rng([reference_ohm, list(KINDS).index(name)])
    front = FrontEnd(kind, rng, tmp_path)

    def gamma(ohms):
        return (ohms - reference_ohm) / (ohms + reference_ohm)

    (tmp_path / "kit.toml").write_text(KIT)
    turn = np.exp(2j * np.pi * np.arange(12) / 12)
    made = api.calibrate(
        {standard: front.read(gamma(OHMS[standard])) for standard in list(OHMS)[: kind.standards]},
        kit=tmp_path / "kit.toml",
        impedance=reference_ohm,
        fixed_probes=kind.reader == "probes",
        rotation=front.read(0, turn) if kind.rotation else None,
        output=tmp_path / "cal.json",
    )
    assert Calibration.load(tmp_path / "cal.json").document() == made.document()
    ohms = rng.uniform(10, 200, 3) + 1j * rng.uniform(-100, 100, 3)
    found = api.measure(front.read(gamma(ohms)), cal=tmp_path / "cal.json")
    each = len(found) // 3
    assert found.gamma == pytest.approx(np.repeat(gamma(ohms), each), abs=1e-7)
    assert found.impedance_ohm == pytest.approx(np.repeat(ohms, each), rel=1e-5)
    assert {(record["calibration"], *record["flags"]) for record in found} == {("exact",)}
