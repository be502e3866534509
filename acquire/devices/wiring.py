"""The options that every digitiser shares, and what its channels are wired to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from ...core import units
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.model.setup import Setup, Tone
from ...core.settings import (
    Duration,
    Frequency,
    SettingError,
    Settings,
    nearest,
    quantity,
    validate,
)
from .grbl import GrblOptions
from .manual_carriage import HandOptions
from .scpi import ScpiOptions

_MAX_SAMPLES_BYTES = 11_000_000
"""Of one sweep. It leaves room for the other arrays within the limit of a raw sweep."""
_HUM_LEFT = 0.0025
"""The share of the hum that may stay. The mains' own frequency strays by about as much."""
_SPARE_PERIODS = 5


def _by_type(**kinds: type[Settings]) -> BeforeValidator:
    """Read a sub-table with the options that its `type` names."""

    def read(table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, Mapping):
            raise InputError(f"should be a table with a type; choose from {', '.join(kinds)}")
        kind = table.get("type")
        if not isinstance(kind, str) or kind not in kinds:
            cause = "is required" if kind is None else f"{kind!r} is unknown"
            raise SettingError(("type",), f"{cause}; {nearest(str(kind or ''), kinds)}")
        keys = {key: value for key, value in table.items() if key != "type"}
        return validate(kinds[kind], keys, folder=(info.context or {}).get("folder"))

    return BeforeValidator(read)


Channels = tuple[Annotated[int, Field(ge=1, le=255)], ...]


class RigOptions(Settings):
    """The keys of every real instrument's source."""

    samples: int = Field(16, ge=1)
    sample_rate: Frequency | None = None
    mains: Frequency | None = None
    detector: Literal["iq", "if", "linear", "square", "db"] = "iq"
    tone: Annotated[float, quantity(units.parse_frequency)] | None = None
    reference: bool = False
    full_scale: float | None = Field(None, gt=0)
    latency: Duration = 0.1
    timeout: Annotated[Duration, Field(gt=0)] = 3.0
    rate: Frequency | None = None
    count: int | None = Field(None, ge=1)
    carriage: Annotated[
        GrblOptions | HandOptions | None, _by_type(grbl=GrblOptions, hand=HandOptions)
    ] = None
    generator: Annotated[ScpiOptions | None, _by_type(scpi=ScpiOptions)] = None

    @model_validator(mode="after")
    def _whole_mains_periods(self) -> Self:
        """Lengthen a reading to whole periods of the mains, over which hum averages to zero."""
        if self.mains is None:
            return self
        if self.sample_rate is None:
            raise SettingError(("sample_rate",), "is required with mains")
        period = self.sample_rate / self.mains
        if not 2 < period < _MAX_SAMPLES_BYTES:
            cause = "must be below half the sample rate" if period <= 2 else "is too low"
            raise SettingError(("mains",), cause)
        fewest = math.ceil((min(self.samples, _MAX_SAMPLES_BYTES) - 0.499) / period)
        lengths = [periods * period for periods in range(fewest, fewest + _SPARE_PERIODS + 1)]
        # The share of the hum that stays is the share by which the length misses whole periods.
        best = min(lengths, key=lambda length: max(abs(round(length) / length - 1), _HUM_LEFT))
        self.__dict__["samples"] = max(self.samples, round(best))
        return self


@dataclass(frozen=True)
class Wiring:
    """The order of a digitiser's channels: each probe's in turn, then the reference's."""

    probes: int
    width: int
    """Channels a probe."""
    reference: bool
    chosen: Sequence[int]
    """The digitiser's channels in that order, counted from 1. Empty: all, as they come."""

    @classmethod
    def of(cls, options: RigOptions, setup: Setup, sample_bytes: int) -> "Wiring":
        """Raises SettingError if the options do not suit the instrument."""
        wiring = cls(
            probes=len(setup.positions_m) if setup.fixed_probes else 1,
            width=2 if options.detector == "iq" else 1,
            reference=options.reference,
            chosen=getattr(options, "channels", ()),
        )
        chosen = wiring.chosen
        if chosen and not len(chosen) == len(set(chosen)) == wiring.channels:
            raise SettingError(("channels",), f"should name {wiring}, each once")
        inputs = len(setup.positions_m) * (1 + wiring.reference)
        most = _MAX_SAMPLES_BYTES // (inputs * wiring.width * sample_bytes)
        if options.samples > most:
            raise SettingError(("samples",), f"the limit for this many positions is {most}")
        return wiring

    @property
    def channels(self) -> int:
        """How many are in use."""
        return (self.probes + self.reference) * self.width

    def __str__(self) -> str:
        each = "I and Q" if self.width == 2 else "one"
        probes = f"each of {self.probes} probes" if self.probes > 1 else "the probe"
        inputs = f"{probes} and the reference" if self.reference else probes
        return f"{self.channels} channel{'s' * (self.channels > 1)} ({each} for {inputs})"

    def split(self, values: Array) -> tuple[Array, Array | None]:
        """(windows, samples, channels) -> the probes and the reference.

        Their shapes are (windows, probes, width, samples) and (windows, 1, width, samples).
        """
        windows, samples, found = values.shape
        if found < max(self.chosen) if self.chosen else found != self.channels:
            wanted = f"channel {max(self.chosen)}" if self.chosen else self
            raise InputError(
                f"the instrument needs {wanted}, and the digitiser sends {found}: "
                "check probes, detector and channels"
            )
        if self.chosen:
            values = values[..., np.array(self.chosen) - 1]
        inputs = values.transpose(0, 2, 1).reshape(windows, -1, self.width, samples)
        probes = np.ascontiguousarray(inputs[:, : self.probes])
        return probes, np.ascontiguousarray(inputs[:, self.probes :]) if self.reference else None


def described(setup: Setup, options: RigOptions) -> Setup:
    """The instrument's setup with what the options add. Raises InputError if they clash."""
    if not setup.positions_m:
        raise InputError("the instrument needs probes or a carriage")
    if setup.fixed_probes and options.carriage:
        raise SettingError(("carriage",), "the instrument has fixed probes, so nothing moves")
    if not setup.fixed_probes and not options.carriage:
        raise SettingError(
            ("carriage",), 'is required to move the probe: give it type = "grbl" or "hand"'
        )
    if len(setup.frequencies_hz) > 1 and not options.generator:
        raise SettingError(
            ("generator",), 'is required to step the frequency: give it type = "scpi"'
        )
    if options.generator and not setup.frequencies_hz:
        raise SettingError(("generator",), "the instrument needs a frequency to set it to")
    return setup.replace(
        detector="iq" if options.detector == "if" else options.detector,
        full_scale=options.full_scale,
        tone=_tone(options),
    )


def _tone(options: RigOptions) -> Tone | None:
    if options.tone is None:
        if options.reference or options.detector == "if":
            needs = "reference" if options.reference else 'detector = "if"'
            raise SettingError(("tone",), f"is required with {needs}")
        return None
    if options.detector == "db":
        raise SettingError(("tone",), "a dB detector's reading cannot be demodulated")
    if options.reference and options.detector not in ("iq", "if"):
        raise SettingError(("reference",), "an amplitude detector has no phase to refer to it")
    if options.sample_rate is None:
        raise SettingError(("sample_rate",), "is required with a tone")
    turns = abs(options.tone) / options.sample_rate
    if not 0 < turns < 0.5:
        half = units.format_frequency(options.sample_rate / 2)
        raise SettingError(("tone",), f"must be within ±{half}, half the sample rate, and not 0")
    # Within less than a period the tone cannot be told from DC, or from its image at Nyquist.
    if options.samples < (least := max(8, np.ceil(1 / min(turns, 1 - 2 * turns)))):
        raise SettingError(("samples",), f"this tone needs at least {least:.0f}")
    return Tone(offset_hz=options.tone, sample_rate_hz=options.sample_rate)
