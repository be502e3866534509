"""Bringing a history from the tables of `schema` up to this release's.

Cells of different releases share one PostgreSQL history, and a history may hold years of results.
So a migration only adds: a table, a view, an index, or a column that may be NULL and goes last. It
never rewrites or indexes `results`, and once it is released it never changes.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...core.errors import GammalineError
from ...core.logs import log
from . import postgres_schema, schema, views
from .database import Database


@dataclass(frozen=True)
class Migration:
    """One step of an upgrade, which happens whole or not at all."""

    name: str
    """Recorded in the table `migrations` when it is done."""
    statements: Sequence[str] = ()
    """For both databases."""
    only: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Further statements for `sqlite` or for `postgres`."""


_BOOKKEEPING = (
    "CREATE TABLE batches (instrument TEXT NOT NULL, kind TEXT NOT NULL, run TEXT NOT NULL, "
    "first BIGINT NOT NULL, stop BIGINT NOT NULL, since_ns BIGINT NOT NULL, "
    "until_ns BIGINT NOT NULL, bytes BIGINT NOT NULL, cell TEXT NOT NULL, "
    "stored_ns BIGINT NOT NULL, place BIGINT NOT NULL, PRIMARY KEY (instrument, kind, run, first))",
    "CREATE INDEX batches_by_place ON batches (cell, place)",
    "CREATE TABLE runs (instrument TEXT NOT NULL, run TEXT NOT NULL, stop BIGINT NOT NULL, "
    "cell TEXT NOT NULL, PRIMARY KEY (instrument, run))",
    "CREATE TABLE cells (cell TEXT PRIMARY KEY, age_ns BIGINT NOT NULL, wall_ns BIGINT NOT NULL, "
    "process TEXT NOT NULL, monotonic_ns BIGINT NOT NULL)",
    "CREATE TABLE adoptions (instrument TEXT PRIMARY KEY, cell TEXT NOT NULL, "
    "stored_ns BIGINT NOT NULL, next_ns BIGINT, until_ns BIGINT)",
)
_PRODUCTS = (
    *(f"ALTER TABLE parts ADD COLUMN {name} TEXT" for name in ("product", "lot", "operator")),
    "ALTER TABLE parts ADD COLUMN attempt BIGINT",
    "CREATE INDEX parts_by_lot ON parts (lot, time_ns, run, sweep) WHERE lot IS NOT NULL",
    "ALTER TABLE setups ADD COLUMN product TEXT",
)
_VIEWS = {dialect: views.statements(dialect) for dialect in ("sqlite", "postgres")}

MIGRATIONS: list[Migration] = [
    # The table of result columns brings its own steps. They need no other, so they come first.
    *(
        Migration(f"results.{name}", [f"ALTER TABLE results ADD COLUMN {name} {kind}"])
        for name, kind in schema.VALUES.items()
        if name not in (*schema.CODES, *schema.NUMBERS)
    ),
    Migration(
        "bookkeeping",
        only={"sqlite": _BOOKKEEPING, "postgres": postgres_schema.in_byte_order(_BOOKKEEPING)},
    ),
    Migration("parts_by_run", ["CREATE INDEX parts_by_run ON parts (instrument, run, sweep)"]),
    Migration("sizes after TRUNCATE", only={"postgres": postgres_schema.after_truncate()}),
    Migration(
        "products",
        only={"sqlite": _PRODUCTS, "postgres": postgres_schema.in_byte_order(_PRODUCTS)},
    ),
    # Named by their text, so that a new flag renews them.
    Migration(f"views {zlib.crc32(repr(_VIEWS).encode()):08x}", only=_VIEWS),
]
"""In the order in which they are applied. A new one goes last before the views."""


def migrate(database: Database) -> None:
    """Apply the steps that the history lacks. Those of a later release do no harm."""
    done = applied(database)
    pending = [migration for migration in MIGRATIONS if migration.name not in done]
    for migration in pending:
        try:
            with database.changing_schema():
                _apply(database, migration)
        except GammalineError as error:
            raise GammalineError(f"{error}, in the upgrade step {migration.name}") from None
    if pending:
        log.debug("upgraded the history", steps=[migration.name for migration in pending])


def applied(database: Database) -> set[str]:
    """The names of the steps that the history has had."""
    if not database.columns("migrations"):
        return set()
    return {name for (name,) in database.execute("SELECT name FROM migrations")}


def _apply(database: Database, migration: Migration) -> None:
    database.execute("CREATE TABLE IF NOT EXISTS migrations (name TEXT PRIMARY KEY)")
    # Another cell may have made this step while we waited for our turn.
    if database.execute("SELECT 1 FROM migrations WHERE name = ?", [migration.name]):
        return
    for sql in (*migration.statements, *migration.only.get(database.dialect, ())):
        database.execute(sql)
    database.execute("INSERT INTO migrations (name) VALUES (?)", [migration.name])
