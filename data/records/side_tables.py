"""The weather and exposure tables that go with claim records, laid out on a panel's periods and regions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, listing, warn
from ..periods import Days, period_bounds, warn_of_financial_years
from ..tables import columns
from ..tables.derived import Derived, add_derived
from ..tables.number_text import is_number
from ..tables.period_text import part_number
from ..tables.reading import Table, read_with_names
from .calendar import Calendar, day_numbers

_TIME_NAMES = ("date", "day", "month", "quarter", "period", "year")


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Say which of several tables an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the {subject}: {error}") from None


@dataclass(frozen=True)
class SideTable:
    """A table of values by region and period. Without a `region` or a `time`, a value holds for all."""

    table: pd.DataFrame
    region: str | None
    time: tuple[str, ...]
    codes: NDArray[np.intp]  # each row's position in `names`
    names: list[str]  # of the regions

    @classmethod
    def of(cls, source: Table, region: str, time: str, known: Sequence[str]) -> "SideTable":
        table = read_with_names(source, [region, "region"])
        if table.empty:
            raise InputError("There are no rows.")
        key = next((columns.find(table, n) for n in (region, "region") if columns.has(table, n)), None)
        times = _time_columns(table, time)
        codes, names = (
            (np.zeros(len(table), np.intp), []) if key is None else columns.labels(table, key, known)
        )
        return cls(table, key, times, codes, names)

    def value_columns(self) -> list[str]:
        """Return the columns that hold numbers, other than the keys."""
        keys = {columns.folded(name) for name in (self.region, *self.time, *_TIME_NAMES)}
        return [
            name
            for name in self.table.columns
            if columns.folded(name) not in keys and _holds_numbers(columns.column(self.table, name))
        ]

    def periods(self, step: str | None = None) -> tuple[Days, str | None]:
        """Return the first day of each row's period and its length, or each row's day and None if unclear."""
        time, *parts = self.time
        days, spelt = _year_and_part(self.table, time, *parts) if parts else _days_and_step(self.table, time)
        step = step or spelt or _step_by_spacing(np.unique(days))
        return period_bounds(days, step or "D")[0], step

    def layout(self, starts: Days, regions: Sequence[str]) -> tuple[Days, NDArray[np.intp]]:
        """Return the distinct `starts`, and the table's row for each of them and each region, or -1.

        Rows that hold for every region make one column. Two rows for one region and period are refused.
        """
        keys: dict[str, ArrayLike] = dict.fromkeys(self.time, starts)
        places = self.codes
        if self.region is not None:
            places = columns.match_labels(self.names, regions)[self.codes]
            keys[self.region] = np.where(places < 0, -1 - self.codes, places)
        absent = [name for name, key in (("region", self.region), ("date", self.time)) if not key]
        advice = "".join(f" If its rows differ by {name}, call that column {name!r}." for name in absent)
        if not keys and len(self.table) > 1:
            raise InputError(f"There are several rows, but no column of regions or dates.{advice}")
        columns.refuse_duplicates(self.table, keys, f"Give one row for each region and period.{advice}")
        distinct, periods = np.unique(starts, return_inverse=True)
        rows = np.full((len(distinct), 1 if self.region is None else len(regions)), -1)
        used = np.flatnonzero(places >= 0)
        rows[periods[used], places[used]] = used
        return distinct, rows


def _time_columns(table: pd.DataFrame, time: str) -> tuple[str, ...]:
    dated = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    named = [columns.find(table, name) for name in (time, *_TIME_NAMES) if columns.has(table, name)]
    if dated and (len(dated) == 1 or set(dated) & set(named)):
        return (next((name for name in named if name in dated), dated[0]),)
    if dated:
        raise InputError(
            f"There are several columns of dates ({listing(dated)}). Call the one to use {time!r}."
        )
    for part in ("month", "quarter"):
        if columns.has(table, "year") and columns.has(table, part) and not columns.has(table, "date"):
            names = columns.labels(table, part)[1]
            if all(1 <= (part_number(name) or 0) <= 12 for name in names):
                day = ["day"] if part == "month" and columns.has(table, "day") else []
                return tuple(columns.find(table, name) for name in ("year", part, *day))
    return tuple(named[:1])


def _year_and_part(table: pd.DataFrame, year: str, part: str, day: str | None = None) -> tuple[Days, str]:
    codes, names = columns.labels(table, part)
    numbers = np.array([part_number(name) for name in names])[codes]
    step, months = ("M", 1) if columns.folded(part) == "month" else ("Q", 3)
    columns.refuse(table, part, numbers * months > 12, "values that are not quarters")
    years = _days_and_step(table, year)[0].astype("M8[D]").astype("M8[Y]")
    starts = (years + ((numbers - 1) * months).astype("m8[M]")).astype("M8[D]").astype(np.int64)
    if day is None:
        return starts, step
    days = starts + columns.counts(table, day) - 1
    is_valid = (days >= starts) & (days < period_bounds(starts, "M")[1])
    columns.refuse(table, day, ~is_valid, "values that are not days of their month")
    return days.astype(np.int64), "D"


def _holds_numbers(values: pd.Series) -> bool:
    """A few words among numbers are mistakes to be reported; a column of words is a note."""
    if values.dtype.kind in "biufMm":
        return values.dtype.kind in "biuf"
    sample = values.dropna().iloc[:1000]
    return sum(is_number(str(value)) for value in sample) > len(sample) / 2


def _days_and_step(table: pd.DataFrame, name: str) -> tuple[Days, str | None]:
    """Return a column's days, and the length of its periods if they are written as 2020 or 2020Q1."""
    starts, steps, _, financial = columns.periods(table, name)
    columns.refuse(table, name, np.isnat(starts), "values that are not dates")
    if (steps != steps[0]).any():
        raise InputError(f"Column {name!r} mixes periods of different lengths.")
    if financial:
        warn_of_financial_years(f"Column {name!r}")
    return day_numbers(starts), None if steps[0] == "D" else str(steps[0])


def _step_by_spacing(days: Days) -> str | None:
    """Return the length of periods that are each given by one date, if the dates' spacing shows it."""
    if len(days) < 2:
        return None
    if np.diff(days).min() == 1:
        return "D"
    dates = pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[s]"))
    if dates.day.nunique() > 1 and not dates.is_month_end.all():
        return None
    step = int(np.gcd.reduce(np.diff(12 * dates.year + dates.month)))
    return {1: "M", 3: "Q", 12: "Y"}.get(step)


def spread_exposure(
    side: SideTable,
    calendar: Calendar,
    regions: Sequence[str],
    name: str | None,
    step: str | None,
    earned: bool,
) -> NDArray[np.float64]:
    """Return the exposure by period and region, with NaN where the table has none."""
    if name is None:
        candidates = ["exposure"] if columns.has(side.table, "exposure") else side.value_columns()
        if len(candidates) != 1:
            raise InputError(
                "Name the column that holds the exposure with exposure_column= (--exposure). "
                f"The columns are: {listing(side.table.columns, 20)}."
            )
        name = candidates[0]
    values = columns.numbers(side.table, name)
    columns.refuse(side.table, name, values < 0, "negative values")
    if not side.time:
        if earned:
            raise InputError("earned=True (--earned) needs a column of dates, to say when it was earned.")
        rows = side.layout(np.zeros(len(values), np.int64), regions)[1]
        return np.append(values, np.nan)[rows] * (calendar.observed_days() / calendar.lengths)[:, None]
    starts, step = side.periods(step)
    if step is None:
        raise InputError(
            f"The dates in column {side.time[0]!r} do not show how long each value holds. "
            'Give exposure_step= (--exposure-step) as "D", "W", "M", "Q" or "Y".'
        )
    starts, rows = side.layout(starts, regions)
    grid = np.append(values, np.nan)[rows]
    if earned:
        return calendar.total(starts, step, grid / (period_bounds(starts, step)[1] - starts)[:, None])
    return calendar.total(starts, step, grid) / calendar.lengths[:, None]


def spread_weather(
    side: SideTable, calendar: Calendar, regions: Sequence[str], derived: Derived
) -> dict[str, NDArray[np.float64]]:
    """Return each weather column's mean by period and region, with NaN where a day lacks it."""
    if not side.time:
        columns.require(side.table, ["date"])
    days, step = side.periods()
    starts, rows = side.layout(days, regions)
    if derived and step not in ("D", None):
        raise InputError("derived= (--derived) needs daily weather.")
    table = side.table.copy(deep=False)
    table[side.time[0]] = days.astype("datetime64[D]")
    table = add_derived(table, derived, region=side.region, time=side.time[0])
    names = replace(side, table=table).value_columns()
    if not names:
        raise InputError(f"No column holds numbers. The columns are: {listing(table.columns, 20)}.")

    def mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
        grid = np.append(values, np.nan)[rows]
        return calendar.total(starts, step or "D", grid) / calendar.observed_days()[:, None]

    uncovered = np.isnan(mean(np.zeros(len(table))))
    if uncovered.any():
        _report_uncovered(side, uncovered, calendar, regions)
    return {name: mean(columns.numbers(table, name)) for name in names}


def _report_uncovered(
    side: SideTable, uncovered: NDArray[np.bool_], calendar: Calendar, regions: Sequence[str]
) -> None:
    dates = calendar.starts[uncovered.any(axis=1)].astype("datetime64[D]")
    problem = f"no row for {len(dates):,} date(s) of the panel ({listing(dates, 3)})"
    if side.region is not None:
        lacking = np.array(regions, dtype=object)[uncovered.any(axis=0)]
        problem += f" in region(s) {listing(lacking, 3)}"
        if absent := lacking[columns.match_labels(lacking, side.names) < 0].tolist():
            problem += f", and never names {columns.with_suggestions(absent, side.names)}"
    if uncovered.all():
        raise InputError(f"There is {problem}.")
    warn(f"The weather table has {problem}. The weather there is missing.")
