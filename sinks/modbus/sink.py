"""The Modbus TCP sink: one unit id for each instrument."""

import threading
from contextlib import ExitStack
from functools import partial
from typing import Annotated

from pydantic import Field

from ...core.bus.heartbeat import HEARTBEAT_S, Ticker
from ...core.bus.wire import Message
from ...core.config.network import Address, Listen
from ...core.config.plant import check_name
from ...core.errors import require
from ...core.model.record_types import PartRecord
from ...core.records import ResultBlock
from ...core.settings import Duration, SettingError, Settings, nearest
from ..listening import check_free
from ..sink import Sink, SinkContext
from ..state.instrument import PlantState
from .registers import ByteOrder, WordOrder
from .triggering import Triggerer
from .unit import ChangeRequest, TriggerRequest, Unit


class ModbusOptions(Settings):
    """The keys of a `modbus` sink.

    A plant's only instrument needs no `units`, and then answers to every unit id.
    """

    listen: Listen = Address("127.0.0.1", 5020)
    units: dict[str, Annotated[int, Field(ge=1, le=255)]] = Field(default_factory=dict)
    timeout: Annotated[Duration, Field(gt=0, le=86400)] = 30.0
    word_order: WordOrder = "big"
    byte_order: ByteOrder = "big"
    """Of the serial number: `big` has a register's first character in its high byte."""
    cyclic: bool = False
    """The PLC writes its request again and again, so that only a new number asks for a part."""


class ModbusSink(Sink):
    """The live sink that serves PLCs. A part's answer comes from its trigger, not the stream."""

    Options = ModbusOptions
    options: ModbusOptions
    durable = False

    def __init__(self, options: ModbusOptions, context: SinkContext) -> None:
        super().__init__(options, context)
        require("pymodbus", "modbus")
        self._unit_ids = _units(options.units, list(context.plant.instruments))
        self._plant_state = PlantState(self._unit_ids)
        self._units: dict[str, Unit] = {}
        self._lock = threading.Lock()
        self._beat = Ticker(HEARTBEAT_S)
        self._opened = ExitStack()

    def open(self) -> None:
        """Connect to the bus for triggers, and listen."""
        from .server import Server

        options, bus = self.options, self.context.plant.bus
        check_free(options.listen)
        for name in self._unit_ids:
            finish, changed = partial(self._finish, name), partial(self._changed, name)
            triggerer = Triggerer(bus, name, options.timeout, finish, changed)
            self._opened.callback(triggerer.close)
            self._units[name] = Unit(
                name,
                self._plant_state,
                triggerer.start,
                cyclic=options.cyclic,
                word_order=options.word_order,
                byte_order=options.byte_order,
                change_over=triggerer.change_over,
            )
        server = Server({self._unit_ids[name]: s for name, s in self._units.items()}, self._lock)
        self._opened.callback(server.close)
        server.listen(options.listen)

    def write(self, block: ResultBlock) -> None:
        """Update the live value."""
        if unit := self._units.get(block.instrument):
            with self._lock:
                self._plant_state.write(block)
                unit.sweeps = block.first + len(block)

    def observe(self, message: Message) -> None:
        """Follow each instrument's state, and the alarms."""
        with self._lock:
            self._plant_state.observe(message)

    def commit(self) -> None:
        """Advance the heartbeat."""
        if self._beat.due():
            with self._lock:
                for unit in self._units.values():
                    unit.beat()

    def close(self) -> None:
        """Stop listening."""
        self._opened.close()

    def _finish(self, instrument: str, order: TriggerRequest, part: PartRecord | None) -> None:
        with self._lock:
            self._units[instrument].finish(order, part)

    def _changed(self, instrument: str, order: ChangeRequest, is_done: bool) -> None:
        with self._lock:
            self._units[instrument].changed(order, is_done)


def _units(stated: dict[str, int], instruments: list[str]) -> dict[str, int]:
    """Numbering by the file's order would let an edit hand a PLC another instrument's verdict."""
    if not stated and len(instruments) != 1:
        example = (instruments or ["line1"])[0]
        raise SettingError(("units",), f"give each instrument its unit id: {{ {example} = 1 }}")
    for name in stated:
        if instruments and name not in instruments:
            raise SettingError(("units", name), f"no such instrument; {nearest(name, instruments)}")
        check_name(name)
    if len(set(stated.values())) < len(stated):
        raise SettingError(("units",), "two instruments have the same unit id")
    return stated or {instruments[0]: 0}
