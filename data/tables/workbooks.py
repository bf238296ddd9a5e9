"""Taking the cells of one sheet from an Excel workbook."""

import datetime
import io
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...core.errors import InputError, import_extra, listing, suggestion
from .cells import Cell, Column, Sheet
from .read_options import ReadOptions

_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
# For each sheet's name: whether it is visible, and a function that reads its rows.
_Sheets: TypeAlias = dict[str, tuple[bool, Callable[[], list[list[Cell]]]]]


def is_workbook(content: bytes) -> bool:
    """Say whether a file begins as an Excel workbook does."""
    return content.startswith((_XLS, _XLSX))


def read_workbook(content: bytes, name: str, options: ReadOptions) -> Sheet:
    """Return the cells of the chosen sheet, or of the first visible one that holds a table."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would not save again
            sheets = _open_xls(content) if content.startswith(_XLS) else _open_xlsx(content)
            title, rows = _choose(sheets, name, options)
    except (ImportError, InputError, MemoryError):
        raise
    except Exception as error:  # the two engines raise errors of a dozen kinds for a damaged file
        raise InputError(
            f"{name} cannot be read as an Excel workbook ({error}). It may be damaged, protected by a "
            "password, or of another kind. Save it as .xlsx or CSV."
        ) from error
    cells = np.full((len(rows), max(map(len, rows), default=0)), "", dtype=object)
    for position, row in enumerate(rows):
        cells[position, : len(row)] = row
    others = [other for other in sheets if other != title]
    label = f"{name}, sheet {title!r}" if others else name
    return Sheet(label, [Column.of(column) for column in cells.T], other_sheets=others)


def _choose(sheets: _Sheets, name: str, options: ReadOptions) -> tuple[str, list[list[Cell]]]:
    if options.sheet is not None:
        by_folded = {title.strip().casefold(): title for title in sheets}
        by_position = dict(enumerate(sheets))
        wanted = options.sheet
        title = by_position.get(wanted) if isinstance(wanted, int) else None
        title = title or by_folded.get(str(wanted).strip().casefold())
        if title is not None:
            return title, sheets[title][1]()
        if options.given_for != "another file" or len(sheets) > 1:
            raise InputError(
                f"{name} has no sheet {wanted!r}{suggestion(wanted, sheets)}. Its sheets are: "
                f"{listing(sheets, 20)}. Choose one with sheet= (--sheet), or write {name}#SHEET."
            )
    first = None
    for title, (visible, read) in sheets.items():
        if visible:
            rows = read()
            if any(sum(cell != "" for cell in row) > 1 for row in rows):  # not a cover page
                return title, rows
            first = first or (title, rows)
    return first or ("", [])


def _cell(value: Any, number_format: str | None) -> Cell:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float):
        if not float(value).is_integer() or abs(value) >= 1e15:
            return float(value)
        # The format 0000 is how a workbook shows the number 301 as the code 0301.
        width = len(number_format) if number_format and re.fullmatch("0+", number_format) else 0
        return str(int(value)).zfill(width)
    return str(value)


def _open_xlsx(content: bytes) -> _Sheets:
    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def read(sheet: Any) -> list[list[Cell]]:
        sheet.reset_dimensions()  # some programs state a size that is too small
        rows = [[_cell(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows()]
        for row in rows:  # formatting alone can stretch a row to the sheet's last column
            while row and row[-1] == "":
                row.pop()
        return rows

    return {sheet.title: (sheet.sheet_state == "visible", partial(read, sheet)) for sheet in book.worksheets}


def _open_xls(content: bytes) -> _Sheets:
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def convert(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _cell(cell.value, style and style.format_str)

    def read(sheet: Any) -> list[list[Cell]]:
        return [[convert(cell) for cell in row] for row in sheet.get_rows()]

    return {sheet.name: (sheet.visibility == 0, partial(read, sheet)) for sheet in book.sheets()}
