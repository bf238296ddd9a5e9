"""The spellings of a period's label, and which of them a whole column is written in.

A label such as 2011-12 has several readings: a month, or a financial year. `readings` lists them, and
`settle` chooses one for the column. The models come here through data/periods.py.
"""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError, warn
from .date_text import MONTH_WORD, full_year, is_day, month_number
from .number_text import is_missing

MONTHS_IN = {"Y": 12, "H": 6, "Q": 3, "M": 1}
FINANCIAL = "financial years"
# Nothing in 201404 or 2014-37 says that it counts quarters or weeks. Only its column can.
BARE_QUARTERS, BARE_WEEKS = "numbered quarters", "numbered weeks"
SERIAL_DAYS = (10_000, 80_000)  # 1927 to 2119; a smaller number might be a year

_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"'?(?P<year>[12]\d{3}|\d\d)"
_GAP = r"[-\s_/.]*"
_PART = r"(?P<part>\d\d?)"
# Financial, accident, underwriting, policy, report or calendar year.
_PREFIX = rf"(?:(?P<prefix>FY|AY|UWY?|UY|PY|RY|CY){_GAP})?"


def _lettered(letters: str) -> list[str]:
    """Return the spellings 2014Q1, Q1 2014, Q1-14 and 1Q14 for a period that has these letters."""
    return [
        rf"{_PREFIX}{_ANY_YEAR}{_GAP}(?:{letters})\s*{_PART}",
        rf"(?:{letters})\s*{_PART}{_GAP}{_PREFIX}(?P<year>(?:19|20)\d\d)",
        rf"(?:{letters})\s*(?P<part>\d)[-\s_/.']+{_PREFIX}{_ANY_YEAR}",
        rf"{_PART}\.?\s*(?:{letters}){_GAP}{_ANY_YEAR}",
    ]


_LETTERS = {"Q": "Q|T|K|Qtr|Quarter|Quartal", "H": "H|S|HY", "W": "W|Wk|Week|KW", "M": "M"}
# Each kind of label, its step and its spellings. A label that stands alone is of the first kind that fits.
_KINDS = {
    kind: (step, [re.compile(spelling, re.IGNORECASE) for spelling in spellings])
    for kind, step, spellings in (
        ("years", "Y", [_PREFIX + _YEAR]),
        ("months", "M", [rf"{_YEAR}(?:[-_/.]|[-\s]?M){_PART}", rf"{_YEAR}(?P<part>\d\d)"]),
        ("months and years", "M", [rf"{_PART}[-/.]{_YEAR}", rf"{_YEAR}年{_PART}月"]),
        ("named months", "M", [rf"{MONTH_WORD}[-\s_/.,]*{_ANY_YEAR}", rf"{_YEAR}{_GAP}{MONTH_WORD}"]),
        ("quarters", "Q", _lettered(_LETTERS["Q"])),
        ("half-years", "H", _lettered(_LETTERS["H"])),
        ("weeks", "W", _lettered(_LETTERS["W"])),
        (
            FINANCIAL,
            "Y",
            [
                rf"{_PREFIX}{_YEAR}\s*[-\u2013_/]?\s*(?P<next>\d\d)",
                rf"{_PREFIX}{_YEAR}\s*[-\u2013_/]\s*(?P<next>\d{{4}})",
                rf"{_PREFIX}(?P<year>\d\d)(?(prefix)[-/]|/)(?P<next>\d\d)",
            ],
        ),
        (BARE_QUARTERS, "Q", [rf"{_YEAR}[-_/]?0?(?P<part>\d)", rf"0?(?P<part>\d)[-/]{_YEAR}"]),
        (BARE_WEEKS, "W", [rf"{_YEAR}[-_/]?(?P<part>\d\d)"]),
    )
}
_PANDAS_WEEK = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")
_PART_ALONE = re.compile(rf"(?:(?:{'|'.join(_LETTERS.values())}|Month)[-\s_]*)?(\d+)", re.IGNORECASE)
# A whole number with words around it, as in "Year 1998", "dev_3" or "12 mos."; or the end of "12-24".
_NUMBERED = re.compile(
    r"(?P<before>(?:[^\W\d][^\d]*)?)(?:\d{1,3}\s*-\s*)?(?P<number>\d{1,4})(?:\.0+)?(?P<after>[^\d.,+%-]*)\.?"
)
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)


class Period(NamedTuple):
    """A period's start and its step: "D", "W", "M", "Q", "H" or "Y".

    A `financial` label does not say in which month its year begins, so it is placed as if in January.
    """

    start: datetime.datetime
    step: str
    financial: bool = False


def readings(text: str) -> dict[str, Period]:
    """Return each period that a label can stand for, by its kind. Days count only if written as numbers."""
    found = {"days": Period(day, "D")} if (day := day_in_figures(text)) else {}
    if ":" in text or (day and len(text) > len("20141")):
        return found
    for kind, (step, spellings) in _KINDS.items():
        matches = (spelling.fullmatch(text) for spelling in spellings)
        if (match := next(filter(None, matches), None)) and (period := _period(match.groupdict(), step)):
            found[kind] = period
    if (week := _PANDAS_WEEK.fullmatch(text)) and is_day(week[1]) and is_day(week[2]):
        first, last = map(datetime.datetime.fromisoformat, week.groups())
        return {"weeks": Period(first, "W")} if (last - first).days == 6 else {}
    if not found and (worded := numbered(text)) and 1000 <= worded[1] < 3000:
        return {"years in words": Period(datetime.datetime(worded[1], 1, 1), "Y")}
    return found


def day_in_figures(text: str) -> datetime.datetime | None:
    """Return the day written as 20200131, or as a spreadsheet's serial number, 43861."""
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and SERIAL_DAYS[0] <= float(text) <= SERIAL_DAYS[1]:
        return _SPREADSHEET_EPOCH + datetime.timedelta(seconds=round(float(text) * 86_400))
    try:
        return datetime.datetime.fromisoformat(text) if re.fullmatch(r"[1-9]\d{7}", text) else None
    except ValueError:
        return None


def numbered(text: str) -> tuple[str, int] | None:
    """Return the form of a label such as "dev 2", which is "dev#", and its number."""
    found = _NUMBERED.fullmatch(text)
    if not found or not re.fullmatch(r"[\w\s]*", found["after"]) or found["before"].startswith("Unnamed"):
        return None
    # "1 month" and "2 months" are of one form.
    form = f"{found['before'].strip()}#{found['after'].strip().removesuffix('s')}".casefold()
    return form, int(found["number"])


def part_number(text: str) -> int | None:
    """Return the number within its year of a period written as 06, Jun, juin, Q2 or W23."""
    return int(found[1]) if (found := _PART_ALONE.fullmatch(text)) else month_number(text)


def are_quarter_codes(texts: Collection[str]) -> bool:
    """Say whether nearly all of these distinct numbers are like 20141, as a run of serial days is not."""
    return sum(bool(re.fullmatch(r"(19|20)\d\d[1-4]", text)) for text in texts) > 0.8 * len(texts)


def settle(
    texts: Sequence[str], where: str, prefer: str = "", gapless: bool = False
) -> tuple[str, list[Period | None]]:
    """Return the kind that most of the labels are of, or "", and each label's period.

    `prefer` is a kind that the caller expects. `gapless` says that few periods can be absent, as on the
    axis of a triangle. A label of another kind than the rest is read only if it leaves no doubt.
    """
    labels = {text: readings(text) for text in texts if not is_missing(text)}
    tally = Counter(kind for ways in labels.values() for kind in ways)
    common = [kind for kind, count in tally.most_common() if count > len(labels) / 2]
    kind = prefer if prefer in common else _likeliest(labels, common, where, gapless)
    if kind == "named months":
        _refuse_days_without_a_year(labels, where)

    def period(text: str) -> Period | None:
        ways = labels.get(text, {})
        doubtful = (FINANCIAL, BARE_QUARTERS, BARE_WEEKS, "years in words")
        sure = (way for other, way in ways.items() if other not in doubtful and re.search(r"\d{4}", text))
        return ways.get(kind) or next(sure, None)

    return kind, [period(text) for text in texts]


def in_words(period: Period) -> str:
    """Describe a period for a message."""
    start, step, financial = period
    if step == "Y":
        return f"the {'financial year that begins in' if financial else 'year'} {start.year}"
    if step in "QH":
        part = (start.month - 1) // MONTHS_IN[step] + 1
        return f"{'quarter' if step == 'Q' else 'half'} {part} of {start.year}"
    return f"month {start.month} of {start.year}" if step == "M" else f"the day {start:%Y-%m-%d}"


def ambiguous(where: str, text: str, first: str, second: str) -> InputError:
    """Return the error for a label that has two readings."""
    return InputError(
        f"{where} is ambiguous: {text!r} may be {first} or {second}. Correct any mistyped label, or use a "
        "spelling that leaves no doubt, such as 2011/2012, 2011H2, 2011Q4, 2011M12 or 2011-12-31."
    )


def _period(parts: dict[str, str], step: str) -> Period | None:
    year, following = full_year(parts["year"]), parts.get("next")
    if following and (year + 1) % 10 ** len(following) != int(following):
        return None
    part = (month_number(parts["month"]) or 0) if "month" in parts else int(parts.get("part", 1))
    try:
        start = (
            datetime.datetime.fromisocalendar(year, part, 1)
            if step == "W"
            else datetime.datetime(year, (part - 1) * MONTHS_IN[step] + 1, 1)
        )
    except ValueError:  # such as month 13, or week 53 of a year that has 52
        return None
    return Period(start, step, bool(following) or (parts.get("prefix") or "").upper() == "FY")


def _likeliest(labels: dict[str, dict[str, Period]], common: list[str], where: str, gapless: bool) -> str:
    """Choose among the kinds that fit most of the labels."""
    plain = next((kind for kind in common if kind not in (BARE_QUARTERS, BARE_WEEKS)), "")

    def of_kind(kind: str) -> dict[str, Period]:
        return {text: ways[kind] for text, ways in labels.items() if kind in ways}

    def both(kind: str) -> tuple[str, str, str]:
        text = max(of_kind(kind).keys() & of_kind(plain).keys())
        return text, in_words(labels[text][kind]), in_words(labels[text][plain])

    # As months, 2001-02 and 2002-03 would lie 13 apart.
    if FINANCIAL in common and (len(labels) > 1 or gapless):
        if plain != FINANCIAL and len(of_kind(FINANCIAL)) < len(labels):
            raise ambiguous(where, *both(FINANCIAL))
        return FINANCIAL
    if BARE_QUARTERS in common and plain:
        starts = [period.start for period in of_kind(BARE_QUARTERS).values()]
        months, several_years = {start.month for start in starts}, len({start.year for start in starts}) > 1
        if are_quarter_codes(labels):
            if len(starts) < len(labels):
                raise ambiguous(where, *both(BARE_QUARTERS))
            if months == {1, 4} and len(starts) > 3:
                text, quarter, _ = both(BARE_QUARTERS)
                raise ambiguous(where, text, quarter, quarter.replace("quarter", "half"))
            return BARE_QUARTERS
        # 201404 is followed by 201501. Where there may be gaps, 2014-04 is April all the same.
        if plain != "days" and len(starts) == len(labels) and len(months) == 4 and several_years:
            if gapless:
                return BARE_QUARTERS
            if all(len(text) < len("2014-04") for text in labels):
                text, quarter, month = both(BARE_QUARTERS)
                warn(
                    f"{where} counts from 1 to 4 in each year, so {text!r} was read as {quarter}, not as "
                    f"{month}. To leave no doubt, write the periods as 2014Q4 or as 2014-04."
                )
                return BARE_QUARTERS
    return BARE_WEEKS if common == [BARE_WEEKS] and len(labels) > 12 else plain


def _refuse_days_without_a_year(labels: dict[str, dict[str, Period]], where: str) -> None:
    """Refuse Jan-30, Jan-31, Feb-01, which leave fewer gaps as days than as months."""
    periods = {text: ways["named months"] for text, ways in labels.items() if "named months" in ways}
    year, month = np.array([(period.start.year, period.start.month) for period in periods.values()]).T
    if any(re.search(r"\d{4}", text) for text in periods) or not ((year > 2000) & (year <= 2031)).all():
        return
    days = (month + 11).astype("M8[M]").astype("M8[D]").astype(int) + year

    def places(times: np.ndarray, longest: int) -> int:
        return np.ptp(times) // np.gcd.reduce(times - times.min(), initial=longest)

    if places(days, 7) < places(12 * year + month, 12):
        text = next(iter(periods))
        raise ambiguous(where, text, in_words(periods[text]), "a day without its year")
