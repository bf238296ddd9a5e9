"""A column in a few words, by which a user can tell whether it was read as meant."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..understanding import counted

_DAYS_APART = {(1, 1): "day", (7, 7): "week", (28, 31): "month", (89, 92): "quarter", (365, 366): "year"}


def of_numbers(values: NDArray[np.float64], *, total: bool = False) -> str:
    """Return the range or the total of a column, and how many of its cells are empty."""
    known = values[~np.isnan(values)]
    if not known.size:
        return "empty"
    ends = [known.min(), known.max()]
    are_years = all(1000 <= end < 3000 and end % 1 == 0 for end in ends)
    span = " to ".join(f"{end:.0f}" if are_years else _figure(end) for end in ends)
    text = f"{_figure(known.sum())} in all" if total else span
    return text + _empty(values.size - known.size)


def of_dates(starts: NDArray[np.datetime64], kind: str = "") -> str:
    """Return the span of a column of dates or periods, and how far apart they lie."""
    gaps = np.isnat(starts)
    days = np.unique(pd.unique(starts[~gaps]).astype("M8[D]"))
    if not days.size:
        return "empty"
    apart = np.diff(days).astype(int)
    regular = (
        f", one a {step}"
        for (least, most), step in _DAYS_APART.items()
        if apart.size and least <= apart.min() and apart.max() <= most
    )
    read_as = f", read as {kind}" if kind not in ("", "days") else ""
    span = f"{counted(days.size, 'date')} from {days[0]} to {days[-1]}"
    return span + (read_as or next(regular, "")) + _empty(int(gaps.sum()))


def _figure(value: float) -> str:
    return f"{value:.4g}" if abs(value) < 1000 else f"{value:,.0f}"


def _empty(cells: int) -> str:
    return f", {cells:,} empty" if cells else ""
