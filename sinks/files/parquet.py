"""Records as a Parquet file, a row group at a time."""

from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

from ...core.arrays import Array
from ...core.errors import require
from ...core.model.record_types import AnyRecord
from .columns import TEXT_COLUMNS, WHOLE_COLUMNS
from .table import BATCH_ROWS, Table, tables_of

VERSION = 1
GROUP_BATCHES = 32
GROUP_ROWS = GROUP_BATCHES * BATCH_ROWS


def write_parquet(file: BinaryIO, records: Iterable[AnyRecord], columns: Sequence[str]) -> None:
    """The columns of the CSV, with types. Text is as it was given."""
    write_tables(file, tables_of(records, columns), columns)


def write_tables(file: BinaryIO, tables: Iterable[Table], columns: Sequence[str]) -> None:
    """`write_parquet`, from records that are already in columns."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    types = {"time": arrow.timestamp("us", "UTC")} | dict.fromkeys(WHOLE_COLUMNS, arrow.int64())
    types |= dict.fromkeys(TEXT_COLUMNS, arrow.string())
    fields = [(name, types.get(name, arrow.float64())) for name in columns]
    schema = arrow.schema(fields, {"gammaline_version": str(VERSION)})
    texts = [name for name in columns if name in TEXT_COLUMNS]
    with parquet.ParquetWriter(file, schema, compression="zstd", use_dictionary=texts) as writer:
        group = []
        for table in tables:
            arrays = [_array(arrow, table[name], kind) for name, kind in fields]
            group.append(arrow.Table.from_arrays(arrays, schema=schema))
            if sum(map(len, group)) >= GROUP_ROWS:
                writer.write_table(arrow.concat_tables(group))
                group = []
        if group:
            writer.write_table(arrow.concat_tables(group))


def _array(arrow: Any, values: Array, kind: object) -> Any:
    """Most text columns hold one value throughout, which is then converted once."""
    if values.dtype == object and (texts := values.tolist()).count(texts[0]) == len(texts):
        return arrow.repeat(arrow.scalar(texts[0], kind), len(texts))
    return arrow.array(values, kind, from_pandas=True)
