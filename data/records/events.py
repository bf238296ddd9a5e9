"""Counting dated events by year and period."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, warn
from ...core.old_names import renamed
from ..periods import dates_no_longer_than, day_span
from ..periods import years as read_years
from ..seasons import PER_YEAR, Division, Season, as_number, spell_out
from ..tables import columns
from ..tables.reading import Table, read_table
from ..understanding import counted, reader, say

Integers = NDArray[np.int64]

MAX_YEARS = 1000


@reader
@renamed(date="time")
def count_events(
    events: Table,
    years: Iterable[Any],
    *,
    time: str = "date",
    period: Division = "month",
    season: Season = None,
    until: Any = None,
    max_years: int = MAX_YEARS,
) -> pd.DataFrame:
    """Turn a list of dated events into the table of counts that `build` and `estimate` take.

    Parameters
    ----------
    events : DataFrame or path
        One row an event.
    years : (first, last), or iterable of int
        The years observed, which the events alone cannot tell. A period without events is a zero in
        these years, and missing in any years between them. A season that spans the new year belongs
        to the year in which it starts.
    time : str
        The column of dates.
    period : {"month", "quarter", "week", None}
        How to divide the year, and the name of the result's column. Weeks are counted from
        1 January, and the 52nd takes the last days. None gives one count a year.
    season : (first, last), optional
        The periods in which events can occur, such as (6, 11) or (10, 3). By default, the whole year.
    until : date or period, optional
        The last day observed, if the last year is unfinished. Periods that end later are missing.
    max_years : int
        Refuse a longer span of `years`, which is more likely a typing error.

    Returns
    -------
    pandas.DataFrame
        With columns `year`, the period, and `claims`.
    """
    periods = season_of(period, season)
    per_year = PER_YEAR.get(str(period), 1)
    watched = _watched(years, max_years)
    span = np.arange(watched[0], watched[-1] + 1)

    def place(dates: pd.DatetimeIndex) -> tuple[Integers, Integers]:
        """Return each date's year, and its position counted from the start of the season."""
        if period == "week":
            index = np.minimum((np.asarray(dates.day_of_year) - 1) // 7, 51)
        else:
            index = (np.asarray(dates.month) - 1) * per_year // 12
        earlier, position = np.divmod(index.astype(np.int64) + 1 - periods[0], per_year)
        return np.asarray(dates.year) + earlier, position

    table = read_table(events)
    step = (period or "year")[0].upper()
    starts, too_long = dates_no_longer_than(table, time, step)
    columns.refuse(table, time, np.isnat(starts), "values that are not dates")
    columns.refuse(table, time, too_long, f"periods that are longer than a {period}", "Give another period=.")
    dates = pd.DatetimeIndex(starts).normalize()
    if period == "week" and dates_no_longer_than(table, time, "D")[1].all():  # 2020-W01 keeps its number
        iso = dates.isocalendar().to_numpy(np.int64)
        dates = pd.DatetimeIndex((iso[:, 0] - 1970).astype("M8[Y]") + 7 * (iso[:, 1] - 1).astype("m8[D]"))
    year, position = place(dates)
    outside = f"events outside the season ({period} {periods[0]} to {periods[-1]})"
    columns.refuse(table, time, position >= len(periods), outside, "Widen season=, or remove them.")
    outside = f"events outside the years observed ({span[0]} to {span[-1]})"
    advice = "Correct the dates, widen years=, or remove them."
    columns.refuse(table, time, ~np.isin(year, watched), outside, advice)
    cells = (year - span[0]) * len(periods) + position
    claims = np.bincount(cells, minlength=span.size * len(periods)).astype(float)
    claims[np.repeat(~np.isin(span, watched), len(periods))] = np.nan
    if until is not None:
        last_day = pd.Timestamp(np.datetime64(day_span(until, "until")[1], "D"))
        columns.refuse(table, time, dates > last_day, f"events after until={last_day:%Y-%m-%d}")
        (open_year,), (open_position,) = place(pd.DatetimeIndex([last_day + pd.Timedelta(days=1)]))
        first_open = max(0, (open_year - span[0]) * len(periods) + min(open_position, len(periods)))
        if left_out := int((cells >= first_open).sum()):
            warn(
                f"{left_out:,} event(s) fall in the {period or 'year'} that is unfinished on "
                f"{last_day:%Y-%m-%d}. They are left out, and it counts as not observed."
            )
        claims[first_open:] = np.nan

    total = counted(int(np.nansum(claims)), "event")
    say(f"Counted {total} by {period or 'year'}, from {span[0]} to {span[-1]}.")
    return empty_table(span, period, periods).assign(
        claims=claims if np.isnan(claims).any() else claims.astype(np.int64)
    )


def season_of(period: Division, season: Season) -> list[int]:
    """Return the numbers of the calendar's periods that make up the season."""
    if period is not None and period not in PER_YEAR:
        raise InputError(f"period must be {', '.join(map(repr, PER_YEAR))} or None (years), not {period!r}.")
    per_year = PER_YEAR.get(str(period), 1)
    periods = [as_number(label) for label in spell_out((1, per_year) if season is None else season, per_year)]
    if not set(periods) <= set(range(1, per_year + 1)):
        raise InputError(f"season must lie within {period or 'period'} 1 to {per_year}, unlike {season!r}.")
    return [int(number) for number in periods]


def empty_table(years: Integers, period: Division, periods: list[int]) -> pd.DataFrame:
    """Return a row for each year and period, without counts."""
    table = pd.DataFrame({"year": np.repeat(years, len(periods))})
    if period is not None:
        in_order = np.tile(periods, years.size)
        # Categories carry the order of a season that spans the new year on to `build`.
        wraps = periods != sorted(periods)
        table[period] = pd.Categorical(in_order, periods, ordered=True) if wraps else in_order
    return table


def _watched(years: Iterable[Any], max_years: int) -> Integers:
    wrong = InputError(f"years must be (first, last) or a list of whole years, not {years!r}.")
    try:
        labels = [years[0], years[-1]] if isinstance(years, range) else list(years)
        given = read_years(pd.DataFrame({"years": pd.Series(labels, dtype=object)}), "years")
    except (TypeError, ValueError, IndexError):
        raise wrong from None
    if given.size == 0 or isinstance(years, str):
        raise wrong
    first, last = int(given.min()), int(given.max())
    if last - first >= max_years:
        raise InputError(
            f"years runs from {first} to {last}, and the limit is {max_years:,} years. "
            f"If that is no typing error, pass max_years={last - first + 1}."
        )
    if isinstance(years, range):
        return np.unique(years)
    return np.arange(first, last + 1) if given.size == 2 else np.unique(given)
