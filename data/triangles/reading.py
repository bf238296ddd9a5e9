"""Reading a run-off triangle, however it is laid out."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.errors import DataWarning, InputError, listing, warn
from ...core.old_names import moved_attribute
from ..periods import locate
from ..tables.read_options import options_for
from ..tables.reading import Table, read_table
from ..understanding import counted, reader, say
from . import layouts, shape
from .axes import GRAIN_NAMES, read_axis
from .cells import Cells
from .from_chainladder import from_chainladder, is_chainladder, stored_zeros
from .grid import Grid, arrange
from .increments import differences, treat_negatives, warn_if_cumulative
from .triangle import Triangle, name_cells

TriangleLike: TypeAlias = Triangle | Table
__getattr__ = moved_attribute(__name__, example_triangle="data.examples.triangle")


@reader
def read_triangle(
    source: Any,
    *,
    exposure: str | Mapping[Any, float] | ArrayLike | None = None,
    cumulative: bool = False,
    origin: str | None = None,
    development: str | None = None,
    value: str | None = None,
    development_grain: Literal["year", "half-year", "quarter", "month"] | None = None,
    valuation: int | str | None = None,
    blanks: Literal["missing", "zero"] | None = None,
    negatives: Literal["refuse", "keep", "net", "missing"] = "refuse",
    incurred: Any = None,
    **reader_options: Any,
) -> Triangle:
    """Read a triangle of claim counts or paid amounts.

    Origins may be years, half-years, quarters, months, weeks, dates or plain numbers. Development may be
    lags from 0 or 1, ages in months, or calendar periods. The triangle need not be square.

    Parameters
    ----------
    source : path-like, DataFrame, 2-D array or chainladder.Triangle
        A table is wide (origins along one side, development periods along the other) or long (one row a
        cell). Totals, factors, notes and a row of "prior" origins are left out with a warning.
    exposure : str, mapping, Series or array, optional
        A column of `source`, values by origin, or one value for each origin in the order of `source`.
        Without it every origin has exposure 1.
    cumulative : bool
        Whether the values are running totals. A chainladder Triangle knows this itself.
    origin, development, value : str, optional
        The columns, where their names do not tell. In a wide table, `origin` or else `development` names the
        column that labels the rows, and `value` is a part of the headers of one of several triangles.
    development_grain : {"year", "half-year", "quarter", "month"}, optional
        The length of one lag. By default it follows from the labels, or else from the triangle's shape.
    valuation : int or str, optional
        The latest calendar period that has passed; by default the latest with a value that is not
        padding. Later values are left out, and so are origins and development periods that had not begun.
    blanks : {"missing", "zero"}, optional
        What an empty or absent cell, or a dash, is up to the valuation: unknown, or a period without claims.
        By default it is missing, with a warning. In a chainladder Triangle it is zero, since chainladder
        stores zero that way.
    negatives : {"refuse", "keep", "net", "missing"}
        What to do with a negative increment. "keep" leaves it as it is, for `triangle.RECOMMENDED`. "net"
        takes it off the origin's preceding increments, latest first, which keeps the origin's total.
        "missing" leaves the cell out, which overstates its rate.
    incurred : str, DataFrame, pathlib.Path or chainladder.Triangle, optional
        The incurred amounts (paid plus reserves) beside the paid ones, for `triangle.RECOMMENDED`: a column
        of a long or chainladder `source`, or a second source with the same periods. They are cumulative if
        the paid are.
    **reader_options
        Passed to `read_table`, such as `sheet=`.

    Returns
    -------
    Triangle

    Raises
    ------
    InputError
        If there are negative increments, or the layout is unclear. The message names the cells or columns.

    Warns
    -----
    DataWarning
        If cells are missing or were changed, a column is unused, or the values look cumulative but were
        read as increments.

    Examples
    --------
    >>> sheet = pd.DataFrame({"AY": [2022, 2023, "Total"], 12: [10, 11, 21], 24: [15, "-", 15]})
    >>> read_triangle(sheet, cumulative=True).increments.tolist()
    [[10.0, 5.0], [11.0, nan]]
    """
    if isinstance(source, Triangle):
        raise InputError("This is a Triangle already. To read it anew, pass its .to_frame().")
    column = exposure if isinstance(exposure, str) else None
    layout = {"origin": origin, "development": development, "cumulative": cumulative}
    options = {"development_grain": development_grain, "valuation": valuation, "blanks": blanks}
    table, cells, cumulative = _find_cells(source, value, exposure, reader_options, **layout)
    reading = {"cumulative": cumulative, "hides_zeros": is_chainladder(source), **options}
    triangle, account = from_cells(cells, table, exposure=exposure, negatives=negatives, **reading)
    say(f"{account} The values were read as {'running totals' if cumulative else 'increments'}.")
    if incurred is None:
        return triangle
    value, column = (incurred, column) if isinstance(incurred, str) else (None, None)
    if isinstance(incurred, str):
        incurred = source if is_chainladder(source) else table
    try:
        # Whatever else is odd about the layout has been said of the payments.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            table, cells, cumulative = _find_cells(
                incurred, value, column, {}, **layout | {"cumulative": cumulative}
            )
            reading |= {"cumulative": cumulative, "hides_zeros": is_chainladder(incurred)}
            found, _ = from_cells(cells, table, exposure=None, negatives="keep", **reading)
    except InputError as error:
        raise InputError(f"In the incurred amounts: {error}") from error
    return _with_incurred(triangle, found)


def _find_cells(
    source: Any,
    value: str | None,
    exposure: Any,
    reader_options: dict[str, Any],
    *,
    cumulative: bool,
    **keys: Any,
) -> tuple[pd.DataFrame, Cells, bool]:
    """Return the table that was read, its cells, and whether they are running totals."""
    if not is_chainladder(source):
        table = read_table(_as_table(source), **reader_options)
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        keys["header_given"] = bool(options_for(path, header_row=reader_options.get("header_row")).header_row)
        keys["exposure"] = exposure if isinstance(exposure, str) else None
        return table, layouts.from_table(table, value=value, cumulative=cumulative, **keys), cumulative
    if cumulative and source.is_cumulative is False:
        raise InputError("cumulative=True was given, but this chainladder Triangle says it is incremental.")
    return pd.DataFrame(), from_chainladder(source, value, exposure), cumulative or bool(source.is_cumulative)


def from_cells(
    cells: Cells,
    table: pd.DataFrame,
    *,
    exposure: Any,
    cumulative: bool,
    development_grain: str | None,
    valuation: int | str | None,
    negatives: str,
    blanks: str | None = None,
    hides_zeros: bool = False,
) -> tuple[Triangle, str]:
    """Return the triangle that the cells make, and a description of it.

    A source that `hides_zeros` stores them as blanks, and has a shape that needs no proof.
    """
    if blanks not in (None, "missing", "zero"):
        raise InputError(f'blanks must be "missing" or "zero", not {blanks!r}.')
    if negatives not in ("refuse", "keep", "net", "missing"):
        raise InputError(f'negatives must be "refuse", "keep", "net" or "missing", not {negatives!r}.')
    grid = arrange(cells, table, development_grain, cumulative)
    if not hides_zeros:
        shape.refuse_ratios(cells, grid)
        if development_grain is None:
            grid = _evenly_valued(grid, cells, table, valuation, cumulative, blanks)
    exposures = _exposures(cells, exposure, grid, table)
    values, future = _up_to_valuation(grid, valuation, cumulative, hides_zeros)
    origins, developments = values.shape
    calendar_index = grid.calendar_index[:origins, :developments]
    if blanks is None and hides_zeros:
        zeros = stored_zeros(values.isna().to_numpy() & ~future, calendar_index, cumulative)
        if zeros.any():
            warn(
                f"chainladder stores zero and missing alike. Its {zeros.sum():,} empty cell(s) up to the "
                'valuation were read as zero. Say which they are with blanks="zero" or blanks="missing".'
            )
            values = values.mask(zeros, 0.0)
    if blanks == "zero":
        values = (values.ffill(axis="columns") if cumulative else values).fillna(0.0).mask(future)
    increments = differences(values) if cumulative else values
    if blanks is None and (missing := increments.isna().to_numpy() & ~future).any():
        warn(
            f"{missing.sum():,} increment(s) up to the valuation are unknown, and are neither fitted nor "
            f'forecast: {name_cells(increments, missing)}. If a blank means no claims, pass blanks="zero"; '
            'blanks="missing" confirms that they are unknown.'
        )
    if not cumulative:
        warn_if_cumulative(values.to_numpy())
    treated = treat_negatives(increments, negatives)
    triangle = Triangle(
        increments=treated,
        exposure=exposures[:origins],
        origin=tuple(values.index.tolist()),
        development=tuple(values.columns.tolist()),
        calendar=grid.calendar[: calendar_index.max() + 1],
        calendar_index=calendar_index,
        future=future,
        totals=values.to_numpy(float) if cumulative and np.isnan(treated[~future]).any() else None,
    )
    return triangle, _described(triangle, grid, has_exposure=exposure is not None)


def _evenly_valued(
    grid: Grid, cells: Cells, table: pd.DataFrame, valuation: Any, cumulative: bool, blanks: str | None
) -> Grid:
    """Refuse uneven valuations, unless `valuation` cuts off the odd ones. The rest may have longer lags."""
    if valuation is not None and shape.uneven_valuations(grid, running_totals=False):
        later = grid.source_index > locate(valuation, grid.calendar, "calendar period", edge="end")
        values = np.where(later, np.nan, cells.values)
        kept = np.flatnonzero(~np.isnan(values).all(axis=0))
        if kept.size and (later & ~np.isnan(cells.values)).any():
            cells = cells._replace(values=values[:, kept], development=[cells.development[at] for at in kept])
            grid = arrange(cells, table, None, cumulative)
    if fault := shape.uneven_valuations(grid, running_totals=cumulative and blanks != "zero"):
        raise InputError(fault)
    return grid


def _described(triangle: Triangle, grid: Grid, *, has_exposure: bool) -> str:

    def length(months: int) -> str:
        if grid.origins.unit == "numbers":
            return "one period" if months == 12 else f"1/{12 // months} of a period"
        return "a week" if grid.origins.unit == "weeks" else f"a {GRAIN_NAMES[months]}"

    to_date = pd.DataFrame(triangle.cumulative).ffill(axis="columns").iloc[:, -1]
    total = np.fmax(to_date, np.nansum(triangle.increments, axis=1)) if triangle.missing.any() else to_date
    exposure = f", on an exposure of {triangle.exposure.sum():,.10g}" if has_exposure else ""
    origins, lags = triangle.origin, triangle.development
    return (
        f"The triangle has {counted(len(origins), 'origin')} of {length(grid.origins.grain)}, from "
        f"{origins[0]} to {origins[-1]}, and development {lags[0]} to {lags[-1]} in steps of "
        f"{length(grid.grain)}. It is valued at {triangle.valuation}: {triangle.observed.sum():,} observed, "
        f"{triangle.missing.sum():,} missing and {triangle.future.sum():,} future cells. The claims so far "
        f"come to {total.sum():,.10g}{exposure}."
    )


def as_triangle(source: TriangleLike) -> Triangle:
    """Return a Triangle as it is, and read anything else with the defaults."""
    return source if isinstance(source, Triangle) else read_triangle(source)


def _with_incurred(paid: Triangle, found: Triangle) -> Triangle:
    """Add the incurred amounts of the paid triangle's cells. Later ones are left out."""
    cells = paid.to_frame()
    incurred = pd.DataFrame(found.cumulative, list(found.origin), list(found.development))
    incurred = incurred.reindex(index=cells.index, columns=cells.columns).mask(paid.future).to_numpy(float)
    reserves = (incurred - paid.cumulative)[~np.isnan(incurred - paid.cumulative)]
    if not reserves.size:
        raise InputError(
            f"The incurred amounts share no cell with the paid. Their origins are {listing(found.origin)}, "
            f"and their development periods {listing(found.development)}."
        )
    if (unknown := np.isnan(incurred) & paid.observed).any():
        warn(f"These payments have no incurred amount beside them: {paid.name_cells(unknown)}.")
    if (reserves < 0).sum() > (reserves > 0).sum():
        warn(
            "The incurred amounts are mostly below the paid. They should be the payments plus the reserves, "
            "in the same unit, and not the reserves alone."
        )
    say(f"{counted(reserves.size, 'cell')} also have an incurred amount.")
    return replace(paid, incurred=incurred)


def _as_table(source: Any) -> Table:
    if isinstance(source, pd.Series):
        return pd.DataFrame({"claims": source})  # From a group-by of origin and development.
    if not isinstance(source, np.ndarray | list):
        return source
    try:
        return pd.DataFrame(source).rename_axis("origin")
    except (TypeError, ValueError) as error:
        raise InputError(f"An array must have one row an origin and one column a lag: {error}") from error


def _exposures(cells: Cells, exposure: Any, grid: Grid, table: pd.DataFrame) -> NDArray[np.float64]:
    """Return the exposure of each origin of the grid."""
    if cells.exposure is not None:
        return cells.exposure[grid.rows]
    if exposure is None:
        return np.ones(len(grid.rows))
    if is_chainladder(exposure):
        raise InputError("The exposure can be a chainladder Triangle only if the claims are one too.")
    try:
        given = pd.Series(exposure, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"exposure must be a column's name, or one number an origin: {error}") from error
    if isinstance(exposure, Mapping | pd.Series):
        axis = read_axis(list(given.index), "exposure's origin", table)
        given = given.set_axis(axis.labels(axis.month, axis.grain))
        if given.index.has_duplicates:
            raise InputError(
                f"The exposure repeats origins: {listing(given.index[given.index.duplicated()])}."
            )
        if absent := [label for label in grid.values.index if label not in given.index]:
            raise InputError(
                f"The exposure is matched by origin. It lacks {listing(absent)}, "
                f"and has {listing(given.index)}."
            )
        return given.loc[grid.values.index].to_numpy(float, copy=True)
    if len(given) != len(grid.rows):
        raise InputError(f"There are {len(grid.rows)} origins, but {len(given)} exposure(s).")
    return given.to_numpy()[grid.rows]


def _up_to_valuation(
    grid: Grid, valuation: int | str | None, cumulative: bool, is_proven: bool
) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """Return the values known at the valuation, and which cells come after it."""
    values, index = grid.values, grid.calendar_index
    if grid.skipped:
        warn(f"The triangle has no row for the origins {listing(grid.skipped)}, so they are left out.")
    if valuation is None:
        latest = (
            index[values.notna().to_numpy()].max() if is_proven else shape.latest_diagonal(grid, cumulative)
        )
        values = values.mask(index > latest)
        if unborn := values.index[index[:, 0] > latest].tolist():
            warn(
                f"The origins {listing(unborn)} have no values yet, so all their claims count as "
                f"outstanding. To leave them out, pass valuation={grid.calendar[latest]!r}.",
            )
    else:
        latest = locate(valuation, grid.calendar, "calendar period", edge="end")
        values = values.mask(index > latest).loc[index[:, 0] <= latest]
    reached = int((index[0] <= latest).sum())
    if valuation is None and reached < values.shape[1]:
        unreached = listing(values.columns[reached:])
        warn(f"No origin has reached the development periods {unreached}, so they are not forecast.")
    return values.iloc[:, :reached], index[: len(values), :reached] > latest
