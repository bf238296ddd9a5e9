"""Splitting text whose columns are lined up with spaces, where only position shows an empty cell."""

import re
from typing import TypeAlias

from ...core.errors import InputError
from .number_text import is_number

Span: TypeAlias = tuple[int, int]

_WORD = re.compile(r'"[^"]*"|\S+')
_PADDED = re.compile(r"  \S")
_RULE = re.compile(r"[\s+|]*[-=_]{3}[-=_\s+|]*")
_MOST_TITLES = 5


def is_aligned(head: str) -> bool:
    """Say whether most lines are padded with spaces, and any comma is inside a number."""
    lines = [line for line in head.split("\n")[:200] if line.strip()]
    padded = [line for line in lines if _PADDED.search(line)]
    below_titles = "\n".join(padded[len(padded) // 2 :])
    return len(padded) > len(lines) / 2 and not re.search(r"\D,|,\D|,$", below_titles)


def rows_by_position(text: str, name: str) -> list[list[str]] | None:
    """Return each line's cells, or None if splitting at every run of spaces gives the right ones."""
    lines = ["" if _RULE.fullmatch(line) else line.expandtabs().rstrip() for line in text.split("\n")]
    padded = [at for at, line in enumerate(lines) if _PADDED.search(line)]
    if not padded:
        return None
    for first in padded[: _MOST_TITLES + 1]:  # a title may lie across the gaps between the columns
        body = [line for line in lines[first : padded[-1] + 1] if line]
        if len(body) > 1 and (spans := _columns(body)):
            return [_cut(line, spans) for line in lines]
        words = lines[first].split()
        if sum(map(is_number, words)) >= len(words) / 2:  # no title, but the header or a row
            break
    _refuse_unclear_gaps(lines, name)
    return None


def _words(line: str) -> list[Span]:
    return [word.span() for word in _WORD.finditer(line)]


def _columns(body: list[str]) -> list[Span]:
    """Return the stretches between the gaps that run through all the lines, or [] if they are no columns."""
    words = [_words(line) for line in body]
    spans: list[Span] = []
    for start, end in sorted({word for line in words for word in line}):
        if spans and start < spans[-1][1]:
            start, end = spans[-1][0], max(end, spans.pop()[1])
        spans.append((start, end))
    columns = spans[:1]
    for start, end in spans[1:]:
        header, *cells = (line[start:end].strip() for line in body)
        # The second word of a name has no header of its own, and that of a header has no cells.
        is_second_word = not (header and any(cells)) and not any(map(is_number, [header, *cells]))
        if is_second_word and start <= columns[-1][1] + 1:
            start = columns.pop()[0]
        columns.append((start, end))
    cells = {line[start:end].strip() for line in body for start, end in columns}
    if any(_is_two_cells(cell) for cell in cells if " " in cell and cell[0] != '"'):
        return []
    return columns if 1 < len(columns) <= max(map(len, words)) else []


def _is_two_cells(cell: str) -> bool:
    return "  " in cell or all(map(is_number, cell.split()))


def _cut(line: str, spans: list[Span]) -> list[str]:
    """A line that does not keep to the columns is a header if it has a word for each, and else a remark."""
    cells = [line[start:end].strip() for start, end in spans]
    if " ".join(cells).split() != line.split() or not _PADDED.search(line):
        words = _WORD.findall(line)
        if len(words) == len(spans) or all(map(is_number, words[1:])):
            cells = words
        elif " ".join(cells).split() != line.split():
            cells = [line.strip()]
    return [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in cells]


def _refuse_unclear_gaps(lines: list[str], name: str) -> None:
    """Refuse a short row in which a value stands under a later column than the one that it would fill."""
    words = [_words(line) for line in lines]
    most = max(len(spans) for spans, line in zip(words, lines, strict=True) if _PADDED.search(line))
    starts = [min(spans[place][0] for spans in words if len(spans) == most) for place in range(most)]
    for number, (line, spans) in enumerate(zip(lines, words, strict=True), start=1):
        for (start, end), following in zip(spans, starts[1:], strict=False):
            is_set_off = line[:start].endswith("   ") and is_number(line[start:end])
            if len(spans) < most and end > following and is_set_off:
                raise InputError(
                    f"Row {number} of {name} seems to have an empty cell before {line[start:end]!r}, but the "
                    "columns are not lined up well enough to tell which. Write NA in it, or save as CSV."
                )
