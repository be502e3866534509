"""How samples lie in a file, whatever its format, and how a stretch of them is read."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ..sigmf.files import Dataset
from ..source import DeviceLostError

MAX_CHANNELS = 1024
_DATATYPE = re.compile(r"([cr])(f32|f64|[isu](?:8|16|32))(?:_([lb])e)?")
_OTHER_NAMES = {"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"}


@dataclass(frozen=True)
class ValueType:
    """The type of one real value in a file."""

    dtype: np.dtype[Any]
    is_complex: bool = False
    """Whether the file says that its values are pairs of I and Q."""
    packed_24: bool = False
    """Each value takes three bytes, and is read as an int32."""

    @classmethod
    def named(cls, name: str) -> "ValueType | None":
        """From SigMF's name, such as `ci16_le`, or a radio program's, such as `cs16` or `cfile`."""
        if not (match := _DATATYPE.fullmatch(_OTHER_NAMES.get(name.lower(), name.lower()))):
            return None
        order, kind = ">" if match[3] == "b" else "<", match[2][0].replace("s", "i")
        return cls(np.dtype(f"{order}{kind}{int(match[2][1:]) // 8}"), match[1] == "c")

    @property
    def size(self) -> int:
        """In bytes."""
        return 3 if self.packed_24 else self.dtype.itemsize

    @property
    def top(self) -> int | None:
        """The largest value of an integer type."""
        if self.dtype.kind == "f":
            return None
        return (1 << 8 * self.size - (self.dtype.kind == "i")) - 1

    def decode(self, data: bytes) -> Array:
        """The values, in the narrowest of a raw block's types that holds them."""
        if self.packed_24:
            wide = np.zeros((len(data) // 3, 4), np.uint8)
            wide[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            signed: Array = wide.view("<i4")[:, 0] >> 8
            return signed
        kinds = ("int16", "int32", "float32") if self.dtype.kind != "f" else ("float32",)
        wanted = next((kind for kind in kinds if np.can_cast(self.dtype, kind)), "float64")
        return np.frombuffer(data, self.dtype).astype(wanted)


@dataclass(frozen=True)
class Stretch:
    """Samples of a file that were taken with none missing between them."""

    offset: int
    """In bytes."""
    length: int
    """In samples, each of every channel."""
    frequency_hz: float | None = None
    """The receiver's centre."""
    time_ns: int | None = None
    """When the first sample was taken."""


@dataclass(frozen=True)
class SampleFile:
    """A file of raw samples whose header has been checked."""

    data: Dataset | bytes
    type: ValueType
    channels: int
    """I and Q count as two."""
    stretches: list[Stretch]
    sample_rate_hz: float | None = None
    centre: float | None = None
    """The value that stands for 0 V in an unsigned type, if the format says."""
    column_values: int = 0
    """For a file that holds one whole column after another: the values in a column's sample."""
    sha512: str | None = None

    def read(self, stretch: Stretch, first: int, count: int) -> Array:
        """Some of a stretch's samples, shape (count, channels). Raises DeviceLostError."""
        width = self.column_values or self.channels
        row = width * self.type.size
        starts = (
            stretch.offset + (column * stretch.length + first) * row
            for column in range(self.channels // width)
        )
        columns = [self.type.decode(self._bytes(start, count * row)) for start in starts]
        return np.concatenate([column.reshape(count, width) for column in columns], axis=1)

    def _bytes(self, start: int, size: int) -> bytes:
        if isinstance(self.data, bytes):
            return self.data[start : start + size]
        if len(data := self.data.read(start, size)) < size:
            raise DeviceLostError(f"{self.data}: has become shorter: put the whole file back")
        return data


def whole_samples(size: int, kind: ValueType, channels: int) -> int:
    """How many samples these bytes hold. Raises InputError unless they hold a whole number."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"has {channels} channels, and the limit is 1 to {MAX_CHANNELS}: "
            "it should have a row for each sample and a column for each channel"
        )
    count, rest = divmod(size, row := channels * kind.size)
    if rest or count < 0:
        raise InputError(
            f"its {size} bytes are not whole samples of {row} bytes: "
            "it is cut short, or has another type or other channels"
        )
    return count
