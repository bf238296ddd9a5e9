"""Finding the cells of a triangle in a wide table, a long table or a chainladder Triangle."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing, warn
from ..periods import form
from ..tables import columns
from ..tables.origin import origin as read_from

_ORIGIN_WORDS = {"origin", "accident", "acc", "ay", "underwriting", "uw", "uy", "occurrence", "cohort"}
_DEVELOPMENT_WORDS = {"development", "dev", "dy", "lag", "age", "delay", "calendar", "cy", "valuation"}


class Cells(NamedTuple):
    """Values under the user's own labels, in the user's order, with NaN where there is none."""

    values: NDArray[np.float64]
    origin: list[Any]
    development: list[Any]
    exposure: NDArray[np.float64] | None


def from_table(
    table: pd.DataFrame, origin: str | None, development: str | None, value: str | None, exposure: str | None
) -> Cells:
    """Return the cells of a wide or a long table."""
    if table.empty:
        raise InputError("The table is empty, so it holds no triangle.")
    if isinstance(table.columns, pd.MultiIndex):
        if table.columns.droplevel(-1).nunique() > 1:
            raise InputError("The table holds several triangles side by side. Select one of them.")
        table = table.set_axis(table.columns.get_level_values(-1), axis="columns")
    if table.columns.has_duplicates:
        raise InputError(
            f"The table repeats the headers {listing(table.columns[table.columns.duplicated()])}."
        )
    table = table.rename(columns=columns.as_label)
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    origin, development, value, exposure = (
        None if name is None else columns.find(table, name) for name in (origin, development, value, exposure)
    )
    free = [name for name in table.columns if name not in (origin, development, value, exposure)]
    periods = _period_headers(free)
    if periods and development is None and value is None:
        return _from_wide(table, origin, periods, [name for name in free if name not in periods], exposure)
    if origin is None:
        origin = _guess(table, free, _ORIGIN_WORDS, "origin")
    if development is None:
        development = _guess(table, free, _DEVELOPMENT_WORDS, "development")
    if value is None:
        numeric = [name for name in free if _holds_numbers(table[name])]
        value = _guess(table, numeric or free, set(), "value")
    return _from_long(table, origin, development, value, exposure)


def is_chainladder(source: object) -> bool:
    """Recognise a chainladder Triangle without importing chainladder."""
    return any(kind.__module__.startswith("chainladder.") for kind in type(source).__mro__)


def from_chainladder(source: Any, value: str | None, exposure: object) -> Cells:
    """Return the cells of a chainladder Triangle. `exposure` is a column of it, another Triangle or None."""
    if source.is_pattern or source.is_ultimate:
        raise InputError("This chainladder Triangle holds factors or projections. Pass the observed claims.")
    if source.shape[0] > 1:
        raise InputError(
            f"This chainladder Triangle has {source.shape[0]} segments. Choose one with .loc, or .sum() them."
        )
    names = pd.DataFrame(columns=[str(name) for name in source.columns])
    if isinstance(exposure, str):
        name = columns.find(names, exposure)
        exposure, names = source[name], names.drop(columns=name)
    value = _guess(names, list(names), set(), "value") if value is None else columns.find(names, value)
    chosen = source[value] if source.shape[1] > 1 else source
    claims = _chainladder_frame(chosen)
    if source.is_cumulative and claims.notna().any(axis=None):
        # chainladder squares a short triangle off with empty columns.
        claims = claims.loc[:, : claims.T.last_valid_index()]
    per_origin = None
    if is_chainladder(exposure):
        per_origin = _chainladder_exposure(exposure).reindex(claims.index).to_numpy()
        # It also pads a developed square with empty origins, up to the valuation.
        written = np.flatnonzero(~np.isnan(per_origin) | claims.notna().any(axis="columns").to_numpy())
        last = written[-1] if written.size else len(claims)
        claims, per_origin = claims.iloc[: last + 1], per_origin[: last + 1]
    return Cells(claims.to_numpy(), list(claims.index), list(claims.columns), per_origin)


def _chainladder_frame(source: Any) -> pd.DataFrame:
    by_age = source.val_to_dev() if source.is_val_tri else source
    values = by_age.set_backend("numpy").values[0, 0]
    return pd.DataFrame(values, by_age.origin.to_timestamp(how="start"), list(by_age.development), float)


def _chainladder_exposure(exposure: Any) -> pd.Series:
    """Return each origin's latest value."""
    if exposure.shape[:2] != (1, 1):
        raise InputError("The exposure must be a chainladder Triangle of one segment and one column.")
    frame = _chainladder_frame(exposure)
    if not exposure.is_cumulative and (frame.nunique(axis="columns") > 1).any():
        raise InputError("The exposure changes as an origin develops. Pass one number for each origin.")
    return frame.ffill(axis="columns").iloc[:, -1]


def _period_headers(names: list[str]) -> list[str]:
    """Return the headers that are development periods: the largest family of one form."""
    forms = {name: form(name) for name in names}
    for shared, count in Counter(filter(None, forms.values())).most_common(1):
        if count > 1 or shared == "#":
            return [name for name in names if forms[name] == shared]
    return []


def _holds_numbers(column: pd.Series) -> bool:
    # Loosely, so that a column with one bad value is refused for it, not passed over for another.
    return bool(column.dropna().astype(str).str.contains(r"\d").any())


def _words(header: str) -> set[str]:
    return {word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", header)}


def _guess(table: pd.DataFrame, free: list[str], words: set[str], argument: str) -> str:
    """Take from `free` the one column that can be meant, by its name or because no other is left."""
    fitting = [name for name in free if _words(name) & words] if words else free
    if len(fitting) != 1:
        raise InputError(
            f"Cannot tell which column is the triangle's {argument}. Name it with {argument}=, "
            f"one of: {listing(map(repr, fitting or free or table.columns), 20)}. A long table needs an "
            "origin, a development and a value; a wide one has the development periods as its headers."
        )
    name = fitting[0]
    free.remove(name)
    return name


def _from_wide(
    table: pd.DataFrame, origin: str | None, periods: list[str], others: list[str], exposure: str | None
) -> Cells:
    first, last = (list(table.columns).index(name) for name in (periods[0], periods[-1]))
    if odd := [name for name in others if name[:1].isdigit() or name in table.columns[first:last]]:
        raise InputError(
            f"Cannot read the headers {listing(map(repr, odd))} as development periods like {periods[0]!r}. "
            "Each period needs one column, headed by a lag, an age in months or a calendar period. "
            "Rename or remove these."
        )
    if origin is None:
        named = [name for name in others if _words(name) & _ORIGIN_WORDS]
        labelled = not pd.api.types.is_integer_dtype(table.index) or table.index.min() >= 1000
        leading = [] if labelled else [name for name in others if name in table.columns[:first]]
        origin = next(iter(named + leading), None)
    if origin is not None:
        labels = _labels(table, origin)
    elif _first_column_is_origins(table, periods):
        raise InputError(f"The column {periods[0]!r} seems to hold the origins. If so, name it with origin=.")
    else:
        labels = list(table.index)
        if "file" in read_from(table):
            warn("The file has no column of origins, so its rows were numbered from 0, oldest first.")
    if unused := [name for name in others if name != origin and table[name].notna().any()]:
        advice = " If one is the exposure, name it with exposure=." if exposure is None else ""
        warn(f"These columns are not part of the triangle and were not used: {listing(unused)}.{advice}")
    values = np.column_stack([columns.numbers(table, name) for name in periods])
    return Cells(values, labels, periods, None if exposure is None else columns.positive(table, exposure))


def _first_column_is_origins(table: pd.DataFrame, periods: list[str]) -> bool:
    """Notice a table without a header of its own, whose column 0 counts up through the years."""
    first = columns.numbers(table, periods[0])
    return len(first) > 2 and first[0] > 1900 and bool((np.diff(first) == 1).all())


def _from_long(table: pd.DataFrame, origin: str, development: str, value: str, exposure: str | None) -> Cells:
    (row, origins), (column, developments) = (
        pd.factorize(pd.Series(_labels(table, name), dtype=object)) for name in (origin, development)
    )
    columns.refuse_duplicates(
        table,
        {origin: row, development: column},
        "A triangle has one value a cell: keep one segment, or add up the rows of each cell first.",
    )
    values = np.full((len(origins), len(developments)), np.nan)
    values[row, column] = columns.numbers(table, value)
    per_origin = None
    if exposure is not None:
        given = columns.positive(table, exposure)
        per_origin = pd.Series(given).groupby(row).first().to_numpy()
        varies = ~np.isnan(given) & ~np.isclose(given, per_origin[row], rtol=1e-9, atol=0)
        columns.refuse(
            table, exposure, varies, "a second value for one origin", "An origin has one exposure."
        )
    return Cells(values, list(origins), list(developments), per_origin)


def _labels(table: pd.DataFrame, name: str) -> list[Any]:
    column = columns.column(table, name)
    columns.refuse(table, name, column.isna().to_numpy(), "no period")
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    return [label.strip() if isinstance(label, str) else label for label in column]
