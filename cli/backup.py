"""A plant's files in one archive, taken while it runs; and the way back."""

import gzip
import io
import json
import shutil
import tarfile
import tempfile
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..core.clock import iso
from ..core.config.plant import Plant
from ..core.errors import InputError, describe
from ..core.files import sync
from ..core.secrets import Secret
from ..sinks.history.own_events import store_event
from ..sinks.history.queries import History
from ..sinks.history.sink import history_names
from ..sinks.history.sqlite import SqliteDatabase, SqliteSink
from ..sinks.sink import SinkContext
from .export import destination

VERSION = 1
MANIFEST = "backup.json"
OUTSIDE = "outside"
"""The folder for files that lie outside the plant file's, each under its absolute path."""
_SQLITE_ENDS = ("", "-wal", "-shm", ".damaged")


def back_up(plant: Plant, output: Path) -> list[str]:
    """Write the archive, whole or not at all. Returns what a person should know."""
    home, notes, histories = plant.file.path.absolute().parent.resolve(), [], []
    for name in history_names(plant):
        sink_class, options = plant.sink(name)
        if not isinstance(sink := sink_class(options, SinkContext(name, plant)), SqliteSink):
            notes.append(
                f"the history {name!r} is not in this backup: "
                "run pg_dump --schema=gammaline on its database, after this command"
            )
        elif sink.path.exists():
            histories.append(sink.path.resolve())
    named, secret = _named_files(plant)
    if output.resolve() in named:
        raise InputError(f"{output}: is a file of the plant, which this would destroy")
    notes += [f"{path} is a secret, and is not in this backup" for path in sorted(secret)]
    skipped = {Path(f"{path}{end}") for path in histories for end in _SQLITE_ENDS}
    skipped |= {*secret, output.resolve()}
    # In this order the history holds all that a checkpoint claims, or a journal has let go of.
    roots = [plant.data_dir / "sinks", plant.data_dir / "journal", plant.data_dir, *named]
    files = [path for path in dict.fromkeys(_walk(roots)) if path not in skipped]
    manifest = {
        "version": VERSION,
        "time": iso(time.time_ns()),
        "plant": _member(plant.file.path.resolve(), home),
        "histories": [_member(path, home) for path in histories],
    }
    with (
        destination(output) as file,
        tarfile.open(fileobj=file.buffer, mode="w:gz", compresslevel=1) as archive,
    ):
        _add(archive, MANIFEST, json.dumps(manifest).encode())
        for path in files:
            # A journal drops what every sink holds, also between the listing and now.
            with suppress(FileNotFoundError), path.open("rb") as content:
                entry = archive.gettarinfo(arcname=_member(path, home), fileobj=content)
                archive.addfile(entry, content)
        for path in histories:
            with tempfile.TemporaryDirectory(dir=output.absolute().parent, prefix=".") as scratch:
                with closing(SqliteDatabase(path, writable=False)) as database:
                    database.copy_to(Path(scratch) / "copy")
                archive.add(Path(scratch) / "copy", _member(path, home))
    return notes


def restore(backup: Path, folder: Path) -> tuple[Path, list[str]]:
    """Unpack into a new folder. Returns the plant file, and what a person should know."""
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: is not empty; a restore replaces nothing")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
        (unpacked := Path(scratch) / "plant").mkdir()
        try:
            _unpack(backup, unpacked)
            manifest = json.loads((unpacked / MANIFEST).read_bytes())
            if manifest["version"] > VERSION:
                raise InputError(f"{backup}: written by a newer release of Gammaline")
        except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile, KeyError) as error:
            raise InputError(f"{backup}: not a whole backup: {describe(error)}") from None
        lost = f"restored from a backup of {manifest['time']}; what was stored later is missing"
        for name in manifest["histories"]:
            _mark(_inside(unpacked, name), lost)
        unpacked.replace(folder)
    sync(folder.parent)
    outside = [f"move {path} to /{path.relative_to(folder / OUTSIDE)}" for path in _outside(folder)]
    return folder / manifest["plant"], [lost, *outside]


def _named_files(plant: Plant) -> tuple[list[Path], set[Path]]:
    """The files that the plant file names, and those of them that are secrets."""
    groups: list[Any] = [*vars(plant).values()]
    groups += [plant.source(name)[1] for name in plant.instruments]
    groups += [plant.sink(name)[1] for name in plant.sinks]
    named, secret = [plant.file.path.resolve()], set[Path]()
    for path, is_secret in _paths(groups):
        if is_secret:
            secret.add(path.resolve())
        elif path != plant.data_dir:
            named.append(path.resolve())
            # A recording is two files, and is named by either or by their stem.
            stem = path.with_suffix("") if path.suffix.startswith(".sigmf") else path
            named += [Path(f"{stem.resolve()}.sigmf-{end}") for end in ("meta", "data")]
            named += [path.resolve().with_suffix(".events.jsonl")] * (path.suffix == ".jsonl")
    return named, secret | {path for path in _walk(named) if path.suffix == ".key_secret"}


def _paths(value: Any, *, is_secret: bool = False) -> Iterator[tuple[Path, bool]]:
    if isinstance(value, Path):
        yield value, is_secret
    elif isinstance(value, BaseModel):
        for key, item in value:
            yield from _paths(item, is_secret=isinstance(value, Secret) or key == "key_file")
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths(item)


def _walk(roots: list[Path]) -> Iterator[Path]:
    """Regular files, without locks and hidden scratch files."""
    for root in roots:
        for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
            hidden = path != root and any(p[0] == "." for p in path.relative_to(root).parts)
            if path.is_file() and not hidden and path.suffix != ".lock" and path.name != "lock":
                yield path.resolve()


def _member(path: Path, home: Path) -> str:
    return str(path.relative_to(home)) if path.is_relative_to(home) else f"{OUTSIDE}{path}"


def _add(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mtime = len(content), int(time.time())
    archive.addfile(entry, io.BytesIO(content))


def _unpack(backup: Path, folder: Path) -> None:
    with tarfile.open(backup, "r:gz") as archive:
        archive.getmember(MANIFEST)
        for entry in archive:
            if entry.isfile() and (content := archive.extractfile(entry)):
                (path := _inside(folder, entry.name)).parent.mkdir(parents=True, exist_ok=True)
                with path.open("wb") as file:
                    shutil.copyfileobj(content, file)
                sync(path)
    # gzip's checksum stands at the very end, which tarfile never reads.
    with gzip.open(backup) as whole:
        whole.seek(0, io.SEEK_END)


def _inside(folder: Path, name: str) -> Path:
    if not (path := (folder / name).resolve()).is_relative_to(folder.resolve()):
        raise tarfile.TarError(f"{name} lies outside it")
    return path


def _outside(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / OUTSIDE).rglob("*") if path.is_file())


def _mark(path: Path, message: str) -> None:
    """Nothing may be left to say which sweeps are missing, so the history says since when."""
    with closing(SqliteDatabase(path, writable=True)) as database:
        for name in History(database).instruments():
            event = {"type": "restore", "state": "restored", "message": message}
            store_event(database, f"restore-{name}-{time.time_ns()}", name, event)
        database.commit()
