"""Telling totals rows from data.

A word is not enough: "Total" may be a kind of loss, and "Sum" a place. The row must also stand where
totals stand, or leave blank what every other row fills, or add up.
"""

import functools
import re

import numpy as np
from numpy.typing import NDArray

from ...core.errors import listing, warn
from .cells import Sheet, joined
from .date_text import is_value
from .number_text import MARKS, is_number, number_readings

_WORDS = (
    r"(?:grand |sub-? ?)?(?:totals?|totalt|totale|totaal|totaux)|total général|total general|sum|summa|"
    r"(?:gesamt|zwischen)?summe|gesamt(?:ergebnis)?|insgesamt|somme|suma|i alt|"
    r"yhteensä|razem|celkem|итого|合計|合计"
)
_EXACT = re.compile(rf"(?:{_WORDS}) ?:?", re.IGNORECASE)
_WITHIN = re.compile(rf"(?:{_WORDS})\b.*|.*\b(?:{_WORDS}):?", re.IGNORECASE)
_HINTS = ("tota", "sum", "gesamt", "somme", "i alt", "yhteensä", "razem", "celkem", "итого", "合")


def totals_rows(sheet: Sheet, rows: NDArray[np.intp], filled: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the positions in `rows` of the totals and subtotals, and warn that they are left out."""
    exact, within, among_values = _labelled(sheet, rows)
    plain, filled = ~within, filled.take(rows, axis=1)
    found = (
        _confirmed(sheet, rows, filled, exact, plain, among_values) if within.any() and plain.any() else []
    )
    if plain[-1:].any() and _ends_in_unlabelled_total(sheet, rows, filled):
        found.append(len(rows) - 1)
    if found:
        warn(
            f"Row(s) {listing(rows[found] + 1)} of {sheet.name} were left out as totals. "
            "If they are data, give keep_totals=True (--keep-totals)."
        )
    if (doubtful := np.setdiff1d(np.flatnonzero(exact), found)).size:
        warn(
            f"Row(s) {listing(rows[doubtful] + 1)} of {sheet.name} are labelled like totals but do not add "
            "up, so they were read as data. Remove them, or confirm with keep_totals=True (--keep-totals)."
        )
    return np.array(found, dtype=np.intp)


def _confirmed(
    sheet: Sheet,
    rows: NDArray[np.intp],
    filled: NDArray[np.bool_],
    exact: NDArray[np.bool_],
    plain: NDArray[np.bool_],
    among_values: NDArray[np.bool_],
) -> list[int]:
    """Return the positions of the labelled rows that show some other sign of being totals."""
    has_gap = (~filled[filled[:, plain].all(axis=1)]).sum(axis=0) > 0
    sums = _Sums(sheet, rows, plain)
    labelled = np.flatnonzero(~plain)
    only_at_ends = ((labelled > np.flatnonzero(plain)[-1]) | (labelled == 0)).all()

    found, by_sum_alone = [], []
    for position in labelled.tolist():
        cells = [cell for cell in sheet.row(rows[position]) if cell != ""]
        is_bare = all(is_number(cell) or _WITHIN.fullmatch(str(cell)) for cell in cells)
        placed = only_at_ends and _EXACT.fullmatch(str(cells[0]))
        if not exact[position]:
            if is_bare and len(cells) > 1 and (has_gap[position] or sums.add_up(position, least=2)):
                found.append(position)
        elif among_values[position] or sum(map(bool, (is_bare, placed, has_gap[position]))) >= 2:
            found.append(position)
        elif sums.add_up(position, least=1 if is_bare else 2, zeros=is_bare):
            by_sum_alone.append(position)
    if len(found) + len(by_sum_alone) > exact.sum() / 2:  # if fewer, they added up by chance
        found = sorted(found + by_sum_alone)
    return found


def _labelled(sheet: Sheet, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Mark the rows with a cell like "Total"; like "Oslo total"; and like "Total" among numbers or dates."""
    marks = np.zeros((3, len(rows)), dtype=bool)
    for column in sheet.columns:
        text = joined(column.values).lower()
        if any(hint in text for hint in _HINTS):
            data = column.take(rows)
            exact = np.array([bool(_EXACT.fullmatch(str(cell))) for cell in data.values], dtype=bool)
            within = np.array([bool(_WITHIN.fullmatch(str(cell))) for cell in data.values], dtype=bool)
            others = [
                cell for cell, label in zip(data.values, within, strict=True) if cell != "" and not label
            ]
            among_values = exact & (exact.any() and bool(others) and all(map(is_value, others)))
            marks |= np.array([exact, within, among_values])[:, data.codes]
    return marks


def _ends_in_unlabelled_total(sheet: Sheet, rows: NDArray[np.intp], filled: NDArray[np.bool_]) -> bool:
    """Say whether the last row adds up, and has a blank or a word where the others have their key."""
    always = filled[:, :-1].all(axis=1)
    if len(rows) < 3 or not always.any():
        return False
    *keys, last = (sheet.columns[int(np.argmax(always))].at(row) for row in rows[-20:])
    if last != "" and (is_value(last) or not all(map(is_value, keys))):
        return False
    others = np.arange(len(rows)) < len(rows) - 1
    sums = _Sums(sheet, rows, others)
    return sums.add_up(len(rows) - 1, least=2) and sums.add_up(len(rows) - 1, least=2, every=True)


class _Sums:
    """Running sums of the plain rows, under each decimal mark, since the file's is not yet known."""

    def __init__(self, sheet: Sheet, rows: NDArray[np.intp], plain: NDArray[np.bool_]) -> None:
        self._sheet, self._rows, self._plain = sheet, rows, plain

    @functools.cached_property
    def _running(self) -> list[list[tuple[NDArray[np.float64], NDArray[np.float64]]]]:
        by_column = []
        for column in self._sheet.columns:
            data = column.take(self._rows)
            readings = number_readings(data.values)
            ways = [readings[mark][data.codes] for mark in MARKS if mark in readings]
            by_column.append(
                [(way, np.cumsum(np.where(self._plain & np.isfinite(way), way, 0))) for way in ways]
            )
        return by_column

    @functools.cached_property
    def _block_starts(self) -> NDArray[np.intp]:
        return np.maximum.accumulate(np.where(self._plain, 0, np.arange(len(self._plain)) + 1))

    def add_up(self, position: int, *, least: int, every: bool = False, zeros: bool = False) -> bool:
        """Say whether a number in the row, or `every` one, sums all rows or those since the last total."""
        start = self._block_starts[position - 1] if position else 0
        verdicts = []
        for ways in self._running:
            if any(np.isfinite(values[position]) for values, _ in ways):
                verdicts.append(False)
            for values, running in ways:
                block = running[position] - (running[start - 1] if start else 0)
                sums = [running[-1]] * bool(self._plain.sum() >= least) + [block] * bool(
                    position - start >= least
                )
                if (values[position] or zeros or every) and np.isclose(
                    values[position], sums, rtol=1e-6
                ).any():
                    verdicts[-1] = True
        return any(verdicts) and (all(verdicts) or not every)
