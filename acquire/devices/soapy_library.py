"""A receiver behind SoapySDR's C interface (SoapySDR/Device.h), called through ctypes.

PyPI has no official binding, and a virtual environment cannot import the system's.
"""

import ctypes
from collections.abc import Sequence
from ctypes import byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..source import DeviceLostError

LIBRARY = "libSoapySDR.so.0.8"
TIMEOUT, CORRUPTION, OVERFLOW = -1, -3, -4
END_ABRUPT = 1 << 3
_HAS_TIME = 1 << 2
_RX = 1
_START_DELAY_NS = 100_000_000

_CHANNEL = (c_int, c_size_t)
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    # The result, and the arguments that follow the device.
    "unmake": (c_int,),
    "getNumChannels": (c_size_t, c_int),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "setGain": (c_int, *_CHANNEL, c_double),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "hasHardwareTime": (c_bool, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "setupStream": (c_void_p, c_int, c_char_p, c_void_p, c_size_t, c_void_p),
    "activateStream": (c_int, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_int, c_longlong),
    "closeStream": (c_int, c_void_p),
    "readStream": (c_int, c_void_p, c_void_p, c_size_t, c_void_p, c_void_p, c_long),
}


def _load() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(LIBRARY)
    except OSError:
        raise InputError(
            "SoapySDR 0.8 is missing: run sudo apt install libsoapysdr0.8, "
            "and install the radio's module, such as soapysdr-module-uhd"
        ) from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"SoapySDRDevice_{name}")
        function.restype, function.argtypes = result, [c_void_p, *arguments]
    library.SoapySDRDevice_makeStrArgs.restype = c_void_p
    library.SoapySDRDevice_lastError.restype = c_char_p
    return library


class SoapyDevice:
    """An open radio with at most one receiving stream. A failed call raises DeviceLostError."""

    def __init__(self, arguments: str) -> None:
        self._library, self._name = _load(), arguments
        self._stream: int | None = None
        self._device = self._library.SoapySDRDevice_makeStrArgs(arguments.encode())
        if self._device:
            return
        # SoapySDR says this itself when it has no module for the driver.
        if (cause := self._last_error()).endswith("make() no match"):
            raise InputError(
                f"SoapySDR has no driver for {arguments!r}: install the radio's module, "
                "such as soapysdr-module-uhd; SoapySDRUtil --info lists the drivers"
            )
        raise DeviceLostError(
            f"the radio {arguments!r} cannot be opened ({cause}): plug it in, "
            "and close other programs that use it"
        )

    def channels(self) -> int:
        """How many it can receive."""
        return int(self._call("getNumChannels", _RX))

    def on(self, channel: int, name: str, *arguments: object) -> Any:
        """Call one of SoapySDR's functions for a receiving channel, counted from 0."""
        return self._call(name, _RX, channel, *arguments)

    def start(self, channels: Sequence[int]) -> None:
        """Start one stream of these channels."""
        numbers = (c_size_t * len(channels))(*channels)
        self._stream = self._call("setupStream", _RX, b"CF32", numbers, len(channels), None)
        # A USRP aligns its channels only if they are told to start at a time.
        if len(channels) > 1 and self._call("hasHardwareTime", b""):
            start_ns = self._call("getHardwareTime", b"") + _START_DELAY_NS
            if not self._call("activateStream", self._stream, _HAS_TIME, start_ns, 0):
                return
        if code := self._call("activateStream", self._stream, 0, 0, 0):
            raise self.lost(f"its stream does not start: error {code}")

    def read(self, into: Array, timeout_s: float) -> tuple[int, int]:
        """Fill some of `into`, complex64 of shape (channels, samples).

        Returns the number of samples or a negative code, and the flags.
        """
        assert into.dtype == np.complex64 and into.flags.c_contiguous
        buffers = (c_void_p * len(into))(*(row.ctypes.data for row in into))
        flags, time_ns = c_int(), c_longlong()
        outputs, timeout_us = (byref(flags), byref(time_ns)), round(timeout_s * 1e6)
        count = self._call("readStream", self._stream, buffers, into.shape[1], *outputs, timeout_us)
        return count, flags.value

    def close(self) -> None:
        """Release the radio, also one that has been unplugged."""
        if self._stream:
            self._library.SoapySDRDevice_deactivateStream(self._device, self._stream, 0, 0)
            self._library.SoapySDRDevice_closeStream(self._device, self._stream)
        self._library.SoapySDRDevice_unmake(self._device)

    def lost(self, cause: str) -> DeviceLostError:
        """The error for a radio that has stopped working."""
        return DeviceLostError(
            f"the radio {self._name!r} has failed ({cause}): check its cable and its settings"
        )

    def _call(self, name: str, *arguments: object) -> Any:
        result = getattr(self._library, f"SoapySDRDevice_{name}")(self._device, *arguments)
        # Each call clears the error of its thread, and a driver's exception sets it.
        if cause := self._last_error():
            raise self.lost(f"{name}: {cause}")
        return result

    def _last_error(self) -> str:
        text = (self._library.SoapySDRDevice_lastError() or b"").decode(errors="replace")
        return " ".join(text.split())
