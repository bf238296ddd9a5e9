"""Taking the cells of one sheet from an Excel workbook."""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...core.errors import InputError, import_extra, listing, suggestion
from .cells import Cell, Column, Sheet
from .limits import is_too_sparse
from .read_options import ReadOptions

_XLS, _XLSX = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_LAST_ROW = 1_048_576
# The cells that are not empty, by row and then by column, both counted from 0.
_Cells: TypeAlias = dict[int, dict[int, Cell]]
# For each sheet's name: whether it is visible, and a function that reads its cells.
_Sheets: TypeAlias = dict[str, tuple[bool, Callable[[], _Cells]]]


def is_workbook(content: bytes) -> bool:
    """Say whether a file begins as an Excel workbook does."""
    return content.startswith((_XLS, _XLSX))


def read_workbook(content: bytes, name: str, options: ReadOptions) -> Sheet:
    """Return the cells of the chosen sheet, or of the first visible one that holds a table."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would not save again
            sheets, from_1904 = _open_xls(content) if content.startswith(_XLS) else _open_xlsx(content)
            title, rows = _choose(sheets, name, options)
    except (ImportError, InputError, MemoryError):
        raise
    except Exception as error:  # the two engines raise errors of a dozen kinds for a damaged file
        raise InputError(
            f"{name} cannot be read as an Excel workbook ({error}). It may be damaged, protected by a "
            "password, or of another kind. Save it as .xlsx or CSV."
        ) from error
    others = [other for other in sheets if other != title]
    label = f"{name}, sheet {title!r}" if others else name
    saved_as = ["Excel", *["dates counted from 1904"] * from_1904]
    saved_as += [f"other sheets: {listing(map(repr, others), 3)}"] * bool(others)
    return Sheet(label, _columns(rows, label), other_sheets=others, saved_as=saved_as, from_1904=from_1904)


def _columns(rows: _Cells, name: str) -> list[Column]:
    """Lay out the columns that hold anything, unless a stray cell makes the sheet vast."""
    places = {place: at for at, place in enumerate(sorted({place for row in rows.values() for place in row}))}
    height, width = max(rows, default=-1) + 1, max(places, default=-1) + 1
    if is_too_sparse(height, width, sum(map(len, rows.values()))):
        widest = next(number for number, row in rows.items() if width - 1 in row)
        far = dict.fromkeys([_address(height - 1, max(rows[height - 1])), _address(widest, width - 1)])
        raise InputError(
            f"{name} reaches to cell {' and '.join(far)}, so it spans {height * width:,} cells, nearly all "
            "empty. Clear what lies far from the table."
        )
    cells = np.full((len(places), height), "", dtype=object)
    for number, row in rows.items():
        cells[[places[place] for place in row], number] = np.array([*row.values()], dtype=object)
    return [Column.of(column) for column in cells]


def _address(row: int, column: int) -> str:
    """Return a cell's name, such as "AB12"."""
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _choose(sheets: _Sheets, name: str, options: ReadOptions) -> tuple[str, _Cells]:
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
            if any(len(row) > 1 for row in rows.values()):  # not a cover page
                return title, rows
            first = first or (title, rows)
    return first or ("", {})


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


def _filled(rows: Iterable[Iterable[Any]], convert: Callable[[Any], Cell]) -> _Cells:
    """Formatting alone can stretch a row to the sheet's last column, so only values are kept."""
    found = {}
    for number, row in enumerate(rows):
        if number >= _LAST_ROW:
            raise ValueError(f"it has a row past {_LAST_ROW:,}")
        if row and (cells := {at: convert(one) for at, one in enumerate(row) if one.value not in (None, "")}):
            found[number] = cells
    return found


def _open_xlsx(content: bytes) -> tuple[_Sheets, bool]:
    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def read(sheet: Any) -> _Cells:
        sheet.reset_dimensions()  # some programs state a size that is too small
        return _filled(sheet.iter_rows(), lambda cell: _cell(cell.value, cell.number_format))

    sheets = {one.title: (one.sheet_state == "visible", partial(read, one)) for one in book.worksheets}
    return sheets, book.epoch.year == 1904


def _open_xls(content: bytes) -> tuple[_Sheets, bool]:
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def convert(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _cell(cell.value, style and style.format_str)

    def read(sheet: Any) -> _Cells:
        return _filled(sheet.get_rows(), convert)

    return {one.name: (one.visibility == 0, partial(read, one)) for one in book.sheets()}, book.datemode == 1
