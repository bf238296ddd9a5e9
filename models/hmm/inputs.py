"""From a user's table to counts on a grid of years and periods, and back from a fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...core.arguments import check_whole
from ...core.compat import InferenceData, get_group, group_names
from ...core.errors import InputError, listing, warn
from ...data.tables import columns
from ...data.tables.reading import Table, read_table
from ..settings import read_settings
from .inference.recursions import Floats, Integers
from .inference.scaled import Patterns, find_patterns
from .periods import Label, Season, locate

OrderBy: TypeAlias = Literal["rate", "shape_mu", "shape_nu"] | None

MAX_GAP = 50
GRID = ("year", "period")


@dataclass(frozen=True)
class Counts:
    """Counts for consecutive years. The arrays are (year, period).

    Attributes
    ----------
    claims : array
        Zero where not observed.
    exposure : array
        Zero where not known. It may be known for a period that is not observed yet.
    observed : array of bool
    columns : dict
        The names of the table's columns, by the arguments of `build`.
    """

    years: Integers
    periods: list[Label]
    claims: Floats
    exposure: Floats
    observed: NDArray[np.bool_]
    columns: dict[str, Any]

    @cached_property
    def at_risk(self) -> Floats:
        """The exposure that the observed claims arose from. A cell with none drops out of the likelihood."""
        return self.exposure * self.observed

    @cached_property
    def patterns(self) -> Patterns:
        return find_patterns(self.claims, self.at_risk)

    @cached_property
    def mean_rate(self) -> float:
        """Claims a year for each unit of exposure, as if the season were flat."""
        return float(self.claims.sum() / self.at_risk.sum() * len(self.periods))

    @property
    def coords(self) -> dict[str, Any]:
        return {"year": self.years, "period": self.periods}

    def over(self, years: Integers) -> "Counts":
        """Return the counts of other consecutive years, with nothing known about those that are new."""
        rows = years - self.years[0]
        inside = ((rows >= 0) & (rows < self.years.size))[:, None]
        grids = (
            grid.take(rows, axis=0, mode="clip") * inside
            for grid in (self.claims, self.exposure, self.observed)
        )
        claims, exposure, observed = grids
        return Counts(years, self.periods, claims, exposure, observed, self.columns)

    def groups(self, settings: xr.Dataset) -> dict[str, xr.Dataset]:
        """Return the data groups that `pm.sample` would store for these counts."""
        constant = {"exposure": (GRID, self.exposure), "observed": (GRID, self.observed.astype(float))}
        return {
            "observed_data": xr.Dataset({"claims": (GRID, self.claims.astype(np.int64))}, self.coords),
            "constant_data": xr.Dataset(constant, self.coords).merge(settings),
        }


def counts_of(idata: InferenceData) -> Counts:
    """Return the counts that a fit was made from."""
    names = read_settings(idata, "hmm")["columns"]
    if "observed_data" not in group_names(idata):
        raise InputError("This holds no fitted counts. Pass the fit itself, not a forecast made from it.")
    data = get_group(idata, "constant_data").assign(claims=get_group(idata, "observed_data")["claims"])
    claims, exposure, observed = (
        np.array(data[name].transpose(*GRID), dtype=float, order="C")
        for name in ("claims", "exposure", "observed")
    )
    return Counts(data["year"].values, data["period"].values.tolist(), claims, exposure, observed > 0, names)


def read_counts(
    source: Table,
    *,
    year: str,
    period: str | None,
    count: str,
    exposure: str | None,
    season: Season,
    max_gap: int,
) -> Counts:
    """Check a table with one row a year and period, and lay it out on the grid."""
    table = read_table(source)
    if table.empty:
        raise InputError("The table has no rows.")
    years = _years(table, year, max_gap)
    claims = columns.counts(table, count)
    periods, position = _periods(table, period, season)
    inside = position >= 0
    if period is not None:
        columns.refuse(
            table,
            period,
            ~inside & (claims > 0),
            f"claims outside the season ({periods[0]} to {periods[-1]})",
            f"The first is in {years[np.argmax(~inside & (claims > 0))]}. Widen season=, or remove them.",
        )
    if not inside.any():
        raise InputError(f"No row of the table lies in the season ({listing(periods, 12)}).")
    keys: dict[str, Any] = {year: years[inside]} | ({} if period is None else {period: position[inside]})
    advice = "Sum them to one row a period, or turn one row an event into counts with count_events."
    columns.refuse_duplicates(table[inside], keys, advice)
    at_risk = np.ones(len(table)) if exposure is None else _exposure(table, exposure, claims, inside)

    span = np.arange(years[inside].min(), years[inside].max() + 1)
    cells = (years[inside] - span[0], position[inside])

    def on_grid(values: Floats, elsewhere: float) -> Floats:
        grid = np.full((span.size, len(periods)), elsewhere)
        grid[cells] = values[inside]
        return grid

    grid = on_grid(claims, np.nan)
    counts = Counts(
        span,
        periods,
        np.nan_to_num(grid),
        on_grid(at_risk, float(exposure is None)),
        ~np.isnan(grid),
        {"year": year, "period": period, "count": count, "exposure": exposure},
    )
    _warn_about_rows(counts, np.ravel_multi_index(cells, grid.shape))
    return counts


def check_fittable(counts: Counts, states: int, order_by: OrderBy) -> None:
    """Refuse counts from which so many states cannot be learnt, or that lack the variable to order by."""
    check_whole("states", states)
    if not counts.claims.any():
        raise InputError(f"Column {counts.columns['count']!r} has no claims, so there is nothing to fit.")
    if states > (years := int(counts.at_risk.any(axis=1).sum())):
        raise InputError(f"{states} states cannot be learnt from {years} observed year(s). Lower states.")
    valid = ["rate", "shape_mu", "shape_nu", None] if len(counts.periods) > 1 else ["rate", None]
    if order_by not in valid:
        raise InputError(f"order_by must be one of {valid}, not {order_by!r}.")


def _years(table: pd.DataFrame, name: str, max_gap: int) -> Integers:
    check_whole("max_gap", max_gap, least=0)
    years = columns.numbers(table, name)
    columns.refuse(table, name, ~(years % 1 == 0) | (abs(years) > 2**31), "values that are not years")
    distinct = np.unique(years)
    if (gaps := np.flatnonzero(np.diff(distinct) - 1 > max_gap)).size:
        before, after = distinct[gaps[0] : gaps[0] + 2]
        columns.refuse(
            table,
            name,
            min(years <= before, years >= after, key=np.sum),
            "a year far from the others",
            f"No row lies between {before:.0f} and {after:.0f}, and the limit is {max_gap} years. "
            f"If that is no typing error, pass max_gap={after - before - 1:.0f}.",
        )
    return years.astype(np.int64)


def _periods(table: pd.DataFrame, name: str | None, season: Season) -> tuple[list[Label], NDArray[np.intp]]:
    if name is None:
        if season is not None:
            raise InputError("season= needs a column of periods, but period is None.")
        return [1], np.zeros(len(table), dtype=np.intp)
    try:
        columns.require(table, [name])
    except InputError as error:
        raise InputError(f"{error} For one count a year, pass period=None.") from None
    return locate(table, name, season)


def _exposure(table: pd.DataFrame, name: str, claims: Floats, inside: NDArray[np.bool_]) -> Floats:
    exposure = columns.numbers(table, name)
    columns.refuse(table, name, exposure < 0, "negative exposure")
    columns.refuse(table, name, (exposure == 0) & (claims > 0), "no exposure beside claims")
    columns.refuse(table, name, np.isnan(exposure) & ~np.isnan(claims) & inside, "no value beside a count")
    return np.nan_to_num(exposure)


def _warn_about_rows(counts: Counts, cells: NDArray[np.intp]) -> None:
    """Warn about the two layouts that would otherwise be misread in silence."""
    absent = np.setdiff1d(np.arange(cells.min(), cells.max()), cells)
    width = len(counts.periods)
    if absent.size:
        named = [
            f"{counts.years[cell // width]}" + f"-{counts.periods[cell % width]}" * (width > 1)
            for cell in absent[:5]
        ]
        warn(
            f"{absent.size:,} period(s) have no row, first {', '.join(named)}. They count as not observed, "
            "not as zero. Add rows with 0 where there were no claims, or with an empty count to confirm."
        )
    if all(isinstance(period, int) for period in counts.periods):
        by_calendar = cells - cells % width + np.argsort(np.argsort(counts.periods))[cells % width]
        if (np.diff(by_calendar) > 0).all() and not (np.diff(cells) > 0).all():
            warn(
                "The season spans the new year, but the rows run in calendar order. Each season must have "
                f"one value in column {counts.columns['year']!r}: if it holds calendar years, subtract 1 "
                f"for periods 1 to {counts.periods[-1]}."
            )
