"""Reading the labels of periods, for every model, the back-test and the command.

`read` takes a column of labels, and `day_span`, `number` and `locate` read a label that is an argument.
tables/period_text.py has the spellings, and timeline.py gives each period its place on a regular grid.
"""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError, listing, warn
from .tables import columns, period_text
from .tables.date_text import is_day, parse_day
from .tables.period_text import BARE_QUARTERS, BARE_WEEKS, FINANCIAL, MONTHS_IN, Period

Label: TypeAlias = int | str
Days: TypeAlias = NDArray[np.int64]  # since 1 January 1970

SHORTEST_FIRST = "DWMQHY"
MONDAY = 4  # the first one of 1970
_STEP_NAMES = {
    "D": "day daily",
    "W": "week weekly",
    "M": "month monthly ms me",
    "Q": "quarter quarterly qs qe",
    "Y": "year yearly ys ye a",
}
_ONE_WAY = "Write them all in one way: 1998, 1998/99, 2014H1, 2014Q1, 2014-01, 2014-W01, dates, or 1, 2, 3."


class Periods(NamedTuple):
    """Labels as read: whole numbers, which years are too, or else days.

    `step` is the length that the spelling shows: "D" for dates, and "" for numbers. `kind` is its name.
    """

    values: NDArray[Any]
    step: str = ""
    kind: str = ""

    @property
    def weekly(self) -> bool:
        """Whether these are weeks, or dates that are whole weeks apart and closer than months."""
        gaps = np.diff(np.unique(self.values)).astype(int)
        return self.step == "W" or (self.step == "D" and not (gaps % 7).any() and bool((gaps < 28).any()))


def read(table: pd.DataFrame, name: str, *, prefer: str = "", axis: bool = False) -> Periods:
    """Read a column of periods, all in one spelling.

    `prefer` is the kind to take where two fit. An `axis` is a list of labels with few gaps, and has no rows
    for a message to name.
    """

    def refuse(bad: ArrayLike, problem: str, advice: str = _ONE_WAY) -> None:
        if axis and np.any(bad):
            odd = listing(repr(columns.as_label(label)) for label in values[np.asarray(bad)])
            raise InputError(f"Cannot read {odd} among the {name}s: {problem}. {advice}")
        columns.refuse(table, name, bad, problem, advice)

    values = columns.column(table, name)
    refuse(values.isna(), "empty values", "")
    if values.dtype.kind != "M" and len(values):
        codes, distinct = pd.factorize(values)
        texts = [columns.as_label(value) for value in distinct]
        if _are_plain_numbers(texts, prefer):
            if axis:
                refuse(pd.isna(pd.to_numeric(texts, errors="coerce"))[codes], "values that are not numbers")
            numbers = columns.numbers(table, name)
            advice = "Number the periods 1, 2, 3, ..., or give their dates."
            refuse(numbers % 1 != 0, "fractional periods", advice)
            return Periods(numbers.clip(-(2**53), 2**53).astype(np.int64))
        forms = [form(text) for text in texts]
        if (usual := Counter(forms).most_common(1)[0][0]) not in (None, "date"):
            refuse((np.array(forms) != usual)[codes], f"labels unlike {texts[forms.index(usual)]!r}")
            return Periods(np.array([found[1] for found in map(period_text.numbered, texts) if found])[codes])
    starts, steps, kind, _ = columns.periods(table, name, prefer, gapless=axis)
    unread = np.isnat(starts)
    like = f" like {values.iloc[int(np.argmin(unread))]}" if kind else ""
    refuse(unread, f"values that are not {kind or 'dates'}{like}")
    lengths = Counter(steps.tolist())
    if lengths.keys() == {"D", "M"} or not lengths:  # A month may stand among dates, for its first day.
        step = "D"
    else:
        step = lengths.most_common(1)[0][0]
        refuse(steps != step, "periods of another length than the rest")
    if step == "Y" and not axis:
        return Periods(starts.astype("M8[Y]").astype(np.int64) + 1970)
    return Periods(starts.astype("M8[D]"), step, kind)


def form(label: object) -> str | None:
    """Return what a label shares with the others of its column: "date", "dev#", "#", or None if no period."""
    text = columns.as_label(label)
    if is_day(text) or period_text.readings(text).keys() - {"years", "years in words"}:
        return "date"
    return found[0] if (found := period_text.numbered(text)) else None


def whole_numbers(labels: Sequence[object]) -> NDArray[np.int64] | None:
    """Return the numbers in labels such as 12, "dev 2" or "AY1998"; None unless all are of one form."""
    forms = set(map(form, labels))
    if len(forms) != 1 or forms & {"date", None}:
        return None
    return np.array(
        [found[1] for label in labels if (found := period_text.numbered(columns.as_label(label)))]
    )


def years(table: pd.DataFrame, name: str) -> NDArray[np.int64]:
    """Return the year of each row's period: a financial year's first, and a week's ISO year."""
    found = read(table, name)
    if not found.step:
        return found.values
    days = pd.DatetimeIndex(found.values)
    return np.asarray(days.isocalendar()["year"] if found.weekly else days.year, dtype=np.int64)


def dates_no_longer_than(table: pd.DataFrame, name: str, step: str) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return the dates of events, or NaT, and where one is a period longer than `step`."""
    starts, steps, _, _ = columns.periods(table, name, "months" if step == "M" else "")
    longer = list(SHORTEST_FIRST[SHORTEST_FIRST.index(step) + 1 :])
    # Dates that pandas has typed share one step, and there may be many millions.
    return starts, np.broadcast_to(np.isin(steps if any(steps.strides) else steps[:1], longer), starts.shape)


def _are_plain_numbers(texts: list[str], prefer: str) -> bool:
    """Say whether distinct labels only count. Read so, 201912 and 202001 would lie 89 periods apart."""

    def share(pattern: str) -> float:
        return sum(bool(re.fullmatch(pattern, text)) for text in texts) / len(texts)

    if share(r"(1[89]|20)(\d{4}|\d{6})") > 0.5 or share(r"\d{4}\.(0[1-9]|1[0-2])|\d\d\.\d{4}") == 1:
        return False
    if prefer != FINANCIAL and share(r"\d{5}") == 1:
        serial = np.sort(np.array(texts, dtype=int))
        are_days = share(r"[3-6]\d{4}") == 1 and (prefer or (np.diff(serial) >= 7).all())
        return not (are_days or period_text.are_quarter_codes(texts))
    return share(r"-?\d+(\.\d+)?") > 0.5


def months_apart(months: NDArray[np.int64]) -> int:
    """Return the most months that divide a year and every gap between these."""
    return int(np.gcd.reduce(months - months.min(), initial=12))


def step_named(value: str, argument: str) -> str:
    """Return "D", "W", "M", "Q" or "Y"."""
    for step, names in _STEP_NAMES.items():
        if str(value).lower() in (step.lower(), *names.split()):
            return step
    raise InputError(f'{argument} must be one of "D", "W", "M", "Q" or "Y", not {value!r}.')


def period_bounds(days: Days, step: str) -> tuple[Days, Days]:
    """Return the first day of each day's period, and the first of the next. A week starts on Monday."""
    if step in "DW":
        first = days - (days - MONDAY) % 7 if step == "W" else days
        return first, first + (7 if step == "W" else 1)
    months = days.astype("M8[D]").astype("M8[M]").astype(np.int64)
    first = months - months % MONTHS_IN[step]
    bounds = np.array([first, first + MONTHS_IN[step]]).astype("M8[M]").astype("M8[D]").astype(np.int64)
    return bounds[0], bounds[1]


def periods_of(days: np.ndarray, freq: str | None) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """Return each day's period, as a position among the first days of all the periods that occur."""
    name = str(freq or "D").upper()
    if not name.startswith(("W-", "Q-", "Y-")):  # pandas' names for weeks and years that end elsewhere
        name = step_named(freq or "D", "freq")
    position, periods = pd.DatetimeIndex(days).to_period(name).factorize(sort=True)
    return position, periods.start_time


def day_span(value: Any, argument: str, grid: ArrayLike = ()) -> tuple[int, int]:
    """Return the first and the last day of an argument such as "2020-01-31", "2020Q1" or 2020.

    `grid` has the days that label the data's own periods, which may show what the argument means.
    """
    if isinstance(value, pd.Period):
        return day_span(value.start_time, argument)[0], day_span(value.end_time, argument)[0]
    labelled = np.asarray(grid).astype("M8[D]").astype(np.int64)

    def data_is_by(step: str) -> bool:
        return labelled.size > 0 and bool((period_bounds(labelled, step)[0] == labelled).all())

    yearly = data_is_by("Y")
    ways = _meanings(value, FINANCIAL if yearly else "", quarterly=data_is_by("Q") and not yearly)
    if len({way.start for way in ways}) != 1:
        either = f", which may be {' or '.join(map(period_text.in_words, ways))}" if ways else ""
        raise InputError(
            f'{argument} must be a date or a period, written as "2020-01-31", "2020-W05", "2020-01", '
            f'"2020Q1" or 2020; not {value!r}{either}.'
        )
    if ways[0].financial and not yearly:
        warn_of_financial_years(argument)
    return _days_of(ways[0])


def warn_of_financial_years(where: str) -> None:
    """Say that real days were matched with a year whose first month is unknown."""
    warn(
        f"{where} names a financial year, but not the month in which it begins. It was taken to begin in "
        "January, as if 1998/99 were 1998. If it does not, give dates."
    )


def number(value: Any, argument: str, *, end: bool) -> int:
    """Return the whole number or the year that an argument names, or that it starts or ends (`end`)."""
    if (found := whole_numbers([value])) is not None:
        return int(found[0])
    text = columns.as_label(value)
    if re.fullmatch(r"-?\d+", text):
        return int(text)
    for way in _meanings(value, FINANCIAL):
        day = np.datetime64(_days_of(way)[end], "D").item()
        if (day.month, day.day) in ((1, 1), (12, 31)):
            return day.year
    raise InputError(f'{argument} must be whole numbers or years, such as 1998 or "1998/99", not {value!r}.')


def locate(label: object, known: Sequence[Label], what: str, *, edge: str = "") -> int:
    """Return the position among `known` of a period, however it is spelt.

    With `edge` "start" or "end", a longer period stands for the first or the last that it holds.
    """
    texts, text = [str(item).casefold() for item in known], columns.as_label(label)
    if text.casefold() in texts:
        return texts.index(text.casefold())
    if (found := whole_numbers([label])) is not None and str(found[0]) in texts:
        return texts.index(str(found[0]))
    periods = period_text.settle(texts, f"The {what}", "months")[1]
    spans = {_days_of(period): at for at, period in enumerate(periods) if period}
    step = periods[0].step if periods[0] else ""
    ways = _meanings(label, {"Y": FINANCIAL, "W": BARE_WEEKS}.get(step, ""), quarterly=step == "Q")
    matches = {}
    for way in ways:
        first, last = _days_of(way)
        for (begins, ends), at in spans.items():
            # A period is also known by the day or the month with which it begins or ends.
            names_it = begins <= first and last <= ends and (first == begins or last == ends)
            if names_it or (edge, first) == ("start", begins) or (edge, last) == ("end", ends):
                matches[at] = period_text.in_words(way)
    if len(matches) > 1:
        raise period_text.ambiguous(f"The {what}", text, *list(matches.values())[:2])
    if not matches:
        raise InputError(f"There is no {what} {label!r}. They run from {known[0]!r} to {known[-1]!r}.")
    return next(iter(matches))


def split_range(text: str) -> list[str]:
    """Return the ends of "6-11", "Jun:Nov" or "2014-01..2015", or the items of "a,b,c". An open end is ""."""
    if ".." in text or "," not in text:
        marks = list(re.finditer(r"\.\." if ".." in text else ":" if ":" in text else "-", text))
        if len(marks) % 2 == 0:
            return [text.strip()]
        middle = marks[len(marks) // 2]  # of three, in 2014-01-2015-06
        return [text[: middle.start()].strip(), text[middle.end() :].strip()]
    return [item.strip() for item in text.split(",") if item.strip()]


def _meanings(value: Any, prefer: str, *, quarterly: bool = False) -> list[Period]:
    """Return what one label may stand for. Beside `quarterly` data, 201404 may be a month or a quarter."""
    if isinstance(value, datetime.date | np.datetime64):
        return [] if pd.isna(value) else [Period(pd.Timestamp(value).tz_localize(None), "D")]
    text = columns.as_label(value)
    if days := {parse_day(text, dayfirst) for dayfirst in (True, False)} - {None}:
        return [Period(day, "D") for day in sorted(filter(None, days))]
    ways = [period_text.settle([text], repr(text), prefer)[1][0]]
    if quarterly and len(text) < len("2014-04"):
        ways.append(period_text.readings(text).get(BARE_QUARTERS))
    return list(dict.fromkeys(filter(None, ways)))


def _days_of(period: Period) -> tuple[int, int]:
    day = np.array([period.start.date()], dtype="M8[D]").astype(np.int64)
    return int(day[0]), int(day[0] + 6 if period.step == "W" else period_bounds(day, period.step)[1][0] - 1)
