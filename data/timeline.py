"""A regular grid of periods: finding it from the data, and passing between its places and their labels."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from .periods import MONDAY, months_apart, read, step_named
from .tables import columns
from .tables.period_text import BARE_QUARTERS, BARE_WEEKS, FINANCIAL, MONTHS_IN
from .understanding import caution, counted, note_column

MAX_YEARS = 200
DAYS_A_YEAR = 365.2425
_NAMES = {("day", 1): "day", ("day", 7): "week", ("month", 1): "month", ("month", 3): "quarter"}
_NAMES |= {("month", 6): "half-year", ("month", 12): "year", ("number", 1): "period"}


@dataclass(frozen=True)
class Timeline:
    """A regular grid: equal periods of `step` units each, of which period 0 starts at `origin` units.

    Attributes
    ----------
    unit : {"number", "day", "month"}
        Days and months count from the start of 1970.
    day : int
        The day of the month that labels a period; 31 stands for the month's end.
    binned : bool
        Whether a date may lie anywhere in its period, as it may once the user has named the step.
    kind : str
        The spelling that a whole column showed, where a few more labels might not.
    """

    unit: Literal["number", "day", "month"] = "number"
    step: int = 1
    origin: int = 0
    day: int = 1
    binned: bool = False
    kind: str = ""

    @classmethod
    def of(cls, table: pd.DataFrame, name: str, step: str | None) -> "Timeline":
        """Return the timeline of `step`, or else the coarsest on which all of the column's times lie."""
        if table.empty:
            raise InputError("The table has no rows.")
        step = None if step is None else step_named(step, "step")
        found = read(table, name, prefer="months" if step == "M" else "days" if step else "")
        kind = found.kind if found.kind in (BARE_QUARTERS, BARE_WEEKS) else ""
        if not found.step:
            if step is not None and not (step == "Y" and (found.values >= 1000).all()):
                raise InputError(f"step is for dates, but column {name!r} holds numbers. Leave step out.")
            _warn_of_regular_gaps(np.unique(found.values), name)
            return cls()
        if step in MONTHS_IN:
            return cls("month", MONTHS_IN[step], binned=True, kind=kind)
        if step is not None:
            return cls("day", *((7, MONDAY) if step == "W" else (1, 0)), binned=True, kind=kind)
        days = np.unique(found.values)
        timeline = cls._coarsest(days, weekly=found.weekly, kind=kind)
        if found.kind == "months" and _restart(np.unique(days.astype("M8[M]")).astype(np.int64) + 1, 12) in (
            2,
            3,
        ):
            caution(
                f"Column {name!r} has only the first months of each year, and the others are gaps. If its "
                'labels count half-years, write them as 2014H1. If they are months, pass step="M".'
            )
        if timeline.days_each == 1 and np.median(np.diff(days).astype(int)) > 4:
            caution(
                f"The dates in column {name!r} are unevenly spaced, so a period is taken to be one day. "
                'If it is a week, a month, a quarter or a year, pass step="W", "M", "Q" or "Y".'
            )
        return timeline

    @classmethod
    def of_days(cls, days: ArrayLike) -> "Timeline":
        """Return the timeline of these dates. It is daily unless they lie on a grid of a week or more."""
        days = np.unique(np.asarray(pd.unique(np.ravel(days)), dtype="M8[D]"))
        gaps, months = np.diff(days).astype(int), days.astype("M8[M]")
        if not gaps.size or gaps.min() < 7:
            return cls("day")
        same_day = np.ptp((days - months).astype(int)) == 0 or np.all(days == _month_ends(months))
        if not same_day and (length := int(np.gcd.reduce(gaps))) >= 7:
            return cls("day", length, int(days[0].astype(int)) % length)
        # Such as each month's last working day.
        return cls._coarsest(days, weekly=False) if gaps.min() >= 25 else cls("day")

    def suits(self, days: ArrayLike) -> bool:
        """Return whether rows with these dates can be this timeline's periods, perhaps with gaps."""
        days = np.unique(np.asarray(days, dtype="M8[D]"))
        own = Timeline.of_days(days)
        # Two dates cannot show a longer step.
        if (
            days.size > 2
            and own.days_each > 1.5 * self.days_each
            and np.median(np.diff(own.places(days))) == 1
        ):
            return False
        if self.unit == "day":
            return not (np.diff(days).astype(int) % self.step).any()
        return (
            days.size < 2
            or (own.unit == "month" and own.step % self.step == 0)
            or (own.days_each > 27 * self.step and bool(np.diff(self.places(days)).all()) and days.size == 2)
        )

    @classmethod
    def _coarsest(cls, days: NDArray[np.datetime64], *, weekly: bool, kind: str = "") -> "Timeline":
        months = days.astype("M8[M]")
        if len(np.unique(months)) == len(days) and not weekly:
            length = months_apart(months.astype(np.int64))
            day = 31 if np.all(days == _month_ends(months)) else int((days - months).astype(int).min()) + 1
            return cls("month", length, int(months[0].astype(int)) % length, day, kind=kind)
        length = int(np.gcd.reduce(np.diff(days).astype(int), initial=7))
        return cls("day", length, int(days[0].astype(int)) % length, kind=kind)

    @property
    def days_each(self) -> float:
        """The mean length of a period of dates."""
        return self.step * (DAYS_A_YEAR / 12 if self.unit == "month" else 1)

    @property
    def freq(self) -> str:
        """The longest of "D", "W", "M", "Q" and "Y" that is no longer than a period of dates."""
        if self.unit == "month":
            return "Y" if self.step == 12 else "Q" if self.step >= 3 else "M"
        return "W" if self.step >= 7 else "D"

    def places(self, days: ArrayLike) -> NDArray[np.int64]:
        """Return the place of the period that holds each of these dates."""
        units = np.asarray(days).astype("M8[D]").astype("M8[M]" if self.unit == "month" else "M8[D]")
        return (units.astype(np.int64) - self.origin) // self.step

    @property
    def period_name(self) -> str:
        """What one period is called: "month", "year", ..."""
        return _NAMES.get((self.unit, self.step), f"{self.step}-{self.unit} period")

    def periods(self, table: pd.DataFrame, name: str) -> NDArray[np.int64]:
        """Return the place of each row's period."""
        expected = {"number": FINANCIAL, "month": "months", "day": "days"}[self.unit]
        times = read(table, name, prefer=self.kind or expected).values
        if (times.dtype.kind == "M") == (self.unit == "number"):
            wanted = "numbers" if self.unit == "number" else "dates"
            raise InputError(f"Column {name!r} must hold {wanted}, as it did in the fit.")
        units = times.astype("M8[M]") if self.unit == "month" else times
        periods, offset = np.divmod(units.astype(np.int64) - self.origin, self.step)
        if not self.binned:
            advice = f"The fit's periods are {self.period_name}s. To put dates into periods, fit with step=."
            columns.refuse(table, name, offset > 0, "dates that fall between the fit's", advice)
        note_column(name, lambda: self._in_words(np.unique(periods)))
        return periods

    def _in_words(self, distinct: NDArray[np.int64]) -> str:
        if not distinct.size:
            return "empty"
        (first, last), absent = self.texts(distinct[[0, -1]]), int(np.ptp(distinct)) + 1 - distinct.size
        gaps = f", and {absent:,} between without a row" if absent else ""
        return f"{counted(distinct.size, self.period_name)} from {first} to {last}{gaps}"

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


def _restart(distinct: NDArray[np.int64], base: int) -> int:
    """Return k if the numbers count to k and then leap to 1 past the next multiple of `base`; else 0."""
    leaps = np.flatnonzero(np.diff(distinct) > 1)
    last, following = distinct[leaps] % base, distinct[leaps + 1]
    if not leaps.size or np.ptp(last) or (following - distinct[leaps] != base + 1 - last).any():
        return 0
    is_within = (distinct % base >= 1) & (distinct % base <= last[0])
    return int(last[0]) if last[0] > 1 and is_within.all() and distinct.size > last[0] else 0


def _warn_of_regular_gaps(distinct: NDArray[np.int64], name: str) -> None:
    """Warn of numbers whose gaps come from the way in which they are written, and not from absent periods."""
    advice = "If no period is absent, give dates or labels such as 2014Q1, or number the periods 1, 2, 3, ..."
    if parts := _restart(distinct, 100) or _restart(distinct, 10):
        at = int(np.argmax(np.diff(distinct)))
        caution(
            f"Column {name!r} counts to {parts} and leaps, as from {distinct[at]} to {distinct[at + 1]}, "
            f"like a year and its part. The numbers between were taken for periods without data. {advice}"
        )
    elif distinct.size > 2 and (apart := int(np.gcd.reduce(np.diff(distinct)))) > 1:
        caution(
            f"Column {name!r} goes in steps of {apart}, but a period was taken to be 1, so the numbers "
            f"between are periods without data, and a forecast begins at {distinct[-1] + 1}. {advice}"
        )


def _month_ends(months: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    return months + np.timedelta64(1, "M") - np.timedelta64(1, "D")
