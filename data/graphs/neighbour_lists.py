"""Recognising a table with one row for each region, and its neighbours in one cell or in further columns."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...core.errors import InputError, listing
from ..tables.number_text import is_missing, is_number
from ..tables.spellings import as_label, name_key, unpadded
from . import headers

# Each column's cells as text, with "" for an empty one.
Names: TypeAlias = dict[Any, list[str]]

_BRACKETS = re.compile(r"c?[\[({](.*)[\])}]|(?:character|integer)\(0\)()", re.DOTALL)
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_RUN = re.compile(r"(\d{1,6}):(\d{1,6})")
_LISTS = (list, tuple, set, np.ndarray)
_SEPARATORS = (";", "|", ",", "\n", None)


class Lists(NamedTuple):
    """The column of regions, each row's neighbours, and the columns that these came from."""

    key: Any
    neighbours: list[list[str]]
    columns: list[Any]


def keys_of(names: Iterable[str]) -> set[str]:
    """Return the distinct names in the form in which all their spellings agree."""
    return {_key(name) for name in set(names) if name}


def are_mutual(regions: Sequence[str], neighbours: Sequence[Sequence[str]]) -> bool:
    """Say whether nearly every region that is named as a neighbour names the other in turn."""
    key = {name: _key(name) for name in {*regions, *(other for row in neighbours for other in row)}}
    pairs = {
        (key[a], key[b]) for a, row in zip(regions, neighbours, strict=True) for b in row if key[a] != key[b]
    }
    return bool(pairs) and sum((b, a) in pairs for a, b in pairs) >= 0.9 * len(pairs)


def not_used(names: Names, used: Sequence[Any]) -> str:
    """Return a sentence on the other columns that hold anything, or "" if there are none."""
    others = [name for name, texts in names.items() if name not in used and any(texts)]
    return f" Not used: {listing(map(repr, others), 10)}." if others else ""


def in_one_cell(table: pd.DataFrame, names: Names) -> Lists | None:
    """Find a column whose cells are lists, such as "B; C", "['B', 'C']", R's "c(2, 3)" or Python's own."""
    keys = [name for name, texts in names.items() if texts and len(set(texts)) == len(texts)][:10]
    for column in list(names)[1:] if keys else ():
        cells, is_named = (
            list(zip(table[column], names[column], strict=True)),
            headers.names_neighbours(column),
        )
        if not (is_named or len(names) == 2 or isinstance(cells[0][0], _LISTS)):
            continue
        # A comma or a space may be part of a name, so the parts must then be known regions.
        has_commas = any("," in "".join(texts) for name, texts in names.items() if name != column)
        sure = {";", "|", *[","] * (is_named and not has_commas)}
        readings = []
        for key, separator in itertools.product((key for key in keys if key != column), _SEPARATORS):
            known = keys_of(names[key])
            rows = [_items(cell, text, separator, known) for cell, text in cells]
            if any(text and row != [text] for row, text in zip(rows, names[column], strict=True)):
                share = np.mean([_key(item) in known for row in rows for item in row] or [1])
                if share > 0.5 or (separator in sure and (share > 0 or len(names) == 2)):
                    readings.append(
                        (share, Lists(key, [_without_padding(row, known) for row in rows], [column]))
                    )
        if readings:
            return max(readings, key=lambda reading: reading[0])[1]
    return None


def _items(cell: object, text: str, separator: str | None, known: set[str]) -> list[str]:
    if isinstance(cell, _LISTS):
        return [*map(as_label, cell)]
    if _key(text) in known:
        return [text]
    if inner := _BRACKETS.fullmatch(text):
        text = inner[1] or ""
        if quoted := _QUOTED.findall(text):
            return [single or double for single, double in quoted]
    if (run := _RUN.fullmatch(text)) and 0 < int(run[2]) - int(run[1]) < len(known):  # R writes c(2, 3, 4) so
        return [*map(str, range(int(run[1]), int(run[2]) + 1))]
    return [item for part in text.split(separator) if (item := as_label(part))]


def in_columns(names: Names) -> Lists | None:
    """Find neighbours that stand in two or more columns after their region, perhaps after their count."""
    order = [name for name, texts in names.items() if any(texts)]
    for start, key in enumerate(order[:-2][:3]):
        known, later = keys_of(names[key]), order[start + 1 :]
        used, count = _neighbour_columns(names, later, known)
        if len(used) < 2:
            continue
        found = Lists(key, _rows(names, used, known), [*count, *used])
        is_unique = len(known) == len(names[key])
        all_known = all(_holds_regions(names[name], known) for name in used)
        if is_unique and (are_mutual(names[key], found.neighbours) or (count and all_known)):
            return found
        if not start and used[0] == later[0] and _is_one_way_list(found, names, is_unique, all_known):
            return found
    return None


def _neighbour_columns(names: Names, later: list[Any], known: set[str]) -> tuple[list[Any], list[Any]]:
    """Return the columns that may hold neighbours, and the one that counts them if there is one."""
    named = [name for name in later if headers.names_neighbours(name) or headers.is_nameless(name)]
    used = named if len(named) > 1 else [name for name in later if _holds_regions(names[name], known)]
    if len(used) < 2:
        return [], []
    # A header may name only the first of the neighbours, and leave the other columns blank.
    before = later[max(later.index(used[0]) - 1, 0)]
    used = [before, *used] if before not in used and headers.is_blank(used[0]) else used
    for count, rest in ((used[0], used[1:]), (later[max(later.index(used[0]) - 1, 0)], used)):
        if len(rest) > 1 and names[count] == [str(len(row)) for row in _rows(names, rest, known)]:
            return rest, [count]
    return used, []


def _is_one_way_list(found: Lists, names: Names, is_unique: bool, all_known: bool) -> bool:
    """Decide without mutual neighbours: by the headers, or by rows that an edge list cannot have."""
    used = found.columns
    are_words = not all(is_number(name) for row in found.neighbours for name in row[1:])
    if not all(map(headers.is_nameless, used[1:])):
        stems = {re.sub(r"[\W\d_]+", "", str(name)) for name in used if not headers.is_nameless(name)}
        return len(stems) == 1 and (
            headers.names_neighbours(used[0]) or (is_unique and are_words and all_known)
        )
    if not is_unique or headers.is_blank(found.key):
        return False
    if len({len(row) for row in found.neighbours if row}) > 1 or (all_known and (are_words or len(used) > 2)):
        return True
    if all_known and headers.is_nameless(used[0]) and len(set(names[used[1]])) > 2:
        raise InputError(
            "The table's three columns have no names, and can be read in two ways. If the third holds "
            'weights, give weight="weight". If it is a second neighbour, put the header region,n1,n2 above.'
        )
    return False


def _rows(names: Names, columns: list[Any], known: set[str]) -> list[list[str]]:
    return [_without_padding(row, known) for row in zip(*(names[name] for name in columns), strict=True)]


def _holds_regions(texts: list[str], known: set[str]) -> bool:
    found = keys_of(_without_padding(set(texts), known))
    return len(found & known) >= len(found) / 2


def _without_padding(row: Iterable[str], known: set[str]) -> list[str]:
    """Drop what fills a short row: NA, a dash or 0, unless a region has that name."""
    return [
        name
        for name in row
        if name and not ((name in ("0", "-", "-1") or is_missing(name)) and _key(name) not in known)
    ]


def _key(name: str) -> str:
    return unpadded(name_key(name))
