"""Reading a run-off triangle, however it is laid out."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.errors import DataWarning, InputError, listing, warn
from ...core.old_names import moved_attribute
from ..periods import locate
from ..tables.reading import Table, read_table
from . import layouts
from .axes import read_axis
from .grid import Grid, arrange
from .triangle import Triangle, name_cells

TriangleLike: TypeAlias = Triangle | Table
__getattr__ = moved_attribute(__name__, example_triangle="data.examples.triangle")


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
        A table is wide (one row an origin, one column a development period) or long (one row a cell).
    exposure : str, mapping, Series or array, optional
        A column of `source`, values by origin, or one value for each origin in the order of `source`.
        Without it every origin has exposure 1.
    cumulative : bool
        Whether the values are running totals. A chainladder Triangle knows this itself.
    origin, development, value : str, optional
        The columns, where their names do not tell. The last two are for long tables.
    development_grain : {"year", "half-year", "quarter", "month"}, optional
        The length of one lag. By default it follows from the labels, or else from the triangle's shape.
    valuation : int or str, optional
        The latest calendar period that has passed; by default the latest with a value. Later values are
        left out, and so are origins and development periods that had not begun.
    blanks : {"missing", "zero"}, optional
        What an empty or absent cell up to the valuation is: unknown, or a period without claims. By default
        it is missing, with a warning. In an incremental chainladder Triangle it is zero, since chainladder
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
    """
    if blanks not in (None, "missing", "zero"):
        raise InputError(f'blanks must be "missing" or "zero", not {blanks!r}.')
    if negatives not in ("refuse", "keep", "net", "missing"):
        raise InputError(f'negatives must be "refuse", "keep", "net" or "missing", not {negatives!r}.')
    if isinstance(source, Triangle):
        raise InputError("This is a Triangle already. To read it anew, pass its .to_frame().")
    from_chainladder = layouts.is_chainladder(source)
    if from_chainladder:
        if cumulative and source.is_cumulative is False:
            raise InputError(
                "cumulative=True was given, but this chainladder Triangle says it is incremental."
            )
        cumulative = cumulative or bool(source.is_cumulative)
        table, cells = pd.DataFrame(), layouts.from_chainladder(source, value, exposure)
    else:
        table = read_table(_as_table(source), **reader_options)
        column = exposure if isinstance(exposure, str) else None
        cells = layouts.from_table(table, origin, development, value, column)
    grid = arrange(cells, table, development_grain)
    exposures = _exposures(cells, exposure, grid, table)

    values, future = _up_to_valuation(grid, valuation, cumulative)
    blank = values.isna().to_numpy() & ~future
    if blanks is None and from_chainladder and not cumulative and blank.any():
        warn(
            f"chainladder stores zero and missing alike. Its {blank.sum():,} empty cell(s) up to the "
            'valuation were read as zero. Say which they are with blanks="zero" or blanks="missing".'
        )
        blanks = "zero"
    if blanks == "zero":
        values = (values.ffill(axis="columns") if cumulative else values).fillna(0.0).mask(future)
    increments = _differences(values) if cumulative else values
    if blanks is None and (missing := increments.isna().to_numpy() & ~future).any():
        warn(
            f"{missing.sum():,} increment(s) up to the valuation are unknown, and are neither fitted nor "
            f'forecast: {name_cells(increments, missing)}. If a blank means no claims, pass blanks="zero"; '
            'blanks="missing" confirms that they are unknown.'
        )
    if not cumulative and _looks_cumulative(values.to_numpy()):
        warn(
            "The triangle was read as incremental, but it looks cumulative: its rows hardly ever fall. "
            "If these are running totals, pass cumulative=True."
        )
    origins, developments = values.shape
    calendar_index = grid.calendar_index[:origins, :developments]
    treated = _treat_negatives(increments, negatives)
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
    if incurred is None:
        return triangle
    layout: dict[str, Any] = {
        "origin": origin,
        "development": development,
        "development_grain": development_grain,
    }
    if isinstance(incurred, str):
        column = exposure if isinstance(exposure, str) else None
        incurred, layout = (
            source if from_chainladder else table,
            layout | {"value": incurred, "exposure": column},
        )
    return _with_incurred(triangle, incurred, cumulative=cumulative, blanks=blanks, **layout)


def as_triangle(source: TriangleLike) -> Triangle:
    """Return a Triangle as it is, and read anything else with the defaults."""
    return source if isinstance(source, Triangle) else read_triangle(source)


def _with_incurred(paid: Triangle, source: Any, *, blanks: Any, **layout: Any) -> Triangle:
    """Read the incurred amounts of the paid triangle's cells. Later ones are left out."""
    try:
        # Whatever else is odd about the layout has been said of the payments.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            found = read_triangle(source, blanks=blanks, negatives="keep", **layout)
    except InputError as error:
        raise InputError(f"In the incurred amounts: {error}") from error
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
    return replace(paid, incurred=incurred)


def _as_table(source: Any) -> Table:
    if isinstance(source, pd.Series):
        return pd.DataFrame({"claims": source})  # From a group-by of origin and development.
    if not isinstance(source, np.ndarray | list):
        return source
    return pd.DataFrame(source).rename_axis("origin")


def _exposures(cells: layouts.Cells, exposure: Any, grid: Grid, table: pd.DataFrame) -> NDArray[np.float64]:
    """Return the exposure of each origin of the grid."""
    if cells.exposure is not None:
        return cells.exposure[grid.rows]
    if exposure is None:
        return np.ones(len(grid.rows))
    if layouts.is_chainladder(exposure):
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
    grid: Grid, valuation: int | str | None, cumulative: bool
) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """Return the values known at the valuation, and which cells come after it."""
    values, index = grid.values, grid.calendar_index
    if grid.skipped:
        warn(f"The triangle has no row for the origins {listing(grid.skipped)}, so they are left out.")
    if valuation is None:
        latest = index[values.notna().to_numpy()].max()
        _warn_if_future_is_filled(grid, cumulative)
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


def _warn_if_future_is_filled(grid: Grid, cumulative: bool) -> None:
    """Spreadsheets often pad the lower right with zeros, or with the latest total carried forward."""
    values, index = grid.values.to_numpy(), grid.calendar_index
    moved = np.nan_to_num(values) != 0
    if cumulative:
        moved[:, 1:] &= np.diff(values) != 0
    if len(index) < 2 or not moved.any():
        return
    newest_ends = index[-1, 0] + np.diff(index[:, 0]).min() - 1
    if index[moved].max() <= newest_ends and (~np.isnan(values[index > newest_ends])).any():
        last = grid.calendar[index[moved].max()]
        warn(
            f"No claims at all appear after {last}, yet later cells are filled in and were read as "
            f"observed. If they are only padding for the future, pass valuation={last!r}.",
        )


def _differences(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the increments. A gap makes two of them unknown: its own and the next."""
    steps = np.diff(totals.to_numpy(), prepend=0.0)
    steps[np.abs(steps) <= 1e-14 * np.abs(totals.to_numpy())] = 0.0  # Rounding is not a recovery.
    return pd.DataFrame(steps, totals.index, totals.columns)


def _looks_cumulative(values: NDArray[np.float64]) -> bool:
    before, after = values[:, :-1], values[:, 1:]
    pairs = (before > 0) & ~np.isnan(after)
    # Running totals of reported claims do fall a little, as claims are withdrawn.
    return pairs.sum() >= 3 and (after[pairs] >= 0.95 * before[pairs]).mean() >= 0.9


def _treat_negatives(increments: pd.DataFrame, negatives: str) -> NDArray[np.float64]:
    values = increments.to_numpy(float, copy=True)
    negative = values < 0
    if negatives == "keep" or not negative.any():
        return values
    found = f"{negative.sum():,} negative increment(s): {name_cells(increments, negative)}"
    if negatives == "refuse":
        raise InputError(
            f"The triangle has {found}. A Poisson model cannot produce them. Correct the data; or pass "
            'negatives="keep" and fit with triangle.RECOMMENDED, which takes them; or '
            'negatives="net" to take each off the preceding increments of its origin, which keeps the '
            'origin\'s total; or negatives="missing" to leave these cells out, which overstates the rates.'
        )
    if negatives == "missing":
        warn(f"Left out {found}. The rates of their development periods are overstated.")
        return np.where(negative, np.nan, values)
    owed = np.zeros(len(values))
    for column in values.T[::-1]:
        known = ~np.isnan(column)
        balance = column[known] - owed[known]
        column[known], owed[known] = np.maximum(balance, 0), np.maximum(-balance, 0)
    if (short := owed > 1e-12 * np.nansum(np.abs(increments.to_numpy()), axis=1)).any():
        raise InputError(
            f"The negative increments of the origins {listing(increments.index[short])} exceed all that is "
            'known before them, so they cannot be netted. Correct the data, or pass negatives="missing".'
        )
    warn(f"Netted {found}. Each was taken off the preceding increments of its origin.")
    return values
