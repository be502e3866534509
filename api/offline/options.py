"""The options that `measure`, `calibrate` and `verify` share, beside those of the line."""

from typing import Annotated

from pydantic import Field

from ...core.formats.traces import TraceFormat
from ...core.model.setup import CouplerMatrix, Direction, Sense
from ...core.settings import Frequency, quantity
from ...core.units import parse_quantity


def _ohms(text: str) -> float:
    return parse_quantity(text, {"": 1.0, "ohm": 1.0, "Ω": 1.0}, "an impedance")


class MeasureOptions(TraceFormat):
    """How the scans were taken, and what Γ is referred to."""

    frequency: Frequency | None = Field(
        None, description="Such as 1.5GHz. Without it or a wavelength, the scan has to show one."
    )
    sense: Sense = Field(
        "auto",
        description="paper: I + jQ is the field's conjugate. phasor. Default: from the data.",
    )
    direction: Direction = Field(
        "from-load", description="Which way the scale grows: from-load (default) or to-load."
    )
    coupler_matrix: CouplerMatrix | None = Field(
        None, description="What each channel of a coupler reads of each wave: 1,0.01@30;0.02@-80,1."
    )
    impedance: Annotated[float, Field(gt=0), quantity(_ohms)] | None = Field(
        None,
        description="The reference in ohms. Default: the calibration's, the file's, or 50.",
    )
    extension: str | float | None = Field(
        None, description="Move the reference plane toward the load: 12mm of line, or 40ps."
    )
