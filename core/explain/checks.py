"""Each of a part's limits beside the value that came nearest to it, or went farthest past it."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..formatting import polar
from ..model.limits import Bounds, Limits
from ..model.record_types import AnyRecord
from ..model.resonance import QUANTITIES
from ..model.setup import Setup
from ..units import format_frequency
from .values import Measured, Value, power_unit, resonance_value, with_unit


@dataclass(frozen=True)
class Check:
    """One limit and one value, in the limit's own terms."""

    key: str
    """Of the limits, as in a part's `cause`."""
    quantity: str
    limit: str
    """As `at most 1.5`."""
    value: Value
    ends: tuple[float, ...]
    """The limit's numbers, in the value's unit."""
    margin: float
    """Positive inside. A distance in Γ, except for a resonance."""
    measured: Measured | None = None
    """None for a resonance, which is of the whole band."""
    state: str = "met"
    """Or `past` or `near` if it kept the part from passing; `unjudged` if the part is invalid."""
    others: int = 0
    """At how many more frequencies it is in that state."""

    @property
    def value_text(self) -> str:
        """With the reach of its 95 % region."""
        return self.value.text(*self.ends)

    @property
    def frequency(self) -> str:
        """Where the value was measured. Empty if that is unknown, or for a resonance."""
        frequency_hz = self.measured and self.measured.result.get("frequency_hz")
        return format_frequency(frequency_hz) if frequency_hz else ""


STATES = ("past", "near", "unjudged", "met")
"""The worst first."""


def checks_of(part: AnyRecord, setup: Setup) -> list[Check]:
    """One for each limit that was applied, and for each key of each segment of the mask."""
    if (limits := setup.limits) is None:
        return []
    by_limit: dict[tuple[str, str], list[Check]] = {}
    for result in part.get("results") or [part]:
        judged_hz = result.get("frequency_hz")
        if setup.track_frequency and setup.frequencies_hz:
            judged_hz = setup.frequencies_hz[0]
        found = list(_of_gamma(Measured(result), limits, judged_hz))
        for check in _with_states(found, result, part["verdict"]):
            by_limit.setdefault((check.quantity, check.limit), []).append(check)
    checks = []
    for same in by_limit.values():
        worst = min(same, key=lambda check: (STATES.index(check.state), check.margin))
        checks.append(replace(worst, others=sum(c.state == worst.state for c in same) - 1))
    return checks + _with_states(list(_of_resonance(part, limits)), part, part["verdict"])


def _with_states(checks: list[Check], result: AnyRecord, verdict: str | None) -> list[Check]:
    """The stored cause says which keys count. Release c903b78 stored none, and then all may."""
    if verdict == "invalid":
        return [replace(check, state="unjudged") for check in checks]
    if result["verdict"] not in ("fail", "marginal"):
        return checks
    groups = [[c for c in checks if c.key == key] for key in result.get("cause", ())]
    blamed: set[int] = set()
    for group in filter(None, groups or [checks]):
        least = min(check.margin for check in group)
        blamed |= {id(check) for check in group if check.margin < 0 or check.margin == least}

    def state(check: Check) -> str:
        return "past" if result["verdict"] == "fail" and check.margin < 0 else "near"

    return [replace(c, state=state(c)) if id(c) in blamed else c for c in checks]


def _of_gamma(measured: Measured, limits: Limits, judged_hz: float | None) -> Iterator[Check]:
    yield from _of_bounds(measured, limits)
    for segment in limits.mask or ():
        if judged_hz and segment.span_hz[0] <= judged_hz < segment.span_hz[1]:
            span = " to ".join(map(format_frequency, (segment.start, segment.stop)))
            for check in _of_bounds(measured, segment):
                yield replace(check, key="mask", limit=f"{check.limit} (mask, {span})")
    if most_w := limits.reflected_w_max:
        value, most = measured.reflected_power(most_w), most_w / power_unit(most_w)[1]
        incident_w = max(measured.result.get("incident_w") or 0.0, 1e-300)
        margin = math.sqrt(most_w / incident_w) - abs(measured.gamma)
        limit = f"at most {most:.4g} {value.unit}"
        yield Check("reflected_w_max", "reflected power", limit, value, (most,), margin, measured)


def _of_bounds(measured: Measured, bounds: Bounds) -> Iterator[Check]:
    size = abs(measured.gamma)

    def check(key: str, name: str, side: str, end: float, value: Value, margin: float) -> Check:
        limit = with_unit(f"at {side} {end:.9g}", value.unit)
        return Check(key, name, limit, value, (end,), margin, measured)

    if end := bounds.vswr_max:
        yield check("vswr_max", "VSWR", "most", end, measured.vswr(), (end - 1) / (end + 1) - size)
    if end := bounds.return_loss_min_db:
        value, margin = measured.return_loss(), 10 ** (-end / 20) - size
        yield check("return_loss_min_db", "return loss", "least", end, value, margin)
    if end := bounds.magnitude_min:
        yield check("magnitude_min", "|Γ|", "least", end, measured.magnitude(), size - end)
    if end := bounds.magnitude_max:
        yield check("magnitude_max", "|Γ|", "most", end, measured.magnitude(), end - size)
    if circle := bounds.circle:
        name, value = f"distance from {polar(circle.centre, 3)}", measured.distance(circle.centre)
        yield check("circle", name, "most", circle.radius, value, circle.radius - value.number)
    if bounds.phase_deg:
        yield _of_phase(measured, *bounds.phase_deg)


def _of_phase(measured: Measured, start: float, stop: float) -> Check:
    half_deg = (stop - start) % 360 / 2
    offset_rad = cmath.phase(measured.gamma / cmath.rect(1, math.radians(start + half_deg)))
    inside_rad = math.radians(half_deg) - abs(offset_rad)
    margin = abs(measured.gamma) * math.sin(max(-math.pi / 2, min(inside_rad, math.pi / 2)))
    # A window that is written beyond ±180° gets its value in the same turn.
    value = measured.phase(start + half_deg if max(abs(start), abs(stop)) > 180 else 0.0)
    limit = f"from {start:.9g}° to {stop:.9g}°"
    return Check("phase_deg", "phase", limit, value, (start, stop), margin, measured)


def _of_resonance(part: AnyRecord, limits: Limits) -> Iterator[Check]:
    for key, (quantity, low, high) in limits.on_resonance.items():
        bounded = [end for end in (low, high) if math.isfinite(end)]
        unknown = {quantity: None, f"{quantity}_uncertainty": None}
        value, scale = resonance_value(part.get("resonance") or unknown, quantity, bounded[0])
        ends = tuple(end / scale for end in bounded)
        texts = [with_unit(f"{end:.9g}", value.unit) for end in ends]
        form = "from {} to {}" if len(ends) > 1 else "at least {}" if low > 0 else "at most {}"
        margin = min(value.number - low / scale, high / scale - value.number)
        yield Check(key, QUANTITIES[quantity], form.format(*texts), value, ends, margin)
