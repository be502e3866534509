"""What takes a sweep's positions in turn: a carriage that moves the probe, or an RF switch."""

from collections.abc import Sequence
from threading import Event
from typing import Annotated, Protocol

from .grbl import GrblCarriage, GrblOptions
from .manual_carriage import HandCarriage, HandOptions
from .switch import SWITCH_TYPES, Switch, SwitchOptions
from .typed_table import by_type

CarriageTable = Annotated[
    GrblOptions | HandOptions | None, by_type(grbl=GrblOptions, hand=HandOptions)
]
SwitchTable = Annotated[SwitchOptions | None, by_type(**SWITCH_TYPES)]


class Carriage(Protocol):
    """The interface of a carriage or a switch. It outlives its connections."""

    def connect(self, stop: Event) -> None:
        """Open the device and find out where the probe is."""

    def move(self, point: int) -> None:
        """Return once the probe is at rest at that one of the setup's positions."""

    def check(self) -> None:
        """Raise unless the probe is still where it was put."""

    def close(self) -> None:
        """Stop and release the device, also after a failed `connect`."""


def positioner(
    options: GrblOptions | HandOptions | SwitchOptions | None, positions_m: Sequence[float]
) -> Carriage | None:
    """The device that a source's `carriage` or `switch` table describes."""
    if isinstance(options, GrblOptions):
        return GrblCarriage(options, positions_m)
    if isinstance(options, HandOptions):
        return HandCarriage(options, positions_m)
    return Switch(options, positions_m) if options else None
