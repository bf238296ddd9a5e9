"""Telling rows of totals from rows of data.

A word is not enough: "Total" may be a kind of loss, and "Sum" a place. So a row with such a word is only a
candidate, and is judged by these signs:

- bare: it holds nothing but the word and numbers;
- at an end: it starts with the word, and every candidate is the first row or follows all the data;
- a gap: it leaves blank a column that every row of data fills;
- adds up: one of its numbers is the sum of all the data, or of the rows since the candidate before.

A row labelled just "Total" is a total if the word stands in a column of numbers or dates, or with two of the
first three signs. Adding up is enough too, unless so few such rows pass that it may be chance. A row labelled
like "Oslo total" must be bare, and have a gap or add up. A last row without the word is a total if it lacks
the key that the others have, and all its numbers add up.
"""

import functools
import re
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...core.errors import listing, warn
from .cells import Sheet, joined
from .date_text import is_value
from .number_text import MARKS, is_number, number_readings

Mask: TypeAlias = NDArray[np.bool_]

_WORDS = (
    r"(?:grand |sub-? ?)?(?:totals?|totalt|totale|totaal|totaux)|total général|total general|sum|summa|"
    r"(?:gesamt|zwischen)?summe|gesamt(?:ergebnis)?|insgesamt|somme|suma|i alt|"
    r"yhteensä|razem|celkem|итого|合計|合计"
)
_WORD_ALONE = re.compile(rf"(?:{_WORDS}) ?:?", re.IGNORECASE)
_WORD_AT_AN_END = re.compile(rf"(?:{_WORDS})\b.*|.*\b(?:{_WORDS}):?", re.IGNORECASE)
# In a row that has no gaps, these describe a claim.
_KINDS_OF_CLAIM = ("total loss", "total write-off", "total theft", "total disability", "perte totale")
# Each of the words holds one of these, so most columns are passed over after one quick search.
_HINTS = ("tota", "sum", "gesamt", "somme", "i alt", "yhteensä", "razem", "celkem", "итого", "合")


class _Labels(NamedTuple):
    """The rows with a cell like "Oslo total" or "Total"; like "Total" only; and with that among values."""

    candidate: Mask
    word_alone: Mask
    among_values: Mask


def totals_rows(sheet: Sheet, rows: NDArray[np.intp], filled: Mask) -> NDArray[np.intp]:
    """Return the positions in `rows` of the totals and subtotals, and warn that they are left out.

    `filled` marks the sheet's cells that are not empty, by column and row.
    """
    filled = filled.take(rows, axis=1)
    labels = _find_labels(sheet, rows, filled)
    found = _labelled_totals(sheet, rows, filled, labels)
    if not labels.candidate[-1:].all() and _ends_in_unlabelled_total(sheet, rows, filled):
        found.append(len(rows) - 1)
    if found:
        warn(
            f"Row(s) {listing(rows[found] + 1)} of {sheet.name} were left out as totals. "
            "If they are data, give keep_totals=True (--keep-totals)."
        )
    if (doubtful := np.setdiff1d(np.flatnonzero(labels.word_alone), found)).size:
        warn(
            f"Row(s) {listing(rows[doubtful] + 1)} of {sheet.name} are labelled like totals but do not add "
            "up, so they were read as data. Remove them, or confirm with keep_totals=True (--keep-totals)."
        )
    return np.array(found, dtype=np.intp)


def _find_labels(sheet: Sheet, rows: NDArray[np.intp], filled: Mask) -> _Labels:
    marks = np.zeros((3, len(rows)), dtype=bool)
    for whole in sheet.columns:
        text = joined(whole.values).lower()
        if any(hint in text for hint in _HINTS):
            column = whole.take(rows)
            candidate, alone = (
                np.array([bool(pattern.fullmatch(str(cell))) for cell in column.values], dtype=bool)
                for pattern in (_WORD_AT_AN_END, _WORD_ALONE)
            )
            others = [cell for at, cell in enumerate(column.values) if cell != "" and not candidate[at]]
            holds_values = alone.any() and bool(others) and all(map(is_value, others))
            is_kind = np.array(
                [str(cell).casefold() in _KINDS_OF_CLAIM for cell in column.values], dtype=bool
            )
            is_claim = is_kind[column.codes] & filled[filled.sum(axis=1) > len(rows) / 2].all(axis=0)
            marks |= np.array([candidate, alone, alone & holds_values])[:, column.codes] & ~is_claim
    return _Labels(*marks)


def _labelled_totals(sheet: Sheet, rows: NDArray[np.intp], filled: Mask, labels: _Labels) -> list[int]:
    """Return the positions of the candidates that show enough signs."""
    is_data, candidates = ~labels.candidate, np.flatnonzero(labels.candidate)
    if not (candidates.size and is_data.any()):
        return []
    always_filled = filled[:, is_data].all(axis=1)
    has_gap = ~np.all(filled[always_filled], axis=0)
    all_at_ends = ((candidates == 0) | (candidates > np.flatnonzero(is_data)[-1])).all()
    sums = _Sums(sheet, rows, is_data)

    found, by_sum_alone = [], []
    for at in candidates.tolist():
        cells = [cell for cell in sheet.row(rows[at]) if cell != ""]
        is_bare = all(is_number(cell) or _WORD_AT_AN_END.fullmatch(str(cell)) for cell in cells)
        is_at_an_end = bool(all_at_ends and _WORD_ALONE.fullmatch(str(cells[0])))
        if not labels.word_alone[at]:
            if is_bare and len(cells) > 1 and (has_gap[at] or any(sums.matches(at))):
                found.append(at)
        elif labels.among_values[at] or sum([is_bare, is_at_an_end, has_gap[at]]) >= 2:
            found.append(at)
        # Beside other text, a zero or a copy of one row is too easily a coincidence.
        elif any(sums.matches(at, fewest_rows=1, zeros=True) if is_bare else sums.matches(at)):
            by_sum_alone.append(at)
    is_no_chance = len(found) + len(by_sum_alone) > labels.word_alone.sum() / 2
    return sorted(found + by_sum_alone) if is_no_chance else found


def _ends_in_unlabelled_total(sheet: Sheet, rows: NDArray[np.intp], filled: Mask) -> bool:
    """The key is the first column that all other rows fill. The last row has a blank or a word there."""
    always_filled, last = filled[:, :-1].all(axis=1), len(rows) - 1
    if len(rows) < 3 or not always_filled.any():
        return False
    *keys, last_key = (sheet.columns[int(np.argmax(always_filled))].at(row) for row in rows[-20:])
    if last_key != "" and (is_value(last_key) or not all(map(is_value, keys))):
        return False
    sums = _Sums(sheet, rows, np.arange(len(rows)) < last)
    return any(sums.matches(last)) and all(sums.matches(last, zeros=True))


class _Sums:
    """Sums of the rows of data. The file's decimal mark is not yet known, so either may serve."""

    def __init__(self, sheet: Sheet, rows: NDArray[np.intp], is_data: Mask) -> None:
        self._sheet, self._rows, self._is_data = sheet, rows, is_data
        # For each row, the first of the unbroken run of data just above it.
        self._run_start = np.maximum.accumulate(np.append(0, np.where(is_data, 0, np.arange(len(rows)) + 1)))

    @functools.cached_property
    def _columns(self) -> list[list[tuple[NDArray[np.float64], NDArray[np.float64]]]]:
        """For each column and decimal mark: the numbers, and the sum of the data above each row."""
        by_column = []
        for whole in self._sheet.columns:
            column = whole.take(self._rows)
            readings = number_readings(column.values)
            ways = [readings[mark][column.codes] for mark in MARKS if mark in readings]
            counted = (np.where(self._is_data & np.isfinite(numbers), numbers, 0) for numbers in ways)
            above = (np.append(0, np.cumsum(data)) for data in counted)
            by_column.append(list(zip(ways, above, strict=True)))
        return by_column

    def matches(self, at: int, *, fewest_rows: int = 2, zeros: bool = False) -> list[bool]:
        """Say of each number in a row whether it sums all the data, or the run of data just above it."""
        start = self._run_start[at]
        long_enough = np.array([self._is_data.sum(), at - start]) >= fewest_rows

        def adds_up(numbers: NDArray[np.float64], above: NDArray[np.float64]) -> bool:
            sums = np.array([above[-1], above[at] - above[start]])[long_enough]
            return bool((zeros or numbers[at]) and np.isclose(numbers[at], sums, rtol=1e-6).any())

        return [
            any(adds_up(*way) for way in ways)
            for ways in self._columns
            if any(np.isfinite(numbers[at]) for numbers, _ in ways)
        ]
