"""Finds a SigMF recording's metadata and samples, in a pair of files or in a `.sigmf` archive."""

import json
import stat
import tarfile
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.formats.encoding import decode, read_text
from ..source import DeviceLostError
from .format import MAX_META_BYTES, paths

_MAX_MEMBERS = 1000
COMPRESSED = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


@dataclass(frozen=True)
class Dataset:
    """The bytes of some samples: a file, or a stretch of an archive. It holds no file open."""

    path: Path
    offset: int = 0
    length: int | None = None
    """By default the whole file."""

    def __str__(self) -> str:
        return str(self.path)

    def size(self) -> int:
        """In bytes. Raises InputError."""
        try:
            found = self.path.stat()
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        if not stat.S_ISREG(found.st_mode):
            raise InputError(f"{self.path}: not a plain file")
        return found.st_size if self.length is None else self.length

    def read(self, start: int, size: int) -> bytes:
        """These bytes, or as many as there are. Raises DeviceLostError."""
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset + start)
                return file.read(size)
        except OSError as error:
            raise DeviceLostError(
                f"{self.path}: {error.strerror}: check its permissions and its disk"
            ) from None


def read_pair(path: Path) -> tuple[Path, Any, Dataset]:
    """The file that holds the metadata, the metadata, and the samples. Raises InputError."""
    if path.name.endswith(COMPRESSED) and path.is_file():
        raise InputError(f"{path}: a compressed archive cannot be read in place: unpack it")
    name, data_path = paths(path)
    if path.suffix == ".sigmf" and (path.is_file() or not name.exists()):
        name, (text, dataset) = path, _from_archive(path)
    else:
        text, dataset = read_text(name, max_bytes=MAX_META_BYTES), Dataset(data_path)
    try:
        return name, json.loads(text), dataset
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not SigMF metadata: {error}") from None


def _from_archive(path: Path) -> tuple[str, Dataset]:
    """An archive is a plain tar file, so its samples are read where they lie."""
    Dataset(path).size()
    try:
        with tarfile.open(path, "r:") as archive:
            members = {m.name: m for m in islice(archive, _MAX_MEMBERS) if m.isfile()}
            # macOS adds a "._" twin of each file.
            metas = [n for n in members if n.endswith(".sigmf-meta") and Path(n).name[:2] != "._"]
            if len(metas) != 1:
                advice = ": unpack it, and name one" * bool(metas)
                raise InputError(f"{path}: holds {len(metas)} recordings{advice}")
            meta, data = members[metas[0]], members.get(metas[0].removesuffix("meta") + "data")
            if data is None or data.issparse():
                raise InputError(f"{path}: holds no plain .sigmf-data file for {meta.name!r}")
            if meta.size > MAX_META_BYTES:
                limit = f"{MAX_META_BYTES / 1e6:g} MB"
                raise InputError(f"{path}: its metadata is past the limit of {limit}")
            file = archive.extractfile(meta)
            assert file
            return decode(file.read(), path), Dataset(path, data.offset_data, data.size)
    except tarfile.TarError as error:
        raise InputError(f"{path}: not a whole SigMF archive: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
