"""One file of a journal: checksummed blocks of one run, in order.

The file starts with MAGIC. A record is a header (payload length, first sweep, count, CRC-32 of
those three and the payload), then the payload: the block's wire frames, each after its length.
"""

import os
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from ..bus.blocks import Block
from ..bus.wire import COPIED_BYTES, MAX_MESSAGE_BYTES, Frame, WireError, decode
from ..errors import InputError

MAGIC = b"GLJOURN1"
_PLACE = struct.Struct("<IQI")
_WORD = struct.Struct("<I")
_HEADER_BYTES = _PLACE.size + _WORD.size
_INDEX_STRIDE_BYTES = 64 << 10
_PAYLOAD_START = re.compile(rb"\0\0[a-z]{1,16}\.[^.\0]{1,256}\.")
"""The upper half of the first frame's length, and that frame: a topic."""


def encode_entry(block: Block, frames: list[Frame]) -> list[Frame]:
    """The pieces of the record of a block, which has these wire frames."""
    payload: list[Frame] = []
    for frame in frames:
        payload += [_WORD.pack(len(frame)), frame]
    if (size := sum(map(len, payload))) < COPIED_BYTES:
        payload = [b"".join(payload)]
    place = _PLACE.pack(size, block.first, block.count)
    crc = zlib.crc32(place)
    for piece in payload:
        crc = zlib.crc32(piece, crc)
    return [place, _WORD.pack(crc), *payload]


@dataclass
class JournalFile:
    """One file of a journal: the sweeps from `first`, which is also its name, to `stop` − 1."""

    path: Path
    first: int
    stop: int
    size: int = 0
    _descriptor: int | None = None
    _index: list[tuple[int, int]] = field(default_factory=list)
    """The first sweep and the offset of every so many records."""
    _inode: int = 0

    @classmethod
    def create(cls, folder: Path, first: int) -> "JournalFile":
        """A new, empty segment."""
        segment = cls(folder / f"{first:016d}.seg", first, first)
        # Without O_APPEND, a write after somebody has cut the file short would hide that.
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
        segment._descriptor = os.open(segment.path, flags, 0o644)
        segment._inode = os.fstat(segment._descriptor).st_ino
        return segment

    @classmethod
    def recover(cls, path: Path, stop: int | None) -> "JournalFile":
        """A segment of an earlier run. Unless the next one tells its `stop`, it is read through."""
        with path.open("rb") as file:
            magic = file.read(len(MAGIC))
        if magic != MAGIC and magic[:-1] == MAGIC[:-1]:
            raise InputError(f"{path}: this journal is from a newer release of Gammaline")
        first, status = int(path.stem), path.stat()
        segment = cls(path, first, first if stop is None else stop, status.st_size)
        segment._inode = status.st_ino
        if stop is None:
            segment.stop = max((block.stop for block in segment.read(first)), default=first)
        return segment

    @property
    def writable(self) -> bool:
        """Whether records can still be appended."""
        return self._descriptor is not None

    @property
    def intact(self) -> bool:
        """Whether its name still leads to the same file, of the same size."""
        try:
            status = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return False
        return (status.st_ino, status.st_size) == (self._inode, self.size)

    def append(self, block: Block, pieces: list[Frame]) -> None:
        """Hand the record to the operating system. After an OSError the segment is sealed."""
        assert self._descriptor is not None
        offset = self.size or len(MAGIC)
        pieces = pieces if self.size else [MAGIC, *pieces]
        try:
            written = os.writev(self._descriptor, pieces)
            self.size += written
            if written < sum(map(len, pieces)):
                raise OSError(0, "the disk is full", str(self.path))
        except OSError:
            self.seal()
            raise
        self._note(block.first, offset)
        self.stop = block.stop

    def seal(self) -> None:
        """Write no more."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def read(self, first: int) -> Iterator[Block]:
        """The blocks from the one that holds sweep `first`. Damaged records are passed over."""
        offset = max((at for sweep, at in self._index if sweep <= first), default=len(MAGIC))
        with self.path.open("rb") as file:
            for at, start, count, payload in _records(file, offset):
                self._note(start, at)
                if start + count > first and (block := _block(payload)):
                    yield block

    def _note(self, sweep: int, offset: int) -> None:
        if not self._index or offset - self._index[-1][1] >= _INDEX_STRIDE_BYTES:
            self._index.append((sweep, offset))


def _records(file: BinaryIO, offset: int) -> Iterator[tuple[int, int, int, memoryview]]:
    """The offset, first sweep, count and payload of each sound record from this offset on."""
    while True:
        if not (found := _sound(file, offset)):
            # A damaged length hides where the next record starts, so look for its topic.
            file.seek(offset)
            starts = (m.start() - 2 - _HEADER_BYTES for m in _PAYLOAD_START.finditer(file.read()))
            for skip in starts:
                if skip > 0 and (found := _sound(file, offset + skip)):
                    offset += skip
                    break
        if not found:
            return
        yield offset, *found
        offset += _HEADER_BYTES + len(found[2])


def _sound(file: BinaryIO, offset: int) -> tuple[int, int, memoryview] | None:
    file.seek(offset)
    if len(header := file.read(_HEADER_BYTES)) < _HEADER_BYTES:
        return None
    length, start, count = _PLACE.unpack_from(header)
    if not count or length > 2 * MAX_MESSAGE_BYTES:
        return None
    payload = memoryview(file.read(length))
    crc = zlib.crc32(payload, zlib.crc32(header[: _PLACE.size]))
    return (start, count, payload) if _WORD.pack(crc) == header[_PLACE.size :] else None


def _block(payload: memoryview) -> Block | None:
    frames: list[Frame] = []
    while payload:
        end = _WORD.size + _WORD.unpack_from(payload)[0]
        frames.append(payload[_WORD.size : end])
        payload = payload[end:]
    try:
        return Block.read(decode(frames))
    except WireError:
        return None
