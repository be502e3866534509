"""Which instruments a sink lists, by the monitor's word."""

from collections.abc import Collection, Mapping

from ...core.model.status import MonitorStatus
from .instrument import InstrumentState


def remembered(monitor: MonitorStatus) -> list[str]:
    """The instruments to list though they may never speak, such as a cell that has died."""
    return [name for name in monitor.seen if isinstance(name, str) and not name.startswith("_")]


def retired(
    monitor: MonitorStatus, listed: Mapping[str, InstrumentState], named: Collection[str]
) -> list[str]:
    """Those of the listed instruments to drop. One that speaks or is in the plant file stays."""
    return [
        name
        for name in dict.fromkeys(monitor.retired)
        if name in listed and name not in named and listed[name].heartbeat.silent
    ]
