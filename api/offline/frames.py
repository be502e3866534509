"""Tables as pandas DataFrames."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...core.errors import require
from ...sinks.files.columns import WHOLE_COLUMNS
from ...sinks.files.table import Table

if TYPE_CHECKING:
    from pandas import DataFrame


def data_frame(table: Table, columns: Sequence[str]) -> "DataFrame":
    """Times are in UTC, and counts are integers that may be missing."""
    frame = require("pandas", "pandas").DataFrame({name: table[name] for name in columns})
    if "time" in frame:
        frame["time"] = frame["time"].dt.tz_localize("UTC")
    return frame.astype(dict.fromkeys(WHOLE_COLUMNS.intersection(columns), "Int64"))
