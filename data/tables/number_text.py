"""Reading numbers as people write them, with either decimal mark."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .cells import Cell, joined

MARKS = (".", ",")
# A dash is not here: in accounts it means zero, and elsewhere that the value is unknown.
MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "#n/a", "#nv", "#i/t"})

_PLAIN = str.maketrans(
    {chr(0xFF10 + digit): str(digit) for digit in range(10)}
    | dict.fromkeys("\u2212\u2013\uff0d", "-")
    | dict.fromkeys("\xa0\u202f\u2009\u2019'", " ")
    | {"\uff0e": ".", "\uff0c": ","}
)
_CURRENCY = re.compile(r"^([-(]?)\s*(?:[$€£¥]|kr\.? )\s*|\s*(?:[$€£¥]| kr\.?)(\)?)$")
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
    if not (text[:1].isdigit() and text[-1].isdigit()):
        text = _CURRENCY.sub(r"\1\2", text)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if mark == ",":
        text = text.translate(_SWAP_MARKS)
    return float(text.replace(",", "").replace(" ", "")) if _NUMBER.fullmatch(text) else math.nan


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return any(not math.isnan(parse_number(cell, mark)) for mark in MARKS)


def number_readings(cells: Sequence[Cell], *, give_up: bool = False) -> dict[str, NDArray[np.float64]]:
    """Return the cells' numbers under each decimal mark, with NaN for a cell that is then no number.

    A mark that the cells plainly rule out may be absent. With `give_up`, so is any that fails on a cell.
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
    return readings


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
