"""A file's cells before they have a meaning. Each column holds its distinct values once, and is parsed so."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Only a workbook has floats. They are kept as such, since their text would pose as a decimal point.
Cell: TypeAlias = str | float

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_EXCEL_TEXT = re.compile(r'="([^"]*)"')
# A spreadsheet may split a line at a semicolon or a tab too, so what follows one counts as a cell.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"""(?=['"\s]*[=+\-@])"""
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


@dataclass(frozen=True)
class Column:
    """Each row's position in `values`. An empty cell is ""."""

    codes: NDArray[np.intp]
    values: list[Cell]

    @classmethod
    def of(cls, cells: NDArray[np.object_]) -> "Column":
        codes, distinct = pd.factorize(cells)
        values = distinct.tolist()
        text = joined(values)
        if not text.isascii() or "'" in text or '="' in text:
            values = [tidy(value) if isinstance(value, str) else value for value in values]
        elif any(space in text for space in " \t") or text.count("\n") >= len(values):
            values = [value.strip() if isinstance(value, str) else value for value in values]
        return cls(codes, values)

    def at(self, row: int) -> Cell:
        return self.values[self.codes[row]]

    def filled(self) -> NDArray[np.bool_]:
        return (np.array(self.values, dtype=object) != "")[self.codes]

    def take(self, rows: NDArray[np.intp]) -> "Column":
        """Return those rows, and only the values that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return Column((np.cumsum(used) - 1)[codes], np.array(self.values, dtype=object)[used].tolist())


@dataclass(frozen=True)
class Sheet:
    """All the cells of a text file or a worksheet, from its first row."""

    name: str
    columns: list[Column]
    separator: str | None = None
    field_counts: Sequence[int] = ()  # of a text file's first rows, then of any longer row
    other_sheets: Sequence[str] = ()
    saved_as: Sequence[str] = ()  # a few words each on the encoding, the separator and the like
    from_1904: bool = False  # whether a workbook counts its days from 1904, as Excel for the Mac did

    def row(self, position: int) -> list[Cell]:
        return [column.at(position) for column in self.columns]


def joined(values: Sequence[Cell]) -> str:
    """Return the values as lines of one text, which a regular expression searches far faster than a loop."""
    try:
        return "\n".join(values)  # pyright: ignore[reportArgumentType, reportCallIssue]
    except TypeError:
        return "\n".join(map(str, values))


def tidy(text: str) -> str:
    """Return text without padding, and without the marks that make a spreadsheet treat it as text."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    if wrapped := _EXCEL_TEXT.fullmatch(text):
        return wrapped[1]
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", text) if "'" in text else text


def defuse(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula. `tidy` takes it off."""
    return text if _NEGATIVE_NUMBER.fullmatch(text) else re.sub(_CELL_START + _FORMULA, r"\1'", text)
