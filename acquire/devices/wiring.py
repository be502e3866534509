"""The options that every digitiser shares, and what its channels are wired to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ...core import units
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.logs import log
from ...core.model.setup import Setup, Tone
from ...core.settings import (
    Duration,
    Frequency,
    SettingError,
    Settings,
    quantity,
)
from .levels import ScaleOption
from .positioners import CarriageTable, SwitchTable
from .scpi import ScpiOptions
from .typed_table import by_type

_MAX_SAMPLES_BYTES = 11_000_000
"""Of one sweep. It leaves room for the other arrays within the limit of a raw sweep."""
_HUM_LEFT = 0.0025
"""The share of the hum that may stay. The mains' own frequency strays by about as much."""
_SPARE_PERIODS = 5


def _dark(value: Any) -> Any:
    numbers = isinstance(value, list | tuple) and all(
        type(offset) in (int, float) and math.isfinite(offset) for offset in value
    )
    if not (numbers or isinstance(value, bool) or value == "print"):
        raise InputError('should be true, "print", or a list with one reading for each channel')
    return value if value != [] else False


Channels = tuple[Annotated[int, Field(ge=1, le=255)], ...]


class RigOptions(Settings):
    """The keys of every real instrument's source."""

    states_its_rate: ClassVar[bool] = False
    """Whether the source may learn `sample_rate` by itself."""

    samples: int = Field(16, ge=1)
    sample_rate: Frequency | None = None
    mains: Frequency | None = None
    detector: Literal["iq", "if", "linear", "square", "db"] = "iq"
    tone: Annotated[float, quantity(units.parse_frequency)] | None = None
    reference: bool = False
    zero: float = 0.0
    """The source takes it off as it reads: see `stream.zeroed`."""
    scale: ScaleOption | None = None
    dark: Annotated[bool | Literal["print"] | tuple[float, ...], BeforeValidator(_dark)] = False
    full_scale: float | None = Field(None, gt=0)
    latency: Duration = 0.1
    timeout: Annotated[Duration, Field(gt=0)] = 3.0
    rate: Frequency | None = None
    count: int | None = Field(None, ge=1)
    carriage: CarriageTable = None
    switch: SwitchTable = None
    generator: Annotated[ScpiOptions | None, by_type(scpi=ScpiOptions)] = None

    @model_validator(mode="after")
    def _full_scale_from_zero(self) -> Self:
        """A source's default is its range about 0, so `zero` brings one end of it nearer."""
        if "full_scale" not in self.model_fields_set and (self.full_scale or 0) > abs(self.zero):
            self.__dict__["full_scale"] = (self.full_scale or 0) - abs(self.zero)
        return self

    @model_validator(mode="after")
    def _lengthened(self) -> Self:
        rate_is_to_come = self.states_its_rate and self.sample_rate is None
        return self if rate_is_to_come else self.in_whole_mains_periods()

    def in_whole_mains_periods(self) -> Self:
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
    """The order of a digitiser's channels: each probe's in turn, then the reference's.

    A coupler's incident and reflected waves take the place of two probes.
    """

    probes: int
    """How many are read at once: one on a carriage, or behind a switch."""
    width: int
    """Channels a probe."""
    reference: bool
    chosen: Sequence[int]
    """The digitiser's channels in that order, counted from 1. Empty: all, as they come."""
    coupler: bool = False
    """Whether the two inputs are a coupler's."""
    incident_is_reference: bool = False
    """Whether the tone is looked for in the coupler's first input, as it is in a reference."""

    @classmethod
    def of(cls, options: RigOptions, setup: Setup, sample_bytes: int) -> "Wiring":
        """Raises SettingError if the options do not suit the instrument."""
        probes = len(setup.positions_m) if setup.fixed_probes and not options.switch else 1
        coupler = bool(setup.coupler) and probes == 2
        follows = options.reference or "reference" not in options.model_fields_set
        has_phase = options.tone is not None and options.detector in ("iq", "if")
        wiring = cls(
            probes=probes,
            width=2 if options.detector == "iq" else 1,
            reference=options.reference and not coupler,
            chosen=getattr(options, "channels", ()),
            coupler=coupler,
            incident_is_reference=coupler and has_phase and follows,
        )
        chosen = wiring.chosen
        if chosen and not len(chosen) == len(set(chosen)) == wiring.channels:
            raise SettingError(("channels",), f"should name {wiring}, each once")
        if isinstance(options.dark, tuple) and len(options.dark) != wiring.channels:
            raise SettingError(("dark",), f"should have a reading for {wiring}")
        inputs = len(setup.positions_m) * (1 + wiring.reference) + wiring.incident_is_reference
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
        probes = f"each of {self.probes} probes" if self.probes > 1 else "the detector"
        if self.coupler:
            probes = "the coupler's incident wave, then for its reflected wave"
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
                f"check {'' if self.coupler else 'probes, '}detector and channels"
            )
        if self.chosen:
            values = values[..., np.array(self.chosen) - 1]
        inputs = values.transpose(0, 2, 1).reshape(windows, -1, self.width, samples)
        probes = np.ascontiguousarray(inputs[:, : self.probes])
        return probes, np.ascontiguousarray(inputs[:, self.probes :]) if self.reference else None


def described(setup: Setup, options: RigOptions) -> Setup:
    """The instrument's setup with what the options add. Raises InputError if they clash."""
    if not setup.positions_m:
        raise InputError("the instrument needs probes or a carriage, or coupler = true")
    _check_scale(setup, options)
    _check_dark(options)
    return setup.replace(
        detector="iq" if options.detector == "if" else options.detector,
        full_scale=options.full_scale,
        tone=_tone(options),
        # A setup that leaves this out may be of a source that has no noise.
        allow_repeats=bool(setup.allow_repeats),
    )


def check_devices(setup: Setup, options: RigOptions) -> None:
    """Raise SettingError unless the devices are those that the instrument needs."""
    if setup.fixed_probes and options.carriage:
        what = "a coupler" if setup.coupler else "fixed probes"
        raise SettingError(("carriage",), f"the instrument has {what}, so nothing moves")
    if not setup.fixed_probes and not options.carriage:
        raise SettingError(
            ("carriage",), 'is required to move the probe: give it type = "grbl" or "hand"'
        )
    if options.switch and not setup.fixed_probes:
        raise SettingError(("switch",), "needs the instrument's probes or coupler to choose from")
    if options.switch and setup.pulsed:
        raise SettingError(
            ("switch",), "cannot serve pulsed = true, which reads all inputs at once"
        )
    if len(setup.frequencies_hz) > 1 and not options.generator:
        raise SettingError(
            ("generator",), 'is required to step the frequency: give it type = "scpi"'
        )
    if options.generator and not setup.frequencies_hz:
        raise SettingError(("generator",), "the instrument needs a frequency to set it to")
    if options.dark is True and not options.generator:
        raise SettingError(
            ("dark",),
            'true needs a generator to switch off: switch the RF off by hand, and set "print"',
        )


def _check_scale(setup: Setup, options: RigOptions) -> None:
    scale, decibels = options.scale, options.detector == "db"
    if scale is None:
        advice = 'state the detector\'s slope, such as "-40 dB/V", or 1 if the samples are decibels'
        if decibels and setup.strict:
            raise SettingError(("scale",), f'is required with detector = "db": {advice}')
        if decibels:
            log.warning(
                f'detector = "db" has no scale, so a volt or a count is taken for 1 dB: {advice}'
            )
    elif scale.decibels not in (None, decibels):
        cause = 'should be in dB, as "-40 dB/V" is' if decibels else 'in dB needs detector = "db"'
        raise SettingError(("scale",), cause)


def _check_dark(options: RigOptions) -> None:
    if options.dark and options.tone is not None:
        raise SettingError(("dark",), "is of no use with a tone, whose fit leaves offsets out")
    if options.dark in (True, "print") and options.detector == "db":
        raise SettingError(("dark",), "a dB detector reads its noise floor in the dark, no offset")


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
