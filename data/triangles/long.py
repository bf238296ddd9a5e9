"""Finding a triangle in a table that has one row for each cell."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing
from ..tables import columns
from ..understanding import say
from . import labels
from .axes import read_axis
from .cells import Cells, check_size, exact_numbers, leave_out, rough_numbers


def is_long(table: pd.DataFrame) -> bool:
    """Say whether columns named for the origin and the development both repeat, as in no wide table."""
    repeating = [
        named
        for name in table.columns
        if (named := labels.sides(name)) and not labels.form(labels.plain([name])[0])
        if 1 < table[name].nunique() < table[name].count()
    ]
    return ["origin"] in repeating and ["development"] in repeating


def from_long(
    table: pd.DataFrame, origin: str | None, development: str | None, value: str | None, exposure: str | None
) -> Cells:
    """Return the cells. The columns that are not named are known by their headers, or by what is left."""
    free = [name for name in table.columns if name not in (origin, development, value, exposure)]
    if origin is None:
        fitting = [name for name in free if "origin" in labels.sides(name)]
        plain = [
            name for name in free if labels.words(name) in (["year"], ["quarter"], ["month"], ["period"])
        ]
        origin = only(table, free, fitting or plain, "origin")
    if development is None:
        fitting = [name for name in free if "development" in labels.sides(name)]
        development = only(table, free, _without_equivalents(table, origin, fitting), "development")
        free = [name for name in free if name not in fitting]
    if value is None:
        numeric = [name for name in free if _holds_values(table[name])]
        value = only(table, free, numeric or free, "value")
    unused = [name for name in table.columns if name not in (origin, development, value, exposure)]
    say(
        f"The table has one row for each cell: its origin in {origin!r}, its development in {development!r} "
        f"and its value in {value!r}." + f" Not used: {listing(map(repr, unused), 10)}." * bool(unused)
    )
    kept = _rows_of_cells(table, origin, development, value)
    (row, origins), (column, developments) = (_periods(table[name][kept]) for name in (origin, development))
    check_size(len(origins), len(developments), 0)
    # Rows that are left out must not count as repeats, yet a message names the rows of the whole table.
    keys = np.tile(-1 - np.arange(len(table)), (2, 1))
    keys[:, kept] = row, column
    columns.refuse_duplicates(
        table,
        {origin: keys[0], development: keys[1]},
        "A triangle has one value a cell: keep one segment, or add up the rows of each cell first.",
    )
    values = np.full((len(origins), len(developments)), np.nan)
    values[row, column] = _numbers(table, value, kept)
    per_origin = None
    if exposure is not None:
        given, bad = _numbers(table, exposure, kept), np.zeros(len(table), dtype=bool)
        bad[kept] = given <= 0
        columns.refuse(table, exposure, bad, "zero or negative values", "It must be positive.")
        per_origin = pd.Series(given).groupby(row).first().to_numpy()
        bad[kept] = ~np.isnan(given) & ~np.isclose(given, per_origin[row], rtol=1e-9, atol=0)
        columns.refuse(table, exposure, bad, "a second value for one origin", "An origin has one exposure.")
    return Cells(values, origins, developments, per_origin, development)


def only(table: pd.DataFrame, free: list[str], fitting: list[str], argument: str) -> str:
    """Take from `free` the one column that fits, or ask which is meant."""
    if len(fitting) != 1:
        raise InputError(
            f"Cannot tell which column is the triangle's {argument}. Name it with {argument}=, "
            f"one of: {listing(map(repr, fitting or free or table.columns), 20)}. A long table needs an "
            "origin, a development and a value; a wide one has the development periods as its headers."
        )
    name = fitting[0]
    free.remove(name)
    return name


def _holds_values(column: pd.Series) -> bool:
    """Loosely, so that a column with one bad value is refused for it, not passed over for another."""
    if column.dtype.kind == "M" or len(column) < 2:
        return column.dtype.kind in "iuf"
    if (
        labels.is_unnamed(str(column.name))
        and (np.diff(rough_numbers(column.to_numpy(object))) > 0).mean() > 0.8
    ):
        return False  # the row numbers that pandas and R write
    return bool(column.dropna().astype(str).str.contains(r"\d").mean() > 0.25)


def _without_equivalents(table: pd.DataFrame, origin: str, names: list[str]) -> list[str]:
    """Of a lag and a calendar period that say the same, keep the lag. Drop a date that all rows share."""
    if len(names) > 1:
        names = [name for name in names if table[name].nunique() > 1] or names
    lags = [name for name in names if not labels.are_dated(table[name].dropna().unique()[:5].tolist())]
    if len(names) != 2 or len(lags) != 1:
        return names
    months = []
    for name in (origin, *set(names) - set(lags)):
        codes, found = _periods(table[name])
        try:
            months.append(read_axis(found, name, table).month[codes])
        except InputError:
            return names
    ages = pd.DataFrame({"lag": table[lags[0]].to_numpy(), "age": months[1] - months[0]}).drop_duplicates()
    return names if any(ages[part].duplicated().any() for part in ages) else lags


def _periods(column: pd.Series) -> tuple[NDArray[np.intp], list[Any]]:
    """Return each row's position among the distinct labels, and those."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    merged, found = pd.factorize(pd.Series(labels.plain(list(distinct)), dtype=object), use_na_sentinel=False)
    return merged[codes], list(found)


def _rows_of_cells(table: pd.DataFrame, origin: str, development: str, value: str) -> NDArray[np.bool_]:
    """Leave out totals, older origins that were added together, and notes."""
    earlier, other, blank = np.zeros((3, len(table)), dtype=bool)
    for name in (origin, development):
        if table[name].dtype.kind in "iu" and not table[name].hasnans:
            continue
        codes, found = _periods(table[name])
        earlier |= np.array([name == origin and labels.is_earlier(label) for label in found])[codes]
        other |= np.array([*map(labels.is_summary, found)])[codes]
        if (strange := np.array([labels.form(label) is None for label in found])[codes]).any():
            other[strange] |= np.isnan(rough_numbers(table[value].to_numpy(object)[strange]))
    for name in (origin, development):
        blank = table[name].isna().to_numpy() & ~earlier & ~other
        columns.refuse(table, name, blank, "no period")
    if (earlier & ~other).any():
        leave_out(
            f"Left out {columns.rows(table, earlier & ~other, [origin])}: older origins that were added "
            "together have no single age. Their outstanding claims are not part of the forecast."
        )
    if other.any() and (shown := other & table.notna().any(axis="columns").to_numpy()).any():
        leave_out(f"Left out as totals or notes: {columns.rows(table, shown, [origin, development])}.")
    if (earlier | other).all():
        raise InputError(f"No row has periods in both {origin!r} and {development!r}.")
    return ~earlier & ~other


def _numbers(table: pd.DataFrame, name: str, kept: NDArray[np.bool_]) -> NDArray[np.float64]:
    column, bad = table[name], np.zeros(len(table), dtype=bool)
    raw = column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "biuf" else column.to_numpy(object)
    values, bad[kept] = exact_numbers(raw[kept], table)
    columns.refuse(table, name, bad, "values that are not numbers")
    return values
