"""A connection to a bench instrument through PyVISA, whose failures say what to do."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ...core.errors import InputError, describe, require
from ...core.settings import Duration, SettingError, Settings
from ..source import DeviceLostError

_PURE_PYTHON = "@py"
_MAX_ERRORS = 32
_ADDRESS_FORMS = (
    "TCPIP::host::5025::SOCKET, USB::0x1AB1::0x099C::serial::INSTR or ASRL/dev/ttyUSB0::INSTR"
)
_ADVICE = {
    "ASRL": "check its power, its cable, the address and baud",
    "USB": "check its power, its cable, the address and that this user may open the USB device",
}


class VisaOptions(Settings):
    """The keys that say how to reach an instrument."""

    address: str = Field(min_length=1)
    baud: int | None = Field(None, gt=0, le=100_000_000)
    timeout: Annotated[Duration, Field(ge=0.001, le=3600)] = 2.0
    backend: str = _PURE_PYTHON

    @model_validator(mode="after")
    def _baud_needs_a_serial_port(self) -> Self:
        # An address without `::` may be a vendor library's alias for a serial port.
        if self.baud and "::" in self.address and _bus(self.address) != "ASRL":
            raise SettingError(("baud",), "is for a serial port, such as ASRL/dev/ttyUSB0::INSTR")
        return self


class VisaLink:
    """An open connection to one instrument.

    `role` names the instrument in messages, as in "the generator". `terminator` ends each
    command; a reply always ends in LF. A fault of the address or of the installation is an
    InputError, and every other failure is a DeviceLostError.
    """

    def __init__(self, options: VisaOptions, role: str, *, terminator: str = "\n") -> None:
        self.name = f"{role} {options.address}"
        self._options = options
        manager = _resource_manager(options)
        timeout_ms = round(options.timeout * 1000)
        with self._talking():
            self._device: Any = manager.open_resource(
                options.address,
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination="\n",
                write_termination=terminator,
                **({"baud_rate": options.baud} if options.baud else {}),
            )

    def write(self, command: str) -> None:
        """Send a command that has no reply."""
        with self._talking():
            self._device.write(command)

    def query(self, query: str, timeout_s: float | None = None) -> str:
        """Send a query and return its reply. `timeout_s` is for one that is known to be slow."""
        with self._talking():
            self._device.timeout = round(1000 * (timeout_s or self._options.timeout))
            return str(self._device.query(query)).strip()

    def number(self, query: str) -> float:
        """The reply as a finite number. `ON` is 1 and `OFF` is 0."""
        reply = self.query(query)
        with suppress(ValueError):
            if math.isfinite(value := float({"ON": "1", "OFF": "0"}.get(reply.upper(), reply))):
                return value
        raise self.unexpected(query, reply)

    def errors(self, query: str = "SYST:ERR?") -> str:
        """Empty the error queue, and return its entries as one line: empty if there are none."""
        errors = []
        for _ in range(_MAX_ERRORS):
            reply = self.query(query)
            if reply.partition(",")[0].strip().lstrip("+-") == "0":
                break
            errors.append(ascii(reply[:120]))
        return "; ".join(dict.fromkeys(errors))

    def unexpected(self, query: str, reply: str) -> DeviceLostError:
        """The error for a reply that cannot be read."""
        return DeviceLostError(f"{self.name} answers {query} with {reply[:60]!a}")

    def close(self) -> None:
        """Release the connection, also one that has broken."""
        with suppress(DeviceLostError), self._talking():
            self._device.close()

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # The backends raise OSError, ValueError, VISA's own errors and bare Exception.
            bus = _bus(self._options.address)
            advice = _ADVICE.get(bus, "check its power, its cable and the address")
            raise DeviceLostError(
                f"{self.name} does not answer ({describe(error)}): {advice}"
            ) from None


def _bus(address: str) -> str:
    """`ASRL` or `USB`, which need libraries and advice of their own; otherwise empty."""
    return next((bus for bus in _ADVICE if address.upper().startswith(bus)), "")


def _resource_manager(options: VisaOptions) -> Any:
    pyvisa = require("pyvisa", "scpi")
    if options.backend == _PURE_PYTHON:
        require("pyvisa_py", "scpi")
        try:
            pyvisa.rname.parse_resource_name(options.address)
        except ValueError:
            raise InputError(
                f"{options.address!r} is not a VISA address: write {_ADDRESS_FORMS}"
            ) from None
        _require_driver(_bus(options.address))
    try:
        return pyvisa.ResourceManager(options.backend)
    except (OSError, ValueError) as error:
        raise InputError(f"the VISA backend {options.backend!r}: {describe(error)}") from None


def _require_driver(bus: str) -> None:
    """pyvisa-py would report a missing library as if the instrument were absent."""
    if bus == "ASRL":
        require("serial", "scpi")
    elif bus == "USB" and not require("usb.backend.libusb1", "scpi").get_backend():
        raise InputError("a USB address needs libusb: run sudo apt install libusb-1.0-0")
