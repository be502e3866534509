"""The two things that a serial ADC may send: lines of text, or binary frames."""

import math
import re
import struct
import zlib
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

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
_LINES_TO_AGREE = 4
_LINES_TO_BE_SURE = 32
"""More lines of one layout than a board prints as it starts."""
_NUMBER = re.compile(rb"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_LABEL = re.compile(rb"([A-Za-z_]\w*)\s*[:=]")
_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
_INNER_COMMA = re.compile(rb"(?<=\d),(?=\d)")


class Layout(NamedTuple):
    """What the sample lines of one stream have in common."""

    columns: int = 0
    labels: tuple[bytes, ...] = ()

    def admits(self, other: "Layout") -> bool:
        """Whether a line of the other layout is a sample. A lone `Gain: 2` among numbers is not."""
        return other == self or (other.columns == self.columns > 1 and not self.labels)


class TextLines:
    """A decoder of the text format.

    A line holds one sample of every channel. A line that cannot be read counts as one missed.
    The layout is learnt from consecutive lines that agree, and learnt anew if it proves to be that
    of a board's start-up messages. `suits` says whether the instrument can use so many columns.
    """

    def __init__(
        self, status: dict[str, Any], suits: Callable[[int], bool] = lambda columns: True
    ) -> None:
        self._status, self._suits = status, suits
        self._rest = b""
        self._index = 0
        self._layout, self._admitted = Layout(), 0
        self._rival, self._rival_run = Layout(), 0
        """The layout of the newest lines that were not admitted, and how many came in a row."""
        self._given_layout: Layout | None = None
        self._trusted = False

    def feed(self, data: bytes) -> list[Chunk]:
        """The samples that these bytes complete."""
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: _MAX_LINE_BYTES + 1]
        self._status["garbage_bytes"] += len(rest) - len(self._rest)
        rows = [self._row(line) for line in lines if line.strip()[:1] not in (b"", b"#")]
        chunks = []
        for layout, group in groupby(rows, lambda row: row[0]):
            run = [values for _, values in group]
            if layout:
                changed = self._given_layout not in (None, layout)
                chunks.append(Chunk(np.array(run), self._index, counted=False, restarted=changed))
                self._given_layout = layout
            self._index += len(run)
        return chunks

    def _row(self, line: bytes) -> tuple[Layout | None, list[float]]:
        """The line's values, with the stream's layout if they are a sample."""
        values = _numbers(line)
        layout = Layout(len(values), tuple(_LABEL.findall(line)) if values else ())
        if values and self._layout.admits(layout):
            self._admitted, self._rival_run = self._admitted + 1, 0
            # Garbage may end in a line break in mid-number, and the tail would read as a good line.
            usable, self._trusted = self._trusted, True
            return self._layout if usable else None, values

        self._rival_run = self._rival_run + 1 if layout == self._rival else 1
        self._rival, self._trusted = layout, False
        if values and self._rival_run >= self._lines_to_adopt(layout):
            self._layout, self._admitted, self._trusted = layout, 0, True
        elif not values or self._layout.columns:
            self._status["garbage_bytes"] += len(line)
        return None, values

    def _lines_to_adopt(self, rival: Layout) -> float:
        settled = self._admitted >= _LINES_TO_BE_SURE and self._suits(self._layout.columns)
        if self._suits(rival.columns):
            return _LINES_TO_BE_SURE if settled else _LINES_TO_AGREE
        # If no better lines come, these are passed on, so that the rig can say what is wrong.
        return math.inf if settled else _LINES_TO_BE_SURE


def _numbers(line: bytes) -> list[float]:
    if len(line) > _MAX_LINE_BYTES:
        return []
    text = _LABEL.sub(b" ", line).strip(b" \t,;")
    # A semicolon announces decimal commas, as in `0,5;0,7`, but only if something else than those
    # commas parts the values. In `512,87;` it merely ends the line.
    if b";" in line and b"." not in text:
        decimal = _INNER_COMMA.sub(b".", text)
        if b"," not in decimal and _SEPARATOR.search(decimal):
            text = decimal
    fields = _SEPARATOR.split(text)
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
