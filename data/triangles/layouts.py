"""Telling a wide table from a long one, and finding its header."""

import numpy as np
import pandas as pd

from ...core.errors import InputError, listing
from ..tables import columns
from ..understanding import say
from . import labels
from .cells import Cells, row_name
from .long import from_long, is_long
from .wide import from_wide, period_families

_HEADER_CANDIDATES = 20


def from_table(
    table: pd.DataFrame,
    origin: str | None,
    development: str | None,
    value: str | None,
    exposure: str | None,
    cumulative: bool,
    header_given: bool,
) -> Cells:
    """Return the cells of a wide or a long table. If the user chose its header, a second table may follow."""
    if table.empty:
        raise InputError("The table is empty, so it holds no triangle.")
    if isinstance(table.columns, pd.MultiIndex):
        if table.columns.droplevel(-1).nunique() > 1:
            raise InputError("The table holds several triangles side by side. Select one of them.")
        table = table.set_axis(table.columns.get_level_values(-1), axis="columns")
    # Unlike the corner of a file, the name of a DataFrame's index can only mean the rows.
    by_index = table.index.name if labels.sides(table.index.name)[:1] == ["development"] else None
    table = _with_lower_header(table).rename(columns=columns.as_label)
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index(allow_duplicates=True).rename(columns=columns.as_label)
    if table.columns.has_duplicates:
        raise InputError(
            f"The table repeats the headers {listing(table.columns[table.columns.duplicated()])}."
        )
    origin, development = (
        None if name is None else columns.find(table, name) for name in (origin, development)
    )
    sizes = (
        columns.find(table, exposure) if exposure is not None and columns.has(table, exposure) else exposure
    )
    families = period_families(table, (origin, development, sizes))
    has_values = value is not None and columns.has(table, value)
    if families and not has_values and None in (origin, development) and not is_long(table):
        key = origin or development or by_index
        turned = None if key is None else origin is None
        options = {"value": value, "exposure": sizes, "cumulative": cumulative, "header_given": header_given}
        return from_wide(table, families, key=key, turned=turned, **options)
    value, exposure = (None if name is None else columns.find(table, name) for name in (value, exposure))
    return from_long(table, origin, development, value, exposure)


def _with_lower_header(table: pd.DataFrame) -> pd.DataFrame:
    """Move the header down to the row that heads the columns, if they have only a title or no names."""
    is_numbered = table.columns.equals(pd.RangeIndex(table.shape[1]))
    nameless = np.array([is_numbered or labels.is_unnamed(str(name)) for name in table.columns])
    if nameless.sum() < 1 + (table.shape[1] > 3) or table.index.name is not None:
        return table
    for at in range(min(len(table) - 1, _HEADER_CANDIDATES)):
        given = list(table.iloc[at])
        row = labels.plain(given)
        periods, texts = labels.family(row), [*map(labels.text_of, given)]
        if labels.form(row[0]) is not None:
            break
        if len(periods) > 1:
            numbers = [labels.number(row[place]) or 0 for place in periods]
            steps = set(np.abs(np.diff(numbers)).tolist())
            if len(steps) > 1 or not steps <= {0, 1, 3, 6, 12} or (~nameless[periods]).sum() > 1:
                break
        elif not (
            is_numbered
            and {"origin", "development"} <= {*labels.sides(" ".join(texts))}
            and sum(map(bool, texts)) > 2
        ):
            continue
        names = [
            text or (f"Unnamed: {place}" if is_numbered else str(table.columns[place]))
            for place, text in enumerate(texts)
        ]
        say(f"The columns are headed by {row_name(table, at)}.")
        return table.iloc[at + 1 :].set_axis(names, axis="columns")
    return table
