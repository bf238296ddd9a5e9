"""What a label at the edge of a triangle is: a period, a heading for origins or lags, or something else."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import periods
from ..tables.period_text import numbered, readings
from ..tables.spellings import as_label

Side = Literal["origin", "development"]

_SIDES: dict[Side, re.Pattern[str]] = {
    "origin": re.compile(
        r"origin[es]?|accident|acc|ay|underwriting|uwy?|uy|occurrence|cohort|survenance|ocurrencia|"
        r"(anfall|schaden|zeichnungs)jahr|(skade?|ulykkes)år|(schade|ongevals)jaar"
    ),
    "development": re.compile(
        r"dev(elopment|elopments|t)?|dy|lags?|ages?|delay|calendar|cy|e?valuation|maturity|later|"
        r"développement|déroulement|desarrollo|(abwicklung|entwicklung|utvikling|utveckling|ontwikkeling)\w*"
    ),
}
_UNITS = {"month": 1, "mo": 1, "mth": 1, "m": 1, "quarter": 3, "qtr": 3, "q": 3}
_COUNTING = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
_NUMBER_OF = {word: number for number, word in enumerate(_COUNTING.split(), start=1)}
_LATER = re.compile(r"[-\u2013\s]*(\w+) (year|quarter|month)s? (?:later|after)\W*", re.IGNORECASE)
_AT_FIRST = re.compile(r"\b(end|initial|initially|original|originally|same)\b", re.IGNORECASE)
_RELATIVE = re.compile(r"([^\W\d][^\d+]*?)\s*([-+\u2013\u2212])\s*(\d{1,3})")
_RANGE = re.compile(r"(\d{1,3})\s*(?:-|\u2013|to|:|→)\s*(\d{1,3})((?:\s*[^\W\d]+\.?)?)")
# A footnote's mark or a row of dots after a label, and the line number before it in a US annual statement.
_DECORATION = re.compile(r"(?<=\w)\s?(?:[*†‡¹²³]{1,3}|\.{3,99})$|^\d\d?\.\s+(?=\d{4}\W*$)")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd)(?= [^\W\d]+$|$)")
_EARLIER = re.compile(
    r"\b(prior|earlier|before|older|previous|pre|ant[ée]rieur\w*|anteriores|vorjahre?|früher|tidligere)\b|"
    r"^[<≤]|^pre\d",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"\b((sub)?totale?s?|sum|summe|all|average|avg|mean|median|weighted|selected|factors?|ratios?|ldfs?|cdfs?|"
    r"ultimate|ult|ibnr|latest|check)\b|Σ",
    re.IGNORECASE,
)


def text_of(label: object) -> str:
    """Return a label as text, and "" for an empty cell."""
    return "" if pd.api.types.is_scalar(label) and pd.isna(label) else as_label(label)


def is_unnamed(header: str) -> bool:
    """Say whether a column had no header."""
    return not header or header.startswith("Unnamed: ")


def words(heading: object) -> list[str]:
    """Split "AccidentYear" or "dev_lag" into words."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", str(heading))
    return re.findall(r"[^\W\d_]+", parted.casefold())


def sides(heading: object) -> list[Side]:
    """Return the sides of a triangle of which a heading speaks, in order: both for "AY / Dev"."""
    found: list[Side] = [side for word in words(heading) for side in _SIDES if _SIDES[side].fullmatch(word)]
    return list(dict.fromkeys(found))


def months_in_unit(*headings: object) -> int | None:
    """Return the length of the lag that a heading such as "dev_quarter" or a label such as "Q1" names."""
    found = {_UNITS.get(word.removesuffix("s")) for heading in headings for word in words(heading)} - {None}
    return found.pop() if len(found) == 1 else None


def form(label: object) -> str | None:
    """Return what a period shares with the others on its side, such as "date" or "dev#"; else None."""
    return _form(text_of(label))


@functools.lru_cache(maxsize=4096)  # the segments of a portfolio repeat their labels
def _form(text: str) -> str | None:
    if not text or len(text) > 80:
        return None
    return periods.form(text) or ("#" if re.fullmatch(r"-\d{1,4}", text) else None)


def number(label: object) -> int | None:
    """Return the number in a label such as 12, "dev 2" or "AY1998"."""
    text = text_of(label)
    if form(text) in (None, "date"):
        return None
    return found[1] if (found := numbered(text)) else int(text)


def family(labels: Sequence[object]) -> list[int]:
    """Return the positions of the periods of the commonest form."""
    forms = [*map(form, labels)]
    usual = Counter(filter(None, forms)).most_common(1)
    return [at for at, one in enumerate(forms) if usual and one == usual[0][0]]


def usual_step(labels: Sequence[object]) -> float:
    """Return the median gap between numbered labels, or 0 if there are not two of them."""
    gaps = np.diff(np.unique([found for found in map(number, labels) if found is not None]))
    return float(np.median(gaps)) if gaps.size else 0.0


def are_row_numbers(header: object, labels: Sequence[object]) -> bool:
    """Say whether a column only counts the rows from 0 or 1, as those that pandas and R write do."""
    texts = [*map(text_of, labels)]
    counts = any(texts == [*map(str, range(first, first + len(texts)))] for first in (0, 1))
    return counts and (
        is_unnamed(str(header)) or {*words(header)} <= {"no", "nr", "id", "index", "line", "row"}
    )


def are_dated(labels: Sequence[object]) -> bool:
    """Say whether periods of one form are years or dates, and do not merely count."""
    return bool(labels) and all(form(label) == "date" or (number(label) or 0) >= 1000 for label in labels)


def is_financial(label: object) -> bool:
    """Say whether a label, such as 2018/19, names a year but not the month in which it begins."""
    return any(period.financial for period in readings(text_of(label)).values())


def is_range(label: object) -> bool:
    """Say whether a label runs from one age to another, as "12-24" does."""
    return bool(_RANGE.fullmatch(text_of(label)))


def is_earlier(label: object) -> bool:
    """Say whether a label, such as "Prior" or "2010 and earlier", stands for all the older origins."""
    return bool(_EARLIER.search(text_of(label)))


def is_summary(label: object) -> bool:
    """Say whether a label, such as "2020 total" or "Weighted average", heads figures made from the cells."""
    return bool(_SUMMARY.search(text_of(label).replace("_", " ")))


def plain(labels: Sequence[Any]) -> list[Any]:
    """Respell the periods that only their neighbours explain: N, N+1, N-1, or "One year later"."""
    found = [_tidied(label) if isinstance(label, str) else label for label in labels]
    texts = {at: label for at, label in enumerate(found) if isinstance(label, str) and len(label) <= 80}
    bare = {text.casefold(): at for at, text in texts.items()}
    for at, text in texts.items():
        if (later := _LATER.fullmatch(text)) and (count := _NUMBER_OF.get(later[1].lower(), later[1])):
            found[at] = f"{count} {later[2].lower()}s later"
            if _AT_FIRST.search(texts.get(at - 1, "")) and str(count).isdigit():
                found[at - 1] = f"0 {later[2].lower()}s later"
        elif (relative := _RELATIVE.fullmatch(text)) and (
            stem := bare.get(relative[1].casefold())
        ) is not None:
            if relative[2] == "+":
                found[at], found[stem] = f"lag {relative[3]}", "lag 0"
            elif len(relative[1].split()[-1]) == 1:  # in "dev-1" the hyphen is no minus
                found[at], found[stem] = f"-{relative[3]}", "0"
    return found


def _tidied(label: str) -> str:
    text = _ORDINAL.sub("th", _DECORATION.sub("", " ".join(label.split())))
    if (span := _RANGE.fullmatch(text)) and form(text) is None:
        return f"{span[1]}-{span[2]}{span[3]}"
    return text
