"""Records as a Parquet file, a row group at a time."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import BinaryIO

from ...core.errors import require
from ...core.model.record_types import AnyRecord
from .columns import TEXT_COLUMNS, WHOLE_COLUMNS, flatten

VERSION = 1
BATCH_ROWS = 2048
GROUP_BATCHES = 32


def write_parquet(file: BinaryIO, records: Iterable[AnyRecord], columns: Sequence[str]) -> None:
    """The columns of the CSV, with types. Text is as it was given."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    types = dict.fromkeys(WHOLE_COLUMNS, arrow.int64()) | dict.fromkeys(
        TEXT_COLUMNS, arrow.string()
    )

    def schema(time: object) -> object:
        fields = [(name, (types | {"time": time}).get(name, arrow.float64())) for name in columns]
        return arrow.schema(fields, {"gammaline_version": str(VERSION)})

    given, stored = schema(arrow.string()), schema(arrow.timestamp("us", "UTC"))
    rows = map(flatten, records)
    batches = (
        arrow.Table.from_pylist(batch, given).cast(stored)
        for batch in iter(lambda: list(islice(rows, BATCH_ROWS)), [])
    )
    with parquet.ParquetWriter(file, stored, compression="zstd") as writer:
        while group := list(islice(batches, GROUP_BATCHES)):
            writer.write_table(arrow.concat_tables(group))
