"""The periods that make up a season, and where a table's rows fall in it."""

import datetime
from collections.abc import Iterable, Iterator
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.errors import InputError, listing
from .periods import Label, form, read
from .tables import columns
from .tables.date_text import ENGLISH_MONTHS
from .tables.period_text import MONTHS_IN, part_number

Season: TypeAlias = Iterable[Label] | None
Division: TypeAlias = Literal["month", "quarter", "week"] | None

PER_YEAR = {"month": 12, "quarter": 4, "week": 52}
_MOST_PERIODS = 366 * 24


def as_number(value: object) -> Label:
    """Return a period's number in the year if it has one, as "06", "juin" and "Q2" do, or else its name."""
    text = columns.as_label(value)
    return text if (number := part_number(text)) is None else number


def _as_listed(value: object) -> Label:
    """Return the label of a period that the user lists. Only figures and English months become numbers."""
    text, number = columns.as_label(value), as_number(value)
    is_month = any(name.startswith(text.casefold().rstrip(".")) for name in ENGLISH_MONTHS)
    return number if is_month or text.isdecimal() else text


def spell_out(season: Iterable[Label], last: int) -> list[Label]:
    """Return all the periods of `season`, in a year whose last period has the number `last`."""
    if isinstance(season, str) or not isinstance(season, Iterable):
        raise InputError(
            f"season must be (first, last), such as (6, 11), or a list of periods, not {season!r}."
        )
    periods = [_as_listed(period) for period in season]
    numbers = [number for number in map(as_number, periods) if isinstance(number, int)]
    has_periods_between = len(numbers) == 2 and numbers[1] != numbers[0] + 1
    if numbers and len(numbers) == len(periods) and (numbers == periods or has_periods_between):
        first, final = numbers[0], numbers[-1]
        if max(numbers) > _MOST_PERIODS:
            raise InputError(f"season names the period {max(numbers)}, which no year has.")
        wrapped = [*range(first, max(last, *numbers) + 1), *range(1, final + 1)]
        run: list[Label] = [*(range(first, final + 1) if first <= final else wrapped)]
        if len(numbers) > 2 and numbers != run:
            raise InputError(
                f"The periods of a season must follow one another, unlike {listing(numbers, 12)}."
            )
        return run
    if not periods or len(set(periods)) < len(periods):
        raise InputError(f"season must name each of its periods once, not {periods}.")
    return periods


def locate(table: pd.DataFrame, name: str, season: Season) -> tuple[list[Label], NDArray[np.intp]]:
    """Return the season's periods, and each row's position among them, or -1 outside the season."""
    codes, texts = columns.labels(table, name)
    found = [as_number(text) for text in texts]
    months, kind = name.strip().casefold() == "month", columns.column(table, name).dtype
    season = list(season) if isinstance(season, Iterator) else season
    listed = [] if season is None else spell_out(season, 12)
    if all(form(text) == "date" for text in texts) and not set(texts) & set(listed):
        within, months = _within_the_year(table, name, listed)
        distinct, codes = np.unique(within, return_inverse=True)
        texts = found = distinct.tolist()
    elif season is None and isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        season = kind.categories
    if months and all(isinstance(period, int) for period in found):
        columns.refuse(table, name, ~np.isin(found, range(1, 13))[codes], "months outside 1 to 12")
    numbers = sorted({period for period in found if isinstance(period, int)})
    if season is not None:
        periods = spell_out(season, 12 if months else max(numbers, default=1))
        if months and any(isinstance(period, int) and not 1 <= period <= 12 for period in periods):
            raise InputError(f"season has months outside 1 to 12: {season!r}.")
    else:
        columns.refuse(
            table,
            name,
            np.array([isinstance(period, str) for period in found])[codes],
            "periods that are neither numbers nor months",
            "Correct them, or list all periods in their order with season=.",
        )
        if (gaps := np.flatnonzero(np.diff(numbers) > 1)).size:
            raise InputError(
                f"Column {name!r} has no period between {numbers[gaps[0]]} and {numbers[gaps[0] + 1]}, so "
                "the season is unclear. Correct it, or give season=(first, last), even one like (10, 3)."
            )
        periods: list[Label] = [*numbers]
    position = {key(period): at for key in (as_number, str) for at, period in enumerate(periods)}
    places = [position.get(str(text), position.get(n, -1)) for text, n in zip(texts, found, strict=True)]
    return periods, np.array(places, dtype=np.intp)[codes]


def _within_the_year(table: pd.DataFrame, name: str, season: list[Label]) -> tuple[NDArray[np.int64], bool]:
    """Return the number in its year of each label such as 2014Q2, and whether the numbers are of months."""
    found = read(table, name)
    days = pd.DatetimeIndex(found.values)
    if found.weekly or (found.step == "D" and any(isinstance(n, int) and n > 12 for n in season)):
        return days.isocalendar()["week"].to_numpy(np.int64), False
    length = MONTHS_IN.get(found.step, 1)
    return (np.asarray(days.month, dtype=np.int64) - 1) // length + 1, length == 1


def lacks_week_53(years: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Mark the years that have 52 ISO weeks. 28 December always lies in the last."""
    return np.array(
        [datetime.date((int(year) - 1) % 400 + 1, 12, 28).isocalendar().week == 52 for year in years]
    )


def period_names(periods: Iterable[Label], column: str | None) -> list[str]:
    """Return the periods as a reader would write them: "Jun" for month 6."""
    months = str(column).strip().casefold() == "month"
    return [
        str(p) if isinstance(p, str) or not months else ENGLISH_MONTHS[p - 1][:3].title() for p in periods
    ]
