"""The two things that a serial ADC may send: lines of text, or binary frames."""

import math
import re
import struct
import zlib
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ...core.errors import InputError
from .stream import Chunk

SYNC = b"\xa5\x5a"
VERSION = 1
MAX_PAYLOAD_BYTES = 1024

_HEADER = struct.Struct("<2sBBBBI")
_LAYOUT_BYTES = 6
_CRC_BYTES = 4
_COUNTER = 2**32
_MAX_GAP = 2**24
"""A counter that leaps further has been reset."""

_MAX_LINE_BYTES = 4096
_LINES_TO_AGREE = 3
_NUMBER = re.compile(rb"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_LABEL = re.compile(rb"[A-Za-z_]\w*\s*[:=]")


class TextLines:
    """A decoder of the text format.

    A line holds one sample of every channel. A line that cannot be read counts as one missed.
    """

    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status
        self._rest = b""
        self._index = 0
        self._width = 0
        self._agreed = 0
        self._trusted = False

    def feed(self, data: bytes) -> list[Chunk]:
        """The samples that these bytes complete."""
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: _MAX_LINE_BYTES + 1]
        self._status["garbage_bytes"] += len(rest) - len(self._rest)
        rows = [self._row(line) for line in lines if line.strip()[:1] not in (b"", b"#")]
        chunks = []
        for good, group in groupby(rows, bool):
            run = list(group)
            if good:
                chunks.append(Chunk(np.array(run), self._index, counted=False))
            self._index += len(run)
        return chunks

    def _row(self, line: bytes) -> list[float]:
        row = _numbers(line)
        if self._agreed < _LINES_TO_AGREE:
            self._agreed = self._agreed + 1 if row and len(row) == self._width else 0
            self._width = len(row)
        whole = bool(row) and len(row) == self._width and self._agreed >= _LINES_TO_AGREE
        # Garbage may end in a line break in mid-number, and the tail would read as a good line.
        usable, self._trusted = whole and self._trusted, whole
        if not row or len(row) != self._width:
            self._status["garbage_bytes"] += len(line)
        return row if usable else []


def _numbers(line: bytes) -> list[float]:
    if len(line) > _MAX_LINE_BYTES:
        return []
    if b";" in line:
        line = line.replace(b",", b".")
    fields = re.split(rb"\s*[,;]\s*|\s+", _LABEL.sub(b" ", line).strip(b" \t,;"))
    if not all(map(_NUMBER.fullmatch, fields)):
        return []
    row = list(map(float, fields))
    return row if all(map(math.isfinite, row)) else []


class BinaryFrames:
    """A decoder of frames with a sample counter and a CRC-32, as in docs/sources/serial.md."""

    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status
        self._buffer = bytearray()
        self._start = SYNC
        self._end: int | None = None

    def feed(self, data: bytes) -> list[Chunk]:
        """The frames that these bytes complete."""
        buffer = self._buffer
        buffer += data
        chunks: list[Chunk] = []
        while (at := buffer.find(self._start)) >= 0:
            self._skip(at)
            if len(buffer) < _HEADER.size:
                return chunks
            _, _, width, channels, rows, _ = _HEADER.unpack_from(buffer)
            payload = width * channels * rows
            size = _HEADER.size + payload + _CRC_BYTES
            if width not in (2, 4) or not 0 < payload <= MAX_PAYLOAD_BYTES:
                self._skip(1)
            elif len(buffer) < size:
                return chunks
            elif _is_intact(frame := bytes(buffer[:size])):
                chunks.append(self._numbered(_decode(frame)))
                # From now on a damaged length cannot make us wait for a frame that is not coming.
                self._start = frame[:_LAYOUT_BYTES]
                del buffer[:size]
            else:
                self._skip(1)
        self._skip(max(0, len(buffer) - len(self._start) + 1))
        return chunks

    def _skip(self, count: int) -> None:
        del self._buffer[:count]
        self._status["garbage_bytes"] += count

    def _numbered(self, chunk: Chunk) -> Chunk:
        """Carry the count on past the counter's 32 bits."""
        if self._end is not None:
            gap = (chunk.index - self._end) % _COUNTER
            if gap > _MAX_GAP:
                chunk = replace(chunk, restarted=True)
            else:
                chunk = replace(chunk, index=self._end + gap)
        self._end = chunk.end
        return chunk


def _is_intact(frame: bytes) -> bool:
    return zlib.crc32(frame[:-_CRC_BYTES]) == int.from_bytes(frame[-_CRC_BYTES:], "little")


def _decode(frame: bytes) -> Chunk:
    _, version, width, channels, rows, counter = _HEADER.unpack_from(frame)
    if version != VERSION:
        raise InputError(
            f"the ADC sends frames of version {version}, and this release reads version {VERSION}"
        )
    values = np.frombuffer(frame, f"<i{width}", channels * rows, _HEADER.size)
    return Chunk(values.reshape(rows, channels), counter)
