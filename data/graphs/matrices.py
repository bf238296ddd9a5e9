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


def matrix_links(table: pd.DataFrame, strength: Strength, given: Sequence[str]) -> Links | None:
    """Return the links if the table is a matrix. Refuse one whose two sides differ."""
    if len(table) < 2 or table.shape[1] < 2 or (len(table) > 2 * table.shape[1] + 3 and table.shape[1] < 6):
        return None
    # The first row may be the true header: the file has none, or a heading above it was taken for one.
    tables = [(table, [*map(as_label, table.columns)]), (table.iloc[1:], names_in(table.iloc[0]))]
    fault = None
    for rows, headers in tables:
        for down, across, cells in _readings(rows, headers):
            try:
                values = _numbers(cells, is_vouched_for=_mostly_match(down, across))
                if values is None or (rows is not table and not values.any()):
                    continue
                found = _named(values, down, across, given, is_guess=rows is not table)
            except InputError as error:
                fault = fault or error
                continue
            if found:
                others = [name for name in headers if name not in across and not is_nameless(name) and name]
                rest = f" Its other columns are {listing(map(repr, others))}." * bool(others)
                say(f"The table is a matrix, with a row and a column for each region.{rest}")
                return from_matrix(*found, strength)
    if fault:
        raise fault
    return None


def _readings(
    table: pd.DataFrame, headers: list[str]
) -> Iterator[tuple[list[str] | None, list[str], pd.DataFrame]]:
    """Yield the ways in which the rows may be labelled: their labels or None, the headers, and the cells."""
    places = [*range(len(headers))]
    ways: list[tuple[Any, list[str], list[int]]] = []
    if not isinstance(table.index, pd.RangeIndex):
        ways.append((table.index, headers, places))
    ways += [(table.iloc[:, at], headers[at + 1 :], places[at + 1 :]) for at in (0, 1)]
    ways.append((table.iloc[:, -1], headers[:-1], places[:-1]))
    if is_blank(headers[-1]):  # R writes no header over the rows' names
        ways.append((table.iloc[:, 0], headers[:-1], places[1:]))
    for labels, across, columns in [*ways, (None, headers, places)]:
        down = None if labels is None else names_in(labels)
        rows = [*range(len(table) - bool(down and _TOTAL.fullmatch(down[-1])))]
        kept = [*range(len(across) - bool(across and _TOTAL.fullmatch(across[-1])))]
        if down and _mostly_match(down, across):
            matched = set(_places(down, across).tolist())
            cells = table.iloc[:, [columns[at] for at in sorted(matched - {-1})]]
            rows = [at for at in rows if down[at] or any(map(is_number, names_in(cells.iloc[at])))]
            # Unlike a region whose row is lacking, a column of remarks or sizes has values of its own.
            usual = {"", *names_in(pd.Series(pd.unique(cells.astype(str).to_numpy().ravel())))}
            kept = [
                at
                for at in kept
                if at in matched or -1 in matched or {*names_in(table.iloc[:, columns[at]])} <= usual
            ]
        if len(kept) > 1 and rows:
            cells = table.iloc[rows, [columns[at] for at in kept]]
            yield down and [down[at] for at in rows], [across[at] for at in kept], cells


def _mostly_match(down: list[str] | None, across: list[str]) -> bool:
    """Say whether the two sides have the same names, and these are not just small numbers."""
    if not down or all(is_number(name) and len(name) < 3 for name in across if name):
        return False
    return bool((_places(down, across) >= 0).sum() > max(0.7 * len(down), 2))


def _numbers(cells: pd.DataFrame, *, is_vouched_for: bool = False) -> NDArray[np.float64] | None:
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
        odd = [at for at, text in enumerate(texts) if not is_number(text)]
        if is_vouched_for and np.isin(codes, odd).sum() < (codes >= 0).sum() / 4:
            named = listing(repr(texts[at]) for at in odd)
            raise InputError(f"The graph's matrix has cells that are not numbers: {named}.")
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
