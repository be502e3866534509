"""A connection to the history in PostgreSQL."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
import psycopg
from psycopg.conninfo import conninfo_to_dict

from ...core.arrays import Array
from ...core.errors import GammalineError, InputError
from ...core.records import ResultBlock
from ...core.secrets import Secret
from . import postgres_schema, schema
from .database import Row
from .migrations import migrate

_DEFAULTS = {
    "application_name": "gammaline",
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 20_000,
}
_SESSION = (
    "SET search_path = gammaline",
    "SET extra_float_digits = 3",
    # Every query has its index. A planner whose statistics lag would sort the table for each page.
    "SET enable_seqscan = off",
    "SET enable_sort = off",
    "SET jit = off",
    # A client that gives up leaves its server process waiting for the lock, so the server must
    # give up first, and before the runner takes the sink for hung.
    "SET lock_timeout = '10s'",
    # A cell that freezes must not keep its locks.
    "SET idle_in_transaction_session_timeout = '60s'",
    # A sweep is acknowledged after its commit, so a crash of the server must not undo that.
    "SELECT set_config('synchronous_commit', 'on', false) "
    "WHERE current_setting('synchronous_commit') = 'off'",
)
_TABLES = ("results", "parts", "gaps", "events", "setups", "instruments", "sizes")
_SCHEMA_LOCK = int.from_bytes(b"GAML")
_RIGHTS = (
    " (docs/sinks/sql.md lists what to grant)",
    " (have the tables' owner run gammaline migrate)",
)
_SCHEMA_WAIT = "2s"
"""While a change of the schema waits for a table, every cell's writes queue up behind it."""

_ARRAYS = {"time_ns": "BIGINT", "sweep": "BIGINT", **schema.VALUES}
_TEXTS = ("instrument", "run", "setup", "serial")
_INSERT = (
    f"INSERT INTO results ({', '.join((*_TEXTS, *_ARRAYS))}) SELECT "
    + "(%s::text[])[block], " * len(_TEXTS)
    + ", ".join(n if kind == "BIGINT" else f"NULLIF({n}, 'NaN')" for n, kind in _ARRAYS.items())
    + f" FROM unnest(%b::BIGINT[], {', '.join(f'%b::{kind}[]' for kind in _ARRAYS.values())}) "
    f"AS blocks (block, {', '.join(_ARRAYS)}) ON CONFLICT DO NOTHING"
)


class _ColumnDumper(psycopg.adapt.Dumper):
    """A NumPy column as a binary array of int8 or float8, with no Python object for each value."""

    format = psycopg.pq.Format.BINARY

    def dump(self, obj: Array) -> bytes:
        """Dimensions, nulls, type, length and first index; then each value after its size."""
        name, code = ("float8", ">f8") if obj.dtype.kind == "f" else ("int8", ">i8")
        header = np.array([1, 0, psycopg.postgres.types[name].oid, len(obj), 1], ">i4")
        items = np.empty(len(obj), [("size", ">i4"), ("value", code)])
        items["size"], items["value"] = 8, obj
        return header.tobytes() + items.tobytes()


class PostgresDatabase:
    """A connection to a PostgreSQL history.

    The tables are in the schema `gammaline`. A reader connects again after a failure.
    """

    dialect: Literal["sqlite", "postgres"] = "postgres"
    _is_changing_schema = False

    def __init__(self, url: str, password: Secret | None, *, writable: bool) -> None:
        self._url, self._password, self._writable = url, password, writable
        self._connect()

    def _connect(self) -> None:
        keys: dict[str, Any] = _DEFAULTS | conninfo_to_dict(self._url) | {"client_encoding": "UTF8"}
        if self._password:
            keys["password"] = self._password.reveal()
        with self._explained():
            self._connection = psycopg.connect(autocommit=True, prepare_threshold=None, **keys)
        try:
            with self._explained():
                self._prepare()
        except Exception:
            self.close()
            raise

    def _prepare(self) -> None:
        connection = self._connection
        connection.adapters.register_dumper(np.ndarray, _ColumnDumper)
        connection.execute("; ".join(_SESSION))
        if connection.info.parameter_status("server_encoding") not in ("UTF8", "SQL_ASCII"):
            raise InputError(f"{self._url}: create the database with ENCODING 'UTF8'")
        if self._writable and not self._version():
            with self.changing_schema():
                if not self._version():
                    self._create()
        if not (version := self._version()):
            raise InputError(f"{self._url}: no history yet; it appears when the plant first runs")
        if version > schema.VERSION:
            raise InputError(f"{self._url}: written by a newer release of Gammaline")
        if self._writable:
            migrate(self)
            if lost := [name for name in _TABLES if not self.columns(name)]:
                raise GammalineError(
                    f"{self._url}: the table {lost[0]} was dropped; restore it, or rename the "
                    "schema gammaline to begin a new history"
                )
            connection.autocommit = False
        else:
            self.execute("SET default_transaction_read_only = on")

    def _version(self) -> int:
        """0 if there are no tables yet."""
        sql = "SELECT tablename FROM pg_tables WHERE schemaname = 'gammaline'"
        if not (tables := self.execute(sql)):
            return 0
        if ("schema_version",) not in tables:
            raise InputError(f"{self._url}: its schema gammaline is not a Gammaline history")
        return int(self.execute("SELECT MAX(version) FROM gammaline.schema_version")[0][0] or 0)

    def _create(self) -> None:
        # IF NOT EXISTS would need the right to create schemas, even where this one was made for us.
        if not self.execute("SELECT 1 FROM pg_namespace WHERE nspname = 'gammaline'"):
            self.execute("CREATE SCHEMA gammaline")
        for sql in postgres_schema.statements():
            self.execute(sql)

    def columns(self, table: str) -> set[str]:
        """From PostgreSQL's catalogue."""
        sql = (
            "SELECT attname FROM pg_attribute "
            "WHERE attrelid = to_regclass(?) AND attnum > 0 AND NOT attisdropped"
        )
        return {name for (name,) in self.execute(sql, [f"gammaline.{table}"])}

    @contextmanager
    def changing_schema(self) -> Iterator[None]:
        """Cells that start together take turns. Each gives up on a table that stays locked."""
        self._is_changing_schema = True
        try:
            with self._explained(), self._connection.transaction():
                self.execute("SELECT pg_advisory_xact_lock(?)", [_SCHEMA_LOCK])
                self.execute(f"SET LOCAL lock_timeout = '{_SCHEMA_WAIT}'")
                yield
        finally:
            self._is_changing_schema = False

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        """Run one statement."""
        if self._connection.broken and not self._writable:
            self._connect()
        with self._explained():
            cursor = self._connection.execute(sql.replace("?", "%s"), parameters or None)
            return cursor.fetchall() if cursor.description else []

    def insert_results(self, *blocks: ResultBlock) -> None:
        """One statement for them all. NaN becomes NULL, which SQL's aggregates skip."""
        texts = zip(*((b.instrument, b.run, b.setup.id, b.serial) for b in blocks), strict=True)
        results, sweeps, own = schema.joined(blocks)
        numbers = [own + 1, results.time_ns, sweeps, *schema.value_columns(results)]
        self.execute(_INSERT, [*map(list, texts), *numbers])

    def size_bytes(self, instruments: Sequence[str]) -> int:
        """An estimate of these instruments' share."""
        sql = "SELECT SUM(bytes) FROM sizes WHERE instrument = ANY(?)"
        return int(self.execute(sql, [list(instruments)])[0][0] or 0)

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
        except psycopg.Error as error:
            cause = error.diag.message_primary or str(error).partition("\n")[0]
            if isinstance(error, psycopg.errors.InsufficientPrivilege):
                cause += _RIGHTS[self._is_changing_schema]
            raise GammalineError(f"{self._url}: {cause}") from None
