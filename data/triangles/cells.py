"""A triangle's cells under the user's own labels, and the numbers in them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, warn
from ..tables.cells import tidy
from ..tables.conventions import DECIMAL, differences
from ..tables.number_text import is_missing, number_readings
from ..tables.origin import file_row, origin
from ..understanding import say

MOST_CELLS = 20_000_000
# What a sheet shows in a cell that has no value: a dash, with or without a currency, or Schedule P's XXX.
_NO_VALUE = re.compile(r"[$€£]?\s?[-\u2010-\u2015\u2212]{1,3}\s?[$€£]?|\.{1,3}|…|x{1,4}", re.IGNORECASE)


class Cells(NamedTuple):
    """Values under the user's own labels, in the user's order, with NaN where there is none.

    `heading` is what the source calls its development periods, which may name their length.
    """

    values: NDArray[np.float64]
    origin: list[Any]
    development: list[Any]
    exposure: NDArray[np.float64] | None = None
    heading: str = ""


def check_size(origins: int, developments: int, given: int) -> None:
    """Refuse to spread `given` values over a grid that is both huge and mostly empty."""
    if origins * developments > max(MOST_CELLS, 2 * given):
        raise InputError(
            f"A triangle of {origins:,} origins by {developments:,} development periods would have over "
            f"{MOST_CELLS:,} cells. If each row is a claim or a payment, use records_to_triangle (--records)."
        )


def rough_numbers(raw: NDArray[Any]) -> NDArray[np.float64]:
    """Return the cells' numbers under the likelier decimal mark, with NaN for all else, to tell a layout."""
    values, codes, texts = _split(raw)
    if texts:
        readings = number_readings(texts).values()
        values[codes >= 0] = min(readings, key=lambda way: np.isnan(way).sum())[codes[codes >= 0]]
    return np.where(np.isfinite(values), values, np.nan)


def exact_numbers(raw: NDArray[Any], table: pd.DataFrame) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the numbers in cells of `table`, all under one decimal mark, and which are unreadable."""
    values, codes, texts = _split(raw)
    if texts:
        values[codes >= 0] = _settled(texts, table)[codes[codes >= 0]]
    return values, np.isinf(values) | ((codes >= 0) & np.isnan(values))


def look_like_factors(values: NDArray[np.float64]) -> bool:
    """Say whether numbers could be age-to-age factors: mostly fractions, and seldom far from 1."""
    known = values[~np.isnan(values) & (values != 0)]
    if not known.size or ((known % 1 != 0) | (known == 1)).mean() < 0.75 or (known % 1 != 0).mean() < 0.2:
        return False
    return bool(0.9 <= np.median(known) <= 4 and (known > 0.5).mean() >= 0.9)


def row_name(table: pd.DataFrame, position: int) -> str:
    """Return "row 7 of claims.csv", or for a DataFrame "row" and its index."""
    number = file_row(table, table.index[position])
    return f"row {table.index[position]}" if number is None else f"row {number} of {origin(table)['file']}"


def leave_out(message: str) -> None:
    """Warn of a part of the source that is not used, and keep that in the account of the reading."""
    say(message)
    warn(message)


def _split(raw: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.intp], list[str]]:
    """Return the cells that are numbers already; and for the others, their positions among the texts."""
    if raw.dtype.kind in "biuf":
        return raw.astype(float), np.full(raw.shape, -1), []
    values, codes = np.full(raw.size, np.nan), np.full(raw.size, -1)
    texts: dict[str, int] = {}
    flat = raw.ravel()
    for at in np.flatnonzero(~pd.isna(flat)).tolist():
        cell = flat[at]
        if isinstance(cell, float | np.number) or (isinstance(cell, int) and abs(cell) < 2**1000):
            values[at] = cell
        elif not isinstance(cell, str) and hasattr(cell, "as_integer_ratio") and abs(cell) < 2**1000:
            values[at] = float(cell)  # a database's Decimal
        elif not (is_missing(text := tidy(str(cell))) or _NO_VALUE.fullmatch(" ".join(text.split()))):
            codes[at] = texts.setdefault(text, len(texts))
    return values.reshape(raw.shape), codes.reshape(raw.shape), list(texts)


def _settled(texts: list[str], table: pd.DataFrame) -> NDArray[np.float64]:
    """Choose the decimal mark for all the cells at once, since one column alone may not show it."""
    readings, known = number_readings(texts), origin(table)
    fewest = min(np.isnan(way).sum() for way in readings.values())
    viable = {mark: way for mark, way in readings.items() if np.isnan(way).sum() == fewest}
    if not differences(readings).any():
        return next(iter(viable.values()))
    if known.get("decimal") in readings:
        return readings[known["decimal"]]
    if len(viable) == 1:
        return next(iter(viable.values()))
    if known.get("separator") == "," or ("file" not in known and not any("," in text for text in texts)):
        return readings["."]
    raise DECIMAL.ambiguous("The triangle", texts, readings)
