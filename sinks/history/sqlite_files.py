"""The files of an open SQLite history: whether they are still there, and the room that they have.

Nothing here opens the database's file, because closing it would release SQLite's locks.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

RESERVE_BYTES = 2_000_000
_TIGHT_BYTES = 64_000_000
_LOG_BYTES = 1_000_000
"""What the write-ahead log needs for one step of retention, or for one slice of results."""


class OpenFiles:
    """The database, its write-ahead log and the log's index, as they were when it was opened."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._log, self._index = (Path(f"{path.resolve()}-{end}") for end in ("wal", "shm"))
        self._inodes = {file: _inode(file) for file in (path, self._log, self._index)}

    def gone(self) -> Path | None:
        """One of them whose name leads to another file, or to none."""
        changed = (file for file, was in self._inodes.items() if was and _inode(file) != was)
        return next(changed, None)

    def remove_log(self) -> None:
        """SQLite would take a log that is left behind for that of the next file of this name."""
        for file in (self._log, self._index):
            if _inode(file) == self._inodes[file]:
                file.unlink(missing_ok=True)

    def size_limit(self) -> int | None:
        """On a disk that is nearly full, the bytes up to which the database may grow.

        A new page takes room twice: in the log, and then in the database. A log that cannot be
        emptied into the database takes no deletion either, and the history could never recover.
        """
        if (free := shutil.disk_usage(self._path.parent).free) > _TIGHT_BYTES:
            return None
        room = (free + self._log.stat().st_size - _LOG_BYTES) // 2
        return self._path.stat().st_size + max(0, min(free, room))


def is_at_rest(path: Path) -> bool:
    """Whether nobody has it open, and this user may not make the log that a reader shares.

    It can then be read only without locks, which is safe for as long as its `stamp` stays.
    """
    folder = path.resolve().parent
    return not (stamp(path)[0] or (os.access(folder, os.W_OK) and os.access(path, os.W_OK)))


def stamp(path: Path) -> tuple[bool, int]:
    """Whether it has a log, and when it was last written."""
    return Path(f"{path.resolve()}-wal").exists(), path.stat().st_mtime_ns


def reserve_of(path: Path) -> Path:
    """The file that keeps room for retention to work in, when something else fills the disk."""
    return path.with_name(f".{path.name}.reserve")


def manage_reserve(path: Path, *, may_use: bool) -> None:
    """Set the room aside while there is plenty, and give it up on a full disk."""
    reserve, free = reserve_of(path), shutil.disk_usage(path.parent).free
    with suppress(OSError):
        if free < _LOG_BYTES and may_use:
            reserve.unlink()
        elif free > 3 * RESERVE_BYTES and not reserve.exists():
            reserve.write_bytes(os.urandom(RESERVE_BYTES))  # Zeros may take no room.


def _inode(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino
