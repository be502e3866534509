"""The quantities that limits apply to, each as a number between a lower and an upper limit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...core.arrays import Complexes, Floats, Ints
from ...core.model.limits import Limits
from ...core.model.record_types import AnyRecord
from ...core.model.regions import Region
from .subgroups import Steps


@dataclass(frozen=True)
class Readings:
    """Sound sweeps, or the frequencies of one part. Each array has shape (readings,)."""

    step: Ints
    gamma: Complexes
    incident_w: Floats
    resonance: Mapping[str, float | None] = field(default_factory=dict)

    @classmethod
    def of_part(cls, part: AnyRecord, steps: Steps) -> "Readings":
        """From a part's record. One that is invalid has none."""
        sound = part.get("results", ()) if part["verdict"] != "invalid" else ()
        keys = ("frequency_hz", "re", "im", "incident_w")
        table = np.array([[result.get(key) for key in keys] for result in sound], float)
        frequency_hz, re, im, incident_w = table.reshape(-1, len(keys)).T
        resonance = (sound and part.get("resonance")) or {}
        return cls(steps.of(frequency_hz), re + 1j * im, incident_w, resonance)


@dataclass(frozen=True)
class Quantity:
    """Something that is limited. `low` and `high` have shape (steps,), with NaN for no limit.

    A quantity of the whole band, such as a Q, has one step.
    """

    name: str
    label: str
    unit: str
    low: Floats
    high: Floats
    _compute: Callable[[Readings], Floats]
    is_of_band: bool = False
    is_distance: bool = False
    """Whether it grows with a distance in the plane of Γ, and so is skewed close to zero."""

    @property
    def is_limited(self) -> bool:
        """Whether a limit holds at any step."""
        return bool(np.isfinite(np.fmin(self.low, self.high)).any())

    def values(self, readings: Readings) -> tuple[Ints, Floats]:
        """The step and the value of each reading that has one."""
        values = self._compute(readings)
        step = np.zeros(1, int) if self.is_of_band else readings.step
        known = np.isfinite(values)
        return step[known], values[known]


def quantities(limits: Limits | None, steps: Steps) -> list[Quantity]:
    """Each quantity that these limits bound at these frequencies; failing that, |Γ|.

    A limit on VSWR or return loss is one on |Γ|, whose scatter is nearer to normal.
    """
    limits = limits or Limits()
    regions = [limits.at(steps.stated_hz(step)) for step in range(len(steps))]
    low, high = np.array([(r.magnitude_min, r.magnitude_max) for r in regions], float).T
    magnitude = Quantity("magnitude", "|Γ|", "", low, high, _magnitude, is_distance=True)
    found = [magnitude, *_phases(regions), *_distances(regions), *_of_band(limits)]
    if limits.reflected_w_max:
        low, high = np.full((len(steps), 2), [np.nan, limits.reflected_w_max]).T
        found.append(Quantity("reflected_w", "Reflected power", "W", low, high, _reflected_w))
    return [quantity for quantity in found if quantity.is_limited] or [magnitude]


def _phases(regions: Sequence[Region]) -> Iterator[Quantity]:
    for index in range(max(len(region.phase_windows_deg) for region in regions)):
        windows = [r.phase_windows_deg[index : index + 1] or [(np.nan, np.nan)] for r in regions]
        low, to = np.array(windows, float)[:, 0].T
        high = low + (to - low) % 360
        yield Quantity("phase_deg", "Phase", "°", low, high, partial(_phase_deg, (low + high) / 2))


def _distances(regions: Sequence[Region]) -> Iterator[Quantity]:
    for index in range(max(len(region.circles) for region in regions)):
        circles = [r.circles[index : index + 1] or [(np.nan, np.nan)] for r in regions]
        centre, radius = np.array(circles, complex)[:, 0].T
        low, compute = np.full(len(regions), np.nan), partial(_distance, centre)
        label = "Distance from the target"
        yield Quantity("distance", label, "", low, radius.real, compute, is_distance=True)


def _of_band(limits: Limits) -> Iterator[Quantity]:
    for name, key, label, unit, bounds in (
        ("resonance_hz", "frequency_hz", "Resonant frequency", "Hz", limits.resonance),
        ("q_loaded", "q_loaded", "Loaded Q", "", (limits.q_loaded_min, limits.q_loaded_max)),
        ("bandwidth_hz", "bandwidth_hz", "Bandwidth", "Hz", (limits.bandwidth_min, None)),
    ):
        low, high = np.array([bounds or (None, None)], float).T
        yield Quantity(name, label, unit, low, high, partial(_resonance, key), is_of_band=True)


def _magnitude(readings: Readings) -> Floats:
    return np.abs(readings.gamma)


def _reflected_w(readings: Readings) -> Floats:
    reflected_w: Floats = readings.incident_w * np.abs(readings.gamma) ** 2
    return reflected_w


def _phase_deg(middle_deg: Floats, readings: Readings) -> Floats:
    """Within half a turn of the window's middle, so that ±180° is no special place."""
    middle = middle_deg[readings.step]
    phase_deg: Floats = middle + (np.degrees(np.angle(readings.gamma)) - middle + 180) % 360 - 180
    return phase_deg


def _distance(centre: Complexes, readings: Readings) -> Floats:
    distance: Floats = np.abs(readings.gamma - centre[readings.step])
    return distance


def _resonance(key: str, readings: Readings) -> Floats:
    return np.array([readings.resonance.get(key)], float)
