"""A plant's files in one archive, taken while it runs; and the way back."""

import gzip
import io
import json
import os
import shutil
import sqlite3
import tarfile
import tempfile
import time
import zlib
from contextlib import closing, suppress
from pathlib import Path

from ..core.clock import NS, iso, parse_time
from ..core.config.plant import Plant
from ..core.delivery.journal import skip_run_ids
from ..core.delivery.journal_server import JOURNALS
from ..core.errors import GammalineError, InputError, describe
from ..core.files import sync
from ..core.formats.output_names import check_output_name
from ..sinks.history.own_events import store_event
from ..sinks.history.queries import History
from ..sinks.history.sink import history_names
from ..sinks.history.sqlite import SqliteDatabase, SqliteSink
from ..sinks.sink import SinkContext
from .backup_files import MANIFEST, OUTSIDE, Place, PlantFiles
from .export import destination

VERSION = 1
_SQLITE_MAGIC = b"SQLite format 3\0"
_SQLITE_ENDS = ("", "-wal", "-shm", "-journal", ".damaged")


def back_up(plant: Plant, output: Path) -> list[str]:
    """Write the archive, whole or not at all. Returns what a person should know."""
    check_output_name(output, (".gz", ".tgz"), "name a backup .tar.gz")
    files = PlantFiles(plant)
    if output.resolve() in {path.resolve() for path in files.named}:
        raise InputError(f"{output}: is a file of the plant, which this would destroy")
    histories, notes = _histories(plant)
    notes += [f"{path} is a secret, and is not in this backup" for path in sorted(files.secrets)]
    skipped = {*files.secrets, output.resolve()}
    listed = {file: real for file in files.listed() if (real := file.path.resolve()) not in skipped}
    databases = {file: real for file, real in listed.items() if _is_database(real, histories)}
    skipped = {Path(f"{real}{end}") for real in databases.values() for end in _SQLITE_ENDS}
    plant_file = files.place(files.named[0])
    manifest = {
        "version": VERSION,
        "time": iso(time.time_ns()),
        "plant": str(plant_file.member),
        "data": str(files.place(plant.data_dir).member),
        "histories": [str(file.member) for file, real in databases.items() if real in histories],
    }
    with (
        destination(output) as file,
        tarfile.open(fileobj=file.buffer, mode="w:gz", compresslevel=1) as archive,
    ):
        # A file that is reached by two names must be whole under both.
        archive.dereference = True
        _add(archive, MANIFEST, json.dumps(manifest).encode())
        for place in (place for place, real in listed.items() if real not in skipped):
            # A journal drops what every sink holds, also between the listing and now.
            with suppress(FileNotFoundError), place.path.open("rb") as content:
                entry = archive.gettarinfo(arcname=str(place.member), fileobj=content)
                archive.addfile(entry, content)
        # Last, so that a history holds all that a checkpoint claims, or a journal has let go of.
        for place in databases:
            _add_database(archive, place, output.absolute().parent)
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
            data = _inside(unpacked, manifest.get("data", "data"))
            histories = [_inside(unpacked, name) for name in manifest["histories"]]
            latest_ns = max(time.time_ns(), parse_time(manifest["time"]))
        except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile, KeyError) as error:
            raise InputError(f"{backup}: not a whole backup: {describe(error)}") from None
        lost = f"restored from a backup of {manifest['time']}; what was stored later is missing"
        for path in histories:
            _mark(path, lost)
        for journal in (data / JOURNALS).glob("*/"):
            skip_run_ids(journal, latest_ns / NS)
        outside = _bring_in(unpacked, folder)
        unpacked.replace(folder.resolve())
    sync(folder.parent)
    moves = [f"move {folder / OUTSIDE / path} to /{path}" for path in outside]
    return folder / manifest["plant"], [lost, *moves]


def _histories(plant: Plant) -> tuple[set[Path], list[str]]:
    """The real paths of the SQLite histories, and a note on each other history."""
    paths, notes = set(), []
    for name in history_names(plant):
        sink_class, options = plant.sink(name)
        if isinstance(sink := sink_class(options, SinkContext(name, plant)), SqliteSink):
            paths.add(sink.path.resolve())
        else:
            notes.append(
                f"the history {name!r} is not in this backup: "
                "run pg_dump --schema=gammaline on its database, after this command"
            )
    return paths, notes


def _is_database(path: Path, histories: set[Path]) -> bool:
    """A plug-in's database is as unsafe to copy by its bytes as a history."""
    if path in histories:
        return True
    with suppress(FileNotFoundError):
        if not path.name.endswith(_SQLITE_ENDS[1:]):
            with path.open("rb") as file:
                return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    return False


def _add_database(archive: tarfile.TarFile, place: Place, room: Path) -> None:
    """One moment's state. It is copied in one step, which no writer can make start over."""
    with tempfile.TemporaryDirectory(dir=room, prefix=".") as scratch:
        try:
            with (
                closing(sqlite3.connect(place.path, timeout=10)) as database,
                closing(sqlite3.connect(Path(scratch) / "copy")) as copy,
            ):
                database.backup(copy)
        except sqlite3.Error as error:
            raise GammalineError(f"{place.path}: {error}") from None
        archive.add(Path(scratch) / "copy", str(place.member))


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


def _bring_in(unpacked: Path, folder: Path) -> list[Path]:
    """Put each file whose absolute path leads into `folder` there. Returns the others."""
    left, root = [], unpacked / OUTSIDE
    for path in sorted(path for path in root.rglob("*") if path.is_file()):
        if (home := ("/" / path.relative_to(root)).resolve()).is_relative_to(folder.resolve()):
            os.renames(path, unpacked / home.relative_to(folder.resolve()))
        else:
            left.append(path.relative_to(root))
    return left


def _mark(path: Path, message: str) -> None:
    """Nothing may be left to say which sweeps are missing, so the history says since when."""
    with closing(SqliteDatabase(path, writable=True)) as database:
        for name in History(database).instruments():
            event = {"type": "restore", "state": "restored", "message": message}
            store_event(database, f"restore-{name}-{time.time_ns()}", name, event)
        database.commit()
