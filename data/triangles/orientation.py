"""Telling whether a wide table has its origins down the side or across the top.

The labels decide where they can: origins have dates, while lags count and ages step by several months. If
both sides have dates, the values lie where the valuation follows the origin. If both only count, the heading
of the first column and the values are weighed, and any doubt is refused or stated.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, warn
from . import labels
from .axes import read_axis


def origins_are_across(
    values: NDArray[np.float64],
    down: Sequence[object],
    across: Sequence[object],
    table: pd.DataFrame,
    corner: str | None,
    cumulative: bool,
) -> bool:
    """Say whether the origins are `across`. `corner` is the header of the column of `down`, if it has one."""
    dated = labels.are_dated(down), labels.are_dated(across)
    if all(dated):
        return _valuations_are_down(values, down, across, table)
    if any(dated):
        return dated[1]
    lags_down, lags_across = _names_lags(down), _names_lags(across)
    if lags_down != lags_across:
        return lags_down if lags_down is not None else not lags_across
    # A lone heading in the corner may belong to the column below it, or to the row beside it.
    said = next(iter(labels.sides(corner or "")), None)
    first_down, first_across = (min(labels.number(label) or 0 for label in side) for side in (down, across))
    if corner and said != "origin" and min(first_down, first_across) <= 1 < max(first_down, first_across):
        return first_down <= 1  # Lags count from 0 or 1.
    odds = _odds_of_lags_down(values, cumulative)
    if said == "development" and odds > 2:
        return True
    choice = (
        f"If its rows are the origins, give origin={corner!r}; if they are the development periods, give "
        f"development={corner!r}."
        if corner
        else "If its rows are the development periods, pass its transpose."
    )
    if corner and odds > {"origin": np.inf, "development": 2 / 3, None: 1}[said]:
        raise InputError(f"Both sides of the triangle only count, so it can be read in two ways. {choice}")
    if odds > 3 or said == "development" or (corner and not said and odds > 2 / 3 and min(values.shape) > 1):
        doubt = ", though its values suggest the opposite" if odds > 3 else ""
        warn(f"Both sides of the triangle only count. Its rows were taken for the origins{doubt}. {choice}")
    return False


def _names_lags(side: Sequence[object]) -> bool | None:
    """Say whether labels such as "dev 1" or 12, 24 are development periods; None if they do not tell."""
    if named := labels.sides(side[0]):
        return named[0] == "development"
    return True if labels.usual_step(side) in (3, 6, 12) or labels.is_range(side[0]) else None


def _valuations_are_down(
    values: NDArray[np.float64], down: Sequence[object], across: Sequence[object], table: pd.DataFrame
) -> bool:
    try:
        rows, columns = (read_axis(side, "period", table) for side in (down, across))
    except InputError:  # it is raised again, under the side's own name
        return False
    ahead = (columns.month - rows.month[:, None])[np.nan_to_num(values) != 0]
    return rows.unit == columns.unit and bool((ahead < 0).any() and not (ahead > 0).any())


def _odds_of_lags_down(values: NDArray[np.float64], cumulative: bool) -> float:
    """Return how much more the columns behave like development than the rows do; 1 if nothing shows.

    Running totals seldom fall as they develop, and increments differ more between lags than between origins.
    """
    values = np.where(values == 0, np.nan, values)[:60, :60]
    if cumulative:
        odds = (_share_falling(values) + 0.08) / (_share_falling(values.T) + 0.08)
    else:
        odds = (_contrast(values.T) + 0.01) / (_contrast(values) + 0.01)
    return 1.0 if np.isnan(odds) else odds


def _share_falling(rows: NDArray[np.float64]) -> float:
    steps = np.diff(rows)
    return float((steps < 0).sum() / known) if (known := (~np.isnan(steps)).sum()) else np.nan


def _contrast(rows: NDArray[np.float64]) -> float:
    """Return how much two cells of one row differ, relative to their size."""
    first, second = rows[:, :, None], rows[:, None, :]
    gaps = (abs(first - second) / (abs(first) + abs(second)))[:, *np.triu_indices(rows.shape[1], 1)]
    return float(np.nanmean(gaps)) if (~np.isnan(gaps)).any() else np.nan
