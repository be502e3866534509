"""From the incident wave's level, in a detector's units, to its power in watts."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from ..arrays import Floats
from ..settings import Settings, quantity
from ..units import parse_power

Watts = Annotated[float, Field(gt=0), quantity(parse_power, needs_unit=True)]


class PowerScale(Settings):
    """One known point: `power` travels toward the load when a result's `incident` is `level`."""

    power: Watts
    level: float = 1.0

    @model_validator(mode="before")
    @classmethod
    def _power_alone(cls, data: Any) -> Any:
        return {"power": data} if isinstance(data, str) else data

    def watts(self, incident: Floats, detector: str) -> Floats:
        """The power of each level, shape (sweeps,), by the detector's law."""
        if detector == "db":
            ratio = 10 ** ((incident - self.level) / 10)
        else:
            ratio = abs(incident / self.level) ** (1 if detector == "square" else 2)
        watts: Floats = self.power * ratio
        return watts
