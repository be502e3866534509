"""The codec: a topic, a versioned msgpack header, and arrays as raw little-endian frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgpack
import numpy as np

from ..arrays import Array

VERSION = 1
MAX_MESSAGE_BYTES = 16 << 20
MAX_ITEMS = 1 << 17
COPIED_BYTES = 1 << 16
"""A frame below this is cheaper to copy than to share."""

_DTYPES = {
    name: np.dtype(f"<{name}") for name in ("u1", "u4", "i2", "i4", "i8", "f4", "f8", "c8", "c16")
}
_NAMES = {dtype: name for name, dtype in _DTYPES.items()}

Frame = bytes | memoryview
Value = TypeVar("Value")


class WireError(ValueError):
    """A message that cannot be read. `kind` is the name under which it is counted."""

    kind = "malformed message"


class OversizedError(WireError):
    """A message that is larger than MAX_MESSAGE_BYTES."""

    kind = "oversized message"


class NewerVersionError(WireError):
    """A message from a later, incompatible version of the protocol."""

    kind = "message of a newer version"


@dataclass(slots=True)
class Message:
    """One message on the bus: a header and arrays, under the topic `kind.name.`."""

    kind: str
    name: str
    header: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, Array] = field(default_factory=dict)

    def get(self, key: str, expected: type[Value]) -> Value:
        """A header's value, which must be there and of this type."""
        return expect(self.header, key, expected)


def expect(values: Any, key: str, expected: type[Value]) -> Value:
    """`values[key]` from a message, checked. Whole numbers there are never negative."""
    try:
        value: Any = values.get(key)
    except AttributeError:
        value = None
    if not isinstance(value, expected) or (isinstance(value, int) and not 0 <= value < 1 << 62):
        raise WireError(f"{key} is missing or not a valid {expected.__name__}")
    return value


def required(value: Value | None, key: str) -> Value:
    """A field of a parsed heartbeat that its reader cannot do without. Raises WireError."""
    if value is None:
        raise WireError(f"{key} is missing or not valid")
    return value


def topic(kind: str, name: str = "") -> bytes:
    """With no name, the prefix of every topic of this kind."""
    return (f"{kind}.{name}." if name else f"{kind}.").encode()


def can_carry(array: Array) -> bool:
    """Whether the wire has a type for the array's elements."""
    return array.dtype.kind in "uifc" and array.dtype.newbyteorder("<") in _NAMES


def encode(message: Message) -> list[Frame]:
    """The frames of a message. Large ones share memory with its arrays."""
    layout = []
    frames: list[Frame] = []
    for name, array in message.arrays.items():
        if (dtype := _NAMES.get(array.dtype)) is None:
            array = array.astype(array.dtype.newbyteorder("<"))
            dtype = _NAMES[array.dtype]
        layout.append((name, dtype, array.shape))
        small = array.nbytes < COPIED_BYTES
        frames.append(array.tobytes() if small else np.ascontiguousarray(array).data.cast("B"))
    header = msgpack.packb({**message.header, "v": VERSION, "arrays": layout})
    return [topic(message.kind, message.name), header, *frames]


def decode(frames: Sequence[Frame]) -> Message:
    """The inverse of `encode`. Whatever the bytes, the only exception is WireError."""
    if (size := sum(map(len, frames))) > MAX_MESSAGE_BYTES:
        raise OversizedError(f"{size} bytes, past the limit of {MAX_MESSAGE_BYTES}")
    try:
        kind, name, end = bytes(frames[0]).decode().split(".")
        header = msgpack.unpackb(frames[1], max_array_len=MAX_ITEMS, max_map_len=MAX_ITEMS)
        if (version := expect(header, "v", int)) > VERSION:
            raise NewerVersionError(f"version {version}; this release reads {VERSION}")
        if end or not name:
            raise WireError("the topic is not kind.name.")
        del header["v"]
        arrays = {}
        for (key, dtype, shape), frame in zip(header.pop("arrays", ()), frames[2:], strict=True):
            arrays[key] = array = np.ndarray(shape, _DTYPES[dtype], frame)
            if array.nbytes != len(frame):
                raise WireError(f"array {key} does not fill its frame")
    except WireError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise WireError(f"{type(error).__name__}: {error}") from None
    return Message(kind, name, header, arrays)
