"""Telling how a table lists neighbours: as a matrix, by region, or by link.

The headers decide where they can. Otherwise the names do: a matrix has the same along both sides, lists of
neighbours are mutual, and the two ends of links share theirs.
"""

import re
from collections.abc import Sequence

import pandas as pd

from ...core.errors import InputError, listing
from ..tables import columns
from ..tables.spellings import as_label
from ..understanding import say
from . import headers
from .edge_lists import from_edge_list
from .links import Links, Strength, names_in
from .matrices import matrix_links
from .neighbour_lists import in_columns, in_one_cell, not_used
from .sheets import Listing

_WHOLE = re.compile(r"[1-9]\d{0,2}([ ,'\xa0\u202f\u2019]\d{3})+|(?P<plain>\d(\.\d+)?[eE]\+0\d|\d{1,15}\.0+)")


def from_table(source: Listing, strength: Strength, given: Sequence[str], expected: Sequence[str]) -> Links:
    """Return the links. `given` names the rows of a bare matrix, and `expected` are names to look for."""
    table, headless = source
    if not headers.known_ends(list(table.columns)):
        if found := matrix_links(table, strength, given):
            return found
        table = _with_index(table)
    if table.columns.has_duplicates:
        raise InputError(
            f"The table repeats the headers {listing(table.columns[table.columns.duplicated()])}."
        )
    others = [name for name in table.columns if columns.folded(name) != columns.folded(strength.name)]
    if len(others) < 2:
        raise InputError(f"An edge list needs two columns of names, and this has: {listing(table.columns)}.")
    texts = {name: names_in(table[name]) for name in others}
    names = {name: _as_codes(column) for name, column in texts.items()}
    if lists := in_columns(names) or in_one_cell(table, texts):
        key, neighbours, used = lists
        columns.refuse(table, key, [not name for name in names[key]], "empty names")
        where = listing(map(repr, used), 3)
        say(
            f"Each row has a region in {key!r}, and its neighbours in {where}.{not_used(names, [key, *used])}"
        )
        pairs = [(region, other) for region, row in zip(names[key], neighbours, strict=True) for other in row]
        return Links(names[key], pairs, lists_regions=len(set(names[key])) == len(table))
    if headless and len(others) > 6:
        raise InputError(
            f"The table has {len(others)} columns and no header, and is neither a square matrix nor a list "
            "of each region's neighbours. If two of its columns hold links, head them region_a and region_b."
        )
    return from_edge_list(table, names, strength, expected)


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Make columns of an index that holds regions: names, or codes without which there would be no links."""
    is_needed = table.shape[1] == 1 or table.index.nlevels > 1
    if (table.index.name is not None and table.index.dtype.kind == "O") or (
        is_needed and any(table.index.names)
    ):
        return table.reset_index(allow_duplicates=True)
    return (
        table.rename_axis("region").reset_index(allow_duplicates=True)
        if table.shape[1] == table.index.nlevels == 1 and table.index.dtype.kind == "O"
        else table
    )


def _as_codes(texts: list[str]) -> list[str]:
    """Undo what a spreadsheet, R or MATLAB does to a column of whole codes: 1 103, 1e+05 or 7.0000."""
    odd = {text: _WHOLE.fullmatch(text) for text in set(texts) if text and not text.isdigit()}
    if not all(odd.values()):
        return texts
    whole = {
        text: as_label(float(text)) if found and found["plain"] else re.sub(r"\D", "", text)
        for text, found in odd.items()
    }
    return [whole.get(text, text) for text in texts]
