"""The one reader of scan tables: text and workbooks, as people and instruments save them."""

from .format import TableFormat
from .read import read_scans, read_short
from .rows import MAX_BYTES, MAX_ROWS

__all__ = ["MAX_BYTES", "MAX_ROWS", "TableFormat", "read_scans", "read_short"]
