"""Tables as pandas DataFrames."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...core.arrays import Array
from ...core.errors import require
from ...core.model.results import Results
from ...sinks.files.columns import RESULT_COLUMNS, WHOLE_COLUMNS
from ...sinks.files.table import Table, result_table

if TYPE_CHECKING:
    from pandas import DataFrame


def data_frame(table: Table, columns: Sequence[str]) -> "DataFrame":
    """Times are in UTC, and counts are integers that may be missing."""
    frame = require("pandas", "pandas").DataFrame({name: table[name] for name in columns})
    if "time" in frame:
        frame["time"] = frame["time"].dt.tz_localize("UTC")
    return frame.astype(dict.fromkeys(WHOLE_COLUMNS.intersection(columns), "Int64"))


def results_frame(results: Results, reference_ohm: Array) -> "DataFrame":
    """Results that belong to no instrument and no run."""
    table = result_table(results, reference_ohm)
    return data_frame(table, [name for name in RESULT_COLUMNS if name in table])
