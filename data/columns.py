"""Taking checked columns from a table. Every refusal names the column and the first rows."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .errors import InputError, listing, suggestion


def require(table: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse a table that lacks one of the columns."""
    for name in names:
        if name not in table.columns:
            raise InputError(
                f"The table has no column {name!r}{suggestion(name, table.columns)}. "
                f"Its columns are: {listing(table.columns, 20)}."
            )


def refuse(table: pd.DataFrame, name: str, bad: ArrayLike, problem: str, advice: str = "") -> None:
    """Raise "Column `name` has `problem` in rows ..." if any of `bad` is true."""
    rows = np.flatnonzero(np.asarray(bad))
    if rows.size:
        shown = ", ".join(f"{table.index[row]} ({table[name].iloc[row]})" for row in rows[:5])
        where = f"row {shown}" if rows.size == 1 else f"{rows.size:,} rows, first in rows {shown}"
        raise InputError(f"Column {name!r} has {problem} in {where}. {advice}".strip())


def refuse_duplicates(table: pd.DataFrame, keys: dict[str, ArrayLike], advice: str = "") -> None:
    """Refuse rows that repeat an earlier row's `keys`, which map column names to their parsed values."""
    rows = np.flatnonzero(pd.DataFrame(keys).duplicated().to_numpy())
    if rows.size:
        shown = ", ".join(
            f"{table.index[row]} ({', '.join(str(table[name].iloc[row]) for name in keys)})"
            for row in rows[:5]
        )
        raise InputError(
            f"Columns {' and '.join(map(repr, keys))} have duplicates: {rows.size:,} row(s) repeat "
            f"an earlier one, first in rows {shown}. {advice}".strip()
        )


def numbers(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column as floats, with NaN where it is empty."""
    require(table, [name])
    values = pd.Series(pd.to_numeric(table[name], errors="coerce")).to_numpy(float, na_value=np.nan)
    refuse(table, name, np.isnan(values) & table[name].notna().to_numpy(), "values that are not numbers")
    refuse(table, name, np.isinf(values), "infinite values")
    return values


def counts(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column of whole numbers from 0 up, as floats, with NaN where it is empty."""
    values = numbers(table, name)
    refuse(table, name, values < 0, "negative counts")
    refuse(table, name, values % 1 > 0, "fractional counts")
    return values


def positive(table: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Return a column of positive numbers, with NaN where it is empty."""
    values = numbers(table, name)
    refuse(table, name, values <= 0, "zero or negative values", "It must be positive.")
    return values


def dates(table: pd.DataFrame, name: str) -> pd.DatetimeIndex:
    """Return a column of dates, none of them empty."""
    require(table, [name])
    parsed = pd.DatetimeIndex(pd.to_datetime(table[name], errors="coerce", format="ISO8601"))
    refuse(table, name, parsed.isna(), "values that are not dates")
    return parsed


def as_label(value: object) -> str:
    """Return a region's or group's name as text; a code stored as 101.0 is "101"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def labels(table: pd.DataFrame, name: str) -> tuple[NDArray[np.intp], list[str]]:
    """Return a column of names as each row's position in the sorted distinct names, and those names."""
    require(table, [name])
    codes, distinct = pd.factorize(table[name])
    refuse(table, name, codes < 0, "empty names")
    names, merged = np.unique([as_label(value) for value in distinct], return_inverse=True)
    return merged[codes], names.tolist()


def match_labels(names: Iterable[object], known: Sequence[str]) -> NDArray[np.intp]:
    """Return each name's position in `known`, or -1. The code 301 matches "0301" if nothing else does."""

    def unpadded(label: str) -> str:
        return label.lstrip("0") or "0" if label.isdigit() else label

    exact = {label: position for position, label in enumerate(known)}
    loose: dict[str, int] = {}
    for label, position in exact.items():
        loose[unpadded(label)] = -1 if unpadded(label) in loose else position
    texts = [as_label(name) for name in names]
    return np.array([exact.get(text, loose.get(unpadded(text), -1)) for text in texts], dtype=np.intp)


def positions(
    table: pd.DataFrame, name: str, known: Sequence[str], owner: str, advice: str = ""
) -> NDArray[np.intp]:
    """Return each row's position in `known`, refusing names that `owner` (say, "the graph") lacks."""
    codes, names = labels(table, name)
    matched = match_labels(names, known)
    unknown = [f"{label!r}{suggestion(label, known)}" for label in np.array(names)[matched < 0][:3].tolist()]
    refuse(
        table, name, matched[codes] < 0, f"names that {owner} lacks", f"Unknown: {listing(unknown)}. {advice}"
    )
    return matched[codes]
