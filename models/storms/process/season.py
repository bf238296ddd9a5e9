"""The storm season: its days, and the waves that shape the intensity within it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....core.errors import InputError
from ....data.tables.date_text import month_number

DEFAULT_SEASON = ("05-01", "11-30")
DAYS_A_YEAR = 365
MAX_HARMONICS = 12
_CALENDAR = pd.date_range("2001-01-01", periods=DAYS_A_YEAR)
_MONTH_STARTS = np.flatnonzero(_CALENDAR.day == 1)


@dataclass(frozen=True)
class Season:
    """A window of the year. One that runs over New Year belongs to the year in which it opens.

    Every year has 365 days here: 29 February counts as the 28th.
    """

    opens: int
    days: int

    @classmethod
    def parse(cls, window: Any) -> "Season":
        """Read a pair of "MM-DD" texts or of month numbers; both ends are included."""
        try:
            first, last = window
            opens, closes = _day_of_year(first, end=False), _day_of_year(last, end=True)
        except (TypeError, ValueError) as error:
            raise InputError(
                f'season must be its first and last day, such as ("05-01", "11-30"), or its first and last '
                f"month, such as (5, 11); not {window!r}."
            ) from error
        return cls(opens, (closes - opens) % DAYS_A_YEAR + 1)

    def calendar(self) -> pd.DatetimeIndex:
        """Return the season's days, as dates of a season that opens in 2001."""
        return pd.date_range(_CALENDAR[self.opens], periods=self.days)

    def labels(self) -> list[str]:
        """Return the season's days as "MM-DD"."""
        return list(self.calendar().strftime("%m-%d"))

    def window(self) -> list[str]:
        """Return the first and the last day as "MM-DD"."""
        return [self.labels()[0], self.labels()[-1]]

    def locate(self, dates: pd.DatetimeIndex) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the year of each date's season, and the days since it opened: `days` or more if outside."""
        month, day = np.asarray(dates.month), np.asarray(dates.day)
        since = _MONTH_STARTS[month - 1] + np.where(month == 2, np.minimum(day, 28), day) - 1 - self.opens
        return np.asarray(dates.year, dtype=np.int64) - (since < 0), since % DAYS_A_YEAR

    def waves(self, harmonics: int) -> NDArray[np.float64]:
        """Return eq. 6's sines and cosines at noon of each day, shaped (wave, day)."""
        most = min(MAX_HARMONICS, (self.days - 1) // 2)
        if not isinstance(harmonics, int | np.integer) or not 0 <= harmonics <= most:
            raise InputError(f"harmonics must be a whole number from 0 to {most}, not {harmonics!r}.")
        angles = 2 * np.pi * np.outer(np.arange(1, harmonics + 1), np.arange(self.days) + 0.5) / self.days
        return np.stack([np.sin(angles), np.cos(angles)], axis=1).reshape(2 * harmonics, self.days)


def wave_names(harmonics: int) -> list[str]:
    """Return the labels of `Season.waves`."""
    return [f"{kind}{order}" for order in range(1, harmonics + 1) for kind in ("sin", "cos")]


def _day_of_year(bound: Any, *, end: bool) -> int:
    parts = [month_number(part) or int(part) for part in str(bound).split("-")]
    if not str(bound).rpartition("-")[2].isdecimal():
        parts.reverse()  # 1-May
    if len(parts) == 1:
        parts.append(pd.Timestamp(2001, parts[0], 1).days_in_month if end else 1)
    month, day = (2, 28) if parts == [2, 29] else parts
    return pd.Timestamp(2001, month, day).day_of_year - 1
