"""Opens a SigMF recording that `gammaline record` wrote."""

import math
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.model.setup import Setup, setup_id
from ...core.settings import SettingError, validate
from .files import Dataset, read_pair
from .format import (
    DATATYPES,
    EXTENSION,
    MAX_SEGMENT_BYTES,
    CaptureSegment,
    unpack,
)


class _Extension(BaseModel):
    name: str
    version: str


class _Global(BaseModel):
    datatype: str = Field(alias="core:datatype")
    channels: int = Field(1, alias="core:num_channels")
    extensions: list[_Extension] = Field([], alias="core:extensions")


class _Head(BaseModel):
    fields: _Global = Field(alias="global")


class _Body(BaseModel):
    captures: list[CaptureSegment] = Field(min_length=1)


@dataclass(frozen=True)
class Recording:
    """A SigMF recording with checked metadata. The samples stay on the disk until asked for."""

    dataset: Dataset
    datatype: str
    segments: list[CaptureSegment]
    setups: dict[str, Setup]

    @classmethod
    def open(cls, path: Path) -> "Recording":
        """Raises InputError."""
        name, content, dataset = read_pair(path)
        try:
            recording = cls._checked(content, dataset)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        needed, size = sum(recording._extent(recording.segments[-1])), dataset.size()
        if size < needed:
            raise InputError(f"{dataset}: cut short, at {size} of {needed} bytes")
        return recording

    @classmethod
    def _checked(cls, content: Any, dataset: Dataset) -> "Recording":
        fields = validate(_Head, content).fields
        versions = [e.version for e in fields.extensions if e.name == EXTENSION["name"]]
        if not versions:
            raise InputError(
                "not written by gammaline record, so it has no probes or sweeps: "
                'replay it with type = "samples"'
            )
        if versions[0].partition(".")[0] != str(EXTENSION["version"]).partition(".")[0]:
            raise InputError(f"has version {versions[0]!r}: a newer release of Gammaline reads it")
        if fields.datatype not in DATATYPES:
            raise InputError(f"core:datatype should be one of {', '.join(DATATYPES)}")
        recording = cls(dataset, fields.datatype, validate(_Body, content).captures, {})
        start = 0
        for number, segment in enumerate(recording.segments):
            try:
                start += recording._admit(segment, start, fields.channels)
            except ValueError as error:
                cause = str(error).splitlines()[0]
                raise SettingError(("captures", number), cause) from None
        return recording

    def _admit(self, segment: CaptureSegment, start: int, channels: int) -> int:
        """Check a segment against what came before it, and give its length in samples."""
        if segment.setup_text and setup_id(segment.setup_text) == segment.setup:
            self.setups[segment.setup] = Setup.parse(segment.setup_text)
        if segment.setup not in self.setups:
            raise ValueError("its setup is missing, or has been edited")
        *lengths, found = segment.shape(self.setups[segment.setup])
        size = self._extent(segment)[1]
        if (segment.start, found) != (start, channels) or not 0 < size <= MAX_SEGMENT_BYTES:
            raise ValueError("its start, length or channels do not fit the recording")
        return math.prod(lengths)

    def _extent(self, segment: CaptureSegment) -> tuple[int, int]:
        """Its offset and size in the data file."""
        dtype, width = DATATYPES[self.datatype]
        *lengths, channels = segment.shape(self.setups[segment.setup])
        sample_bytes = channels * width * dtype.itemsize
        return segment.start * sample_bytes, math.prod(lengths) * sample_bytes

    def read(self, segment: CaptureSegment) -> dict[str, Array]:
        """The arrays of its raw block. Raises InputError if they are damaged."""
        data = self.dataset.read(*self._extent(segment))
        try:
            if zlib.crc32(data) != segment.crc32:
                raise ValueError("the checksum is wrong")
            return unpack(segment, self.setups[segment.setup], self.datatype, data)
        except ValueError as error:
            raise InputError(f"{self.dataset}: damaged at sweep {segment.sweep}: {error}") from None
