"""The sheets of an .xlsx workbook as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ...errors import InputError, describe
from ...settings import nearest
from .format import TableFormat
from .names import fold
from .rows import HEAD_ROWS, MAX_BYTES, MAX_ROWS, Grid, Row


def is_workbook(path: Path, data: bytes) -> bool:
    """By content, whatever the file is called."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an .xls or password-protected workbook; save it as plain .xlsx")
    return data.startswith(b"PK\x03\x04")


def sheet_grids(path: Path, data: bytes, table: TableFormat) -> dict[str, Grid]:
    """The sheet that an option names, or else all, by title."""
    import openpyxl

    wanted = table.sheet
    with _reading(path):
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(part.filename.startswith("xl/") for part in parts):
            raise InputError(f"{path}: not an .xlsx workbook; save it as .xlsx or CSV")
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [s for s in book.worksheets if wanted is None or fold(s.title) == fold(wanted)]
    if not sheets:
        raise InputError(f"{path}: no sheet {wanted!r}; {nearest(wanted or '', book.sheetnames)}")
    grids = {}
    for sheet in sheets:
        after = partial(_rows, path, sheet, "," if table.decimal == "comma" else ".")
        grids[sheet.title] = Grid(
            f"{path}[{sheet.title}]", list(islice(after(0), HEAD_ROWS)), after
        )
    return grids


def _rows(path: Path, sheet: Any, mark: str, skip: int) -> Iterator[Row]:
    # Some programs state a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    rows = enumerate(sheet.iter_rows(min_row=skip + 1, values_only=True), skip + 1)
    while True:
        with _reading(path):
            batch = list(islice(rows, HEAD_ROWS))
        if not batch:
            return
        if batch[-1][0] > MAX_ROWS + 1:
            raise InputError(f"{path}: longer than the limit of {MAX_ROWS:,} rows; split it")
        for number, values in batch:
            yield number, [_text(value, mark) for value in values]


def _text(value: object, mark: str) -> str:
    """A true number gets the decimal mark that is stated for the numbers stored as text."""
    if isinstance(value, float):
        return repr(value).replace(".", mark)
    return "" if value is None else str(value)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """openpyxl warns of styles that it drops, and fails on damage with errors of any class."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: a damaged workbook ({describe(error)})") from None
