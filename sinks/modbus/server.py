"""pymodbus's server in a thread of its own, answering from the units."""

import logging
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ...core.config.network import Address
from ..listening import LoopThread
from . import registers
from .unit import Unit

_FUNCTIONS = (3, 4, 6, 16, 23)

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
            await self._server.serve_forever(background=True)

        self._loop.run(start())

    def close(self) -> None:
        """Drop every connection."""
        if self._server:
            self._loop.run(self._server.shutdown())  # type: ignore[no-untyped-call]
        self._loop.close()


def _device(unit: int, station: Unit, lock: AbstractContextManager[Any]) -> SimDevice:
    async def access(
        function: int,
        _start: int,
        address: int,
        count: int,
        shown: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        if function not in _FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        if address + count > (registers.WRITABLE if written else registers.COUNT):
            return ExcCodes.ILLEGAL_ADDRESS
        with lock:
            if written:
                station.write(address, written)
            else:
                shown[: registers.COUNT] = station.read()
        return None

    table = SimData(0, count=registers.COUNT, datatype=DataType.REGISTERS)
    return SimDevice(unit, [table], action=access)
