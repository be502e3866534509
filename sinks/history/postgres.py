"""The history in PostgreSQL, which many cells can share."""

import json
import re
import secrets
from contextlib import suppress
from typing import TYPE_CHECKING

from ...core.errors import InputError, require
from ...core.files import write_atomically
from ...core.secrets import PublicUrl, Secret
from ...core.settings import SettingError
from ..sink import SinkContext
from .sink import HistorySink, Retention

if TYPE_CHECKING:
    from .postgres_database import PostgresDatabase

_CELL_VERSION = 1


class PostgresOptions(Retention):
    """The keys of a PostgreSQL history.

    `url` is libpq's, as in postgresql://user@host/database?sslmode=verify-full.
    """

    url: PublicUrl
    password: Secret | None = None


class PostgresSink(HistorySink):
    """The history in PostgreSQL, which several cells may share.

    Every process of a plant loads this class, so only its methods import psycopg.
    """

    Options = PostgresOptions
    options: PostgresOptions

    def __init__(self, options: PostgresOptions, context: SinkContext) -> None:
        super().__init__(options, context)
        psycopg = require("psycopg", "postgres")
        with suppress(psycopg.Error, ValueError):
            # In user:password with the host forgotten, libpq takes the password for a port.
            port = psycopg.conninfo.conninfo_to_dict(options.url).get("port", "")
            if re.fullmatch(r"[\d,]*", port):
                return
        raise SettingError(
            ("url",), "write postgresql://USER@HOST:PORT/DATABASE, with libpq's options after ?"
        )

    def connect(self, *, writable: bool) -> "PostgresDatabase":
        """Connect to the server."""
        from .postgres_database import PostgresDatabase

        return PostgresDatabase(self.options.url, self.options.password, writable=writable)

    def retained(self) -> list[str]:
        """Its own instruments: one cell's retention must not delete another's results."""
        return sorted({*self.context.plant.instruments, *self._registered})

    def cell(self) -> str:
        """A random name, kept beside the checkpoint. A container's host name does not last."""
        path = self.context.plant.data_dir / "sinks" / f"{self.context.name}.cell"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(
                path, json.dumps({"version": _CELL_VERSION, "cell": secrets.token_hex(8)})
            )
        try:
            content = json.loads(path.read_bytes())
            if content["version"] <= _CELL_VERSION:
                return str(content["cell"])
        except (ValueError, LookupError, TypeError):
            raise InputError(
                f"{path}: damaged; without it this cell's retention leaves its earlier rows alone"
            ) from None
        raise InputError(f"{path}: written by a newer release of Gammaline")


def migrate_as(options: PostgresOptions, user: str | None) -> None:
    """Create or upgrade the tables. Another `user` has its password where libpq looks for one."""
    psycopg = require("psycopg", "postgres")
    from .postgres_database import PostgresDatabase

    url = psycopg.conninfo.make_conninfo(options.url, user=user) if user else options.url
    PostgresDatabase(url, None if user else options.password, writable=True).close()
