"""The `soapy` source: a software radio, opened and tuned through SoapySDR."""

import math
import re
import time
from collections.abc import Sequence
from threading import Event
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from ...core import units
from ...core.arrays import Array, Ints
from ...core.errors import InputError
from ...core.logs import log
from ...core.model.setup import Setup
from ...core.settings import Duration, Frequency, SettingError, quantity
from . import soapy_library
from .rig import Rig
from .soapy_library import SoapyDevice
from .stream import Chunk, StoppedError, zeroed
from .tone_level import SLICES, tone_levels
from .wiring import Channels, RigOptions, Wiring

_READ_SAMPLES = 16_384
_RATE_TOLERANCE = 1e-6


def _gain(text: str) -> float:
    return units.parse_quantity(text, {"": 1.0, "dB": 1.0}, "a gain")


class SoapyOptions(RigOptions):
    """The keys of `type = "soapy"`."""

    device: str = Field(pattern=r"^[^\x00]*$")
    inputs: Channels = ()
    gain: Annotated[float, quantity(_gain)] | None = None
    antenna: str | None = Field(None, pattern=r"^[^\x00]*$")
    settle: Duration = 0.01
    detector: Literal["iq", "linear"] = "iq"
    sample_rate: Frequency = 1e6
    samples: int = Field(4096, ge=1)
    full_scale: float | None = Field(0.99, gt=0)

    @field_validator("device")
    @classmethod
    def _names_its_driver(cls, device: str) -> str:
        # Without one SoapySDR asks every module, and some of them search the network.
        if not re.search(r"(^|,)\s*driver\s*=\s*[^\s,]", device):
            raise InputError('must name the driver, as in "driver=uhd" or "driver=rtlsdr,serial=1"')
        return device


class SoapyStream:
    """The samples of a radio's channels, which share one stream and so one clock."""

    def __init__(self, options: SoapyOptions, inputs: Sequence[int], frequency_hz: float) -> None:
        self._options, self._channels = options, [number - 1 for number in inputs]
        self._buffer = np.empty((len(inputs), _READ_SAMPLES), np.complex64)
        self._index, self._after_loss = 0, False
        self._device = SoapyDevice(options.device)
        try:
            self._configure()
            self.tune(frequency_hz)
            self._device.start(self._channels)
        except BaseException:
            self._device.close()
            raise

    def _configure(self) -> None:
        device, options = self._device, self._options
        if (found := device.channels()) <= max(self._channels):
            raise InputError(
                f"the instrument needs input {max(self._channels) + 1} of the radio "
                f"{options.device!r}, which has {found}"
            )
        for channel in self._channels:
            if options.antenna:
                device.on(channel, "setAntenna", options.antenna.encode())
            # Automatic gain would level the very differences that are measured.
            if device.on(channel, "hasGainMode"):
                device.on(channel, "setGainMode", False)
            if options.gain is not None:
                device.on(channel, "setGain", options.gain)
            device.on(channel, "setSampleRate", options.sample_rate)
            rate_hz = device.on(channel, "getSampleRate")
            if not math.isclose(rate_hz, options.sample_rate, rel_tol=_RATE_TOLERANCE):
                raise InputError(
                    f"the radio {options.device!r} does not offer this sample_rate: "
                    f"it has set {units.format_frequency(rate_hz)}"
                )

    def tune(self, frequency_hz: float) -> None:
        """Put this frequency at `tone`. SoapySDR allows it while another thread reads."""
        options = self._options
        centre_hz = frequency_hz - (options.tone or 0)
        for channel in self._channels:
            self._device.on(channel, "setFrequency", centre_hz, None)
            found_hz = self._device.on(channel, "getFrequency")
            # A radio that is asked for too much often clamps in silence.
            if not abs(found_hz - centre_hz) <= options.sample_rate / options.samples / 4:
                raise InputError(
                    f"the radio {options.device!r} cannot tune to "
                    f"{units.format_frequency(centre_hz)}: "
                    f"it has set {units.format_frequency(found_hz)}"
                )

    def read(self, timeout_s: float) -> list[Chunk] | None:
        """See `Stream`."""
        due_s = time.monotonic() + timeout_s
        count, flags = self._device.read(self._buffer, timeout_s)
        if count in (0, soapy_library.TIMEOUT):
            # Some drivers return at once.
            time.sleep(max(0, due_s - time.monotonic()))
            return None
        if count in (soapy_library.OVERFLOW, soapy_library.CORRUPTION):
            # Neither says how many samples are gone.
            self._after_loss = True
            return []
        if count < 0:
            raise self._device.lost(f"its stream reports error {count}")
        values = self._buffer[:, :count].T.copy().view(np.float32)
        chunk = Chunk(values, self._index, restarted=self._after_loss)
        self._index, self._after_loss = chunk.end, bool(flags & soapy_library.END_ABRUPT)
        return zeroed([chunk], self._options.zero)

    def advice(self) -> str:
        """See `Stream`."""
        return f"the radio {self._options.device!r} gives no samples: check its cable"

    def close(self) -> None:
        """See `Stream`."""
        self._device.close()


class SoapySource(Rig):
    """A source that reads a radio: coherent channels with their phase, or amplitudes alone."""

    Options = SoapyOptions
    options: SoapyOptions

    def __init__(self, options: SoapyOptions, setup: Setup) -> None:
        if not setup.frequencies_hz:
            raise InputError("the instrument needs a frequency to tune the radio to")
        # The radio gives I and Q whatever is made of them, and has a spike at its centre.
        received: dict[str, Any] = {"detector": "iq"}
        if options.tone is None:
            received["tone"] = options.sample_rate / 4
        as_received = options.model_copy(update=received)
        needed = Wiring.of(as_received, setup, self.sample_bytes).channels // 2
        stated = "detector" in options.model_fields_set
        amplitude_alone = options.detector == "linear" if stated else needed == 1
        super().__init__(as_received, setup)
        self._inputs = options.inputs or range(1, needed + 1)
        if not len(self._inputs) == len(set(self._inputs)) == needed:
            raise SettingError(("inputs",), f"should name {needed} of the radio's, each once")
        self._tone = self.setup.tone if amplitude_alone else None
        if amplitude_alone:
            if options.reference:
                raise SettingError(("reference",), "an amplitude alone has no phase to refer to it")
            if options.samples < (least := SLICES * 16):
                raise SettingError(("samples",), f"an amplitude alone needs at least {least}")
            self.setup = self.setup.replace(detector="linear", tone=None)
        elif setup.sense == "auto":
            self.setup = self.setup.replace(sense="phasor")
        self._stream: SoapyStream | None = None

    def open(self) -> SoapyStream:
        """See `Rig`."""
        again = self._stream is not None
        self._stream = SoapyStream(self.options, self._inputs, self.setup.frequencies_hz[0])
        if again and len(self._inputs) > 1 and not self._tone:
            log.warning("the radio has restarted, which may turn one channel's phase: verify it")
        return self._stream

    def retune(self, frequency_hz: float, stop: Event) -> None:
        """See `Rig`."""
        assert self._stream
        self._stream.tune(frequency_hz)
        if stop.wait(self.options.settle):
            raise StoppedError

    def _arrays(self, stops: Sequence[tuple[Array, Ints]]) -> tuple[Array, dict[str, Array]]:
        samples, extra = super()._arrays(stops)
        if not self._tone:
            return samples, extra
        extra.pop("reference", None)
        return tone_levels(samples, self._tone, self.setup.full_scale), extra
