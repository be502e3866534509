"""`design`: where to put fixed probes."""

from collections.abc import Sequence
from typing import Any

from ...core.errors import InputError
from ...core.model.line import Line
from ...core.settings import validate
from ...core.units import parse_frequency
from ...solve import probe_design
from ...solve.probe_design import Design, Layout
from .signatures import naming


def band_hz(low: str | float, high: str | float | None) -> tuple[float, float]:
    """The ends of a band, or one frequency twice."""
    ends = parse_frequency(str(low)), parse_frequency(str(low if high is None else high))
    if min(ends) <= 0:
        raise InputError("a frequency is above zero")
    return ends


@naming(Line.model_fields)
def design(
    low: str | float,
    high: str | float | None = None,
    *,
    count: int | None = None,
    spacing: str | float | None = None,
    start: str | float | None = None,
    length: str | float | None = None,
    probes: str | Sequence[str | float] | None = None,
    amplitude_only: bool = False,
    **line: Any,
) -> Design:
    """Propose positions of fixed probes for the band from `low` to `high`, or rate `probes`.

    The options are those of `gammaline design`, as text or SI numbers: `design("1GHz", "2GHz",
    count=5)`. The other keywords describe the line, such as `velocity` or `waveguide`.
    """
    given = {"count": count, "spacing": spacing, "start": start, "length": length, "probes": probes}
    stated = {key: value for key, value in given.items() if value is not None}
    layout = validate(Layout, stated | {"amplitude_only": amplitude_only})
    return probe_design.design(*band_hz(low, high), validate(Line, line), layout)
