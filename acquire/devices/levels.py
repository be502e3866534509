"""From a digitiser's counts or volts to its detectors' own units: the keys `scale` and `dark`."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from ...core import units
from ...core.arrays import Array, Floats
from ...core.errors import InputError

_MOST_VOLTS = 50.0
"""No detector gives more, so larger samples are counts or millivolts."""
_SAMPLE_UNITS = {"count": 1.0, "counts": 1.0, "LSB": 1.0, "V": 1.0, "mV": 1e-3}
_WORTH = {"dB": 1.0, "dBm": 1.0, "V": 1.0, "mV": 1e-3, "uV": 1e-6} | units.POWER


@dataclass(frozen=True)
class Scale:
    """What one count or one volt is worth."""

    factor: float
    decibels: bool | None = None
    """Whether the worth is in decibels. None for a bare number."""
    per_volt: bool = False


def parse_scale(value: Any) -> Scale:
    """`-40 dB/V`, `0.2 dB/count`, the slope `-25 mV/dB`, `4.88 mV/count`, or a number."""
    if isinstance(value, Scale):
        return value
    problem = InputError(
        f'{value!r} is not a scale: write what a volt or a count is worth, such as "-40 dB/V", '
        '"0.2 dB/count" or "4.88 mV/count"'
    )
    top, slash, bottom = (part.strip() for part in str(value).partition("/"))
    is_slope = units.spelling(bottom) in ("db", "dbm")
    try:
        if is_slope:
            scale = 1 / units.parse_quantity(top, _SAMPLE_UNITS, "a slope")
        elif slash:
            scale = units.parse_quantity(top, _WORTH, "a scale")
            scale /= units.parse_quantity(f"1 {bottom}", _SAMPLE_UNITS, "a scale")
        else:
            scale = units.parse_quantity(top, {"": 1.0, "dB": 1.0}, "a scale")
    except (InputError, ZeroDivisionError):
        raise problem from None
    if not 1e-15 < abs(scale) < 1e15:
        raise problem
    decibels = is_slope or bool(re.search("db|дб", top.casefold()))
    per_volt = units.spelling(top if is_slope else bottom).endswith(("v", "volt", "volts", "в"))
    return Scale(units.tidy(scale), decibels if slash or decibels else None, per_volt)


ScaleOption = Annotated[Scale, PlainValidator(parse_scale)]


class Levels:
    """The conversion of a digitiser's samples: (sample − its channel's dark reading) · scale."""

    def __init__(self, scale: Scale | None, full_scale: float | None) -> None:
        self._scale = scale or Scale(1.0)
        self._clips_at = full_scale
        self.dark: Floats | None = None
        """Shape (inputs, width): each probe's channels, then the reference's."""

    @property
    def full_scale(self) -> float | None:
        """Where a converted sample counts as clipped."""
        return self._clips_at and self._clips_at * abs(self._scale.factor)

    def learn(self, values: Array) -> None:
        """Look at the first samples. Raises InputError if the scale cannot be theirs."""
        if values.dtype.kind == "i":
            # Converted samples are floats, which no longer show the end of the integer's range.
            self._clips_at = min(self._clips_at or np.inf, float(np.iinfo(values.dtype).max))
        if self._scale.per_volt and (most := np.abs(values.astype(float)).max()) > _MOST_VOLTS:
            raise InputError(
                f"scale is for each volt, but the digitiser sends {most:g}: "
                'state it for each count, such as "-0.2 dB/count"'
            )

    def convert(self, samples: Array, inputs: slice) -> Floats:
        """Samples of shape (sweeps, positions, width, n), which came from these inputs."""
        raw = samples.astype(float)
        values = raw
        if self.dark is not None:
            # A stuck channel reads its own dark value. An exact 0 would pass for a diode's null.
            values = raw - self.dark[inputs, :, None] * (1 + 1e-12)
            if self._clips_at:
                # Taking the offset off must not bring a clipped sample back into range.
                values = np.where(np.abs(raw) >= self._clips_at, raw, values)
        scaled: Floats = values * self._scale.factor
        return scaled
