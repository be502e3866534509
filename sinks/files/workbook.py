"""Records as an Excel workbook, in which text stays text and a time is a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from .table import Table

SHEET_ROWS = 1_048_575
"""What Excel holds under a header. Further rows go on further sheets."""
_TIME_FORMAT = 'yyyy-mm-dd hh:mm:ss.000" UTC"'
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_workbook(
    file: BinaryIO, tables: Iterable[Table], columns: Sequence[str], title: str
) -> None:
    """The columns of the CSV, on sheets named after `title`."""
    book = Workbook(write_only=True)
    sheet = _new_sheet(book, title, columns)
    for number, row in enumerate(_rows(tables, columns)):
        if number and not number % SHEET_ROWS:
            sheet = _new_sheet(book, f"{title} {number // SHEET_ROWS + 1}", columns)
        sheet.append([_cell(sheet, value) for value in row])
    book.save(file)


def _rows(tables: Iterable[Table], columns: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    for table in tables:
        yield from zip(*(table[name].tolist() for name in columns), strict=True)


def _new_sheet(book: Workbook, title: str, columns: Sequence[str]) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):
        width = 28 if name in ("time", "run", "message") else max(12, len(name) + 2)
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.append(list(columns))
    return sheet


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, datetime):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = _TIME_FORMAT
        return cell
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        cell.data_type = "s"  # Else text that starts with = is stored as a formula.
        return cell
    return value if value == value else None
