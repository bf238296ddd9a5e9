"""Signs that dates which read well are not the days that were meant."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError
from ..understanding import caution
from .cells import Cell
from .date_text import is_day

_SYSTEM_OF_1904 = np.timedelta64(1462, "D")
# Counted from 1960 or 1970, as SAS, Stata and R do, today's days have numbers below this day's.
_DOUBTFUL_SERIALS = np.datetime64("1975-01-01")
_FEW_DATES = 5  # that six fall on days up to the 12th has a chance of 0.4%
_IN_UTC = re.compile(r".*(Z|UTC|GMT|[+]00(:?00)?)")
_FIGURES = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?\d{2,4}\b.*")


def in_words(day: np.datetime64) -> str:
    """Return a day as "14 March 2020"."""
    stamp = pd.Timestamp(day)
    return f"{stamp.day} {stamp.month_name()} {stamp.year}"


def warn_of_short_years(where: str, cells: Sequence[Cell], days: NDArray[np.datetime64]) -> None:
    """Say which century was assumed, if one of the first dates has a year of two digits."""
    short = (at for at, cell in enumerate(cells[:100]) if not re.search(r"\d{4}", str(cell)) and is_day(cell))
    if (at := next(short, None)) is not None and not pd.isna(days[at]):
        caution(
            f"{where} has years without a century. They were read as 1950 to 2049, so {cells[at]!r} is "
            f"{in_words(days[at])}."
        )


def are_in_utc(cells: Sequence[Cell]) -> bool:
    """Say whether the first timestamps are all marked as UTC."""
    return all(_IN_UTC.fullmatch(str(cell)) for cell in cells[:100] if cell != "")


def warn_of_shifted_midnights(where: str, utc: NDArray[np.datetime64]) -> None:
    """Warn of days that were stored as local midnights, which in UTC fall on the evening before."""
    times = pd.unique(utc[:10_000][~np.isnat(utc[:10_000])])
    hours = np.unique((times - times.astype("M8[D]")) / np.timedelta64(1, "h"))
    if hours.size and hours[0] > 12 and hours[0] % 0.5 == 0 and set(hours - hours[0]) <= {0, 1}:
        clock = " or ".join(f"{int(hour)}:{int(hour % 1 * 60):02d}" for hour in hours)
        caution(
            f"{where} is in UTC, and its times are all {clock}. If these are local midnights, each date was "
            "read a day early. Convert the column to its own time zone first."
        )


def from_serials(where: str, days: NDArray[np.datetime64], from_1904: bool) -> NDArray[np.datetime64]:
    """Return the days of serial numbers that were read as counting from 1900, in the file's own system."""
    known = days[~np.isnat(days)]
    if not from_1904 and known.size and (last := known.max()) < _DOUBTFUL_SERIALS:
        number = (last - np.datetime64("1899-12-30")).astype("m8[D]")
        sas, r = (in_words(np.datetime64(year, "D") + number) for year in ("1960", "1970"))
        caution(
            f"{where} holds numbers that were read as a spreadsheet's dates, so {number.astype(int)} is "
            f"{in_words(last)}. From SAS or Stata it would be {sas}, and from R {r}. If so, export the "
            "dates as text."
        )
    return days + _SYSTEM_OF_1904 if from_1904 else days


def refuse_half_converted(where: str, cells: Sequence[Cell], days: NDArray[np.datetime64]) -> None:
    """Refuse dates that a spreadsheet of another locale has opened, or warn if they are few.

    It turns 01/02/2020 into a date with day and month swapped, and leaves 13/02/2020 as text. So the dates
    all have days up to 12, and the text all has days past 12.
    """
    converted, left = [], []
    for cell, day in zip(cells[:5000], days, strict=False):
        if text := _FIGURES.fullmatch(str(cell)):
            if max(int(text[1]), int(text[2])) <= 12:
                return
            left.append(cell)
        elif iso := re.match(r"\d{4}-(\d\d)-(\d\d)", str(cell)):
            if int(iso[2]) > 12:
                return
            converted += [day] * (iso[1] != iso[2] and not np.isnat(day))
    if left and len(set(converted)) > 1:
        message = (
            f"{where} has real dates only up to the 12th of a month, and later days only as text, such as "
            f"{left[0]!r}. A spreadsheet does that when it opens dates of another locale, and then swaps day "
            f"and month in the others, such as {in_words(converted[0])}. Read the original export instead."
        )
        if len(set(converted)) > _FEW_DATES:
            raise InputError(message)
        caution(message)
