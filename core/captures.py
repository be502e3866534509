"""The captures in a data folder: their names, their files, and each as one SigMF archive."""

import os
import re
import tarfile
from collections.abc import Generator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from .errors import GammalineError, InputError, describe

DATA, META = ".sigmf-data", ".sigmf-meta"
_NAME = re.compile(r"[^\W_][\w-]{0,63}/([0-9A-Za-z][0-9A-Za-z-]{0,63})-([0-9]{1,19})")
_CHUNK_BYTES = 1 << 20


class NoCaptureError(GammalineError):
    """The data folder lacks the capture."""


def capture_name(instrument: str, run: str, sweep: int) -> str:
    """The name of the capture around a sweep. Any process can give it before it is saved."""
    return f"{instrument}/{run}-{sweep}"


def capture_path(data_dir: Path, name: str, ending: str = "") -> Path:
    """One of a capture's two files, or their common name. Raises InputError."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{name[:80]!r} is no capture's name, which is INSTRUMENT/RUN-SWEEP")
    return data_dir / "captures" / f"{name}{ending}"


@dataclass(frozen=True, order=True)
class SavedCapture:
    """A capture on the disk. Those of one instrument sort from the oldest."""

    run: str
    sweep: int
    name: str
    size: int
    saved_ns: int


def saved_captures(data_dir: Path, instrument: str) -> list[SavedCapture]:
    """An instrument's captures, oldest first. Raises OSError."""
    found = []
    with suppress(FileNotFoundError), os.scandir(data_dir / "captures" / instrument) as entries:
        for entry in entries:
            name = f"{instrument}/{entry.name.removesuffix(META)}"
            if entry.name.endswith(META) and (match := _NAME.fullmatch(name)):
                with suppress(FileNotFoundError):
                    meta, data = entry.stat(), capture_path(data_dir, name, DATA).stat()
                    size, place = meta.st_size + data.st_size, (match[1], int(match[2]))
                    found.append(SavedCapture(*place, name, size, meta.st_mtime_ns))
    return sorted(found)


def archive(data_dir: Path, name: str) -> Generator[bytes, None, None]:
    """The bytes of a `.sigmf` file. Once the first have come, deleting the capture does no harm."""
    with ExitStack() as stack:
        try:
            paths = [capture_path(data_dir, name, ending) for ending in (META, DATA)]
            files = [stack.enter_context(path.open("rb")) for path in paths]
        except FileNotFoundError:
            raise NoCaptureError(
                f"no capture {name} is here: it is still being taken, could not be saved, "
                "has made way for newer ones, or lies on its instrument's own host"
            ) from None
        except OSError as error:
            raise GammalineError(describe(error)) from None
        for path, file in zip(paths, files, strict=True):
            member, found = tarfile.TarInfo(f"{path.stem}/{path.name}"), os.fstat(file.fileno())
            member.size, member.mtime = found.st_size, int(found.st_mtime)
            yield member.tobuf()
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk
            yield bytes(-member.size % tarfile.BLOCKSIZE)
        yield bytes(2 * tarfile.BLOCKSIZE)
