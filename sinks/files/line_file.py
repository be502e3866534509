"""A file of lines that is only ever appended to, and that survives a crash in mid-line."""

import os
from pathlib import Path
from typing import NoReturn

from ...core.errors import GammalineError
from ...core.files import lock, storable, sync
from ..notices import Notices

TAIL_BYTES = 32 << 20
"""More than one commit can hold, so the tail has all that a crash can leave unacknowledged."""


def tail(path: Path) -> list[bytes]:
    """The last lines of a file, then what follows its last line break."""
    with path.open("rb") as file:
        start = file.seek(max(0, path.stat().st_size - TAIL_BYTES))
        pieces = file.read(TAIL_BYTES).split(b"\n")
    return pieces[1:] if start and len(pieces) > 1 else pieces


class LineFile:
    """A file that grows by whole lines. One process writes it at a time."""

    def __init__(self, path: Path, notices: Notices | None = None) -> None:
        self.path, self._notices = path, notices
        self._file = lock(path, "a sink that writes this file")
        self._dirty = False
        self._length: int | None = self.size
        """The size that its own writes have given it. Unknown after one has failed."""
        sync(path.parent)

    def recover(self) -> list[bytes]:
        """Cut off a torn last line, and return the whole lines of the file's tail."""
        *lines, torn = tail(self.path) if self.size else [b""]
        if torn:
            self._file.truncate(self.size - len(torn))
        self._dirty, self._length = bool(lines), self.size
        return lines

    @property
    def size(self) -> int:
        """Bytes in the file."""
        self._file.flush()
        return os.fstat(self._file.fileno()).st_size

    @property
    def moved(self) -> bool:
        """Whether the path now names another file or none, as after logrotate."""
        try:
            return not os.path.samestat(self.path.stat(), os.fstat(self._file.fileno()))
        except FileNotFoundError:
            return True

    def write(self, text: str) -> None:
        """Append whole lines. Raises if another program has changed the file."""
        self._check_length()
        length, self._length, self._dirty = self._length, None, True
        written = self._file.write(storable(text).encode())
        self._length = None if length is None else length + written

    def commit(self) -> None:
        """Put what was written on the disk. Raises if the file was deleted or overwritten."""
        if self._dirty:
            self._file.flush()
            os.fsync(self._file.fileno())
            self._dirty = False
        if not os.fstat(self._file.fileno()).st_nlink:
            self._fail("was deleted or replaced while it was open, with what it held")
        self._check_length()

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def _check_length(self) -> None:
        if self._length not in (None, self.size):
            self._fail("was overwritten or cut short while it was open, and may have lost lines")

    def _fail(self, what: str) -> NoReturn:
        if self._notices:
            self._notices.add("replaced", f"{self.path} {what}")
        raise GammalineError(f"{self.path} {what}")
