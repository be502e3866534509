"""The part of a calibration that is for people, and for matching it to an instrument."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ...core.arrays import Floats
from ...core.model.line import Line
from ...core.model.setup import AnalyserValues, CouplerMatrix, Detector, Direction

MAX_TEXT = 2000


class StandardRecord(BaseModel):
    """A standard as it was used. Its definition's own keys are kept beside these."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    name: str
    uncertainty: float = 0.0
    stated: bool = False
    """Whether anybody stated `uncertainty`, be it as zero."""
    sources: tuple[str, ...] = ()
    scans: int
    miss: float
    """RMS over frequency of its corrected Γ less its definition."""
    residual: float
    """RMS misfit of its scans, relative to their signal."""

    @model_validator(mode="after")
    def _value_is_a_number(self) -> "StandardRecord":
        for name in ("re", "im"):
            value = (self.model_extra or {}).get(name, 0)
            if not (isinstance(value, int | float) and abs(value) < 1e9):
                raise ValueError(f"{name} is not a part of a Γ")
        return self

    @model_validator(mode="before")
    @classmethod
    def _stated_if_above_zero(cls, record: Any) -> Any:
        """A file without `stated` cannot tell a stated zero from none."""
        if isinstance(record, dict) and isinstance(value := record.get("uncertainty"), int | float):
            return {"stated": value > 0} | record
        return record


class Header(BaseModel):
    """A calibration's description: what it is for, and how it was made."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    time: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d")]
    max_age_s: float | None = Field(None, ge=0)
    model: Literal["line", "probes", "reflection", "multiport"]
    """The channels: the two waves of a fit, each fixed probe, a file's S11, or each diode."""
    level: Literal["short", "one-port"]
    corrects: tuple[str, ...] = ()
    """Which of `offset` and `imbalance` it takes out of the detector.

    Of a multiport: `gain`, `law` or `shared law`, and `depth` if a mismatch was a standard.
    """
    positions_m: tuple[float, ...] = ()
    fixed_probes: bool = False
    coupler: CouplerMatrix | None = None
    """For a coupler: the matrix that was stated for it, or the ideal one."""
    analyser: AnalyserValues | None = None
    """For a network analyser: whether its own calibration had corrected the standards."""
    direction: Direction = "from-load"
    detector: Detector = "iq"
    line: Line = Field(default_factory=Line)
    impedance_ohm: float = Field(50.0, gt=0)
    extension: str | None = None
    kit: str | None = None
    operator: str | None = None
    notes: str | None = None
    software: str | None = None
    """The name and version of the program that made it."""
    standards: tuple[StandardRecord, ...] = ()
    repeatability: float | None = Field(None, ge=0)
    """The RMS change of a matched load's Γ by one connection. None if it was not measured.

    Over a band it is the largest.
    """
    reconnections: int | None = Field(None, ge=2, le=10**9)
    """How many connections `repeatability` is from."""
    homing_m: float | None = Field(None, ge=0)
    """The RMS shift of a carriage's zero, as stated or as the standards showed it."""
    uncorrected: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def distance_m(self) -> Floats:
        """Of each position from the scale's zero, counted away from the load."""
        positions_m = np.array(self.positions_m, float)
        return positions_m if self.direction == "from-load" else -positions_m
