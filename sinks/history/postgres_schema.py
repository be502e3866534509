"""The history's tables in PostgreSQL, and the triggers that keep count of their size."""

from collections.abc import Iterable

from . import schema
from .batches import Batch, rows_of
from .database import Database

ROW_BYTES = {"results": 330, "parts": 400, "events": 250}
"""What a row takes with its indexes, roughly, apart from its JSON."""
_ROW_BYTES = {
    table: f"{size}" if table == "results" else f"{size} + octet_length(content)"
    for table, size in ROW_BYTES.items()
}


def counted_bytes(database: Database, batch: Batch) -> int:
    """What those rows of a batch take that are really there."""
    sums = (
        database.execute(f"SELECT SUM({_ROW_BYTES[table]}) FROM {table} WHERE {where}", values)
        for table, (where, values) in rows_of(batch).items()
        if table in _ROW_BYTES
    )
    return sum(int(rows[0][0] or 0) for rows in sums)


def in_byte_order(tables: Iterable[str]) -> list[str]:
    """Text sorts as in SQLite. That is also faster, and no new locale can upset an index."""
    return [sql.replace(" TEXT", ' TEXT COLLATE "C"') for sql in tables]


def after_truncate() -> list[str]:
    """TRUNCATE fires no trigger of DELETE, and cells of release c903b78 prune by `sizes`."""
    rows = " UNION ALL ".join(
        f"SELECT instrument, {size} AS bytes FROM gammaline.{table}"
        for table, size in _ROW_BYTES.items()
    )
    function = f"""
        CREATE FUNCTION count_afresh() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            DELETE FROM gammaline.sizes;
            INSERT INTO gammaline.sizes SELECT instrument, SUM(bytes) FROM ({rows}) AS stored
            WHERE instrument IS NOT NULL GROUP BY instrument;
            RETURN NULL;
        END $$"""
    return [function] + [
        f"CREATE TRIGGER count_truncate AFTER TRUNCATE ON {table} EXECUTE FUNCTION count_afresh()"
        for table in _ROW_BYTES
    ]


def statements() -> list[str]:
    """What creates version 1, in the current schema."""
    return [
        *in_byte_order(schema.tables()),
        "CREATE TABLE sizes (instrument TEXT PRIMARY KEY, bytes BIGINT NOT NULL)",
        *(sql for table in _ROW_BYTES for sql in _counting(table)),
        "CREATE TABLE schema_version (version INTEGER NOT NULL)",
        f"INSERT INTO schema_version VALUES ({schema.VERSION})",
    ]


def _counting(table: str) -> list[str]:
    """PostgreSQL's own sizes do not fall when rows are deleted, and know no instruments."""
    function = f"""
        CREATE FUNCTION count_{table}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO gammaline.sizes
            SELECT instrument, SUM({_ROW_BYTES[table]}) * TG_ARGV[0]::integer FROM changed
            WHERE instrument IS NOT NULL GROUP BY instrument
            ON CONFLICT (instrument) DO UPDATE SET bytes = sizes.bytes + excluded.bytes;
            RETURN NULL;
        END $$"""
    return [function] + [
        f"CREATE TRIGGER count_{action} AFTER {action} ON {table} REFERENCING {rows} TABLE AS "
        f"changed FOR EACH STATEMENT EXECUTE FUNCTION count_{table}('{sign}')"
        for action, rows, sign in (("insert", "NEW", 1), ("delete", "OLD", -1))
    ]
