"""Excel workbooks, old and new, as rows of cells."""

import datetime
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .formats import as_shown, in_stated_units
from .sources import check_size

MAX_SHEET_BYTES = 2**29
FIRST_DATE = 366  # Days. Less is a duration, since no test was made in the year 1900.
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_EXPORT = "If it is an instrument's own file, export the curve as text from that software."

Rows = Sequence[Sequence[Any]]


def is_workbook(head: bytes) -> bool:
    return head.startswith((_ZIP, _OLD_OFFICE))


def read_sheets(path: Path, head: bytes) -> dict[str, Rows]:
    """Each sheet's cells, in the workbook's order."""
    try:
        sheets = _read_xlsx(path) if head.startswith(_ZIP) else _read_xls(path)
    except InputError:
        raise
    except Exception as error:  # Neither library has one error class for damaged files.
        raise InputError(
            f"{path} is not a whole Excel workbook; save it again, or as CSV. {_EXPORT}"
        ) from error
    return {name: in_stated_units(rows) for name, rows in sheets.items()}


def _read_xlsx(path: Path) -> dict[str, Rows]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(item.file_size for item in archive.infolist()), MAX_SHEET_BYTES)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path} is a zip archive, but no xlsx workbook. {_EXPORT} Otherwise unpack it, "
                "or save it as xlsx or CSV."
            )
    with path.open("rb") as handle:
        book = openpyxl.load_workbook(handle, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some exporters state too small a range.
        return {
            sheet.title: [[as_shown(c.value, c.number_format or "") for c in row] for row in sheet]
            for sheet in book.worksheets
        }


def _read_xls(path: Path) -> dict[str, Rows]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:  # It is stored as a small whole number.
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        number_format = style.format_str if style else ""
        if cell.ctype != xlrd.XL_CELL_DATE:
            return as_shown(cell.value, number_format)
        if cell.value < FIRST_DATE:
            return as_shown(datetime.timedelta(days=cell.value), number_format)
        return as_shown(xlrd.xldate_as_datetime(cell.value, book.datemode), number_format)

    check_size(path, path.stat().st_size, MAX_SHEET_BYTES)
    with xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True) as book:
        return {
            sheet.name: [list(map(value, row)) for row in sheet.get_rows()]
            for sheet in book.sheets()
        }


def count_numbers(rows: Rows) -> int:
    return sum(isinstance(cell, int | float) for row in rows for cell in row)


def as_text(rows: Rows) -> list[list[str]]:
    """Every row as wide as the widest."""
    width = max(map(len, rows), default=0)
    cells = (["" if cell is None else str(cell).strip() for cell in row] for row in rows)
    return [row + [""] * (width - len(row)) for row in cells]
