"""Reading the labels of a triangle's origin, development and calendar periods.

Dated periods are held as months since the year 0. Periods that are only numbered (origins 1, 2, 3) are
held as if they were years, and are told apart by `Periods.dated`.
"""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing
from ..tables import columns
from ..tables.origin import origin, record_origin

Label: TypeAlias = int | str

GRAINS = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}

_YEAR = r"(?P<year>[12]\d{3})"
_PART = r"(?P<kind>[QTHS])\s*(?P<part>\d)"
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[\s_/-]*{_PART}",
        rf"{_PART}[\s_/-]*{_YEAR}",
        rf"(?P<part>\d)(?P<kind>[QH])[\s_/-]*{_YEAR}",
        rf"{_YEAR}[_/M-]?(?P<month>\d\d)",
        rf"{_YEAR}[_/M-](?P<month>\d)",
        rf"(?P<month>\d\d?)[/-]{_YEAR}",
        rf"{_YEAR}(?P<part>[1-4])",
    )
]
# A whole number with words around it, as in "AY 1998", "dev_3" or "12 months"; or the end of "12-24".
_NUMBERED = re.compile(
    r"(?P<before>(?:[^\W\d][^\d]*)?)(?:\d{1,3}\s*-\s*)?(?P<number>\d{1,4})(?:\.0+)?(?P<after>[\w\s]*)"
)
_MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# In figures, as 20140131, as a spreadsheet's serial number, or with the month's name.
_DATE = re.compile(
    rf"\d+[./-]\d+[./-]\d+.*|[12]\d{{7}}|[3-6]\d{{4}}|(\d+[\s-]*)?({_MONTH_NAMES})[a-z]*[\s.,/-]*\d.*",
    re.IGNORECASE,
)


class Periods(NamedTuple):
    """Points in time: each one's month, the months between them, and whether they have real dates."""

    month: NDArray[np.int64]
    grain: int
    dated: bool


def label_form(label: object) -> str | None:
    """Return what a period's label has in common with the others of its axis, or None if it is no period."""
    text = columns.as_label(label)
    if _is_date(label) or any(spelling.fullmatch(text) for spelling in _SPELLINGS):
        return "date"
    numbered = _numbered(text)
    return None if numbered is None else numbered[0]


def whole_numbers(labels: Sequence[object]) -> NDArray[np.int64] | None:
    """Return the numbers in labels such as 12, "dev 2" or "AY1998"; None unless all are of one form."""
    forms = {label_form(label) for label in labels}
    if len(forms) != 1 or forms & {"date", None}:
        return None
    return np.array([found[1] for label in labels if (found := _numbered(columns.as_label(label)))])


def read_periods(labels: Sequence[object], what: str, table: pd.DataFrame) -> Periods:
    """Read years, half-years, quarters, months, dates or plain numbers. `table` knows the day order."""
    if (numbers := whole_numbers(labels)) is not None:
        return Periods(12 * numbers, 12, dated=bool(numbers.min() >= 1000))
    if (years := _split_years(labels)) is not None:
        return Periods(12 * years, 12, dated=True)
    if any(label_form(label) != "date" for label in labels):
        forms = [label_form(label) for label in labels]
        usual = max(set(forms) - {None}, key=forms.count, default="date")
        odd = [repr(columns.as_label(x)) for x, form in zip(labels, forms, strict=True) if form != usual]
        raise InputError(
            f"Cannot read {listing(odd)} among the {what}s. Write them all in one way: "
            "1998, 2014Q1, 2014H1, 2014-01, as dates, or as 1, 2, 3."
        )
    if all(_is_date(label) for label in labels):
        return _from_dates(labels, what, table)
    return _from_spellings(labels, what)


def period_label(month: int, grain: int) -> Label:
    """Return the label of the year, half-year, quarter or month that holds `month`."""
    year, within = divmod(int(month), 12)
    if grain == 12:
        return year
    return (
        f"{year}-{within + 1:02d}"
        if grain == 1
        else f"{year}{'H' if grain == 6 else 'Q'}{within // grain + 1}"
    )


def locate(label: object, known: Sequence[Label], what: str) -> int:
    """Return the position of a period among `known`, whether it is written 2003 or "2003"."""
    texts = [str(item).casefold() for item in known]
    text = columns.as_label(label).casefold()
    if text not in texts:
        raise InputError(f"There is no {what} {label!r}. They run from {known[0]!r} to {known[-1]!r}.")
    return texts.index(text)


def refuse_leaps(positions: NDArray[np.int64], labels: Sequence[object], what: str) -> None:
    """Refuse an axis that is mostly one gap: a mistyped label would move the valuation."""
    order = np.argsort(positions)
    gaps = np.diff(positions[order])
    if gaps.size and gaps.max() > max(len(np.unique(positions)), 6):
        before, after = (columns.as_label(labels[order[gaps.argmax() + side]]) for side in (0, 1))
        raise InputError(
            f"The {what}s leap from {before} to {after}. Correct the label that is mistyped, "
            "or, if both are right, add the periods between them."
        )


def _numbered(text: str) -> tuple[str, int] | None:
    found = _NUMBERED.fullmatch(text)
    if found is None or re.search(r"\d", found["after"]) or found["before"].startswith("Unnamed"):
        return None
    # "1 month" and "2 months" are of one form.
    form = f"{found['before'].strip()}#{found['after'].strip().removesuffix('s')}".casefold()
    return form, int(found["number"])


def _is_date(label: object) -> bool:
    if isinstance(label, datetime.date | np.datetime64):
        return True
    return _DATE.fullmatch(columns.as_label(label)) is not None


def _split_years(labels: Sequence[object]) -> NDArray[np.int64] | None:
    """Read financial years such as 1998/99, each as the year in which it begins."""
    found = [re.fullmatch(rf"{_YEAR}[/-](\d\d|\d{{4}})", columns.as_label(label)) for label in labels]
    years = [int(match[1]) for match in found if match and (int(match[1]) + 1 - int(match[2])) % 100 == 0]
    return np.array(years) if len(years) == len(labels) else None


def _from_dates(labels: Sequence[object], what: str, table: pd.DataFrame) -> Periods:
    holder = pd.DataFrame({what: labels})
    known = origin(table)
    record_origin(holder, None, **{key: known[key] for key in ("file", "dayfirst") if key in known})
    days = columns.dates(holder, what)
    month = np.asarray(12 * days.year + days.month - 1, dtype=np.int64)
    grain = _spacing(month)
    # A first day begins its period, even a financial year. Any other day only lies somewhere in it.
    return Periods(month if (days.day == 1).all() else month - month % grain, grain, dated=True)


def _from_spellings(labels: Sequence[object], what: str) -> Periods:
    years, parts, grains = [], [], set()
    for label in labels:
        text = columns.as_label(label)
        found = next((match.groupdict() for form in _SPELLINGS if (match := form.fullmatch(text))), {})
        grain = 1 if "month" in found else 6 if found.get("kind", "Q").upper() in "HS" else 3
        part = int(found.get("month") or found.get("part") or 0)
        grains.add(grain)
        if not 1 <= part <= 12 // grain or len(grains) > 1:
            raise InputError(f"Cannot read {text!r} among the {what}s, which begin with {labels[0]}.")
        years.append(int(found["year"]))
        parts.append(part)
    grain = grains.pop()
    if grain == 1 and set(parts) == {1, 2, 3, 4} and len(set(years)) > 1:
        grain = 3  # 201404 followed by 201501 counts quarters.
    month = 12 * np.array(years) + grain * (np.array(parts) - 1)
    if grain == 1 and len(set(month)) > 2:
        grain = _spacing(month)  # 201403, 201406, 201409 name quarters by their last month.
    return Periods(month - month % grain, grain, dated=True)


def _spacing(month: NDArray[np.int64]) -> int:
    """Return the longest of a year, half-year, quarter and month that all the gaps are multiples of."""
    common = np.gcd.reduce(month - month.min())
    return next(grain for grain in GRAINS.values() if common % grain == 0)
