"""The axes of a triangle: where its origins and calendar periods lie, and what they are called.

A point on an axis is a month since the year 0. Weeks, and periods that are only numbered (origins 1, 2, 3),
are held as if each were a year.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError
from .. import periods
from ..tables import columns
from ..tables.origin import origin, record_origin
from ..tables.period_text import MONTHS_IN

GRAINS = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}
GRAIN_NAMES = {months: name for name, months in GRAINS.items()}


class Axis(NamedTuple):
    """Points in time: each one's month, the months between them, and what the labels were."""

    month: NDArray[np.int64]
    grain: int
    unit: Literal["numbers", "dates", "weeks"]

    def labels(self, months: NDArray[np.int64], grain: int) -> list[periods.Label]:
        """Return the labels of the periods, `grain` months long, that hold `months`."""
        if self.unit == "weeks":
            mondays = pd.DatetimeIndex((months // 12 * 7 + periods.MONDAY).astype("M8[D]"))
            return mondays.strftime("%G-W%V").tolist()
        spelling = {6: "{}H{}", 3: "{}Q{}", 1: "{}-{:02d}"}.get(grain)
        return [
            spelling.format(m // 12, m % 12 // grain + 1) if spelling else m // 12 for m in months.tolist()
        ]


def read_axis(labels: Sequence[object], what: str, table: pd.DataFrame) -> Axis:
    """Place the labels of one axis. `table` knows the order of day and month."""
    holder, known = pd.DataFrame({what: labels}), origin(table)
    record_origin(
        holder, None, **{key: known[key] for key in ("file", "dayfirst", "from_1904") if key in known}
    )
    found = periods.read(holder, what, axis=True)
    if not found.step:
        return Axis(12 * found.values, 12, "dates" if found.values.min() >= 1000 else "numbers")
    if found.weekly:
        return Axis(12 * ((found.values.astype(np.int64) - periods.MONDAY) // 7), 12, "weeks")
    first_days = found.values.astype("M8[M]")
    month = first_days.astype(np.int64) + 12 * 1970
    as_dates = found.step == "D" or (found.kind == "named months" and len(month) > 1)
    grain = MONTHS_IN.get(found.step, 1)
    if as_dates or (grain == 1 and len(set(month)) > 2):  # 201403, 201406, 201409 name quarters
        grain = next(grain for grain in GRAINS.values() if periods.months_apart(month) % grain == 0)
    # A first day begins its period, even a financial year. Any other day, or December, only lies in it.
    is_last_month = found.step == "M" and (month % grain == grain - 1).all()
    begins = as_dates and (found.values == first_days).all() and not is_last_month
    return Axis(month if begins else month - month % grain, grain, "dates")


def refuse_leaps(positions: NDArray[np.int64], labels: Sequence[object], what: str, usual: int = 6) -> None:
    """Refuse an axis that is mostly one gap, wider than `usual`. A typing error would move the valuation."""
    order = np.argsort(positions)
    gaps = np.diff(positions[order])
    if gaps.size and gaps.max() > max(len(np.unique(positions)), usual):
        before, after = (columns.as_label(labels[order[gaps.argmax() + side]]) for side in (0, 1))
        raise InputError(
            f"The {what}s leap from {before} to {after}. Correct the label that is mistyped, "
            "or, if both are right, add the periods between them."
        )


def continue_calendar(calendar: Sequence[periods.Label], more: int) -> tuple[periods.Label, ...]:
    """Return a triangle's calendar with `more` periods after it."""
    axis = read_axis(calendar, "calendar period", pd.DataFrame())
    return (*calendar, *axis.labels(axis.month[-1] + axis.grain * np.arange(1, more + 1), axis.grain))


def period_in_years(calendar: Sequence[periods.Label]) -> float:
    """Return the length of a triangle's calendar periods. Those that are only numbered count as years."""
    axis = read_axis(calendar, "calendar period", pd.DataFrame())
    return 7 / 365.25 if axis.unit == "weeks" else axis.grain / 12
