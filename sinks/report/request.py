"""What a report is asked to cover."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import time

from ...core.config.shifts import USUAL_SHIFTS
from ...core.errors import InputError
from ...core.settings import nearest
from ..history.queries import Selection
from .yields import Group


@dataclass(frozen=True)
class Request:
    """The selection's instruments, period, product and lot, and of those one shift or all."""

    selection: Selection = field(default_factory=Selection)
    shifts: Mapping[str, time] = field(default_factory=lambda: USUAL_SHIFTS)
    shift: str | None = None
    parts_only: bool = False
    """Leave out the sweeps of continuous instruments, which take far longer to read."""
    gauge: bool = False
    """Insist on a gauge study, and admit one with a single operator."""

    def __post_init__(self) -> None:
        if self.shift is not None and self.shift not in self.shifts:
            raise InputError(f"no shift {self.shift[:64]!r}; {nearest(self.shift, self.shifts)}")

    def selects(self, group: Group) -> bool:
        """Whether the group is of the product, the lot and the shift that are asked for."""
        return (
            self.selection.product in (None, group.product)
            and self.selection.lot in (None, group.lot)
            and self.shift in (None, group.shift.name)
        )
