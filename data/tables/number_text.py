"""Reading numbers as people write them, with either decimal mark."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .cells import Cell, joined

MARKS = (".", ",")
# A dash is not here: in accounts it means zero, and elsewhere that the value is unknown.
MISSING = frozenset({"", ".", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"})
MISSING |= {"#n/a", "#nv", "#i/t", "#n/b", "#n/d", "#saknas!", "#puuttuu!", "#н/д"}  # Excel's, by language

_PLAIN = str.maketrans(
    {chr(zero + digit): str(digit) for zero in (0xFF10, 0x660, 0x6F0) for digit in range(10)}
    | dict.fromkeys("\u2212\u2013\uff0d", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u2019'\u066c", " ")
    | {"\uff0e": ".", "\uff0c": ",", "\u066b": "."}
)
_CODES = "USD|EUR|GBP|CHF|NOK|SEK|DKK|ISK|PLN|CZK|HUF|JPY|CNY|INR|AUD|NZD|CAD|BRL|MXN|ZAR"
_SIGN = r"(?:US|AU?|CA?|NZ|HK|R)?\$|[€£¥₹₩₽₺₪]"
_WORD = rf"kr\.?|Fr\.|zł|Kč|Ft|{_CODES}"
_CURRENCY = re.compile(rf"^([-(]?)\s*(?:({_SIGN})|({_WORD}) )\s*|\s*(?:({_SIGN})| ({_WORD}))(\)?)$")
_SAME_CURRENCY = {"EUR": "€", "GBP": "£", "USD": "$", "US$": "$", "kr.": "kr"}
_SWAP_MARKS = str.maketrans(".,", ",.")
_NUMBER = re.compile(
    r"""[+-]?(
        ( \d+ | [1-9]\d{0,2}((,\d{3})+|(\ \d{3})+) | [1-9]\d?(,\d\d)+,\d{3} ) (\.\d*)? | \.\d+
    )(e[+-]?\d+)? | [+-]?inf(inity)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# With this in a column, its point cannot be a thousands separator.
_PROVES_POINT = re.compile(r"\.(?!\d{3}$)|\d{4}\.|(?<!\d)0\d*\.|(?<!\d)\.", re.MULTILINE)


def is_missing(cell: Cell) -> bool:
    """Say whether a cell among numbers or dates stands for no value."""
    return isinstance(cell, str) and cell.casefold() in MISSING


def parse_number(cell: Cell, mark: str) -> float:
    """Return a cell's number if `mark` is the decimal mark, or NaN if it is then no number."""
    if not isinstance(cell, str):
        return cell
    text = cell.translate(_PLAIN)
    if not _is_bare(text):
        text = _CURRENCY.sub(r"\1\6", text)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif whole := re.fullmatch(r"(.*\d)([.,])--?", text):  # 1.234,- is a round amount, and not below zero
        text = whole[1] if whole[2] == mark else ""
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if mark == ",":
        text = text.translate(_SWAP_MARKS)
    return float(text.replace(",", "").replace(" ", "")) if _NUMBER.fullmatch(text) else math.nan


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return any(not math.isnan(parse_number(cell, mark)) for mark in MARKS)


def currencies(cells: Sequence[Cell]) -> list[str]:
    """Return the currencies in which a column's amounts are written."""
    amounts = (cell.translate(_PLAIN) for cell in cells if isinstance(cell, str) and not _is_bare(cell))
    signs = ("".join(found.groups("")[1:5]) for found in map(_CURRENCY.search, amounts) if found)
    return list(dict.fromkeys(_SAME_CURRENCY.get(sign, sign) for sign in signs))


def _is_bare(text: str) -> bool:
    return text[:1].isdigit() and text[-1].isdigit()


def number_readings(cells: Sequence[Cell], *, give_up: bool = False) -> dict[str, NDArray[np.float64]]:
    """Return the cells' numbers under each decimal mark, with NaN for a cell that is then no number.

    A mark that the cells plainly rule out may be absent. With `give_up`, so is any that fails on a cell,
    and both are if the amounts are in several currencies.
    """
    if readings := _plain_readings(cells):
        return readings
    for mark in MARKS:
        values = np.empty(len(cells))
        for position, cell in enumerate(cells):
            values[position] = value = parse_number(cell, mark)
            if give_up and math.isnan(value) and not is_missing(cell):
                break
        else:
            readings[mark] = values
    return {} if give_up and readings and len(currencies(cells)) > 1 else readings


def _plain_readings(cells: Sequence[Cell]) -> dict[str, NDArray[np.float64]]:
    """Read in bulk a column of bare numbers, as most are. Return {} for any other."""
    if set(map(type, cells)) - {str}:
        return {}
    text = joined(["" if cell == "NA" else cell for cell in cells] if "NA" in cells else cells)
    mark = "," if "," in text else "."
    if text.encode().translate(None, f"0123456789eE+-\n{mark}".encode()):
        return {}
    text = text.replace(",", ".")
    if "." in text and not _PROVES_POINT.search(text):
        return {}
    lines = np.array(text.split("\n"), dtype=object)
    lines[lines == ""] = "nan"
    try:
        values = lines.astype(float)
    except ValueError:
        return {}
    if len(values) != len(cells):
        return {}
    return {mark: values} if "." in text else dict.fromkeys(MARKS, values)
