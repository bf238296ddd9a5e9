"""Recognising a table that is a matrix: a row and a column for each region."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing
from ..tables.conventions import DECIMAL, differences
from ..tables.number_text import is_missing, is_number, number_readings
from ..tables.origin import origin
from ..tables.spellings import as_label, match_labels
from ..understanding import say
from .headers import is_blank, is_nameless
from .links import Links, Strength, from_matrix, names_in

_MARKS = dict.fromkeys(["x", "true", "yes", "y", "✓"], "1") | dict.fromkeys(
    ["false", "no", "n", "-", "."], "0"
)
_TOTAL = re.compile(r"(grand |row ?)?(totals?|sums?)|all|degree", re.IGNORECASE)


def matrix_links(
    table: pd.DataFrame, headless: bool, strength: Strength, given: Sequence[str]
) -> Links | None:
    """Return the links if the table is a matrix. Refuse one whose two sides differ."""
    if len(table) < 2 or table.shape[1] < 2 or (len(table) > 2 * table.shape[1] + 3 and table.shape[1] < 6):
        return None
    tables = [(table, [*map(as_label, table.columns)])]
    if headless:
        tables.append((table.iloc[1:], names_in(table.iloc[0])))
    fault = None
    for rows, headers in tables:
        for down, across, cells in _readings(rows, headers):
            values = _numbers(cells)
            if values is None or (rows is not table and not values.any()):
                continue
            try:
                found = _named(values, down, across, given, is_guess=rows is not table)
            except InputError as error:
                fault = fault or error
                continue
            if found:
                say("The table is a matrix, with a row and a column for each region.")
                return from_matrix(*found, strength)
    if fault:
        raise fault
    return None


def _readings(
    table: pd.DataFrame, headers: list[str]
) -> Iterator[tuple[list[str] | None, list[str], pd.DataFrame]]:
    """Yield the ways in which the rows may be labelled: their labels or None, the headers, and the cells."""
    sides: list[tuple[Any, list[str], int]] = [
        (table.iloc[:, at], headers[at + 1 :], at + 1) for at in (0, 1)
    ]
    if is_blank(headers[-1]):  # R writes no header over the rows' names
        sides.append((table.iloc[:, 0], headers[:-1], 1))
    has_index = not isinstance(table.index, pd.RangeIndex)
    for labels, across, first in [*[(table.index, headers, 0)] * has_index, *sides, (None, headers, 0)]:
        down = None if labels is None else names_in(labels)
        rows = [
            at
            for at in range(len(table))
            if not (down and _TOTAL.fullmatch(down[at]) and at == len(table) - 1)
        ]
        across = across[:-1] if across and _TOTAL.fullmatch(across[-1]) else across
        if len(across) > 1:
            yield down and [down[at] for at in rows], across, table.iloc[rows, first : first + len(across)]


def _numbers(cells: pd.DataFrame) -> NDArray[np.float64] | None:
    """Return the cells as numbers, with 0 for a blank and 1 for a tick; or None if one is neither."""
    if all(kind.kind in "biuf" for kind in cells.dtypes):
        return np.nan_to_num(cells.to_numpy(float, na_value=np.nan), posinf=np.inf, neginf=-np.inf)
    try:
        codes, distinct = pd.factorize(cells.to_numpy(object).ravel())
    except TypeError:  # lists of neighbours
        return None
    texts = [
        _MARKS.get(str(cell).casefold(), cell if isinstance(cell, float) else str(cell)) for cell in distinct
    ]
    texts = ["0" if is_missing(text) else text for text in [*texts, ""]]
    readings, known = number_readings(texts, give_up=True), origin(cells)
    if not readings:
        return None
    mark = known.get("decimal") or ("." if known.get("separator") == "," or "file" not in known else None)
    if mark not in readings and differences(readings).any() and len(cells) == cells.shape[1]:
        raise DECIMAL.ambiguous("The matrix", texts, readings)
    return readings.get(mark or ".", next(iter(readings.values())))[codes].reshape(cells.shape)


def _named(
    values: NDArray[np.float64],
    down: list[str] | None,
    across: list[str],
    given: Sequence[str],
    is_guess: bool,
) -> tuple[NDArray[np.float64], Sequence[str]] | None:
    """Return the matrix with its columns in the order of its rows, and their names; None if it is no matrix.

    If `across` is only a guess, since it may be a row of data, the values must vouch for the matrix.
    """
    is_square, is_binary = len(values) == len(across), np.isin(values, (0, 1)).all()
    are_places = _count(across) or all(is_nameless(name) and not name.isdigit() for name in across)
    if down is None:
        if is_square and _is_like_a_matrix(values):
            by_order = are_places and (not _count(across) or (given and set(given) != set(across)))
            return values, given if by_order else across
        if is_binary and len(across) > 3 and not is_guess:
            raise InputError(f"The graph's matrix is not square: it has the shape {values.shape}.")
        return None
    order = _places(down, across)
    if is_square and sorted(order) == [*range(len(across))]:
        if is_guess and all(map(is_number, down)) and not _is_like_a_matrix(values[:, order]):
            return None
        # A spreadsheet may have stripped the leading zeros along one side.
        pairs = [(name, across[at]) for name, at in zip(down, order, strict=True)]
        return values[:, order], [max(pair, key=len) if pair[1].isdigit() else pair[0] for pair in pairs]
    is_a_matrix = is_square and _is_like_a_matrix(values)
    if is_a_matrix and are_places:
        return values, down
    if is_a_matrix and _count(down) and not any(map(str.isdigit, across)):
        return values, across
    is_sparse = is_binary or (not is_guess and (values == 0).mean() > 0.3 and not _count(across))
    if is_a_matrix or (is_sparse and len(across) > 2 and (order >= 0).sum() > len(across) / 2):
        rows = listing(repr(name) for name, at in zip(down, order, strict=True) if at < 0)
        columns = listing(repr(name) for at, name in enumerate(across) if at not in order)
        raise InputError(
            "The graph's matrix must have the same regions along both sides, each once. Only a row: "
            f"{rows or 'none'}. Only a column: {columns or 'none'}."
        )
    return None


def _places(down: list[str], across: list[str]) -> NDArray[np.intp]:
    """Return each row's column. R turns the headers "New York" and 301 into New.York and X301."""
    found = match_labels(down, across)
    as_in_r = match_labels([re.sub(r"^(?=\d)", "X", re.sub(r"[^\w.]", ".", name)) for name in down], across)
    return np.where(found < 0, as_in_r, found)


def _count(labels: list[str]) -> bool:
    return any(labels == [*map(str, range(first, first + len(labels)))] for first in (0, 1))


def _is_like_a_matrix(values: NDArray[np.float64]) -> bool:
    """Tell a square of weights, which no labels vouch for, from a square of numeric codes."""
    linked = values != 0
    is_regular = (linked == linked.T).all() or not np.triu(linked).any() or not np.tril(linked).any()
    is_standardised = np.allclose(values.sum(axis=1)[linked.any(axis=1)], 1, atol=0.05)
    return len(values) > 2 and bool(
        np.isin(values, (0, 1)).all() or (not linked.diagonal().any() and (is_regular or is_standardised))
    )
