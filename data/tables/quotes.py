"""Telling a stray quotation mark from one that opens a cell of several lines.

A program that does not quote its fields lets a note begin with a quotation mark. The rules of CSV then join
all the rows up to the next mark, such as an inch mark, into that one cell. The sign of this is that the
lines inside the cell are rows like the one in which it opens.
"""

import csv
import re
from collections import Counter

from ...core.errors import listing
from ..understanding import caution
from .date_text import is_day
from .number_text import is_missing, is_number

_HEAD_LINES, _LINES_COMPARED = 200, 20


def without_stray_quotes(text: str, separator: str, name: str) -> str:
    """Return the text with each stray opening mark quoted, so that it is read as part of its cell."""
    if '"' not in text:
        return text
    mark = re.escape(separator)
    # The repeat is bounded, since the matcher keeps a record of each round.
    fields = re.compile(
        rf'(?: *(?:"[^"\n]*(?:""[^"\n]*)*"(?!")|(?![ "]))[^{mark}\n]*(?:[{mark}\n]|\Z)){{1,500}}'
    )
    pieces, strays, doubts, copied, at = [], [], [], 0, 0
    counts = Counter(field_counts(text, separator))
    width = max(counts, key=lambda count: (counts[count], count), default=0)
    while at < len(text):
        if sound := fields.match(text, at):
            at = sound.end()
            continue
        opening = text.index('"', at)
        closing = _closing_mark(text, opening)
        if closing < len(text):
            is_stray = _swallows_rows(text, opening, closing, separator, width)
        else:  # Alone, a mark that is never closed may show a damaged file, and the caller refuses it.
            is_stray = bool(strays)
        at = _end_of(text, f"[{mark}\n]", opening if is_stray else closing)
        if is_stray:
            strays.append(opening)
            pieces += [text[copied:opening], '"', text[opening:at].replace('"', '""'), '"']
            copied = at
        elif text[closing + 1 : at].strip() or _begin_as_rows(text, opening, closing, separator):
            doubts.append(opening)
    if strays:
        caution(
            f"Line(s) {_line_numbers(text, strays)} of {name} open a quotation that would swallow the rows "
            "below. The mark was read as part of its cell, and those rows as rows."
        )
    if doubts:
        caution(
            f"Line(s) {_line_numbers(text, doubts)} of {name} open a quotation that runs over lines which "
            "may be rows. All of it was read as one cell. If they are rows, remove the mark."
        )
    return "".join([*pieces, text[copied:]])


def field_counts(text: str, separator: str) -> list[int]:
    """Return the number of fields in each of the first lines, as if no cell could run on to the next."""
    lines = text[:500_000].split("\n", _HEAD_LINES)[:_HEAD_LINES]
    return [len(_fields(line, separator)) for line in lines if line.strip(f"{separator} ")]


def _line_numbers(text: str, places: list[int]) -> str:
    return listing([*(text.count("\n", 0, place) + 1 for place in places[:5]), *places[5:]])


def _end_of(text: str, pattern: str, start: int) -> int:
    found = re.compile(pattern).search(text, start)
    return found.start() if found else len(text)


def _closing_mark(text: str, opening: int) -> int:
    """Return where the rules of CSV end the quotation: at the first mark that is not doubled."""
    at = text.find('"', opening + 1)
    while at >= 0 and text.startswith('""', at):
        at = text.find('"', at + 2)
    return len(text) if at < 0 else at


def _swallows_rows(text: str, opening: int, closing: int, separator: str, width: int) -> bool:
    """Say whether a quotation opens in a full row, and most of its lines are rows like that one."""
    start, stop = text.rfind("\n", 0, opening) + 1, _end_of(text, "\n", min(closing, opening + 100_000))
    own, *inside = text[start:stop].split("\n", _LINES_COMPARED + 1)[: _LINES_COMPARED + 1]
    first = _fields(own[: opening - start] + own[opening - start + 1 :], separator)
    if not 1 < len(first) == width:
        return False
    kinds = {place: kind for place, cell in enumerate(first) if (kind := _kind(cell))}

    def is_row(cells: list[str]) -> bool:
        if len(cells) != width:
            return False
        same = [_kind(cells[place]) == kind for place, kind in kinds.items() if not is_missing(cells[place])]
        return sum(same) > len(same) / 2 or not kinds

    alike = [is_row(_fields(line, separator)) for line in inside if line.strip(f"{separator} ")]
    # Where the quotation is sound by the rules, one number is too little to overrule them.
    is_sound = text[closing + 1 : closing + 2] in ("", "\n", separator)
    signs = sum(alike) * (len(kinds) + ("day" in kinds.values()))
    return sum(alike) >= max(len(alike) / 2, 1) and (signs > 1 or not is_sound)


def _begin_as_rows(text: str, opening: int, closing: int, separator: str) -> bool:
    """Say whether the lines of a quotation have values where its own row has them before it, however long."""
    before = _fields(text[text.rfind("\n", 0, opening) + 1 : opening], separator)[:-1]
    kinds = [*map(_kind, before)]
    if not any(kinds) or closing == len(text):
        return False
    inside = text[opening:closing].split("\n", _LINES_COMPARED + 1)[1 : _LINES_COMPARED + 1]
    starts = [line.split(separator)[:-1][: len(kinds)] for line in inside]
    return sum([_kind(cell.strip()) for cell in cells] == kinds for cells in starts) > len(starts) / 2


def _kind(cell: str) -> str:
    return "number" if is_number(cell) else "day" if is_day(cell) else ""


def _fields(line: str, separator: str) -> list[str]:
    """Split one line. If it has a stray mark of its own, every separator counts."""
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]
