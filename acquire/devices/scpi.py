"""A signal generator that speaks SCPI, through PyVISA."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Event
from typing import Annotated, Any

from pydantic import Field

from ...core import units
from ...core.errors import GammalineError, InputError, describe, require
from ...core.logs import log
from ...core.settings import Duration, Settings, quantity
from ..source import DeviceLostError
from .stream import StoppedError

_MAX_ERRORS = 32
_FREQUENCY_TOLERANCE = 1e-6
_POWER_TOLERANCE_DB = 0.5


def _power(text: str) -> float:
    return units.parse_quantity(text, {"dBm": 1.0}, "a power")


class ScpiOptions(Settings):
    """The keys of a generator of `type = "scpi"`."""

    address: str = Field(min_length=1)
    power: Annotated[float, quantity(_power, needs_unit=True)] | None = None
    settle: Duration = 0.05
    timeout: Annotated[Duration, Field(ge=0.001, le=3600)] = 2.0
    backend: str = "@py"


class ScpiGenerator:
    """A signal generator that is controlled over SCPI.

    It reads every setting back: a generator that is asked for too much often clamps in silence.
    """

    def __init__(self, options: ScpiOptions, stop: Event) -> None:
        self._options, self._stop = options, stop
        self._frequency_hz = math.nan
        self._may_be_on = False
        self._device = self._open()

    def prepare(self, frequencies_hz: Sequence[float]) -> None:
        """Set the power and try both ends of the band, with the output off."""
        self._write("*CLS")
        self._set("OUTP:STAT", 0, 0)
        if self._options.power is not None:
            self._set("SOUR:POW", self._options.power, _POWER_TOLERANCE_DB)
        for frequency_hz in (max(frequencies_hz), min(frequencies_hz)):
            self._set("SOUR:FREQ", frequency_hz, frequency_hz * _FREQUENCY_TOLERANCE)

    def tune(self, frequency_hz: float) -> None:
        """Return once the output is on and has settled at this frequency."""
        self._set("SOUR:FREQ", frequency_hz, frequency_hz * _FREQUENCY_TOLERANCE)
        self._frequency_hz = frequency_hz
        if not self._may_be_on:
            self._may_be_on = True
            self._set("OUTP:STAT", 1, 0)
        if self._stop.wait(self._options.settle):
            raise StoppedError

    def check(self) -> None:
        """Raise if the generator has a complaint, or if someone has changed it since `tune`."""
        problem = self._errors()
        if not problem and not self._number("OUTP:STAT?"):
            problem = "its output has gone off"
        if not problem:
            found_hz = self._number("SOUR:FREQ?")
            if abs(found_hz - self._frequency_hz) > self._frequency_hz * _FREQUENCY_TOLERANCE:
                problem = f"its frequency has changed to {units.format_frequency(found_hz)}"
        if problem:
            raise DeviceLostError(f"the generator {self._options.address} reports: {problem}")

    def close(self) -> None:
        """Switch the output off, over a new connection if this one has broken."""
        if self._may_be_on and not self._switch_off():
            self._release()
            with suppress(GammalineError):
                self._device = self._open()
            if not self._switch_off():
                log.warning("the generator's output may still be on", address=self._options.address)
        self._release()

    def _switch_off(self) -> bool:
        with suppress(DeviceLostError):
            self._write("OUTP:STAT 0")
            return not self._number("OUTP:STAT?")
        return False

    def _release(self) -> None:
        with suppress(DeviceLostError), self._talking():
            self._device.close()

    def _open(self) -> Any:
        pyvisa = require("pyvisa", "scpi")
        options = self._options
        if options.backend == "@py":
            require("pyvisa_py", "scpi")
        try:
            manager = pyvisa.ResourceManager(options.backend)
        except (OSError, ValueError) as error:
            raise InputError(f"the VISA backend {options.backend!r}: {describe(error)}") from None
        if "::" not in options.address and options.backend == "@py":
            raise InputError(
                f"{options.address!r} is not a VISA address: write TCPIP::host::5025::SOCKET"
            )
        timeout_ms = round(options.timeout * 1000)
        with self._talking():
            return manager.open_resource(
                options.address,
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination="\n",
                write_termination="\n",
            )

    def _set(self, header: str, value: float, tolerance: float) -> None:
        command = f"{header} {value:.13g}"
        self._write(command)
        self._query("*OPC?")
        problem = self._errors()
        if not problem and abs((found := self._number(f"{header}?")) - value) > tolerance:
            problem = f"it has set {found:.13g}"
        if problem:
            raise InputError(f"the generator {self._options.address} refuses {command}: {problem}")

    def _errors(self) -> str:
        """Empty the error queue."""
        errors = []
        for _ in range(_MAX_ERRORS):
            reply = self._query("SYST:ERR?")
            if reply.partition(",")[0].strip().lstrip("+-") == "0":
                break
            errors.append(ascii(reply[:120]))
        return "; ".join(dict.fromkeys(errors))

    def _number(self, query: str) -> float:
        reply = self._query(query)
        with suppress(ValueError):
            if math.isfinite(value := float({"ON": "1", "OFF": "0"}.get(reply.upper(), reply))):
                return value
        raise DeviceLostError(
            f"the generator {self._options.address} answers {query} with {reply[:60]!a}"
        )

    def _write(self, command: str) -> None:
        with self._talking():
            self._device.write(command)

    def _query(self, query: str) -> str:
        with self._talking():
            return str(self._device.query(query)).strip()

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # The backends raise OSError, ValueError, VISA's own errors and bare Exception.
            raise DeviceLostError(
                f"the generator {self._options.address} does not answer ({describe(error)}): "
                "check its power, its cable and the address"
            ) from None
