"""The history's tables in PostgreSQL, and the triggers that keep count of their size."""

from . import schema

_ROW_BYTES = {
    "results": "330",
    "parts": "400 + octet_length(content)",
    "events": "250 + octet_length(content)",
}
"""What a row takes with its indexes, roughly."""


def statements() -> list[str]:
    """What creates version 1, in the current schema."""
    # Byte order, as in SQLite: it is also faster, and no new locale can upset an index.
    tables = [sql.replace(" TEXT", ' TEXT COLLATE "C"') for sql in schema.tables()]
    return [
        *tables,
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
