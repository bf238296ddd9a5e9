"""Laying a triangle's cells on a regular grid of origins by lags, with each cell's calendar period."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing, warn
from ..periods import Label, whole_numbers
from . import labels
from .axes import GRAIN_NAMES, GRAINS, Axis, read_axis, refuse_leaps
from .cells import Cells, check_size
from .padding import find_padding
from .triangle import name_cells


class Grid(NamedTuple):
    """Values by origin and by every lag, both in order.

    `rows` are the origins' places in the source, and `source_index` is the calendar position of each of the
    source's cells. A lag is `grain` months long, and the first column holds the lag `first_lag`.
    """

    values: pd.DataFrame
    rows: NDArray[np.intp]
    calendar: tuple[Label, ...]
    calendar_index: NDArray[np.int64]
    skipped: list[Label]
    source_index: NDArray[np.int64]
    origins: Axis
    grain: int
    first_lag: int


class _Lags(NamedTuple):
    """Each cell's lag from 0, the months in one lag, and the label of lag `n`: `first + n * stride`."""

    lag: NDArray[np.int64]
    grain: int
    first: int = 0
    stride: int = 1


def arrange(cells: Cells, table: pd.DataFrame, development_grain: str | None, cumulative: bool) -> Grid:
    """Work out what the labels of `cells` mean, and put the values in order."""
    if development_grain not in (None, *GRAINS):
        raise InputError(f"development_grain must be one of {listing(GRAINS)}, not {development_grain!r}.")
    origins = read_axis(cells.origin, "origin", table)
    _refuse_repeats(origins.month, cells.origin, "origin")
    refuse_leaps(origins.month // origins.grain, cells.origin, "origin")
    lags = _lags(cells, origins, table, GRAINS.get(development_grain or ""), cumulative)
    if origins.grain % lags.grain:
        raise InputError(
            f"The development periods are {lags.grain} months long, but the origins only {origins.grain}. "
            "Add up the origins to the length of a development period."
        )

    filled = ~np.isnan(cells.values)
    if (early := filled & (lags.lag < 0) & (cells.values != 0)).any():
        named = name_cells(pd.DataFrame(cells.values, cells.origin, cells.development), early)
        raise InputError(f"These values are dated before their origin began: {named}.")
    filled &= lags.lag >= 0
    if not filled.any():
        raise InputError("The triangle has no values.")
    # A lag that heads a column is meant, even if empty. One that calendar periods merely imply is not.
    listed = lags.lag if (lags.lag == lags.lag[0]).all() else lags.lag[filled]
    span = np.arange(lags.lag[lags.lag >= 0].min(), listed.max() + 1)
    check_size(len(cells.origin), len(span), cells.values.size)
    values = np.full((len(cells.origin), len(span)), np.nan)
    values[np.nonzero(filled)[0], lags.lag[filled] - span[0]] = cells.values[filled]

    rows = np.argsort(origins.month)
    starts = origins.month[rows]
    index = (starts[:, None] - starts[0]) // lags.grain + span - span[0]
    months = starts[0] + lags.grain * (span[0] + np.arange(index.max() + 1))
    skipped = np.setdiff1d(np.arange(starts[0], starts[-1], origins.grain), starts)
    frame = pd.DataFrame(
        values[rows],
        index=origins.labels(starts, origins.grain),
        columns=(lags.first + lags.stride * span).tolist(),
    )
    return Grid(
        frame,
        rows,
        tuple(origins.labels(months, lags.grain)),
        index,
        origins.labels(skipped, origins.grain),
        (origins.month[:, None] - starts[0]) // lags.grain + lags.lag - span[0],
        origins,
        lags.grain,
        int(span[0]),
    )


def _lags(cells: Cells, origins: Axis, table: pd.DataFrame, grain: int | None, cumulative: bool) -> _Lags:
    numbers = whole_numbers(cells.development)
    if numbers is not None and numbers.min() < 1000 and not _numbered_calendar(cells, origins, numbers):
        _refuse_repeats(numbers, cells.development, "development period")
        return _from_lags_or_ages(cells, origins, numbers, grain, cumulative)
    calendar = read_axis(cells.development, "calendar period", table)
    if calendar.unit != origins.unit:
        raise InputError(
            f"The development periods are {calendar.unit}, but the origins are {origins.unit}. If the two "
            "are the wrong way round, name them with origin= and development=; otherwise label both alike."
        )
    _refuse_repeats(calendar.month, cells.development, "calendar period")
    refuse_leaps(
        calendar.month // calendar.grain, cells.development, "calendar period", max(6, 12 // calendar.grain)
    )
    if grain not in (None, calendar.grain):
        raise InputError(
            f"The calendar periods are {calendar.grain} month(s) apart, unlike development_grain."
        )
    # Round up, so that a period which overlaps the start of the origin is its lag 0.
    month = calendar.month + (origins.month.min() - calendar.month.min()) % calendar.grain
    lag = (month[None, :] - origins.month[:, None]) // calendar.grain
    begins_midway = origins.month.min() % calendar.grain and calendar.month.min() % calendar.grain == 0
    if begins_midway or (calendar.grain == 12 and all(map(labels.is_financial, cells.origin))):
        # Financial years, valued at each year's end: the first value of an origin is its lag 0.
        lag -= max(int(lag[~np.isnan(cells.values)].min(initial=1)), 0)
    return _Lags(lag, calendar.grain)


def _numbered_calendar(cells: Cells, origins: Axis, numbers: NDArray[np.int64]) -> bool:
    """Notice origins 1, 2, 3 by calendar periods 1, 2, 3: only the upper right of the table is filled."""
    if origins.unit != "numbers" or len(cells.origin) < 2:
        return False
    lag = numbers[None, :] - origins.month[:, None] // 12
    filled = ~np.isnan(cells.values)
    if filled[lag < 0].all():  # the other half may be padded with zeros
        filled &= cells.values != 0
    return bool((lag == 0).any(axis=1).all() and filled[lag == 0].all() and not filled[lag < 0].any())


def _from_lags_or_ages(
    cells: Cells, origins: Axis, numbers: NDArray[np.int64], grain: int | None, cumulative: bool
) -> _Lags:
    lowest = int(numbers.min())
    if origins.unit == "weeks":
        if grain is not None or np.gcd.reduce(numbers - lowest) > 1:
            raise InputError("Weekly origins take lags in weeks, as 0, 1, 2, and no development_grain.")
        grain = origins.grain
    stride = int(np.gcd.reduce(numbers - lowest)) or (lowest if lowest in GRAINS.values() else 1)
    if stride not in GRAINS.values():
        raise InputError(
            f"Cannot read the development periods {listing(np.sort(numbers))}. They must be lags "
            "(0, 1, 2 or 1, 2, 3), ages in months (12, 24, 36 or 3, 6, 9) or calendar periods."
        )
    first = (lowest - 1) % stride + 1 if lowest else 0
    lag = (numbers - first) // stride
    refuse_leaps(lag, cells.development, "development period")
    lag = np.broadcast_to(lag, cells.values.shape)
    if stride > 1 and grain not in (None, stride):
        raise InputError(f"The development ages are {stride} months apart, unlike development_grain.")
    if grain is None:
        # Undated origins give ages no meaning, so only the shape can tell how many lags make an origin.
        are_ages = stride > 1 and origins.unit == "dates"
        grain = stride if are_ages else _grain_from_shape(cells, origins, lag, cumulative)
    return _Lags(lag, grain, first, stride)


def _grain_from_shape(cells: Cells, origins: Axis, lag: NDArray[np.int64], cumulative: bool) -> int:
    """Return the length of a lag under which the rows end most nearly on one diagonal.

    Yearly origins by quarterly lags, for instance, make a staircase whose steps are four cells wide. Where
    the staircase does not prove the length, the heading may name it.
    """
    grains = [grain for grain in GRAINS.values() if origins.grain % grain == 0]
    named = labels.months_in_unit(cells.heading, cells.development[0]) if origins.unit == "dates" else None
    fallback = named if named in grains and named else origins.grain
    filled = ~np.isnan(cells.values)
    if filled.all():
        return _grain_from_padding(cells.values, origins, lag[0], grains, cumulative) or fallback
    last = np.where(filled, lag, -1).max(axis=1)
    starts, last = origins.month[last >= 0], last[last >= 0]
    if len(last) < 2:
        return fallback

    def shortfall(grain: int) -> int:
        ends = starts // grain + last
        return int(np.minimum(ends.max() - ends, last.max() - last).sum())

    best = min([fallback, *grains], key=shortfall)
    if best == fallback:
        return best
    ends = starts // best + last
    steps = int(((ends == ends.max()) & (last < last.max())).sum())
    is_exact = not shortfall(best) and (steps > 1 or best == origins.grain)
    if is_exact or (steps > 2 and 4 * shortfall(best) <= shortfall(fallback)):
        return best
    # Blanks that stand for zero shorten rows too, so a few short rows prove nothing.
    chosen, other = (
        (best, fallback) if steps > 1 and 2 * shortfall(best) <= shortfall(fallback) else (fallback, best)
    )
    if len(last) > 2 and (steps > 1 or not shortfall(best)):
        taken, rival = GRAIN_NAMES[chosen], GRAIN_NAMES[other]
        warn(
            f"The rows' ends do not show whether a lag is a {taken} or a {rival}. It was taken for a "
            f'{taken}. Say which with development_grain="{taken}" or "{rival}".'
        )
    return chosen


def _grain_from_padding(
    values: NDArray[np.float64], origins: Axis, lag: NDArray[np.int64], grains: list[int], cumulative: bool
) -> int | None:
    """Return the longest lag under which a full rectangle is a staircase with its future padded."""
    values, lag = values[:, np.argsort(lag)], np.sort(lag)
    for grain in grains:
        index = (origins.month[:, None] - origins.month.min()) // grain + lag - lag[0]
        padding = find_padding(values, index, cumulative)
        if (
            padding
            and padding.in_place
            and (grain == origins.grain or (padding.abrupt and padding.chance < 1e-6))
        ):
            return grain
    return None


def _refuse_repeats(positions: NDArray[np.int64], labels: list[object], what: str) -> None:
    if (repeated := pd.Index(positions).duplicated(keep=False)).any():
        named = listing(label for label, twice in zip(labels, repeated, strict=True) if twice)
        raise InputError(
            f"The same {what} appears more than once: {named}. Keep one segment, or add up each {what} first."
        )
