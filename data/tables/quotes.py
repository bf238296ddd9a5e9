"""Telling a stray quotation mark from one that opens a cell of several lines.

A program that does not quote its fields lets a note begin with a quotation mark. The rules of CSV then join
all the rows up to the next mark, such as an inch mark, into that one cell. The sign of this is that the
lines inside the cell are rows like the one in which it opens.
"""

import csv
import re

from ...core.errors import listing, warn
from .date_text import is_value

_LINES_COMPARED = 20


def without_stray_quotes(text: str, separator: str, name: str) -> str:
    """Return the text with each stray opening mark quoted, so that it is read as part of its cell."""
    if '"' not in text:
        return text
    mark = re.escape(separator)
    # The repeat is bounded, since the matcher keeps a record of each round.
    fields = re.compile(
        rf'(?: *(?:"[^"\n]*(?:""[^"\n]*)*"(?!")|(?![ "]))[^{mark}\n]*(?:[{mark}\n]|\Z)){{1,500}}'
    )
    pieces, lines, copied, at, line = [], [], 0, 0, 1
    while at < len(text):
        if sound := fields.match(text, at):
            at = sound.end()
            continue
        opening = text.index('"', at)
        closing = _closing_mark(text, opening)
        # A lone mark that is never closed may be a sign of a damaged file, and is refused by the caller.
        is_last = bool(lines) and "\n" not in text[opening : opening + 10_000].rstrip()
        if is_last or ((closing < len(text) or lines) and _swallows_rows(text, opening, closing, separator)):
            at = _end_of(text, f"[{mark}\n]", opening)
            line += text.count("\n", copied, opening)
            lines.append(line)
            pieces += [text[copied:opening], '"', text[opening:at].replace('"', '""'), '"']
            copied = at
        else:
            at = _end_of(text, f"[{mark}\n]", closing)
    if lines:
        warn(
            f"Line(s) {listing(lines)} of {name} open a quotation that would swallow the rows below. "
            "The mark was read as part of its cell, and those rows as rows."
        )
    return "".join([*pieces, text[copied:]])


def _end_of(text: str, pattern: str, start: int) -> int:
    found = re.compile(pattern).search(text, start)
    return found.start() if found else len(text)


def _closing_mark(text: str, opening: int) -> int:
    """Return where the rules of CSV end the quotation: at the first mark that is not doubled."""
    at = text.find('"', opening + 1)
    while at >= 0 and text.startswith('""', at):
        at = text.find('"', at + 2)
    return len(text) if at < 0 else at


def _swallows_rows(text: str, opening: int, closing: int, separator: str) -> bool:
    """Say whether most lines of a quotation have as many fields as its first, with values in those places."""
    start, stop = text.rfind("\n", 0, opening) + 1, _end_of(text, "\n", min(closing, opening + 100_000))
    own, *inside = text[start:stop].split("\n", _LINES_COMPARED + 1)[: _LINES_COMPARED + 1]
    first = _fields(own[: opening - start] + own[opening - start + 1 :], separator)
    values = [place for place, cell in enumerate(first) if is_value(cell)]
    is_well_closed = closing < len(text) and text[closing + 1 : closing + 2] in ("", "\n", separator)
    if is_well_closed and not values:
        return False  # nothing tells such a row from the second line of an address

    def is_row(line: str) -> bool:
        cells = _fields(line, separator)
        return len(cells) == len(first) and (not values or any(is_value(cells[place]) for place in values))

    alike = [is_row(line) for line in inside if line.strip(f"{separator} ")]
    return len(first) > 1 and sum(alike) >= max(len(alike) / 2, 1)


def _fields(line: str, separator: str) -> list[str]:
    """Split one line. If it has a stray mark of its own, every separator counts."""
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]
