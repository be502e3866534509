"""What an instrument's results are held against: limits for verdicts, settings for charts."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..arrays import Floats
from ..errors import InputError
from ..settings import Duration, Frequency, Gamma, SettingError, Settings, quantity
from ..units import SAME_FREQUENCY, format_frequency, parse_quantity
from .power import Watts
from .regions import Region, Regions, Rows
from .resonance import MIN_FREQUENCIES

MAX_SEGMENTS = 256
_FARTHEST = 100.0
"""The |Γ| that a limit on the reflected power allows while there is next to no power."""

Degrees = Annotated[
    float,
    Field(ge=-360, le=360),
    quantity(lambda text: parse_quantity(text, {"": 1.0, "deg": 1.0}, "an angle")),
]
Decibels = Annotated[
    float, quantity(lambda text: parse_quantity(text, {"": 1.0, "dB": 1.0}, "a return loss"))
]


class Circle(Settings):
    """A circle about a target Γ."""

    centre: Gamma
    radius: float = Field(gt=0, le=100)


class Bounds(Settings):
    """Limits that hold together."""

    vswr_max: float | None = Field(None, gt=1)
    return_loss_min_db: Annotated[Decibels, Field(gt=0, le=300)] | None = None
    magnitude_min: float | None = Field(None, ge=0, le=100)
    magnitude_max: float | None = Field(None, gt=0, le=100)
    phase_deg: tuple[Degrees, Degrees] | None = None
    """From and to, counter-clockwise."""
    circle: Circle | None = None

    @field_validator("phase_deg", mode="before")
    @classmethod
    def _pair(cls, value: Any) -> Any:
        if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
            raise InputError("should be [from, to] in degrees, counter-clockwise")
        return value

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.phase_deg and (self.phase_deg[1] - self.phase_deg[0]) % 360 == 0:
            raise SettingError(("phase_deg",), "from and to are the same angle")
        return self

    def region(self) -> Region:
        """The part of the plane of Γ that these keys allow."""
        vswr, loss_db = self.vswr_max, self.return_loss_min_db
        ceilings = (
            vswr and (vswr - 1) / (vswr + 1),
            loss_db and 10 ** (-loss_db / 20),
            self.magnitude_max,
        )
        return Region(
            self.magnitude_min or None,
            min(filter(None, ceilings), default=None),
            [self.phase_deg] if self.phase_deg else [],
            [(self.circle.centre, self.circle.radius)] if self.circle else [],
        )


class MaskSegment(Bounds):
    """Limits from one frequency to another, both included."""

    start: Frequency
    stop: Frequency

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.stop < self.start:
            raise SettingError(("stop",), "lies below start")
        if not self.region():
            raise InputError("states no limit")
        return self

    @property
    def span_hz(self) -> tuple[float, float]:
        """From the first frequency that it holds at, up to the first that it does not.

        A step that rounding put just past an end still belongs to it.
        """
        return self.start * (1 - SAME_FREQUENCY), self.stop * (1 + SAME_FREQUENCY)


class Interval(NamedTuple):
    """The values of one quantity of a resonance that pass."""

    quantity: str
    low: float = -math.inf
    high: float = math.inf


class Limits(Bounds):
    """What passes: a region of Γ at every frequency, the mask's where it holds, and a resonance."""

    mask: Annotated[tuple[MaskSegment, ...], Field(max_length=MAX_SEGMENTS)] | None = None
    reflected_w_max: Watts | None = None
    resonance: tuple[Frequency, Frequency] | None = None
    q_loaded_min: float | None = Field(None, gt=0)
    q_loaded_max: float | None = Field(None, gt=0)
    bandwidth_min: Frequency | None = None

    @field_validator("resonance", mode="before")
    @classmethod
    def _two_frequencies(cls, value: Any) -> Any:
        if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
            raise InputError('should be [from, to], such as ["2.44 GHz", "2.46 GHz"]')
        return value

    @model_validator(mode="after")
    def _resonance_can_be_met(self) -> Self:
        if self.resonance and self.resonance[0] >= self.resonance[1]:
            raise SettingError(("resonance",), "from should lie below to")
        if (self.q_loaded_min or 0) >= (self.q_loaded_max or math.inf):
            raise SettingError(("q_loaded_max",), "should lie above q_loaded_min")
        return self

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        for start_hz in (0.0, *(segment.start for segment in self.mask or ())):
            region = self.at(start_hz)
            low, high = region.magnitude_min, region.magnitude_max
            if low and high and low >= high:
                where = f" at {format_frequency(start_hz)}" if start_hz else ""
                raise InputError(
                    f"nothing can pass{where}: |Γ| must be above {low:.4g} and below {high:.4g}"
                )
        return self

    def at(self, frequency_hz: float | None) -> Region:
        """What holds at one frequency. The region is false where nothing does."""
        region = self.region()
        for segment in self.mask or ():
            if frequency_hz and segment.span_hz[0] <= frequency_hz < segment.span_hz[1]:
                region &= segment.region()
        return region

    @cached_property
    def regions(self) -> Regions:
        """`at`, for many sweeps at once."""
        edges_hz = sorted({edge for segment in self.mask or () for edge in segment.span_hz})
        return Regions(np.array(edges_hz), [self.at(start) for start in (None, *edges_hz)])

    def of_sweeps(self, frequency_hz: Floats, incident_w: Floats) -> tuple[Regions, Rows]:
        """The regions of these sweeps, and which is whose. A limit in watts is one on |Γ|."""
        rows = self.regions.rows(frequency_hz)
        if self.reflected_w_max is None:
            return self.regions, rows
        ceiling = np.sqrt(self.reflected_w_max / np.maximum(incident_w, 1e-300))
        return self.regions.with_ceilings(rows, np.minimum(ceiling, _FARTHEST)), np.arange(
            len(ceiling)
        )

    @cached_property
    def by_key(self) -> dict[str, "Limits"]:
        """Each key that limits something, as limits of its own."""
        stated = {key: getattr(self, key) for key in Limits.model_fields}
        return {
            key: Limits.model_construct(**{key: value}) for key, value in stated.items() if value
        }

    @cached_property
    def on_resonance(self) -> dict[str, Interval]:
        """Each key that limits a band's resonance, and not the Γ of one sweep."""
        intervals = {
            "resonance": self.resonance and Interval("frequency_hz", *self.resonance),
            "q_loaded_min": self.q_loaded_min and Interval("q_loaded", low=self.q_loaded_min),
            "q_loaded_max": self.q_loaded_max and Interval("q_loaded", high=self.q_loaded_max),
            "bandwidth_min": self.bandwidth_min and Interval("bandwidth_hz", self.bandwidth_min),
        }
        return {key: interval for key, interval in intervals.items() if interval}

    def check_band(self, frequencies_hz: Sequence[float]) -> None:
        """Raise InputError if the resonance is limited, and these are too few to fit it."""
        if self.on_resonance and (count := len(set(frequencies_hz))) < MIN_FREQUENCIES:
            raise InputError(
                f"the limit {next(iter(self.on_resonance))} needs a band of {MIN_FREQUENCIES} "
                f"frequencies or more, not {count}"
            )

    def idle_segments(self, frequencies_hz: Sequence[float]) -> list[str]:
        """A sentence on each segment of the mask that covers none of these frequencies."""
        if not len(frequencies_hz):
            return []
        low, high = (format_frequency(end(frequencies_hz)) for end in (min, max))
        return [
            f"the mask's segment from {format_frequency(segment.start)} to "
            f"{format_frequency(segment.stop)} covers no frequency that is measured "
            f"({low if low == high else f'{low} to {high}'})"
            for segment in self.mask or ()
            if not any(segment.span_hz[0] <= f < segment.span_hz[1] for f in frequencies_hz)
        ]


class Monitoring(Settings):
    """How the monitor watches an instrument."""

    subgroup: Annotated[Duration, Field(ge=0.1, le=86400)] = 1.0
    """In continuous mode a point of the charts is the mean of the sweeps of this long."""
    baseline_points: int = Field(30, ge=10, le=500)
    drift_min: float = Field(0.002, ge=0, le=2)
    """A shift of Γ smaller than this raises no alarm, however certain it is."""
    raise_after: int | None = Field(None, ge=1)
    """Bad parts, or seconds, in a row that raise an alarm. By default 3 parts, or 1 second."""
    clear_after: int = Field(5, ge=1)
    """Good parts, or seconds, in a row that clear it."""
    latch: bool = Field(False, exclude=True)
    """A setup has this as a key of its own, which an older reader ignores."""
