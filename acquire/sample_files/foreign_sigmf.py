"""Any program's SigMF recording as a file of raw samples, by the keys of SigMF's core alone."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, Field

from ...core.clock import parse_time
from ...core.errors import InputError
from ...core.settings import validate
from ..sigmf.files import Dataset, read_pair
from ..sigmf.format import Count
from .layout import SampleFile, Stretch, ValueType, whole_samples


class _Global(BaseModel):
    datatype: str = Field(alias="core:datatype")
    channels: int = Field(1, alias="core:num_channels")
    sample_rate_hz: float | None = Field(None, alias="core:sample_rate", gt=0, le=1e15)
    offset: Count = Field(0, alias="core:offset")
    trailing_bytes: Count = Field(0, alias="core:trailing_bytes")
    dataset: str | None = Field(None, alias="core:dataset", pattern=r"^[^/\\\x00]+$")
    sha512: str | None = Field(None, alias="core:sha512")


class _Capture(BaseModel):
    start: Count = Field(0, alias="core:sample_start")
    global_index: Count | None = Field(None, alias="core:global_index")
    header_bytes: Count = Field(0, alias="core:header_bytes")
    frequency_hz: float | None = Field(None, alias="core:frequency", allow_inf_nan=False)
    datetime: str | None = Field(None, alias="core:datetime")


class _Metadata(BaseModel):
    fields: _Global = Field(alias="global")
    captures: list[_Capture] = []


def open_sigmf(path: Path) -> SampleFile:
    """Raises InputError."""
    name, content, dataset = read_pair(path)
    try:
        meta = validate(_Metadata, content)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    fields = meta.fields
    if not (kind := ValueType.named(fields.datatype)):
        raise InputError(f"{name}: core:datatype {fields.datatype[:40]!r} is not one of SigMF's")
    if fields.dataset and dataset.length is None:
        dataset = Dataset(name.parent / fields.dataset)
    channels, size = fields.channels * (1 + kind.is_complex), dataset.size()
    captures = meta.captures or [_Capture.model_validate({"core:sample_start": fields.offset})]
    try:
        size -= fields.trailing_bytes + sum(capture.header_bytes for capture in captures)
        total = whole_samples(size, kind, channels)
        stretches = _stretches(captures, fields.offset, total, channels * kind.size)
    except InputError as error:
        raise InputError(f"{dataset}: {error}") from None
    centred = kind.dtype.kind == "u" and kind.is_complex
    centre = 1 << 8 * kind.size - 1 if centred else None
    return SampleFile(
        dataset, kind, channels, stretches, fields.sample_rate_hz, centre, sha512=fields.sha512
    )


def _stretches(captures: list[_Capture], offset: int, total: int, row: int) -> list[Stretch]:
    """Each capture starts a stretch, unless its `core:global_index` shows that nothing was lost."""
    # Sample numbers should include `core:offset`, and some programs count from the file's start.
    origin = offset if captures[0].start >= offset else 0
    starts = [capture.start - origin for capture in captures]
    stretches: list[Stretch] = []
    headers, expected = 0, None
    for capture, start, end in zip(captures, starts, [*starts[1:], total], strict=True):
        if not start <= end <= total:
            raise InputError(f"its captures are out of order, or start past its {total} samples")
        headers += capture.header_bytes
        follows = expected == (capture.global_index, capture.frequency_hz)
        if follows and not capture.header_bytes:
            stretches[-1] = replace(stretches[-1], length=stretches[-1].length + end - start)
        else:
            at = headers + start * row
            stretches.append(Stretch(at, end - start, capture.frequency_hz, _time_ns(capture)))
        index = capture.global_index
        expected = None if index is None else (index + end - start, capture.frequency_hz)
    return stretches


def _time_ns(capture: _Capture) -> int | None:
    """A time is only a label, so one that cannot be read is left out."""
    with suppress(InputError):
        if capture.datetime and 0 < (time_ns := parse_time(capture.datetime)) < 2**62:
            return time_ns
    return None
