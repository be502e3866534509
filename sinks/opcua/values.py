"""An instrument's variables, and the value and status that each has now."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from asyncua import ua

from ...core.model.record_types import AnyRecord
from ..state.instrument import InstrumentState, PlantState

NUMBERS = {
    "Magnitude": "magnitude",
    "PhaseDeg": "phase_deg",
    "Re": "re",
    "Im": "im",
    "VSWR": "vswr",
    "ReturnLossDb": "return_loss_db",
    "FrequencyHz": "frequency_hz",
    "Margin": "margin",
    "ReflectedW": "reflected_w",
}
"""Each variable of type Double, and the key of a result that it holds."""
TYPES = {
    **dict.fromkeys(NUMBERS, ua.VariantType.Double),
    **dict.fromkeys(("Verdict", "Cause", "Serial", "State", "Product"), ua.VariantType.String),
    "Passed": ua.VariantType.Boolean,
    "Alarms": ua.VariantType.String,
    "AlarmCount": ua.VariantType.UInt32,
}
GOOD = ua.StatusCodes.Good

Reading = tuple[Any, int, str | None]
"""A value, its status code, and the time of the sweep that it comes from."""


def readings(name: str, plant: PlantState) -> Iterator[tuple[str, Reading]]:
    """By the variable's name."""
    state = plant.instruments[name]
    yield from _of_result(state)
    heard = GOOD if not state.heartbeat.silent else ua.StatusCodes.BadNoCommunication
    yield "State", (state.state, GOOD, None)
    yield "Product", (state.heartbeat.last.product or "", heard, None)
    yield from alarm_readings(plant.alarms(name))


def alarm_readings(alarms: list[dict[str, Any]] | None) -> Iterator[tuple[str, Reading]]:
    """With no monitor they are Bad, since no alarm is then not the same as none."""
    status = ua.StatusCodes.BadNoCommunication if alarms is None else GOOD
    lines = [f"{alarm.get('kind')}: {alarm.get('message')}" for alarm in alarms or ()]
    yield "Alarms", ("\n".join(lines), status, None)
    yield "AlarmCount", (len(lines), status, None)


def _of_result(state: InstrumentState) -> Iterator[tuple[str, Reading]]:
    result: AnyRecord = state.deciding() or {}
    time, verdict, status = result.get("time"), result.get("verdict"), GOOD
    if state.stale and state.newest:
        status = ua.StatusCodes.BadNoCommunication
    elif state.stale or not result:
        status = ua.StatusCodes.BadWaitingForInitialData
    of_numbers = status or (ua.StatusCodes.BadSensorFailure if verdict == "invalid" else GOOD)
    for variable, key in NUMBERS.items():
        absent = ua.StatusCodes.BadNoData if result.get(key) is None else GOOD
        yield variable, (result.get(key), of_numbers or absent, time)
    yield "Serial", (result.get("serial") or "", status, time)
    yield "Cause", (" ".join(result.get("cause", ())), status, time)
    yield "Verdict", (verdict or "none", status, time)
    yield "Passed", (verdict == "pass", status, time)


def data_value(variable: str, reading: Reading, now: datetime) -> ua.DataValue:
    """A Bad value is null, so that a client that ignores the status still sees no pass."""
    value, status, time = reading
    return ua.DataValue(
        Value=ua.Variant(value, TYPES[variable]) if status == GOOD else ua.Variant(),
        StatusCode=ua.StatusCode(status),
        SourceTimestamp=datetime.fromisoformat(time) if time else now,
        ServerTimestamp=now,
    )
