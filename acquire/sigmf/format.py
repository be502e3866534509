"""How raw blocks lie in a SigMF recording. docs/sources/gammaline.sigmf-ext.md defines the keys."""

import base64
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ...core.arrays import Array
from ...core.bus.blocks import Block
from ...core.clock import iso, parse_time
from ...core.model.setup import Setup

EXTENSION = {"name": "gammaline", "version": "1.0.0", "optional": True}
MAX_META_BYTES = 256_000_000
MAX_SEGMENT_BYTES = 16 << 20

_TYPES = {"i16": "<i2", "i32": "<i4", "f32": "<f4", "f64": "<f8"}
DATATYPES = {
    f"{kind}{name}_le": (np.dtype(dtype), width)
    for name, dtype in _TYPES.items()
    for kind, width in (("r", 1), ("c", 2))
}
"""Each SigMF type's NumPy type, and its values a sample."""
_SIGMF_MAX_HZ = 1e12

Count = Annotated[int, Field(ge=0, lt=2**63)]


def paths(path: Path) -> tuple[Path, Path]:
    """The metadata file and the data file, from either of them or from their common stem."""
    stem = path.name.removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    return path.parent / f"{stem}.sigmf-meta", path.parent / f"{stem}.sigmf-data"


class Extra(BaseModel):
    """One more array of the raw block."""

    dtype: Literal["|u1", "<u4", "<i2", "<i4", "<i8", "<f4", "<f8", "<c8", "<c16"]
    shape: tuple[Count, ...]
    base64: str


class CaptureSegment(BaseModel):
    """A capture segment: consecutive sweeps under one setup."""

    model_config = ConfigDict(validate_by_name=True, allow_inf_nan=False)

    start: Count = Field(alias="core:sample_start")
    global_index: Count | None = Field(None, alias="core:global_index")
    datetime: str = Field(alias="core:datetime")
    frequency_hz: float | None = Field(None, alias="core:frequency")
    frequencies_hz: list[float | None] | None = Field(None, alias="gammaline:frequency_hz")
    end_ns: list[Annotated[int, Field(gt=-(2**62), lt=2**62)]] = Field(
        alias="gammaline:end_ns", min_length=1
    )
    run: str = Field(alias="gammaline:run")
    sweep: Count = Field(alias="gammaline:sweep")
    lost: Count = Field(0, alias="gammaline:lost")
    samples: Count = Field(alias="gammaline:samples", ge=1)
    reference: bool = Field(False, alias="gammaline:reference")
    crc32: int = Field(alias="gammaline:crc32")
    setup: str = Field(alias="gammaline:setup")
    setup_text: str | None = Field(None, alias="gammaline:setup_text")
    part: str | None = Field(None, alias="gammaline:part")
    standard: str | None = Field(None, alias="gammaline:standard")
    extra: dict[str, Extra] = Field({}, alias="gammaline:extra")

    def shape(self, setup: Setup) -> tuple[int, int, int, int]:
        """In the data file: (sweeps, stops, samples, channels)."""
        positions = len(setup.positions_m)
        stops, probes = (1, positions) if setup.fixed_probes else (positions, 1)
        return len(self.end_ns), stops, self.samples, probes + self.reference


@dataclass(frozen=True)
class Packed:
    """A block as it goes into the files."""

    datatype: str
    channels: int
    length: int
    """In SigMF samples, each of every channel."""
    data: bytes
    segment: CaptureSegment


def pack(block: Block, setup: Setup, start: int) -> Packed:
    """Fixed probes become channels, and a carriage's stops follow one another."""
    arrays = dict(block.arrays)
    samples, time_ns, frequency_hz = (arrays.pop(k) for k in ("samples", "time_ns", "frequency_hz"))
    # (sweeps, stops, channels, width, samples)
    inputs = samples[:, None] if setup.fixed_probes else samples[:, :, None]
    sweeps, stops, _, width, count = inputs.shape
    reference = arrays.get("reference", np.empty(0))
    folded = (reference.shape, reference.dtype) == ((sweeps, stops, width, count), samples.dtype)
    if folded:
        inputs = np.concatenate([inputs, arrays.pop("reference")[:, :, None]], axis=2)
    data = inputs.transpose(0, 1, 4, 2, 3).tobytes()
    datetime = iso(int(time_ns[0]))
    steady = bool((frequency_hz == frequency_hz[0]).all() and frequency_hz[0] <= _SIGMF_MAX_HZ)
    listed = not steady and not np.isnan(frequency_hz).all()
    fields: dict[str, Any] = {
        "start": start,
        "global_index": block.first * stops * count,
        "datetime": datetime,
        "frequency_hz": float(frequency_hz[0]) if steady else None,
        "frequencies_hz": [f if f == f else None for f in frequency_hz.tolist()]
        if listed
        else None,
        "end_ns": (time_ns - parse_time(datetime)).tolist(),
        "run": block.run,
        "sweep": block.first,
        "samples": count,
        "reference": folded,
        "crc32": zlib.crc32(data),
        "setup": setup.id,
        "part": block.meta.get("part", {}).get("serial"),
        "standard": block.meta.get("standard"),
        "extra": {name: _encoded(array) for name, array in arrays.items()},
    }
    datatype = next(name for name, kind in DATATYPES.items() if kind == (samples.dtype, width))
    segment = CaptureSegment.model_validate(fields)
    return Packed(datatype, inputs.shape[2], sweeps * stops * count, data, segment)


def unpack(segment: CaptureSegment, setup: Setup, datatype: str, data: bytes) -> dict[str, Array]:
    """The inverse of `pack`: a raw block's arrays. Raises ValueError if the parts do not fit."""
    dtype, width = DATATYPES[datatype]
    sweeps, _, count, _ = shape = segment.shape(setup)
    inputs = np.frombuffer(data, dtype).reshape(*shape, width).transpose(0, 1, 3, 4, 2)
    arrays = {
        name: np.frombuffer(base64.b64decode(extra.base64), extra.dtype).reshape(
            sweeps, *extra.shape
        )
        for name, extra in segment.extra.items()
    }
    if segment.reference:
        inputs, arrays["reference"] = inputs[:, :, :-1], np.ascontiguousarray(inputs[:, :, -1])
    frequency_hz = np.array(segment.frequencies_hz or segment.frequency_hz, float)
    return arrays | {
        "samples": np.ascontiguousarray(inputs).reshape(sweeps, -1, width, count),
        "frequency_hz": np.broadcast_to(frequency_hz, sweeps),
        "time_ns": parse_time(segment.datetime) + np.array(segment.end_ns, np.int64),
    }


def _encoded(array: Array) -> dict[str, Any]:
    text = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape[1:], "base64": text}
