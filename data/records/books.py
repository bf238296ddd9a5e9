"""Reading insured values by location and year: a table of them for one year is a book."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ...core.errors import InputError, listing, warn
from .. import periods
from ..tables import columns
from ..tables.reading import Table, read_table
from ..understanding import counted, say

Exposure: TypeAlias = Table | pd.Series | Mapping[Any, Any] | xr.DataArray

_LOCATION_COLUMNS = ("location", "locations", "state", "states", "region")
_VALUE_COLUMNS = ("exposure", "insured_value", "tiv")
_LAYOUTS = (
    "exposure must have the columns location, year and exposure; or a row for each year and a column for "
    "each location; or, for a book that does not change, one value for each location."
)


def read_books(exposure: Exposure, regions: Sequence[str], years: Sequence[int]) -> pd.DataFrame:
    """Return the books of `years`, and of any later ones that are given, with a column for each region."""
    given = _read(exposure, regions)
    if isinstance(given, pd.Series):
        return pd.DataFrame([given] * len(years), pd.Index(years))
    return _complete(given, [*years, *given.index[given.index > max(years)]])


def read_future_books(exposure: Exposure, regions: Sequence[str], years: Sequence[int]) -> pd.DataFrame:
    """Return the books of a forecast's years. A single book serves them all, whatever its year."""
    given = _read(exposure, regions)
    if isinstance(given, pd.DataFrame) and len(given) > 1:
        return _complete(given, years)
    book = given if isinstance(given, pd.Series) else _complete(given, list(given.index)).iloc[0]
    return pd.DataFrame([book] * len(years), pd.Index(years))


def _complete(books: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    if absent := [year for year in years if year not in books.index]:
        raise InputError(
            f"exposure has no insured values for {listing(absent)}. It needs every year from {years[0]} to "
            f"{years[-1]}, and runs from {books.index[0]} to {books.index[-1]}."
        )
    books = books.loc[list(years)]
    if gaps := [f"{books.columns[at]} in {years[row]}" for row, at in np.argwhere(books.isna())]:
        raise InputError(f"exposure has no value for {listing(gaps)}. Give 0 where nothing was insured.")
    return books


def _read(exposure: Exposure, regions: Sequence[str]) -> pd.DataFrame | pd.Series:
    """Return the values by year and region, with NaN in gaps, or by region alone if no year is given."""
    table = _with_named_keys(_as_table(exposure), regions)
    location = next((name for name in _LOCATION_COLUMNS if columns.has(table, name)), None)
    if table.empty or (location is None and not columns.has(table, "year")):
        raise InputError(f"{_LAYOUTS} Its columns are: {listing(table.columns, 20)}.")
    keys = [name for name in (location, "year") if name and columns.has(table, name)]
    labels = [columns.find(table, name) for name in keys]
    others = [label for label in table.columns if label not in labels]
    if location is None:
        cells = _spread_over(table, others, "location", year=periods.years(table, "year"))
    elif len(keys) == 1 and others and all(periods.form(label) for label in others):
        cells = _spread_over(table, others, "year", location=columns.column(table, location).to_numpy())
        cells["year"] = periods.years(cells, "year")
    else:
        value = _value_column(table, others)
        cells = pd.DataFrame(
            {"location": columns.column(table, location).to_numpy(), "exposure": _amounts(table, value)}
        )
        if "year" in keys:
            cells["year"] = periods.years(table, "year")
    cells["location"] = _regions_named(cells["location"], regions)
    span = f" from {cells['year'].min()} to {cells['year'].max()}" if "year" in cells else ""
    books = _by_region(cells, regions)
    say(f"Insured values of {counted(cells['location'].nunique(), 'location')}{span}.")
    return books


def _as_table(exposure: Any) -> pd.DataFrame:
    """Return a table that has its years and locations in columns, and none in its index."""
    if isinstance(exposure, xr.DataArray):
        exposure = exposure.to_series() if exposure.ndim else pd.Series()
    if isinstance(exposure, Mapping):
        nested = any(pd.api.types.is_list_like(value) for value in exposure.values())
        exposure = pd.DataFrame(exposure) if nested else pd.Series(exposure)
    if isinstance(exposure, pd.Series):
        exposure = exposure.to_frame("exposure")
    if isinstance(exposure, bool | int | float | np.number | list | tuple | np.ndarray):
        raise InputError(f"{_LAYOUTS} A bare {type(exposure).__name__} does not say which location is meant.")
    table = read_table(exposure, text=_LOCATION_COLUMNS)
    known = ("year", *_LOCATION_COLUMNS)
    if any(columns.folded(name) in known for name in table.index.names):
        keys_in_index = True
    else:
        only_counts_rows = table.shape[1] > 1 and table.index.equals(pd.RangeIndex(len(table)))
        keys_in_index = not only_counts_rows and not any(columns.has(table, name) for name in known)
    if not isinstance(exposure, pd.DataFrame) or not keys_in_index:
        return table
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    names = [
        str(level.name)
        if columns.folded(level.name) in known
        else "year"
        if _are_years(level)
        else "location"
        for level in levels
    ]
    if len(set(names)) < len(names) or any(columns.has(table, name) for name in names):
        raise InputError(f"{_LAYOUTS} Name the levels of its index year and location.")
    return table.rename_axis(index=names).reset_index()


def _with_named_keys(table: pd.DataFrame, regions: Sequence[str]) -> pd.DataFrame:
    """Call a column of the graph's regions `location`, and one of years `year`, whatever their headers."""
    heads_a_region = columns.match_labels(table.columns, regions) >= 0
    others, names = list(table.columns[~heads_a_region]), {}
    if not heads_a_region.any() and not any(columns.has(table, name) for name in _LOCATION_COLUMNS):
        found = [name for name in others if (columns.match_labels(table[name].dropna(), regions) >= 0).any()]
        names |= dict.fromkeys(found[:1], "location")
    if not columns.has(table, "year"):
        # The last column may hold insured values that look like years.
        found = [name for name in others if name not in names and _are_years(pd.Index(table[name]))]
        keys = [name for name in found if name != table.columns[-1] and periods.form(name) != "#"]
        names |= dict.fromkeys(
            [name for name in keys if columns.folded(name) not in _VALUE_COLUMNS][:1], "year"
        )
    return table.rename(columns=names) if names else table


def _are_years(labels: pd.Index) -> bool:
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    return bool(pd.to_numeric(pd.Series(labels), errors="coerce").isin(range(1800, 2200)).all())


def _spread_over(table: pd.DataFrame, labels: list[Any], name: str, **of_rows: Any) -> pd.DataFrame:
    """Return one row for each cell of a wide table, whose column `labels` are values of `name`."""
    if not labels or any(columns.folded(label) in _VALUE_COLUMNS for label in labels):
        raise InputError(f"{_LAYOUTS} Its columns are: {listing(table.columns, 20)}.")
    parts = [pd.DataFrame({**of_rows, name: label, "exposure": _amounts(table, label)}) for label in labels]
    return pd.concat(parts, ignore_index=True)


def _value_column(table: pd.DataFrame, others: list[Any]) -> Any:
    named = others if len(others) == 1 else [name for name in _VALUE_COLUMNS if columns.has(table, name)]
    if not named:
        raise InputError(
            f"Call the column of insured values exposure. The columns are: {listing(table.columns, 20)}."
        )
    return named[0]


def _amounts(table: pd.DataFrame, name: Any) -> np.ndarray:
    values = columns.numbers(table, name)
    columns.refuse(table, name, values < 0, "negative insured values")
    return values


def _regions_named(names: pd.Series, regions: Sequence[str]) -> list[str]:
    labels = ["" if pd.isna(name) else columns.as_label(name) for name in names]
    found = columns.match_labels(labels, regions)
    if unknown := list(dict.fromkeys(np.array(labels)[found < 0].tolist())):
        raise InputError(
            f"exposure has locations that the graph lacks: {columns.with_suggestions(unknown, regions)}. "
            f"Its locations are {listing(regions, len(regions))}."
        )
    return np.array(regions)[found].tolist()


def _by_region(cells: pd.DataFrame, regions: Sequence[str]) -> pd.DataFrame | pd.Series:
    keys = [name for name in ("location", "year") if name in cells]
    if len(repeats := cells.loc[cells.duplicated(keys), keys].drop_duplicates()):
        named = listing(" in ".join(map(str, row)) for row in repeats.to_numpy())
        raise InputError(
            f"exposure has several values for {named}. Sum them, or say in a column year which is when."
        )
    if "year" not in keys and len(empty := cells.loc[cells["exposure"].isna(), "location"]):
        raise InputError(f"exposure has no value for {listing(empty)}. Give 0 where nothing is insured.")
    if not (cells["exposure"] > 0).any():
        raise InputError("exposure has no insured value above 0.")
    if absent := [region for region in regions if region not in set(cells["location"])]:
        warn(f"exposure does not list {listing(absent, len(absent))}, so nothing counts as insured there.")
    if "year" not in keys:
        return cells.set_index("location")["exposure"].reindex(list(regions), fill_value=0.0)
    books = cells.pivot(index="year", columns="location", values="exposure")
    return books.reindex(columns=list(regions), fill_value=0.0)
