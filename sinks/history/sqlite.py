"""The history in an SQLite file."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...core.errors import GammalineError, InputError
from ...core.records import ResultBlock
from ...core.settings import FilePath
from . import schema, sqlite_rows
from .database import Row
from .migrations import migrate
from .sink import HistorySink, Retention

APPLICATION_ID = int.from_bytes(b"GAML")


class SqliteDatabase:
    """One file in WAL mode: one writer, and any number of readers on the same host."""

    dialect: Literal["sqlite", "postgres"] = "sqlite"

    def __init__(self, path: Path, *, writable: bool) -> None:
        self._path = path
        if writable:
            path.parent.mkdir(parents=True, exist_ok=True)
        elif not path.exists():
            raise InputError(f"{path}: no history yet; it appears when the plant first runs")
        with self._explained():
            self._connection = sqlite3.connect(path, timeout=10)
        try:
            self._prepare(writable=writable)
        except Exception:
            self.close()
            raise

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
        with self._explained():
            return self._connection.execute(sql, parameters).fetchall()

    def insert_results(self, block: ResultBlock) -> None:
        """Add the rows that are not there yet."""
        sweeps = np.arange(block.first, block.first + len(block))
        key = (block.instrument, block.results.time_ns, block.run, sweeps)
        columns = [*key, block.setup.id, block.serial, *schema.value_columns(block.results)]
        with self._explained():
            sqlite_rows.insert(self._connection, columns, len(block))

    def size_bytes(self, instruments: Sequence[str]) -> int:
        """The file does not shrink, but new rows take the freed pages."""
        sql = (
            "SELECT (page_count - freelist_count) * page_size "
            "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return int(self.execute(sql)[0][0])

    def commit(self) -> None:
        """Commit."""
        with self._explained():
            self._connection.commit()

    def close(self) -> None:
        """Close."""
        self._connection.close()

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

    def connect(self, *, writable: bool) -> SqliteDatabase:
        """Open the file."""
        default = self.context.plant.data_dir / f"{self.context.name}.sqlite"
        return SqliteDatabase(self.options.path or default, writable=writable)
