"""Reading the many triangles of a portfolio, such as one for each line and company, from one source."""

import contextvars
import inspect
import unicodedata
import warnings
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import DataWarning, InputError, listing, warn
from ..tables import columns
from ..tables.origin import origin, record_origin
from ..tables.reading import read_table
from ..understanding import counted, reader, say, understood
from .from_chainladder import is_chainladder
from .reading import read_triangle
from .triangle import Triangle

_OF_TABLES = set(inspect.signature(read_table).parameters) - {"source"}
READING_OPTIONS = _OF_TABLES | set(inspect.signature(read_triangle).parameters) - {"source", "reader_options"}


class Segments(dict[Hashable, Triangle]):
    """A dict of the triangles that could be read. A key is a segment's label, or a tuple of its labels.

    Attributes
    ----------
    by : list of str
        The names of the labels.
    errors : dict
        For each segment that could not be read, the reason.
    warnings : dict
        For every segment, in the order of the source, the texts of its reader's warnings.
    """

    def __init__(self, by: Sequence[str]) -> None:
        super().__init__()
        self.by = list(by)
        self.errors: dict[Hashable, str] = {}
        self.warnings: dict[Hashable, list[str]] = {}

    def __repr__(self) -> str:
        failed = f"; {len(self.errors):,} more could not be read (see .errors)" if self.errors else ""
        return f"{len(self):,} triangle(s) by {' and '.join(self.by)}: {listing(self)}{failed}"


@reader
def read_triangles(source: Any, by: str | Sequence[str] | None = None, **options: Any) -> Segments:
    """Read one triangle for each segment of a table or of a chainladder Triangle.

    A segment that cannot be read does not stop the others.

    Parameters
    ----------
    source : path-like, DataFrame or chainladder.Triangle
        A table is long or wide, as for `read_triangle`, with further columns that name the segments.
    by : str or sequence of str
        Those columns. For a chainladder Triangle they are levels of its index, by default all; it is summed
        over the others.
    **options
        For `read_triangle`, such as ``value="paid", cumulative=True``.

    Returns
    -------
    Segments
        A dict of Triangles, with `errors` and `warnings` by segment.

    Raises
    ------
    InputError
        If no segment can be read.

    Warns
    -----
    DataWarning
        Once for all the segments that failed, and once for those whose reader warned.
    """
    found = read_segments(source, by, **options)
    if found.errors:
        key, reason = next(iter(found.errors.items()))
        warn(
            f"{len(found.errors):,} triangle(s) could not be read; see .errors. The first is {key}: {reason}"
        )
    if warned := [key for key in found if found.warnings[key]]:
        first = found.warnings[warned[0]][0]
        warn(f"{len(warned):,} triangle(s) gave warnings; see .warnings. The first is {warned[0]}: {first}")
    return found


@reader
def read_segments(source: Any, by: str | Sequence[str] | None, **options: Any) -> Segments:
    """Do as `read_triangles`, for a caller that reports each segment's errors and warnings itself."""
    names = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    for name in ("exposure", "incurred"):
        if not isinstance(options.get(name), str | None):
            raise InputError(
                f"Each triangle has its own {name}, so {name}= must name a column of the source."
            )
    if is_chainladder(source):
        levels = pd.DataFrame(columns=source.key_labels)
        names = [columns.find(levels, name) for name in names] or list(levels)
        parts = _chainladder_parts(source, names)
    else:
        table = _read(source, names, {name: options.pop(name) for name in _OF_TABLES & options.keys()})
        names = [columns.find(table, name) for name in names]
        parts = _table_parts(table, names)
    found = Segments(names)
    for labels, part in parts:
        key = labels[0] if len(labels) == 1 else labels
        if "" in labels:
            found.errors[key] = f"These {len(part):,} row(s) have no {names[labels.index('')]}."
            found.warnings[key] = []
        else:  # In a context of its own, a triangle keeps its account and does not add it to the portfolio's.
            contextvars.Context().run(_read_segment, found, key, part, options)
    if not found:
        key, reason = next(iter(found.errors.items()))
        raise InputError(f"None of the {len(found.errors):,} triangle(s) can be read. In {key}: {reason}")
    failed = f", and {len(found.errors):,} more could not be read" if found.errors else ""
    say(f"Found {counted(len(found), 'triangle')} by {' and '.join(names)}{failed}.")
    say(f"Of the first, {next(iter(found))}: {' '.join(understood(next(iter(found.values())))[-2:])}")
    return found


def _read_segment(found: Segments, key: Hashable, part: Any, options: dict[str, Any]) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            found[key] = read_triangle(part, **options)
        except InputError as error:
            found.errors[key] = str(error)
    found.warnings[key] = [str(one.message) for one in caught if one.category is DataWarning]


def _read(source: Any, names: list[str], options: dict[str, Any]) -> pd.DataFrame:
    table = _read_with_codes(source, names, options)
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    if table.empty:
        raise InputError("The table is empty, so it holds no triangle.")
    if not names:
        raise InputError(
            f"Name the columns that tell the triangles apart with by=, from: {listing(table.columns, 20)}."
        )
    return table


def _read_with_codes(source: Any, names: list[str], options: dict[str, Any]) -> pd.DataFrame:
    """Read a table, and keep codes such as 1.1 and 1.10 in the columns `names` apart."""
    table = read_table(source, **options)
    floats = table.select_dtypes("float")
    if not isinstance(source, pd.DataFrame) and any(columns.has(floats, name) for name in names):
        with warnings.catch_warnings(action="ignore"):  # the first reading gave them
            options = options | {"text": names}
            return read_table(source, **options)
    return table


def _table_parts(table: pd.DataFrame, names: list[str]) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
    labels = {}
    for name in names:
        codes, texts = columns.labels_or_gaps(table, name)
        _warn_of_spellings(name, texts)
        whole = table[name].dtype.kind in "iu"
        labels[name] = np.array([*(map(int, texts) if whole else texts), ""], dtype=object)[codes]
    rest, known = table.drop(columns=names), origin(table)
    if pd.api.types.is_integer_dtype(table.index) and table.index.min() < 1000:
        known = known | {"numbered_rows": True}  # or the rows 2001 to 2010 would pass for years
    for key, rows in pd.DataFrame(labels).groupby(names, sort=False):
        part = rest.iloc[rows.index]
        record_origin(part, None, **known)  # so that a message names the file's own row
        yield tuple(np.array(key, dtype=object).tolist()), part


def _warn_of_spellings(name: str, labels: list[str]) -> None:
    plain = pd.Index([columns.folded(unicodedata.normalize("NFKC", label)).rstrip(".,;") for label in labels])
    if (alike := plain.duplicated(keep=False)).any():
        named = listing(repr(labels[at]) for at in plain.argsort() if alike[at])
        warn(f"Column {name!r} has labels that differ only in spelling, and each got a triangle: {named}.")


def _chainladder_parts(source: Any, names: list[str]) -> Iterator[tuple[tuple[Any, ...], Any]]:
    summed = source if set(names) == set(source.key_labels) else source.groupby(names).sum()
    for place, labels in enumerate(summed.index[names].itertuples(index=False, name=None)):
        yield labels, summed.iloc[place]
