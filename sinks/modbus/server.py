"""pymodbus's server in a thread of its own, answering from the units."""

import logging
import struct
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ...core.config.network import Address
from ..listening import LoopThread
from . import registers
from .unit import Unit

_FUNCTIONS = (3, 4, 6, 16, 23)
_MAX_READ, _MAX_WRITE, _MAX_WRITE_WITH_READ = 125, 123, 121

# It would print a line for each malformed frame.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class Server:
    """The Modbus TCP server of some units. Unit 0 stands for every unit id."""

    def __init__(self, stations: Mapping[int, Unit], lock: AbstractContextManager[Any]) -> None:
        self._devices = [_device(unit, station, lock) for unit, station in stations.items()]
        self._server: ModbusTcpServer | None = None
        self._loop = LoopThread()

    def listen(self, address: Address) -> None:
        """Return once it listens."""

        async def start() -> None:
            self._server = ModbusTcpServer(self._devices, address=address)
            self._server.decoder = _Decoder(is_server=True)
            await self._server.serve_forever(background=True)

        self._loop.run(start())

    def close(self) -> None:
        """Drop every connection."""
        if self._server:
            self._loop.run(self._server.shutdown())  # type: ignore[no-untyped-call]
        self._loop.close()


class _Decoder(DecodePDU):
    """A decoder that checks a whole request before any of it is carried out.

    pymodbus alone answers several functions with made-up data, and does the write of function 23
    before it looks at the read.
    """

    def decode(self, frame: bytes) -> ModbusPDU:
        if frame and (code := _refusal(frame[0], frame[1:])):
            return _Refused(frame[0], code)
        return super().decode(frame)


class _Refused(ExceptionResponse):
    """A stand-in for a refused request, which is its own answer."""

    def __init__(self, function: int, code: ExcCodes) -> None:
        super().__init__(function, code)

    async def datastore_update(self, context: object, device_id: int) -> ModbusPDU:
        return self


def _refusal(function: int, data: bytes) -> ExcCodes | None:
    """What is wrong with a request, in the order of the specification: function, count, address."""
    if function not in _FUNCTIONS:
        return ExcCodes.ILLEGAL_FUNCTION
    ranges = []  # Each has its address, its count, the greatest count, and the end of its table.
    try:
        if function in (3, 4, 23):
            ranges.append((*struct.unpack_from(">HH", data), _MAX_READ, registers.COUNT))
            data = data[4:]
        if function == 6:
            address, _ = struct.unpack_from(">HH", data)
            ranges.append((address, 1, 1, registers.writable_end(address)))
        if function in (16, 23):
            address, count, size = struct.unpack_from(">HHB", data)
            if not size == 2 * count == len(data) - 5:
                return ExcCodes.ILLEGAL_VALUE
            most = _MAX_WRITE if function == 16 else _MAX_WRITE_WITH_READ
            ranges.append((address, count, most, registers.writable_end(address)))
    except struct.error:
        return ExcCodes.ILLEGAL_VALUE
    if not all(1 <= count <= most for _, count, most, _ in ranges):
        return ExcCodes.ILLEGAL_VALUE
    if any(address + count > end for address, count, _, end in ranges):
        return ExcCodes.ILLEGAL_ADDRESS
    return None


def _device(unit: int, station: Unit, lock: AbstractContextManager[Any]) -> SimDevice:
    async def access(
        _function: int,
        _start: int,
        address: int,
        _count: int,
        shown: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        with lock:
            if written:
                station.write(address, written)
            else:
                shown[: registers.COUNT] = station.read()
        return None

    table = SimData(0, count=registers.COUNT, datatype=DataType.REGISTERS)
    return SimDevice(unit, [table], action=access)
