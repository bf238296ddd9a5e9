"""Reading dates as people write them, with either the day or the month first."""

import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import Cell, joined
from .number_text import is_missing, is_number

DATES = np.dtype("datetime64[us]")  # nanoseconds would end in 2262, and hide a year mistyped as 9999
# English, German, Scandinavian, Dutch, French, Spanish, Italian and Portuguese. Any three letters will do.
_MONTH_NAMES = [
    "january januar januari jänner janvier enero gennaio janeiro",
    "february februar februari février fevrier febrero febbraio fevereiro",
    "march märz mrz mars marts maart mrt marzo março",
    "april avril abril aprile",
    "may mai maj mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augusti augustus août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember desember décembre decembre diciembre dicembre dezembro",
]
ENGLISH_MONTHS = [names.split()[0] for names in _MONTH_NAMES]
MONTH_WORD = r"(?P<month>[^\W\d_]{3,})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |[^\W\d]*(?:tag|dag|di|dì|woch|che),? (?:den )?)?"
_ZONE = r"(?: ?(?:Z|UTC|GMT)?(?:[+-]\d\d?(?::?\d\d)?)?(?: ?(?-i:[A-Z]{1,4}T|UTC|MESZ|MEZ))?(?:\[[\w/+-]+\])?)"
# SAS joins the time to the day with a colon, and Db2 with a dash.
_CLOCK = (
    r"(?:[T:_]|(?<=\d{4}-\d\d-\d\d)-|,? +(?:at |kl\.? |um )?)(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,:]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|Uhr)?"
)
_TIME = rf"(?:{_CLOCK}{_ZONE}|Z|[+]\d\d:\d\d)?"
_DAY_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE)
    for spelling in (
        rf"(?P<year>\d{{4}})(?P<mark>[-/_]|\. ?)(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)\.?{_TIME}",
        rf"{_WEEKDAY}(?P<first>\d\d?)(?P<mark>[-/]|\. ?)(?P<other>\d\d?)(?P=mark){_YEAR}"
        rf"(?:\.| ?[\u0433r]\.)?{_TIME}",
        rf"{_WEEKDAY}{_DAY}[-/. ]*(?:de |of )?{MONTH_WORD}[-/, ]*(?:de )?{_YEAR}{_TIME}",
        rf"{_WEEKDAY}{MONTH_WORD}(?:[-/]| +){_DAY}[-/, ]+{_YEAR}{_TIME}",
        rf"(?P<year>\d{{4}})[-/ ]{MONTH_WORD}[-/ ]{_DAY}{_TIME}",
        rf"(?P<year>\d{{4}})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]{_TIME}",
        rf"{_WEEKDAY}{MONTH_WORD} +{_DAY}{_CLOCK}{_ZONE} (?P<year>\d{{4}})",
        r"(?P<year>[12]\d{3})(?P<month>\d\d)(?P<day>\d\d)[T ](?P<hour>\d\d):?(?P<minute>\d\d)"
        rf"(?::?(?P<second>\d\d(?:\.\d+)?))?{_ZONE}",
    )
]
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?")


@functools.lru_cache(maxsize=256)
def month_number(text: str) -> int | None:
    """Return the month, from 1 to 12, that a number or a name stands for."""
    word = text.casefold().rstrip(".")
    if word.isdecimal():
        return int(word) if 1 <= int(word) <= 12 else None
    fits = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return fits[0] if len(fits) == 1 else None


def parse_day(cell: Cell, dayfirst: bool) -> datetime.datetime | None:
    """Return the date in a cell that spells out a day. Its zone is ignored: the local day is what counts."""
    if isinstance(cell, str) and len(cell) < 80:
        text = cell if cell.isascii() else " ".join(cell.split())  # 1:45 PM may have a narrow space
        for spelling in _DAY_SPELLINGS:
            if found := spelling.fullmatch(text):
                return _assemble(found.groupdict(), dayfirst)
    return None


def is_day(cell: Cell) -> bool:
    """Say whether a cell spells out a day, in either order."""
    return bool(parse_day(cell, True) or parse_day(cell, False))


def is_value(cell: Cell) -> bool:
    """Say whether a cell is a number or a day, and so not a word."""
    return is_number(cell) or is_day(cell)


def full_year(digits: str) -> int:
    """Return a year, which is from 1950 to 2049 if it has two digits."""
    return int(digits) if len(digits) > 2 else 1950 + (int(digits) - 50) % 100


def _assemble(parts: dict[str, str], dayfirst: bool) -> datetime.datetime | None:
    day, month = parts.get("day", "1"), parts.get("month", "1")
    if "first" in parts:
        day, month = (parts["first"], parts["other"]) if dayfirst else (parts["other"], parts["first"])
        if len(parts["year"]) == 2 and parts["mark"] != "/" and len(day + month) < 4:
            return None  # 1.2.10 and 1-2-10 are more often codes
    year, number = full_year(parts["year"]), month_number(month)
    hour = int(parts.get("hour") or 0)
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    try:
        minute = datetime.datetime(year, number or 0, int(day), hour, int(parts.get("minute") or 0))
        return minute + datetime.timedelta(seconds=float(re.sub("[,:]", ".", parts.get("second") or "0")))
    except (ValueError, OverflowError):
        return None


def date_readings(cells: Sequence[Cell], *, give_up: bool = False) -> dict[bool, NDArray[np.datetime64]]:
    """Return the cells' dates with the day first (True) and the month first (False); NaT where none.

    With `give_up`, an order that fails on a cell is absent.
    """
    if all(cell == "" or (isinstance(cell, str) and _ISO.fullmatch(cell)) for cell in cells):
        try:
            return dict.fromkeys((True, False), np.array(cells, dtype=DATES))
        except ValueError:  # such as 30 February
            pass
    readings = {}
    for dayfirst in (True, False):
        values = []
        for cell in cells:
            value = parse_day(cell, dayfirst)
            if value is None and give_up and not is_missing(cell):
                break
            values.append(value)
        else:
            readings[dayfirst] = pd.array(values, dtype=DATES).to_numpy()
    return readings


def is_dotted(cells: Sequence[Cell]) -> bool:
    """Say whether the dates are written as 01.02.2020, which no locale does with the month first."""
    text = "\n" + joined(cells)
    return bool(re.search(r"\n\d\d?\. ?\d\d?\.", text)) and not re.search(r"\n\d\d?[-/]\d\d?[-/]", text)
