"""The flawed benches of docs/accuracy.md, and what is asked of each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .benches import FOUR, SHORT, THREE
from .flawed import Care

_DEGREE = np.pi / 180
_SEVEN = FOUR | {"1@-90": -1j, "0.5@45": 0.5 * 1j**0.5, "0.5@-135": -0.5 * 1j**0.5}
_FULL, _NONE, _MULTIPORT = Care(), Care({}), Care(_SEVEN)
_TRACKED = Care(frequencies_hz=(2.43e9, 2.45e9, 2.47e9), keys={"track_frequency": True})
_PULSED = Care(keys={"pulsed": True})
_KIT = Care(THREE, real_kit=True, rotation=False)
_RECONNECTED = Care(reconnections=10)
_DRIFT = {"level_drift": 0.01, "phase_drift": _DEGREE}
_SLOT = {"depth_ripple": 0.03, "flex": 2 * _DEGREE}
_PLACED, _TABLE = {"placed": True}, {"table": 9}


@dataclass(frozen=True)
class Case:
    """A kind of bench with one flaw."""

    kind: str
    flaw: str
    flaws: Mapping[str, Any] = field(default_factory=dict)
    """As `FlawedBench` takes them."""
    remedy: Care | None = _FULL
    """None where nothing corrects the flaw."""
    care: Care = _FULL
    """Before any remedy."""
    probes: int = 4
    yields: bool = True
    """Whether good parts must pass before any remedy."""
    rms: float = np.inf
    """The target, with the remedy."""
    allowance: float = np.inf
    """The target, with stated standards and a measured repeatability."""

    @property
    def name(self) -> str:
        """The bench and its flaw."""
        bench = self.kind if self.kind == "carriage" else f"{self.probes} {self.kind}"
        return f"{bench.replace('oven', 'probes, magnetron')}, {self.flaw}"


_fault = partial(Case, remedy=None, yields=False)
_unsteady = partial(Case, yields=False)
CASES = (
    Case("carriage", "no flaw"),
    _fault("carriage", "no calibration", _PLACED, care=_NONE),
    Case("carriage", "a short alone", remedy=None, care=Care(SHORT)),
    Case("carriage", "three standards", remedy=None, care=Care(THREE)),
    Case("carriage", "a real kit", remedy=None, care=_KIT),
    Case("carriage", "compression 0.1 dB", {"compression": 0.0115}),
    Case("carriage", "homing 30 µm", {"homing": 30e-6}, Care(homing_m=30e-6)),
    Case("carriage", "level drift 1 %", {"level_drift": 0.01}),
    Case("carriage", "phase drift 1°", {"phase_drift": _DEGREE}),
    Case("carriage", "phase walk 1°", {"phase_walk": _DEGREE}),
    Case("carriage", "depth ripple 3 %", {"depth_ripple": 0.03}),
    Case("carriage", "cable flex 2°", {"flex": 2 * _DEGREE}),
    Case("carriage", "drift, ripple and flex", _DRIFT | _SLOT, rms=5e-4),
    Case("carriage", "the same from tables", _DRIFT | _SLOT | _TABLE, rms=5e-4),
    _fault("carriage", "source ±2 MHz", {"wander": 2e6}),
    _fault("carriage", "harmonic 1 %", {"harmonic": 0.01}),
    _fault("carriage", "leak 1 %", {"leak": 0.01}),
    _fault("carriage", "load moves 0.01", {"moving": 0.01}),
    Case("probes", "no flaw", allowance=0.002),
    _fault("probes", "no calibration", _PLACED, care=_NONE),
    _fault("probes", "no calibration", _PLACED, care=_NONE, probes=3),
    Case("probes", "no rotation capture", remedy=None, care=Care(rotation=False), allowance=0.002),
    Case("probes", "a real kit", remedy=Care(stated=0.002), care=_KIT),
    Case("probes", "connector 0.0006", {"repeatability": 6e-4}, _RECONNECTED, allowance=0.002),
    Case("probes", "low-pass 0.5", {"lowpass": 0.5}),
    Case("probes", "1/f from 100 Hz", {"flicker": 100.0}),
    Case("probes", "hum 0.1 %", {"hum": 0.001}),
    Case("probes", "hum 1 % in 16 samples", {"hum": 0.01, "n": 16}),
    Case("probes", "8-bit ADC", {"bits": 8, "snr_db": 60.0}),
    Case("probes", "tables", _TABLE),
    Case("probes", "tables", _TABLE, probes=3),
    Case("probes", "tables", _TABLE, probes=2),
    Case("probes", "tables, hum 0.1 %", _TABLE | {"hum": 0.001}),
    Case("probes", "tables of 3 decimals", {"table": 3}),
    Case("probes", "tables of 3 decimals", {"table": 3}, probes=3),
    Case("probes", "tables of 3 decimals", {"table": 3}, probes=2),
    Case("probes", "gain drift 0.5 %", {"gain_drift": 0.005}, None, probes=2),
    _fault("probes", "gain drift 0.5 %", {"gain_drift": 0.005}, probes=3),
    _fault("probes", "gain drift 0.5 %", {"gain_drift": 0.005}),
    _fault("probes", "gain drift 0.1 %", {"gain_drift": 0.001}, probes=3),
    _fault("probes", "one probe 1 % weak", {"broken": 0.99}),
    _fault("probes", "harmonic 1 %", {"harmonic": 0.01}),
    _fault("probes", "compression 0.1 dB", {"compression": 0.0115}),
    _unsteady("probes", "duty 50 %", {"duty": 0.5}, _PULSED),
    _unsteady("probes", "duty 10 %", {"duty": 0.1}, _PULSED, rms=1e-3),
    _fault("probes", "duty 50 %, a loose probe", {"duty": 0.5, "broken": 0.9}),
    _fault("probes", "the same with pulsed", {"duty": 0.5, "broken": 0.9}, care=_PULSED),
    _unsteady("oven", "±2 MHz", {"wander": 2e6}, _TRACKED),
    _unsteady("oven", "±20 MHz", {"wander": 20e6}, _TRACKED, rms=2e-3),
    _unsteady("oven", "±20 MHz", {"wander": 20e6}, _TRACKED, probes=3),
    _fault("oven", "±2 MHz", {"wander": 2e6}, probes=3),
    _fault("oven", "±20 MHz", {"wander": 20e6}, probes=2),
    _fault("oven", "±2 MHz in the standards too", {"wander": 2e6}, care=Care(by_generator=False)),
    _fault("diodes", "no calibration", _PLACED, care=_NONE, probes=3),
    _fault("diodes", "three standards", care=Care(THREE), probes=3),
    Case("diodes", "±10 %", remedy=_MULTIPORT, care=Care(SHORT), probes=3, yields=False),
    Case("diodes", "±10 % with a knee", {"knee": 1.0}, _MULTIPORT, _MULTIPORT, rms=2e-3),
    Case("diodes", "tables of 3 decimals", {"table": 3}, _MULTIPORT, _MULTIPORT, probes=3),
    _fault("diodes", "gain drift 0.5 %", {"gain_drift": 0.005}, care=_MULTIPORT, probes=3),
    _fault("diodes", "gain drift 0.5 %", {"gain_drift": 0.005}, care=_MULTIPORT, probes=5),
    _fault("diodes", "harmonic 3 %", {"harmonic": 0.03}, care=_MULTIPORT, probes=5),
)
