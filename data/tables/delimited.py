"""Splitting a text file into cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.errors import InputError
from .aligned import is_aligned, rows_by_position
from .cells import Column, Sheet
from .decoding import decode_with_name
from .limits import MOST_COLUMNS, is_too_sparse
from .quotes import field_counts, without_stray_quotes
from .read_options import ReadOptions

# The first wins a tie: a comma is the likeliest to turn up inside a value.
_SEPARATORS = "\t;|,"
_HEAD_ROWS = 200


def read_delimited(content: bytes, name: str, options: ReadOptions) -> Sheet:
    """Return the cells of a CSV or TSV file."""
    text, encoding = decode_with_name(
        content, name, options.encoding, insist=options.given_for != "another file"
    )
    text = text.replace("\0", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"\s*(<(!doctype|html|table|\?xml)|\{\s*\"|\[\s*\{)", text, re.IGNORECASE):
        raise InputError(f"{name} is HTML, XML or JSON, not a table. Save it as CSV or as an Excel workbook.")
    declared = re.match(r'"?sep=(.)"?(?=\n)', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    head = text[:500_000]
    separator = options.separator
    if separator is None or options.given_for == "another file":
        candidates = (separator or "") + _SEPARATORS
        separator = declared[1] if declared else _find_separator(head, name, candidates, options.ragged)
    if separator == " " and not options.ragged and (rows := rows_by_position(text, name)):
        _check_extent(name, [len(row) for row in rows], text)
        by_column = itertools.zip_longest(*rows, fillvalue="")
        columns = [Column.of(np.array(cells, dtype=object)) for cells in by_column]
        return Sheet(name, columns, separator, saved_as=[encoding, "columns by position"])
    text = without_stray_quotes(text, separator, name)
    measured = (
        _rows(text, separator)
        if options.ragged
        else itertools.islice(_rows(text[:500_000], separator), _HEAD_ROWS)
    )
    counts = [len(row) for row in measured]
    width = max([*counts, 1])
    _check_extent(name, counts, text)
    try:
        cells = _split(text, separator, width)
    except pd.errors.ParserError as error:
        if "EOF inside string" in str(error):
            row = re.search(r"row (\d+)", str(error))
            where = f" in row {int(row[1]) + 1}" if row else ""
            raise InputError(f"{name} has a quotation mark{where} that is never closed.") from error
        if "out of memory" in str(error):
            raise MemoryError from error
        counts.append(_longest_row(text, separator, width, name))
        _check_extent(name, counts, text)
        cells = _split(text, separator, width, usecols=range(width))
    columns = [Column.of(cells.pop(place).to_numpy()) for place in range(width)]
    return Sheet(name, columns, separator, counts, saved_as=[encoding, f"separated by {separator!r}"])


def too_many_fields(name: str, row: int, separator: str) -> InputError:
    """Return the error for a row that runs past the header."""
    return InputError(
        f"Row {row} of {name} has more fields than the header. A value that holds the separator "
        f"{separator!r} must be in quotes. If the file was split wrongly, give separator= (--separator) "
        "or header_row= (--header-row)."
    )


def _check_extent(name: str, counts: list[int], text: str) -> None:
    """Refuse a file that would be vast once all its rows were as long as the longest."""
    width, rows = max(counts, default=1), text.count("\n") + 1
    if width > MOST_COLUMNS or is_too_sparse(rows, width, len(text)):
        where = f"Row {counts.index(width) + 1}" if counts.index(width) < _HEAD_ROWS else "A row"
        limit = (
            f"the limit is {MOST_COLUMNS:,}" if width > MOST_COLUMNS else f"its {rows:,} rows have far fewer"
        )
        raise InputError(
            f"{where} of {name} has {width:,} fields, and {limit}. Is it split at the right mark?"
        )


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    except csv.Error:  # an enormous field, after a stray quotation mark; the full parse reports it
        return


def _find_separator(head: str, name: str, candidates: str, ragged: bool) -> str:
    """Return the separator that gives the longest run of equal rows or, if `ragged`, splits the most rows."""

    def longest_run(separator: str) -> int:
        counts = [len(row) for row in itertools.islice(_rows(head, separator), _HEAD_ROWS) if any(row)]
        if ragged:
            return sum(count > 1 for count in counts)
        if '"' in head:  # a stray one would hide rows
            counts += [0, *field_counts(head, separator)]
        return max((len(list(run)) for count, run in itertools.groupby(counts) if count > 1), default=0)

    best = max(candidates, key=longest_run)
    if ".csv" not in name.lower() and (best == "," or not longest_run(best)) and is_aligned(head):
        return " "
    if longest_run(best):
        return best
    return " " if ".csv" not in name.lower() and longest_run(" ") > 1 else ","


def _split(text: str, separator: str, width: int, usecols: range | None = None) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(text.encode()),
        sep=separator,
        header=None,
        names=range(width),
        usecols=usecols,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,  # in chunks, pandas lets a row that is too long pass if it opens a chunk
    )


def _longest_row(text: str, separator: str, width: int, name: str) -> int:
    """Return the most fields in any row, refusing a row that has a value past `width`."""
    longest = width
    for number, row in enumerate(_rows(text, separator), start=1):
        if any(cell.strip() for cell in row[width:]):
            raise too_many_fields(name, number, separator)
        longest = max(longest, len(row))
    if longest == width:
        raise InputError(f"{name} cannot be split into fields at {separator!r}. Check its quotation marks.")
    return longest
