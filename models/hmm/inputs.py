"""From a user's table to counts on a grid of years and periods, and checks of the other arguments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components

from ...core.arguments import check_whole
from ...core.errors import InputError, listing, warn
from ...data.periods import Label
from ...data.periods import years as read_years
from ...data.seasons import Season, lacks_week_53, locate
from ...data.tables import columns
from ...data.tables.reading import Table, read_table
from .inference.counts import Counts, middle_year
from .inference.recursions import Floats, Integers, stationary
from .inference.terms import NAMES, Form, Point, as_terms

OrderBy: TypeAlias = Literal["rate", "shape_mu", "shape_nu"] | None

MAX_GAP = 50
# So many states have 2,450 transition probabilities, which no record of years can fix.
MAX_STATES = 50


def read_counts(
    source: Table | Counts,
    *,
    year: str,
    period: str | None,
    count: str,
    exposure: str | None,
    season: Season,
    max_gap: int,
) -> Counts:
    """Check a table with one row a year and period, and lay it out on the grid, unless that is done."""
    if isinstance(source, Counts):
        return source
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
    place = (years * len(periods) + position)[inside]  # One column, such as 2014Q1, may give both.
    keys: dict[str, Any] = dict.fromkeys([year] if period is None else [year, period], place)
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
    exposures, observed = on_grid(at_risk, float(exposure is None)), ~np.isnan(grid)
    counts = Counts(
        span,
        periods,
        np.nan_to_num(grid),
        exposures,
        observed,
        {"year": year, "period": period, "count": count, "exposure": exposure},
        middle_year(span, exposures * observed),
    )
    _warn_about_rows(counts, np.ravel_multi_index(cells, grid.shape))
    return counts


def check_fittable(counts: Counts, states: int, order_by: OrderBy) -> None:
    """Refuse counts from which so many states cannot be learnt, or that lack the variable to order by."""
    if check_whole("states", states) > MAX_STATES:
        raise InputError(f"{states:,} states are more than the limit of {MAX_STATES}. Lower states.")
    if not counts.claims.any():
        raise InputError(f"Column {counts.columns['count']!r} has no claims, so there is nothing to fit.")
    if states > (years := int(counts.at_risk.any(axis=1).sum())):
        raise InputError(f"{states} states cannot be learnt from {years} observed year(s). Lower states.")
    valid = ["rate", "shape_mu", "shape_nu", None] if len(counts.periods) > 1 else ["rate", None]
    if order_by not in valid:
        raise InputError(f"order_by must be one of {valid}, not {order_by!r}.")


def checked_form(counts: Counts, **switches: Any) -> Form:
    """Return the form that these arguments of `build` choose."""
    for name, value in switches.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {value!r}.")
    if switches["trend"] and counts.at_risk.any(axis=1).sum() < 2:
        raise InputError("A trend cannot be learnt from one observed year. Pass trend=False.")
    return Form(**{name: bool(value) for name, value in switches.items()})


def in_calendar(counts: Counts, years: Integers) -> NDArray[np.bool_]:
    """Mark the periods that exist in these years. In counts by ISO week, most years have no week 53."""
    exists = np.ones((len(years), len(counts.periods)), dtype=bool)
    if counts.periods == list(range(1, 54)) and not counts.at_risk[lacks_week_53(counts.years), -1].any():
        exists[:, -1] = ~lacks_week_53(years)
    return exists


def is_unfinished(counts: Counts, position: int) -> bool:
    """Say whether the last period that the year at `position` has is not observed."""
    return not counts.observed[position, in_calendar(counts, counts.years[[position]])[0]][-1]


def _years(table: pd.DataFrame, name: str, max_gap: int) -> Integers:
    check_whole("max_gap", max_gap, least=0)
    columns.refuse(table, name, columns.column(table, name).isna(), "values that are not years")
    years = read_years(table, name)
    columns.refuse(table, name, abs(years) > 2**31, "values that are not years")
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
    return years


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
    absent = absent[in_calendar(counts, counts.years).ravel()[absent]]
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


def read_recent(fitted: Counts, recent: Table, max_gap: int) -> Counts:
    """Return the fitted counts together with the recent ones, which may not contradict them."""
    season = None if fitted.columns["period"] is None else fitted.periods
    new = read_counts(recent, **fitted.columns, season=season, max_gap=max_gap)
    if new.years[0] < fitted.years[0]:
        raise InputError(f"recent starts in {new.years[0]}, before the fit does. Correct it, or fit again.")
    if (gap := new.years[0] - fitted.years[-1] - 1) > max_gap:
        raise InputError(
            f"recent starts in {new.years[0]}, but the fit ends in {fitted.years[-1]}, and the limit is "
            f"{max_gap} years between. If that is no typing error, pass max_gap={gap}."
        )
    span = np.arange(fitted.years[0], max(fitted.years[-1], new.years[-1]) + 1)
    old, new = fitted.over(span), new.over(span)
    changed = (
        old.observed & new.observed & ((old.claims != new.claims) | ~np.isclose(old.exposure, new.exposure))
    )
    for year, period in np.argwhere(changed)[:1]:
        raise InputError(
            f"recent differs from the fitted data in {changed.sum()} period(s), first in {span[year]}, "
            f"period {old.periods[period]}. Fit the model again to revise the past."
        )
    exposure = np.where(old.observed | ~(new.observed | (new.exposure > 0)), old.exposure, new.exposure)
    claims = np.where(old.observed, old.claims, new.claims)
    return replace(old, claims=claims, exposure=exposure, observed=old.observed | new.observed)


def future_exposure(known: Counts, ahead: Counts, given: ArrayLike | None) -> Floats:
    """Return the exposure of the years `ahead`: as given, or as in the table, or else the latest known."""
    if known.columns["exposure"] is None:
        if given is not None:
            raise InputError(
                "The fit has no exposure, so its rates are not per unit. Fit with exposure= first."
            )
        return np.ones(ahead.exposure.shape)
    if given is not None:
        return np.where(ahead.observed, ahead.exposure, exposure_grid(given, *ahead.exposure.shape))
    unknown = ~ahead.observed & (ahead.exposure == 0)
    if not unknown.any():
        return ahead.exposure
    whole = known.over(np.arange(known.years[0], ahead.years[-1] + 1)).exposure.ravel()
    latest = np.maximum.accumulate(np.where(whole > 0, np.arange(whole.size), 0))
    carried = whole[latest][-unknown.size :].reshape(unknown.shape)
    warn(
        f"The exposure to come is not known, so it is held at its latest value, {carried[unknown][0]:,g}. "
        "Give it with exposure=."
    )
    return np.where(unknown, carried, ahead.exposure)


def exposure_grid(exposure: ArrayLike, years: int, periods: int) -> np.ndarray:
    """Spread a number, one number a year, or an array (year, period) over the grid."""
    try:
        values = np.asarray(exposure, dtype=float)
        grid = np.broadcast_to(values[:, None] if values.ndim == 1 else values, (years, periods))
    except (TypeError, ValueError):
        raise InputError(
            f"exposure must be a number, {years} number(s) for the years, or an array ({years}, {periods})."
        ) from None
    if not (np.isfinite(grid) & (grid >= 0)).all():
        raise InputError("exposure must be finite and not negative.")
    return grid


def checked_parameters(given: Mapping[Any, Any], periods: int) -> Point:
    """Return the parameters in a mapping or Dataset, with the stationary law for the first year."""
    names = ["rate", "transition", *(["shape_mu", "shape_nu"] if periods > 1 else [])]
    if missing := [name for name in names if name not in given or given[name] is None]:
        raise InputError(f"The parameters lack {', '.join(missing)}. Give all of {', '.join(names)}.")
    states = np.size(given["rate"])

    def take(name: str, shape: tuple[int, ...]) -> Floats:
        try:
            values = np.broadcast_to(
                np.asarray(given[name] if name in names else 1, dtype=float), shape
            ).copy()
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers of shape {shape}, to match rate.") from None
        if not (np.isfinite(values) & (values > 0 if name.startswith("shape") else values >= 0)).all():
            raise InputError(f"{name} must be finite and positive, not {values.tolist()}.")
        return values

    rate, mu, nu = (take(name, (states,)) for name in ("rate", "shape_mu", "shape_nu"))
    transition = take("transition", (states, states))
    # Loose enough for a matrix copied from a printed table.
    check_transition(transition, tolerance=1e-3)
    transition /= transition.sum(axis=1, keepdims=True)
    terms = {name: _term(name, given[name], periods) for name in NAMES if given.get(name) is not None}
    return Point(rate, mu, nu, transition, stationary(transition), as_terms(terms, periods))


def _term(name: str, given: Any, periods: int) -> Floats:
    shape, what = ((periods,), f"{periods} numbers, one a period") if name == NAMES[-1] else ((), "a number")
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {what}, not {given!r}.") from None
    if not np.isfinite(values).all() or (name.startswith("sigma") and values < 0):
        raise InputError(
            f"{name} must be finite{' and not negative' * name.startswith('sigma')}, not {given}."
        )
    return values


def check_transition(transition: Floats, *, tolerance: float) -> None:
    """Refuse a matrix that is not a Markov chain with one stationary law."""
    totals = transition.sum(axis=1)
    if not ((transition >= 0).all() and np.allclose(totals, 1, rtol=0, atol=tolerance)):
        raise InputError(f"Each row of transition must hold probabilities that sum to 1, not {transition}.")
    classes, member = connected_components(transition > 0, connection="strong")
    origin, destination = member[np.array(np.nonzero(transition))]
    if classes - np.unique(origin[origin != destination]).size > 1:
        raise InputError(
            "transition has groups of states that never lead to each other, so it has no single "
            "stationary law to start from. Give a move between them some probability."
        )
