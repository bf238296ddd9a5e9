"""The periods that make up a season, and where a table's rows fall in it."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing
from ...data.tables import columns

Label: TypeAlias = int | str
Season: TypeAlias = Iterable[Label] | None
Division: TypeAlias = Literal["month", "quarter", "week"] | None

# Spelt out, as the calendar module's names change with the locale.
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_MONTH_NUMBERS = {
    spelling.casefold(): number
    for number, name in enumerate(MONTHS, start=1)
    for spelling in (name, name[:3], name[:4])
}
PER_YEAR = {"month": 12, "quarter": 4, "week": 52}
_MOST_PERIODS = 366 * 24


def as_period(value: object) -> Label:
    """Return a period's number if it has one, as "Jun" and "06" do, or else its name."""
    text = columns.as_label(value)
    return int(text) if text.isdecimal() else _MONTH_NUMBERS.get(text.casefold().rstrip("."), text)


def spell_out(season: Iterable[Label], last: int) -> list[Label]:
    """Return all the periods of `season`, in a year whose last period has the number `last`."""
    if isinstance(season, str) or not isinstance(season, Iterable):
        raise InputError(
            f"season must be (first, last), such as (6, 11), or a list of periods, not {season!r}."
        )
    periods = [as_period(period) for period in season]
    numbers = [period for period in periods if isinstance(period, int)]
    if numbers and len(numbers) == len(periods):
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
    found = [as_period(text) for text in texts]
    months = name.strip().casefold() == "month"
    if months and all(isinstance(period, int) for period in found):
        columns.refuse(table, name, ~np.isin(found, range(1, 13))[codes], "months outside 1 to 12")
    kind = columns.column(table, name).dtype
    if season is None and isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        season = kind.categories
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
    position = {period: index for index, period in enumerate(periods)}
    return periods, np.array([position.get(period, -1) for period in found], dtype=np.intp)[codes]


def period_names(periods: Iterable[Label], column: str | None) -> list[str]:
    """Return the periods as a reader would write them: "Jun" for month 6."""
    months = str(column).strip().casefold() == "month"
    return [str(p) if isinstance(p, str) or not months else MONTHS[p - 1][:3] for p in periods]
