"""Finding the table on a sheet: its header, and which rows are data and not titles, notes or totals."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, listing, warn
from .cells import Cell, Column, Sheet
from .date_text import is_value
from .delimited import too_many_fields
from .number_text import is_missing, parse_number
from .read_options import ReadOptions
from .totals import totals_rows

_HEADER_CANDIDATES = 50
_ROWS_BELOW = 30
_UNIT = re.compile(r"\(\D*\)|\[\D*\]|-|%|°[CF]|[mck]?m|m/s|[$€£]|USD|EUR|GBP|NOK|SEK|DKK")


class Found(NamedTuple):
    """The named columns of data; and by their numbers in the file, their rows, the header and the rest."""

    columns: dict[str, Column]
    rows: NDArray[np.intp]
    header: int
    left_out: dict[str, NDArray[np.intp]]


def find_table(sheet: Sheet, options: ReadOptions) -> Found:
    """Return the table on a sheet, with an account of every row that holds anything."""
    filled = np.array([column.filled() for column in sheet.columns])
    if not filled.any():
        raise InputError(f"{sheet.name} is empty.")
    rows = np.flatnonzero(filled.any(axis=0))
    if options.header_row is None:
        header = _find_header(sheet, rows)
    elif (header := options.header_row - 1) not in rows:
        raise InputError(
            f"Row {header + 1} of {sheet.name} is empty, so it cannot be header_row (--header-row)."
        )
    left_out = {}

    def keep(kept: NDArray[np.intp], others: str) -> NDArray[np.intp]:
        if len(kept) < len(rows):
            left_out[others] = np.setdiff1d(rows, kept, assume_unique=True) + 1
        return kept

    rows = keep(rows[rows >= header], "above the header")[1:]
    rows = keep(rows[~_repeats(sheet, header, rows)], "the header again")
    rows = keep(_without_units(sheet, rows), "units")
    rows = keep(_without_notes(sheet, rows, filled), "notes")
    _refuse_long_rows(sheet, header, rows, filled)
    if not options.keep_totals:
        rows = keep(np.delete(rows, totals_rows(sheet, rows, filled)), "totals")

    names = [" ".join(str(cell).split()) for cell in sheet.row(header)]
    kept = [place for place, name in enumerate(names) if name or filled[place, rows].any()]
    labels = _distinct([names[place] or f"Unnamed: {order}" for order, place in enumerate(kept)])
    table = {label: sheet.columns[place].take(rows) for label, place in zip(labels, kept, strict=True)}
    return Found(table, rows + 1, header + 1, left_out)


def _places(row: Sequence[Cell]) -> set[int]:
    return {place for place, cell in enumerate(row) if cell != ""}


def _is_words(row: Sequence[Cell]) -> bool:
    return not any(map(is_value, row))


def _is_units(row: Sequence[Cell]) -> bool:
    return all(cell == "" or _UNIT.fullmatch(str(cell)) for cell in row)


def _counts_up(row: Sequence[Cell]) -> bool:
    """Say whether a row ends in evenly rising numbers, as the header of a triangle does."""
    numbers = np.array([parse_number(cell, ".") for cell in row[1:]])
    steps = np.diff(numbers[np.isfinite(numbers)])
    return len(steps) > 1 and bool((steps[1:] == steps[-1]).all() and steps[-1] > 0)


def _find_header(sheet: Sheet, rows: NDArray[np.intp]) -> int:
    """Return the first row that names the columns in use below it."""
    head = [sheet.row(row) for row in rows[: _HEADER_CANDIDATES + _ROWS_BELOW]]
    for at, row in enumerate(head[:_HEADER_CANDIDATES]):
        below = head[at + 1 : at + 1 + _ROWS_BELOW]
        if not _spans(row, below) or _gives_way(row, below, rows[at : at + 2]):
            continue
        # A row of data can pass for the header when the true one leaves some columns unnamed.
        like_data = below and not _is_words(row) and [*map(is_value, row)] == [*map(is_value, below[0])]
        under_words = at > 0 and _is_words(head[at - 1]) and len(_places(head[at - 1])) > 1
        if like_data and under_words and not _counts_up(row):
            return int(rows[at - 1])
        return int(rows[at])
    return int(rows[0])


def _spans(row: Sequence[Cell], below: Sequence[Sequence[Cell]]) -> bool:
    named = _places(row)
    first = str(row[min(named)])
    if not below or first.startswith(("# ", "##")) or (first.endswith(":") and len(named) <= 2):
        return False
    use = Counter(place for other in below for place in _places(other))
    if len(named) == 1:
        return len(use) == 1
    common = {place for place, times in use.items() if times >= len(below) / 2}
    common.discard(min(use))  # may be a corner
    return len(common - named) <= len(common) / 4


def _gives_way(row: Sequence[Cell], below: Sequence[Sequence[Cell]], positions: NDArray[np.intp]) -> bool:
    """Say whether a better header follows: a wider one, or one set apart, right above the values."""
    for at, other in enumerate(below[:-1]):
        if _is_words(other) and not _is_units(other) and _places(other) >= _places(row) - {min(_places(row))}:
            named = _places(other)
            values_follow = any(
                all(is_value(later[place]) for later in below[at + 1 : at + 4])
                and not is_missing(other[place])
                for place in named
            )
            is_wider = len(named) > len(_places(row)) + (row[min(named)] == "")
            set_apart = not _is_words(row) and not _counts_up(row) and len(_places(row)) == 2
            return values_follow and (is_wider or set_apart or (at == 0 and int(np.ptp(positions)) > 1))
        if len(_places(other)) > 2:
            break
    return False


def _repeats(sheet: Sheet, header: int, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Mark copies of the header, which come of joining exports end to end."""
    same = np.full(len(rows), len(sheet.columns) > 1 and _is_words(sheet.row(header)))
    for column in sheet.columns:
        same &= column.codes[rows] == column.codes[header]
    return same


def _without_units(sheet: Sheet, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    if len(rows) < 2:
        return rows
    first, second = sheet.row(rows[0]), sheet.row(rows[1])
    above_values = any(is_value(second[place]) for place in _places(first))
    if not (_is_units(first) and above_values):
        return rows
    warn(f"Row {rows[0] + 1} of {sheet.name} was left out: it holds units.")
    return rows[1:]


def _without_notes(sheet: Sheet, rows: NDArray[np.intp], filled: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Leave out the footnotes: lone sentences under the table, set apart or marked as notes."""
    if len(sheet.columns) < 2:
        return rows
    lone = len(list(itertools.takewhile(lambda row: filled[:, row].sum() == 1, rows[::-1])))
    for at in range(max(len(rows) - lone, 1), len(rows)):
        text = "".join(map(str, sheet.row(rows[at])))
        is_sentence = " " in text and not is_value(text) and not _is_words(sheet.row(rows[at - 1]))
        if re.match(r"[#*`]|[^\W\d][\w ]*: ", text) or (is_sentence and rows[at] > rows[at - 1] + 1):
            warn(f"Row(s) {listing(rows[at:] + 1)} of {sheet.name} were left out as notes: {text[:60]!r}.")
            return rows[:at]
    return rows


def _refuse_long_rows(sheet: Sheet, header: int, rows: NDArray[np.intp], filled: NDArray[np.bool_]) -> None:
    """Refuse a row whose values were pushed to the right by a separator inside one of them."""
    counts = sheet.field_counts[header:]
    if sheet.separator and counts and max(counts) > counts[0]:
        overflowing = rows[filled[max(_places(sheet.row(header))) + 1 :, rows].any(axis=0)]
        if overflowing.size:
            raise too_many_fields(sheet.name, overflowing[0] + 1, sheet.separator)


def _distinct(names: list[str]) -> list[str]:
    """Number all the columns that share a name, so that none of them is taken for it in silence."""
    total, seen = Counter(names), Counter[str]()
    labels: dict[str, None] = {}
    for name in names:
        label = name
        while label in labels or (total[name] > 1 and label in total):
            seen[name] += 1
            label = f"{name} ({seen[name]})"
        labels[label] = None
    return list(labels)
