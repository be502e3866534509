"""What the history needs of a database."""

from collections.abc import Sequence
from typing import Any, Protocol

from ...core.records import ResultBlock

Row = tuple[Any, ...]


class Database(Protocol):
    """A connection whose schema is in place. It belongs to one thread."""

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        """Run SQL that SQLite and PostgreSQL share, with `?` for each parameter."""

    def insert_results(self, block: ResultBlock) -> None:
        """Add the rows that are not there yet."""

    def size_bytes(self, instruments: Sequence[str]) -> int:
        """The space that stored rows take: in a shared database, those of these instruments."""

    def commit(self) -> None:
        """Make the writes so far safe."""

    def close(self) -> None:
        """Drop what was not committed."""
