"""What the history needs of a database."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol

from ...core.errors import GammalineError
from ...core.records import ResultBlock

Row = tuple[Any, ...]


class ReplacedError(GammalineError):
    """The history that is open is not the one that its name leads to any more."""


class Database(Protocol):
    """A connection whose schema is in place. It belongs to one thread."""

    dialect: Literal["sqlite", "postgres"]

    def columns(self, table: str) -> set[str]:
        """The names of a table's columns: none if there is no such table."""

    def changing_schema(self) -> AbstractContextManager[None]:
        """A transaction in which nobody else changes the schema. An exception undoes it."""

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        """Run SQL that SQLite and PostgreSQL share, with `?` for each parameter."""

    def insert_results(self, *blocks: ResultBlock) -> None:
        """Add the rows that are not there yet."""

    def size_bytes(self, instruments: Sequence[str]) -> int:
        """The space that stored rows take: in a shared database, those of these instruments."""

    def commit(self) -> None:
        """Make the writes so far safe."""

    def close(self) -> None:
        """Drop what was not committed."""
