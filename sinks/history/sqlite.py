"""The history in an SQLite file."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...core.errors import GammalineError, InputError
from ...core.records import ResultBlock
from ...core.settings import FilePath
from . import schema, sqlite_rows
from .database import ReplacedError, Row
from .migrations import migrate
from .sink import HistorySink, Retention
from .sqlite_files import OpenFiles, is_at_rest, manage_reserve, stamp

APPLICATION_ID = int.from_bytes(b"GAML")
_SLICE_ROWS = 2000
_NO_LIMIT_PAGES = 2**32 - 2


class SqliteDatabase:
    """One file in WAL mode: one writer, and any number of readers on the same host.

    An open file takes writes after it is deleted, so each commit checks that it still has its
    name. A reader reports such a change once, and then opens the new file.
    """

    dialect: Literal["sqlite", "postgres"] = "sqlite"

    def __init__(self, path: Path, *, writable: bool) -> None:
        self._path, self._writable = path, writable
        self._connect()

    def _connect(self) -> None:
        self._files: OpenFiles | None = None
        self._stale = False
        if self._writable:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        elif not self._path.exists():
            self._stale = True
            raise InputError(f"{self._path}: no history yet; it appears when the plant first runs")
        try:
            with self._explained():
                at_rest = not self._writable and is_at_rest(self._path)
                uri = self._path.absolute().as_uri() + "?immutable=1" * at_rest
                self._rested = stamp(self._path) if at_rest else None
                self._connection = sqlite3.connect(uri, timeout=10, uri=True)
            try:
                self._prepare(writable=self._writable)
                self._size = self._measure()
            except Exception:
                self._connection.close()
                raise
        except Exception:
            self._stale = True
            raise
        self._files = OpenFiles(self._path)

    def _prepare(self, *, writable: bool) -> None:
        owner, version, tables = self.execute(
            "SELECT application_id, user_version, (SELECT COUNT(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        )[0]
        if tables and owner != APPLICATION_ID:
            raise InputError(f"{self._path}: not a Gammaline history")
        if version > schema.VERSION:
            raise InputError(f"{self._path}: written by a newer release of Gammaline")
        if not writable:
            if not tables:
                raise InputError(f"{self._path}: no history yet")
            self.execute("PRAGMA query_only = ON")
            return
        # FULL: a sweep is acknowledged after its commit, so a power cut must not undo that.
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "journal_size_limit = 16000000"):
            self.execute(f"PRAGMA {pragma}")
        # Overwriting deleted rows would take as much room in the log as they had.
        self.execute("PRAGMA secure_delete = FAST")
        if not tables:
            marks = (f"application_id = {APPLICATION_ID}", f"user_version = {schema.VERSION}")
            with self.changing_schema():
                for sql in (*schema.tables("WITHOUT ROWID"), *(f"PRAGMA {m}" for m in marks)):
                    self.execute(sql)
        migrate(self)

    def columns(self, table: str) -> set[str]:
        """From SQLite's catalogue."""
        return {name for (name,) in self.execute("SELECT name FROM pragma_table_info(?)", [table])}

    @contextmanager
    def changing_schema(self) -> Iterator[None]:
        """Takes the write lock at once. Readers go on meanwhile."""
        self.execute("BEGIN IMMEDIATE")
        with self._explained(), self._connection:
            yield

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        """Run one statement."""
        if not self._writable:
            if self._stale:
                self._connect()
            elif self._files and (gone := self._files.gone()):
                self._stale = True
                self._connection.close()
                raise ReplacedError(f"{gone} was deleted or replaced while it was being read")
        with self._explained():
            rows = self._connection.execute(sql, parameters).fetchall()
        if self._rested and self._rested != stamp(self._path):
            self._stale = True
            self._connection.close()
            raise ReplacedError(f"{self._path}: its plant started while it was read: try again")
        return rows

    def insert_results(self, *blocks: ResultBlock) -> None:
        """Add the rows that are not there yet."""
        assert self._files
        self._check_files()
        results, sweeps, own = schema.joined(blocks)
        texts = [(block.instrument, block.run, block.setup.id, block.serial) for block in blocks]
        name, run, setup, serial = texts[0] if len(blocks) == 1 else np.array(texts, object)[own].T
        columns = [name, results.time_ns, run, sweeps, setup, serial]
        columns += schema.value_columns(results)
        if self._files.size_limit() is None:
            self._insert(columns, len(sweeps))
            return
        # The disk is nearly full: keep the log short, and stop while retention can still work.
        page_bytes = self.execute("PRAGMA page_size")[0][0]
        for first in range(0, len(sweeps), _SLICE_ROWS):
            self.commit()
            self._empty_log("PASSIVE")
            limit = self._files.size_limit()
            self.execute(f"PRAGMA max_page_count = {(limit or 0) // page_bytes}")
            try:
                rows = slice(first, first + _SLICE_ROWS)
                some = [c[rows] if isinstance(c, np.ndarray) else c for c in columns]
                self._insert(some, len(sweeps[rows]))
            finally:
                self.execute(f"PRAGMA max_page_count = {_NO_LIMIT_PAGES}")

    def _insert(self, columns: Sequence[sqlite_rows.Column], count: int) -> None:
        with self._explained():
            sqlite_rows.insert(self._connection, columns, count)

    def size_bytes(self, instruments: Sequence[str]) -> int:
        """The file does not shrink, but new rows take the freed pages."""
        sql = (
            "SELECT (page_count - freelist_count) * page_size "
            "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return int(self.execute(sql)[0][0])

    def commit(self) -> None:
        """Commit, and raise ReplacedError unless that went into the file of this name."""
        self._check_files()
        with self._explained():
            self._connection.commit()
        assert self._files
        self._size = self._measure()
        self._check_files()
        if self._files.size_limit() is not None:
            self._empty_log("PASSIVE")
            self._size = self._measure()

    def close(self) -> None:
        """Close. A file that was moved away first gets what its log still holds."""
        if self._writable and self._files and self._files.gone():
            with suppress(sqlite3.Error, GammalineError, OSError):
                self._connection.rollback()
                self._empty_log("TRUNCATE")
                self._files.remove_log()
        self._files = None
        self._connection.close()

    def _empty_log(self, mode: str) -> None:
        self.execute(f"PRAGMA wal_checkpoint({mode})")

    def _measure(self) -> tuple[int, int]:
        """The file's bytes, and a number that changes when another connection commits."""
        size = 0
        with suppress(OSError):
            size = self._path.stat().st_size
        return size, self.execute("PRAGMA data_version")[0][0]

    def _check_files(self) -> None:
        assert self._files
        if gone := self._files.gone():
            raise ReplacedError(f"{gone} was deleted or replaced while it was open")
        if self._path.stat().st_size < self._size[0] and self._was_overwritten():
            # Its pages and those of the log do not belong together, so it cannot be trusted.
            aside = self._path.replace(f"{self._path}.damaged")
            self._files.remove_log()
            self._files = None
            raise ReplacedError(f"{self._path} was overwritten while it was open; it is {aside}")

    def _was_overwritten(self) -> bool:
        """The only other way for the file to shrink is a VACUUM, which is a commit."""
        try:
            return self._measure()[1] == self._size[1]
        except GammalineError:
            return True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            foreign = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB
            raise (InputError if foreign else GammalineError)(f"{self._path}: {error}") from None


class SqliteOptions(Retention):
    """The keys of an SQLite history.

    The file is NAME.sqlite in the data folder, unless `path` says otherwise.
    """

    path: FilePath | None = None


class SqliteSink(HistorySink):
    """The history of one host."""

    Options = SqliteOptions
    options: SqliteOptions

    @property
    def path(self) -> Path:
        """The file."""
        return self.options.path or self.context.plant.data_dir / f"{self.context.name}.sqlite"

    def connect(self, *, writable: bool) -> SqliteDatabase:
        """Open the file."""
        if writable:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            manage_reserve(self.path, may_use=bool(self.options.max_age or self.options.max_size))
        return SqliteDatabase(self.path, writable=writable)
