"""A setup: all that a stage needs to read a block."""

import hashlib
import json
from collections.abc import Sized
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ..errors import InputError
from ..settings import Gamma
from .limits import Limits, Monitoring
from .line import Line
from .power import PowerScale

Detector = Literal["iq", "linear", "square", "db"]
Sense = Literal["auto", "paper", "phasor"]
Direction = Literal["from-load", "to-load"]
Method = Literal["fit", "paper"]
AnalyserValues = Literal["raw", "corrected"]


def _matrix_rows(value: Any) -> Any:
    """As one text, the rows are separated by a semicolon and the values by commas."""
    rows = [row.split(",") for row in value.split(";")] if isinstance(value, str) else value
    if not isinstance(rows, list | tuple) or [len(r) for r in rows if isinstance(r, Sized)] != [
        2,
        2,
    ]:
        raise InputError("should be two rows of two values, such as 1, 0.01@30; 0.02@-80, 1")
    return rows


def _separates_the_waves(matrix: Any) -> Any:
    (a, b), (c, d) = matrix
    if not abs(a * d) > abs(b * c):
        raise InputError(
            "the first channel must read mainly the incident wave, the second the other"
        )
    return matrix


CouplerMatrix = Annotated[
    tuple[tuple[Gamma, Gamma], tuple[Gamma, Gamma]],
    BeforeValidator(_matrix_rows),
    AfterValidator(_separates_the_waves),
]
"""A row for each channel: how much it reads of the incident wave, and of the reflected wave."""

IDEAL_COUPLER: CouplerMatrix = ((1 + 0j, 0j), (0j, 1 + 0j))
COUPLER: dict[str, Any] = {"coupler": True, "positions_m": (0.0, 0.0), "fixed_probes": True}
"""The geometry of a directional coupler: two channels, incident then reflected, at no position.

A release that knows no coupler finds two probes in one place, and gives no Γ.
"""


class Tone(BaseModel):
    """A signal that sits at `offset_hz` in the samples, not at DC."""

    model_config = ConfigDict(frozen=True)

    offset_hz: float
    sample_rate_hz: float = Field(gt=0)


class Setup(BaseModel):
    """All that is needed to turn an instrument's sweeps into results.

    Geometry, frequency, calibration and limits, in SI units. Unknown keys are ignored.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    positions_m: tuple[float, ...] = ()
    fixed_probes: bool = False
    frequencies_hz: tuple[float, ...] = ()
    line: Line = Field(default_factory=Line)
    direction: Direction = "from-load"
    """Which way the position scale grows."""
    sense: Sense = "auto"
    """`paper`: I + jQ is the conjugate of the field. `phasor`: it is the field."""
    detector: Detector = "iq"
    full_scale: float | None = None
    """A sample this far from zero is clipped."""
    tone: Tone | None = None
    impedance_ohm: float = 50.0
    method: Method = "fit"
    calibration: dict[str, Any] | None = None
    """The content of a calibration file."""
    calibration_max_age_s: float | None = None
    limits: Limits | None = None
    monitoring: Monitoring | None = None
    mode: Literal["continuous", "parts"] = "continuous"
    # A later key is None unless it is stated, so that a setup without it keeps its id.
    allowance: float | None = None
    """In place of the allowance that follows from the calibration's state."""
    strict: bool | None = None
    """Whether a pass must clear the limits by the allowance: version 2 of the plant file."""
    guard_band: float | None = None
    """How many times its 95 % region a result must lie from a limit. By default once."""
    level_min: float | None = None
    """Below this incident level the source counts as off."""
    power_scale: PowerScale | None = None
    coupler: bool | None = None
    """Whether the geometry is COUPLER."""
    coupler_matrix: CouplerMatrix | None = None
    """By default each channel reads its own wave alone."""
    analyser: AnalyserValues | None = None
    """For a network analyser's readings: whether its own calibration has corrected them."""
    latch: bool | None = None
    """Whether a limit alarm stays until it is acknowledged."""
    held_sense: Literal["paper", "phasor"] | None = None
    """With `sense` auto: the one that the instrument's first passive load showed."""
    pulsed: bool | None = None
    """Whether the drive may be off for some of each reading."""
    track_frequency: bool | None = None
    """Whether each sweep's frequency is found from its own readings."""
    steady_within: float | None = None
    """How far Γ may move within one reading before that is `unsteady`."""
    allow_repeats: bool | None = None
    """Whether samples that repeat exactly are taken for a quiet digitiser, not a `frozen` one."""
    product: str | None = None
    """The product whose frequencies, limits and calibration these are."""
    tuning: bool | None = None
    """Whether the load is being tuned, so that its sweeps count for no yield and no alarm."""

    @property
    def coupling(self) -> CouplerMatrix | None:
        """A coupler's matrix, stated or ideal. None for probes or a carriage."""
        return (self.coupler_matrix or IDEAL_COUPLER) if self.coupler else None

    @cached_property
    def text(self) -> str:
        """The JSON that travels on the bus and is stored."""
        content = self.model_dump(mode="json", exclude_none=True)
        return json.dumps(content, sort_keys=True, separators=(",", ":"))

    @cached_property
    def id(self) -> str:
        """A hash of `text`."""
        return setup_id(self.text)

    @classmethod
    def parse(cls, text: str) -> "Setup":
        """Read `text`, keeping it as written so that the id holds across versions."""
        setup = cls.model_validate(json.loads(text))
        setup.__dict__["text"] = text
        return setup

    def replace(self, **changes: Any) -> "Setup":
        """A checked copy with some fields changed, and so with its own id."""
        fields = {name: getattr(self, name) for name in Setup.model_fields}
        return Setup.model_validate(fields | changes)


def setup_id(text: str) -> str:
    """The first 16 hex digits of the text's SHA-256."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]
