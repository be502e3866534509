"""The keys and types of the JSON objects that a plant gives: results, parts, gaps and events."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

AnyRecord = Mapping[str, Any]
"""Any JSON object, for code that only reads it and treats every kind alike."""


class ResultValues(TypedDict, total=False):
    """What was measured in one sweep: the keys of `results.KEYS` that code reads by name.

    A result has every key, with None for a value that does not exist. A part that could not be
    judged has none of them.
    """

    re: float | None
    im: float | None
    magnitude: float | None
    phase_deg: float | None
    vswr: float | None
    return_loss_db: float | None
    impedance_ohm: list[float] | None
    cov: list[float] | None
    dof: float | None
    residual: float | None
    paper: dict[str, dict[str, float] | None] | None
    frequency_hz: float | None
    flags: list[str]
    calibration: str | None
    sense: str | None
    margin: float | None
    allowance: float | None
    cause: list[str]


class JudgedValues(ResultValues):
    """Values and their verdict, which is None where no limit applies."""

    verdict: str | None


class ResultRecord(JudgedValues):
    """One result of a running plant."""

    instrument: str
    run: str
    sweep: int | None
    """None for the result that stands for a whole band."""
    time: str
    serial: str | None
    setup: str


class PartRecord(JudgedValues):
    """One part: its identity, and the mean of its sweeps at the deciding frequency."""

    instrument: str
    serial: str
    id: str
    time: str
    run: str
    sweep: int
    """The first of its sweeps."""
    sweeps: int
    setup: str
    product: str | None
    lot: str | None
    operator: str | None
    attempt: int | None
    """Which of the instrument's measurements of this serial number it is, from 1."""
    results: NotRequired[list[JudgedValues]]
    """One for each frequency."""
    resonance: NotRequired[dict[str, float] | None]
    """The fields of `Resonance`. A part of one frequency has neither this key nor the next."""
    resonance_fault: NotRequired[str | None]
    """Why `resonance` is None."""
    capture: NotRequired[str]
    """The name of the recording around a failed or invalid part, if its instrument keeps any."""
    reasons: NotRequired[list[str]]
    """Sentences on why it did not pass. They are made for whoever asks, and are not stored."""
    advice: NotRequired[list[str]]
    """Likewise, on what to do."""


PART_LABELS = ("product", "lot", "operator", "attempt")
"""The keys of a part that the history can be searched by, besides its serial number."""


class GapRecord(TypedDict):
    """Sweeps that were taken and will never arrive."""

    instrument: str
    run: str
    first: int
    count: int
    time: str


class EventRecord(TypedDict):
    """An event as a sink gets it. `run` and `number` identify it; `type` says which keys it has."""

    type: str
    state: str
    instrument: str
    time: str
    time_ns: int
    run: str
    number: int
    # An alarm has these.
    id: NotRequired[str]
    kind: NotRequired[str]
    message: NotRequired[str]
    raised: NotRequired[str]
    acknowledged: NotRequired[str | None]
    by: NotRequired[str | None]
    cleared: NotRequired[str | None]
    capture: NotRequired[str]
    latched: NotRequired[bool]
    # A baseline has the first when it is dropped, and the second when it is set.
    reason: NotRequired[str]
    baselines: NotRequired[list[dict[str, Any]]]
    # A change has `id`, `message`, `by` and these.
    product: NotRequired[str | None]
    before: NotRequired[Any]
    after: NotRequired[Any]
