"""A part's measured values, each with how far its 95 % region reaches."""

import math
from dataclasses import dataclass

import numpy as np

from ..formatting import places
from ..model.record_types import AnyRecord
from ..model.results import coverage_factor
from ..model.uncertainty import along_and_across
from ..units import FREQUENCY, format_frequency

_WATTS = {"MW": 1e6, "kW": 1e3, "W": 1.0, "mW": 1e-3, "µW": 1e-6}
_MOST_PLACES = 9


@dataclass(frozen=True)
class Value:
    """A number in its unit. It or its standard uncertainty is NaN where that is unknown."""

    number: float
    uncertainty: float
    coverage: float
    usual_places: int
    unit: str = ""

    def text(self, *limits: float) -> str:
        """As `1.620 ± 0.004`, with enough digits to tell it from these limits."""
        if not math.isfinite(self.number):
            return "undefined" if math.isnan(self.number) else "infinite"
        digits = places(self.uncertainty, self.usual_places)
        while digits < _MOST_PLACES and any(self._misleads(digits, limit) for limit in limits):
            digits += 1
        reach = self.coverage * self.uncertainty * 10**digits
        spread = f" ± {math.ceil(reach) / 10**digits:.{digits}f}" if 0 < reach < math.inf else ""
        return with_unit(f"{self.number:z.{digits}f}{spread}", self.unit)

    def _misleads(self, digits: int, limit: float) -> bool:
        return bool(np.sign(round(self.number, digits) - limit) != np.sign(self.number - limit))


def with_unit(number: str, unit: str) -> str:
    """A degree sign needs no space."""
    return f"{number}{' ' * (unit not in ('', '°'))}{unit}"


class Measured:
    """The values of one result, or of a part's mean at one frequency."""

    def __init__(self, result: AnyRecord) -> None:
        self.result = result
        self.gamma = complex(*(_number(result.get(key)) for key in ("re", "im")))
        self._cov = np.array([result.get("cov") or [None] * 3], float)
        self._coverage = float(coverage_factor(np.array(result.get("dof") or math.inf)))
        self._along, self._across = self._uncertainties(self.gamma)

    @property
    def radius(self) -> float:
        """Of a circle that holds the 95 % region, or 0 if that is unknown."""
        return float(np.nan_to_num(self._coverage * math.hypot(self._along, self._across)))

    def magnitude(self) -> Value:
        """|Γ|."""
        return Value(abs(self.gamma), self._along, self._coverage, 3)

    def vswr(self) -> Value:
        """Infinite from |Γ| = 1 on."""
        if (gap := 1 - abs(self.gamma)) <= 0:
            return Value(math.inf, math.nan, self._coverage, 2)
        return Value((2 - gap) / gap, 2 * self._along / gap**2, self._coverage, 2)

    def return_loss(self) -> Value:
        """In dB."""
        if not (size := abs(self.gamma)):
            return Value(math.inf, math.nan, self._coverage, 1, "dB")
        uncertainty = 20 / math.log(10) * self._along / size
        return Value(-20 * math.log10(size), uncertainty, self._coverage, 1, "dB")

    def phase(self, around_deg: float = 0.0) -> Value:
        """Within half a turn of this angle."""
        degrees = (_number(self.result.get("phase_deg")) - around_deg + 180) % 360 - 180
        uncertainty = math.degrees(self._across / (abs(self.gamma) or math.nan))
        return Value(around_deg + degrees, uncertainty, self._coverage, 1, "°")

    def distance(self, centre: complex) -> Value:
        """From this Γ."""
        offset = self.gamma - centre
        return Value(abs(offset), self._uncertainties(offset)[0], self._coverage, 3)

    def reflected_power(self, like_w: float) -> Value:
        """In the unit that suits `like_w`. The uncertainty is that of Γ alone."""
        unit, scale = power_unit(like_w)
        slope = _number(self.result.get("incident_w")) / scale * abs(self.gamma)
        return Value(slope * abs(self.gamma), 2 * slope * self._along, self._coverage, 2, unit)

    def _uncertainties(self, direction: complex) -> tuple[float, float]:
        along, across = along_and_across(np.array([direction]), self._cov)
        return float(along[0]), float(across[0])


def power_unit(watts: float) -> tuple[str, float]:
    """The unit that suits this power, and its size."""
    return next((each for each in _WATTS.items() if watts >= each[1]), ("µW", 1e-6))


def resonance_value(resonance: AnyRecord, quantity: str, like: float) -> tuple[Value, float]:
    """One of a resonance's quantities in the unit that suits `like`, and that unit's size."""
    from scipy.special import stdtrit  # It is slow to import, and few plants need it.

    unit = format_frequency(like).split()[1] if quantity.endswith("_hz") else ""
    scale = FREQUENCY[unit] if unit else 1.0
    number, uncertainty = (_number(resonance[k]) for k in (quantity, f"{quantity}_uncertainty"))
    coverage = float(stdtrit(resonance.get("dof") or math.inf, 0.975))
    return Value(number / scale, uncertainty / scale, coverage, 7 if unit else 1, unit), scale


def _number(value: float | None) -> float:
    return math.nan if value is None else value
