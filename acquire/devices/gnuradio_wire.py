"""The messages of GNU Radio's ZeroMQ sinks, with Pass Tags on or off."""

import struct
from dataclasses import dataclass

from ...core.errors import InputError

_MAGIC = 0x5FF0
_VERSION = 1
_HEADER = struct.Struct("<HBQQ")
_MAX_TAGS = 1 << 24

# The type bytes of serialised polymorphic types (PMTs), which are big-endian.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL = 0x02
_PAIRS = (0x07, 0x09)
_SEQUENCES = (0x08, 0x0C)
_UNIFORM_VECTOR = 0x0A
# By subtype: unsigned and signed of 8 to 64 bits, two reals, two complex.
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


@dataclass(frozen=True)
class GnuRadioMessage:
    """One frame from the sink."""

    samples: memoryview
    offset: int | None = None
    """The first item's number in the flowgraph's stream. None without Pass Tags."""
    keys: frozenset[bytes] = frozenset()
    """Of its tags."""


def parse(frame: bytes) -> GnuRadioMessage:
    """Take off the header and tags, if there are any. Raises InputError if they are damaged."""
    view = memoryview(frame)
    if len(frame) < _HEADER.size:
        return GnuRadioMessage(view)
    magic, version, offset, tags = _HEADER.unpack_from(frame)
    # Samples would have to match in 24 bits, and have 40 zero bits in the right place too.
    if (magic, version) != (_MAGIC, _VERSION) or tags >= _MAX_TAGS:
        return GnuRadioMessage(view)
    at, keys = _HEADER.size, set()
    try:
        for _ in range(tags):
            key = at + 8
            value = _after(frame, key)
            if frame[key] == _SYMBOL:
                keys.add(frame[key + 3 : value])
            at = _after(frame, _after(frame, value))
    except (IndexError, struct.error):
        at = len(frame) + 1
    if at > len(frame):
        raise InputError("a message ends in the middle of its tags")
    return GnuRadioMessage(view[at:], offset, frozenset(keys))


def _after(frame: bytes, at: int) -> int:
    """Where the PMT that starts at `at` ends. Nothing states a length, so it must be walked."""
    pending = 1
    while pending:
        kind, at, pending = frame[at], at + 1, pending - 1
        if kind in _FIXED_BYTES:
            at += _FIXED_BYTES[kind]
        elif kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", frame, at)[0]
        elif kind in _PAIRS:
            pending += 2
        elif kind in _SEQUENCES:
            pending += struct.unpack_from(">I", frame, at)[0]
            at += 4
        elif kind == _UNIFORM_VECTOR:
            subtype, count, padding = struct.unpack_from(">BIB", frame, at)
            at += 6 + padding + count * _ELEMENT_BYTES[subtype & 0x7F]
        else:
            raise InputError(
                f"a tag has the unknown type {kind:#04x}: put a Tag Gate before the sink"
            )
    return at
