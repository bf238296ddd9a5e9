"""Numbering a table's periods, so that the AR(1) effect decays by the true distance between them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ...core.errors import InputError, warn
from ...data.tables import columns

MAX_YEARS = 200

# The unit, the step and the origin of each calendar period. Day 4 of the epoch is a Monday.
_CALENDAR: dict[str, tuple[Literal["day", "month"], int, int]] = {
    "D": ("day", 1, 0),
    "W": ("day", 7, 4),
    "M": ("month", 1, 0),
    "Q": ("month", 3, 0),
    "Y": ("month", 12, 0),
}
_NAMES = {("day", 1): "day", ("day", 7): "week", ("month", 1): "month", ("month", 3): "quarter"}
_NAMES |= {("month", 6): "half-year", ("month", 12): "year", ("number", 1): "period"}


@dataclass(frozen=True)
class Timeline:
    """Equal periods of `step` units each, of which period 0 starts at `origin` units.

    Attributes
    ----------
    unit : {"number", "day", "month"}
        Days and months count from the start of 1970.
    day : int
        The day of the month that labels a period; 31 stands for the month's end.
    binned : bool
        Whether a date may lie anywhere in its period, as it may once the user has named `freq`.
    """

    unit: Literal["number", "day", "month"] = "number"
    step: int = 1
    origin: int = 0
    day: int = 1
    binned: bool = False

    @classmethod
    def of(cls, table: pd.DataFrame, name: str, freq: str | None) -> "Timeline":
        """Return the timeline of `freq`, or else the coarsest on which all of the column's times lie."""
        times = _times(table, name)
        if freq is not None and str(freq).upper() not in _CALENDAR:
            raise InputError(f"freq must be one of {', '.join(_CALENDAR)}, not {freq!r}.")
        if times.dtype.kind != "M":
            if freq is not None:
                raise InputError(f"freq is for dates, but column {name!r} holds numbers. Leave freq out.")
            return cls()
        if freq is not None:
            return cls(*_CALENDAR[freq.upper()], binned=True)
        days = np.unique(times)
        months = days.astype("M8[M]")
        if len(np.unique(months)) == len(days):
            step = int(np.gcd.reduce(np.diff(months).astype(int), initial=12))
            at_ends = np.all(days == _month_ends(months))
            day = 31 if at_ends else int((days - months).astype(int).min()) + 1
            return cls("month", step, int(months[0].astype(int)) % step, day)
        gaps = np.diff(days).astype(int)
        step = int(np.gcd.reduce(gaps, initial=7))
        if step == 1 and np.median(gaps) > 4:
            warn(
                f"The dates in column {name!r} are unevenly spaced, so a period is taken to be one day. "
                'If it is a week, a month, a quarter or a year, pass freq="W", "M", "Q" or "Y".'
            )
        return cls("day", step, int(days[0].astype(int)) % step)

    @property
    def period_name(self) -> str:
        """What one period is called: "month", "year", ..."""
        return _NAMES.get((self.unit, self.step), f"{self.step}-{self.unit} period")

    def periods(self, table: pd.DataFrame, name: str) -> NDArray[np.int64]:
        """Return the number of each row's period."""
        times = _times(table, name)
        if (times.dtype.kind == "M") == (self.unit == "number"):
            wanted = "numbers" if self.unit == "number" else "dates"
            raise InputError(f"Column {name!r} must hold {wanted}, as it did in the fit.")
        units = times.astype("M8[M]") if self.unit == "month" else times
        periods, offset = np.divmod(units.astype(np.int64) - self.origin, self.step)
        if not self.binned:
            advice = f"The fit's periods are {self.period_name}s. To put dates into periods, fit with freq=."
            columns.refuse(table, name, offset > 0, "dates that fall between the fit's", advice)
        return periods

    def labels(self, periods: ArrayLike) -> NDArray[Any]:
        """Return the number or the date that stands for each period."""
        units = np.asarray(periods, dtype=np.int64) * self.step + self.origin
        if self.unit == "number":
            return units
        if self.unit == "day":
            return units.astype("M8[D]").astype("M8[s]")
        months = units.astype("M8[M]")
        return np.minimum(months + np.timedelta64(self.day - 1, "D"), _month_ends(months)).astype("M8[s]")

    def texts(self, periods: ArrayLike) -> NDArray[np.str_]:
        """Return the labels as short text."""
        labels = self.labels(periods)
        if self.unit == "number":
            return np.array(labels.astype(str).tolist())
        return np.array(np.datetime_as_string(labels, "D" if self.unit == "day" else "M").tolist())

    def check_span(
        self, periods: NDArray[np.int64], name: str, max_periods: int | None, at_least: int = 0
    ) -> None:
        """Refuse periods that lie so far apart that one of them is probably mistyped."""
        distinct = np.unique(periods)
        if max_periods is None and self.unit == "number":
            # Numbers may count years or days, so the limit grows with how many of them are in use.
            max_periods = max(MAX_YEARS, 10 * len(distinct), at_least)
        elif max_periods is None:
            max_periods = max(MAX_YEARS * (12 if self.unit == "month" else 366) // self.step, at_least)
        if (span := int(distinct[-1] - distinct[0]) + 1) > max_periods:
            first, last = self.texts(distinct[[0, -1]])
            raise InputError(
                f"The times in {name!r} run from {first} to {last}: {span:,} {self.period_name}s, over the "
                f"limit of {max_periods:,}. Is a year mistyped? If not, pass max_periods={span}."
            )


def _month_ends(months: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    return months + np.timedelta64(1, "M") - np.timedelta64(1, "D")


def _times(table: pd.DataFrame, name: str) -> NDArray[Any]:
    """Return a column as whole numbers or as days."""
    values = columns.column(table, name)
    columns.refuse(table, name, values.isna(), "empty values")
    codes, distinct = pd.factorize(values)
    texts = pd.Series([columns.as_label(value) for value in distinct], dtype=object)
    # Read as plain numbers, 201912 and 202001 would lie 89 periods apart.
    if texts.str.fullmatch(r"(19|20)\d{4}").mean() > 0.5:
        wrong = ~texts.str.fullmatch(r"\d{4}(0[1-9]|1[0-2])").to_numpy(bool)
        columns.refuse(table, name, wrong[codes], "values that are not months like 202001")
        return np.array([f"{text[:4]}-{text[4:]}" for text in texts], dtype="M8[D]")[codes]
    packed_dates = texts.str.fullmatch(r"(19|20)\d{6}").mean() > 0.5
    if packed_dates or texts.str.fullmatch(r"-?\d+(\.\d+)?").mean() <= 0.5:
        return columns.dates(table, name).to_numpy().astype("M8[D]")
    numbers = columns.numbers(table, name)
    advice = "Number the periods 1, 2, 3, ..., or give their dates."
    columns.refuse(table, name, numbers % 1 != 0, "fractional periods", advice)
    return numbers.astype(np.int64)
