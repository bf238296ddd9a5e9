"""The calendar of a panel: which days were observed, and the period that each falls in."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ...core.errors import InputError
from ..periods import Days, day_span, period_bounds

NO_DAY = np.iinfo(np.int64).min


def day_numbers(dates: NDArray[np.datetime64]) -> Days:
    """Return the day of each date, or `NO_DAY`."""
    # Not `astype`, which is slower, and wraps pandas' earliest timestamp round to the year 2262.
    unit, step = np.datetime_data(dates.dtype)
    days = dates.view(np.int64) // int(np.timedelta64(1, "D") / np.timedelta64(step, unit))  # pyright: ignore[reportCallIssue, reportArgumentType]
    days[np.isnat(dates)] = NO_DAY
    return days


def show_day(day: int) -> str:
    """Return a day as 2020-01-31."""
    return str(np.datetime64(int(day), "D"))


def excluded_spans(exclude: Any, grid: ArrayLike) -> list[tuple[int, int]]:
    """Return the first and the last day of each date, (first, last) pair or "first..last" in `exclude`."""
    argument = "exclude= (--exclude)"
    several = isinstance(exclude, Iterable) and not isinstance(exclude, str)
    spans = []
    for item in exclude if several else [] if exclude is None else [exclude]:
        ends = (
            item.split("..") if isinstance(item, str) else item if isinstance(item, tuple | list) else [item]
        )
        if len(ends) not in (1, 2):
            raise InputError(f"{argument} takes dates and (first, last) pairs, not {item!r}.")
        first, last = day_span(ends[0], argument, grid)[0], day_span(ends[-1], argument, grid)[1]
        if last < first:
            raise InputError(f"In {argument}, the range {item!r} ends before it starts.")
        spans.append((first, last))
    return spans


@dataclass(frozen=True)
class Calendar:
    """The days from `first` on, and the periods that have at least one observed day."""

    first: int
    period_of_day: NDArray[np.intp]  # -1 for an excluded day
    starts: Days
    lengths: Days

    @classmethod
    def of(cls, first: int, last: int, excluded: Iterable[tuple[int, int]], step: str) -> "Calendar":
        days = np.arange(first, last + 1)
        observed = np.ones(len(days), dtype=bool)
        for begin, end in excluded:
            observed[max(begin - first, 0) : max(end - first + 1, 0)] = False
        if not observed.any():
            raise InputError("exclude= (--exclude) leaves no day of the observation period.")
        period_of_day = np.full(len(days), -1)
        starts, period_of_day[observed] = np.unique(
            period_bounds(days[observed], step)[0], return_inverse=True
        )
        return cls(first, period_of_day, starts, period_bounds(starts, step)[1] - starts)

    def periods(self, days: Days) -> NDArray[np.intp]:
        """Return each day's period, or -1 if it was not observed."""
        # Days outside the calendar are clipped to the padding at either end.
        places = np.maximum(days, self.first - 1)
        places -= self.first - 1
        return np.pad(self.period_of_day, 1, constant_values=-1).take(places, mode="clip")

    def observed_days(self) -> Days:
        """Return the number of observed days in each period."""
        return np.bincount(self.period_of_day[self.period_of_day >= 0])

    def total(self, starts: Days, step: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum a quantity over each period's observed days; NaN if it is unknown on one of them.

        Row i of `values` holds on each day of the period of length `step` that begins at `starts[i]`.
        """
        observed = np.flatnonzero(self.period_of_day >= 0)
        source = pd.Index(starts).get_indexer(period_bounds(observed + self.first, step)[0])
        overlap = sparse.csr_array(
            (np.ones(len(observed)), (self.period_of_day[observed], source % (len(starts) + 1))),
            shape=(len(self.starts), len(starts) + 1),
        )
        return overlap @ np.vstack([values, np.full(values.shape[1], np.nan)])
