"""Taking the table from a file of neighbours, which often has no header, and rows of any length."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.errors import InputError, listing, warn
from ..tables.cells import Column, Sheet
from ..tables.columns import folded
from ..tables.conventions import typed_table
from ..tables.number_text import is_missing, is_number
from ..tables.origin import record_origin
from ..tables.read_options import ReadOptions
from ..tables.reading import read_cells, table_from
from ..tables.spellings import as_label, name_key, unpadded
from ..understanding import counted, say
from .headers import are_headings, known_ends
from .links import Strength, check_size

_HEAD_ROWS = 60
_NOTE = re.compile(r"[#%*`]|[^\W\d][\w ]*:( |$)|(grand )?totals?$", re.IGNORECASE)


class Listing(NamedTuple):
    """A table of neighbours. If it is `headless`, its first row is data, and its columns have no names."""

    table: pd.DataFrame
    headless: bool = False


def read_listing(path: Path, strength: Strength, expected: Sequence[str], aligned: bool) -> Listing:
    """Read a file with all but the weights as text, so that no code is taken for a number or a date."""
    sheet, options = read_cells(path, text=True, ragged=not aligned)
    if isinstance(sheet, pd.DataFrame):
        return Listing(sheet)
    return listing_of(sheet, options, strength, expected)


def listing_of(sheet: Sheet, options: ReadOptions, strength: Strength, expected: Sequence[str]) -> Listing:
    """Do as `read_listing` for cells that have been split already."""
    filled = np.array([column.filled() for column in sheet.columns])
    if not filled.any():
        raise InputError(f"{sheet.name} is empty.")
    sheet = replace(sheet, columns=sheet.columns[int(filled.any(axis=1).argmax()) :], field_counts=())
    header = (
        options.header_row - 1 if options.header_row else _find_header(sheet, filled.any(axis=0), expected)
    )
    if header is None:
        return Listing(_without_header(sheet, options, strength, expected), headless=True)
    names = [" ".join(str(cell).split()) for cell in sheet.row(min(header, filled.shape[1] - 1))]
    text = [name for name in names if folded(name) != folded(strength.name)]
    text += [f"{name} ({n})" for name, times in Counter(text).items() for n in range(1, times + 1)]
    text += [f"Unnamed: {n}" for n in range(len(names))]
    return Listing(table_from(sheet, replace(options, header_row=header + 1), text))


def _find_header(sheet: Sheet, has_cells: ArrayLike, expected: Sequence[str]) -> int | None:
    """Return the header's row, or None. A row is data if it starts with codes, or with names that recur."""
    uses = _uses(sheet, expected)
    spellings = Counter(map(name_key, uses))
    rows = {
        at: [as_label(cell) for cell in sheet.row(at)]
        for at in np.flatnonzero(has_cells)[:_HEAD_ROWS].tolist()
    }
    above: list[int] = []
    for at, row in rows.items():
        cells = [cell for cell in row if cell]
        if len(cells) < 2 or (_NOTE.match(cells[0]) and not known_ends(cells)):
            continue
        if known_ends(cells) or (not row[0] and not above):
            return at
        # pandas heads nameless columns 0 and 1, and exports that were joined repeat their header.
        is_repeated = sum(other == row for other in rows.values()) > 1 and are_headings(cells)
        recurs = [uses[unpadded(cell)] > row.count(cell) and not is_repeated for cell in cells[:2]]
        if not are_headings(cells):  # the headers a and b may stand over the regions A and B
            recurs += [spellings[name_key(cell)] > 1 for cell in cells[:2]]
        if cells == ["0", "1"] and not above and not all(recurs[:2]):
            return at
        is_island = cells[1] == "0" and all(map(is_missing, cells[2:]))  # with its count of neighbours
        if any(recurs) or is_island or all(map(is_number, cells[:2])):
            break
        above.append(at)
    if not above:
        return None if len(sheet.columns) > 1 else next(iter(rows))
    if headings := [at for at in above if are_headings([cell for cell in rows[at] if cell])]:
        return headings[0] if len(headings) == 1 or headings[0] + 1 in above else headings[-1]
    header = next(at for at in above if all(later in rows for later in range(at, above[-1])))
    below = [cell for at, row in rows.items() if at > header for cell in row[:2] if cell]
    if sum(map(is_number, below)) < len(below) / 2:
        warn(
            f"The edge list's first row ({listing(filter(None, rows[header]))}) was taken as its header. "
            "If it is a link, put the header region_a,region_b above it."
        )
    return header


def _uses(sheet: Sheet, expected: Sequence[str]) -> Counter[str]:
    uses = Counter(map(unpadded, expected))
    for column in sheet.columns:
        for value, times in zip(column.values, np.bincount(column.codes).tolist(), strict=False):
            uses[unpadded(as_label(value))] += times
    return uses


def _without_header(
    sheet: Sheet, options: ReadOptions, strength: Strength, expected: Sequence[str]
) -> pd.DataFrame:
    """Return the rows but for titles and notes. A name alone in its row is an island."""
    filled = np.array([column.filled() for column in sheet.columns])
    rows, width = np.flatnonzero(filled.any(axis=0)), filled.sum(axis=0)
    if not (width > 1).any():
        raise InputError(f"An edge list needs two columns of names, and no row of {sheet.name} has two.")
    uses, (first, last) = _uses(sheet, expected), np.flatnonzero(width > 1)[[0, -1]]
    starts = [as_label(sheet.columns[0].at(row)) for row in rows.tolist()]
    are_codes = sum(map(is_number, starts)) > 0.8 * len(starts) - 3 and is_number(
        starts[rows.searchsorted(last)]
    )
    # INLA and Stata begin with the number of regions.
    is_counted = width[rows[0]] == 1 and starts[0] == str(len(rows) - 1) and len(rows) > 2

    def is_note(row: int, text: str) -> bool:
        if _NOTE.match(text):
            return True
        if is_counted or width[row] > 1 or first < row < last:
            return bool(is_counted and row == rows[0])
        is_set_apart = not filled[:, min(row, last) : max(row, first)].any(axis=0).all()
        return (
            uses[unpadded(text)] == 1 and not is_number(text) and (are_codes or is_set_apart or row < first)
        )

    notes = np.array([is_note(row, text) for row, text in zip(rows.tolist(), starts, strict=True)])
    kept = rows[~notes]
    cells = {
        f"column {at + 1}": column.take(kept)
        for at, column in enumerate(sheet.columns)
        if filled[at, kept].any()
    }
    text = list(cells)
    if strength.is_asked_for and len(cells) == 3:
        cells[strength.name] = cells.pop(text.pop())
    table, settled = typed_table(cells, sheet.name, sheet.separator, options, text)
    record_origin(table, kept + 1, file=sheet.name, separator=sheet.separator, **settled)
    rest = f" Left out as titles or notes: row(s) {listing(rows[notes] + 1)}." * bool(notes.any())
    say(f"Read {sheet.name}: {counted(len(kept), 'row')} without a header.{rest}")
    # A lone name above the links may be an island as well as a title.
    if doubtful := [
        text for text, note in zip(starts, notes, strict=True) if note and text.isalpha() and not are_codes
    ]:
        warn(
            f"{listing(map(repr, doubtful))} in {sheet.name} was taken for a title. If it is an island, "
            "add it with regions=."
        )
    return table


def is_aligned(text: str) -> bool:
    """Say whether several spaces part the words, which may then stand in columns and hold single spaces."""
    return bool(re.search(r"\S  +\S", text) and re.search(r"[^\W\deE]", text)) and "\t" not in text


def split_loosely(name: str, text: str) -> Sheet | None:
    """Split lines of any length such as "A B C" or "A: B, C". Return None for any other kind of file."""
    text = re.sub(r"(?m) \{(?:'weight': ([^,{}\s]+))?\}$", r" \1", text)  # networkx's attributes
    lines = ["" if line.startswith(("#", "%")) else line.strip() for line in text.splitlines()]
    body = "\n".join(filter(None, lines))
    if (
        body
        and all(":" in line for line in lines if line)
        and not re.search(r'[\t"]|(?m:^[^:\n]*[,;|])', body)
    ):
        separator = "," if "," in body else None
        parts = (line.partition(":") for line in lines)
        rows = [[region, *others.split(separator)] for region, _, others in parts]
    elif body and not is_aligned(body) and not re.search(r'[\t,;|"]', body):
        rows = [line.split() for line in lines]
    else:
        return None
    width = max(map(len, rows))
    check_size(len(rows) * width // 10)  # of which most cells are empty
    grid = np.array([row + [""] * (width - len(row)) for row in rows], dtype=object)
    return Sheet(name, [Column.of(column) for column in grid.T], ",") if width > 1 else None
