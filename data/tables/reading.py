"""Reading a table from a file, however it was saved."""

import io
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.errors import InputError, import_extra, listing
from ...core.files import FilePath
from ..understanding import counted, reader, say
from .cells import Column, Sheet
from .columns import folded
from .conventions import typed_table
from .date_text import date_readings
from .decoding import read_bytes
from .delimited import read_delimited
from .frames import as_pandas, is_foreign_table
from .layout import find_table
from .limits import check_parquet
from .origin import handed_back, is_as_read, record_origin
from .read_options import ReadOptions, options_for
from .workbooks import is_workbook, read_workbook

Table: TypeAlias = pd.DataFrame | FilePath


def read_table(
    source: Table,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header_row: int | None = None,
    keep_totals: bool | None = None,
    text: Collection[str] | bool = (),
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, Parquet or Excel file, in whatever locale it was saved.

    The file's content tells its format, encoding, separator, header row, decimal mark and order of
    day and month. Where it does not, the error names the column and the argument that settles it.
    Titles and empty rows are skipped; totals, units and footnotes are left out with a warning.

    Parameters
    ----------
    source : path-like, DataFrame or Arrow table
        A file, which may be compressed with gzip, bzip2, xz or zip. ``"book.xlsx#Claims"`` names a
        sheet. A pandas DataFrame is returned with its data untouched and uncopied, and one of polars
        is converted.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. By default the first that holds a table.
    encoding : str, optional
        Such as ``"cp1250"``. Unicode is recognised; a Windows code page is inferred, with a warning.
    separator : str, optional
        The character between fields.
    decimal : {".", ","}, optional
        The decimal mark. The other mark, a space or an apostrophe may separate thousands.
    dayfirst : bool, optional
        Whether 01/02/2020 is 1 February.
    header_row : int, optional
        The row that names the columns, counted from 1 as a spreadsheet does.
    keep_totals : bool, optional
        Read rows that look like totals as data.
    text : collection of str, or True, optional
        Columns, or with True all of them, to keep as text although they look like numbers or dates.

    Returns
    -------
    pandas.DataFrame
        Whole numbers as integers, other numbers as floats, dates as ``datetime64`` and the rest as
        text. Codes with leading zeros are text. Headers keep their letter case.

    Raises
    ------
    InputError
        If the file is damaged or empty, or could be read in two ways.
    """
    conventions = {"decimal": decimal, "dayfirst": dayfirst}
    if is_foreign_table(source):
        source = as_pandas(source)
    if isinstance(source, pd.DataFrame):
        if not is_as_read(source):
            say(f"Took a DataFrame of {_size(source)}.")
        return handed_back(source, **{key: value for key, value in conventions.items() if value is not None})
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "A table must be a DataFrame of pandas or polars, an Arrow table or the path of a file, not "
            f"{type(source).__name__}."
        )
    layout = {"encoding": encoding, "separator": separator, "header_row": header_row}
    return _read_file(source, text, sheet=sheet, keep_totals=keep_totals, **layout, **conventions)


@reader
def _read_file(
    source: FilePath, text: Collection[str] | bool, names: Collection[str] = (), **arguments: Any
) -> pd.DataFrame:
    try:
        cells, options = read_cells(source, text=text, **arguments)
        return cells if isinstance(cells, pd.DataFrame) else table_from(cells, options, text, names)
    except MemoryError:
        raise MemoryError(
            f"{Path(source).name} does not fit in memory. Leave out the columns that are not needed, or save "
            "it as Parquet."
        ) from None


def read_cells(
    source: FilePath, *, text: Collection[str] | bool = (), **arguments: Any
) -> tuple[Sheet | pd.DataFrame, ReadOptions]:
    """Return all of a file's cells and the options for it, given those of `read_table`'s that are known.

    Parquet has no layout to find, and gives its finished table, with the columns `text` left as they are.
    """
    path, named_sheet = _split_sheet(Path(source).expanduser())
    sheet = named_sheet if arguments.get("sheet") is None else arguments["sheet"]
    options = options_for(path, **arguments | {"sheet": sheet})
    content = read_bytes(path)
    if is_workbook(content):
        return read_workbook(content, path.name, options), options
    if sheet is not None:
        raise InputError(f"{path.name} is not an Excel workbook, so it has no sheet {sheet!r}.")
    if content.startswith(b"PAR1"):
        return _read_parquet(content, path.name, options, text), options
    return read_delimited(content, path.name, options), options


def table_from(
    cells: Sheet, options: ReadOptions, text: Collection[str] | bool = (), names: Collection[str] = ()
) -> pd.DataFrame:
    """Find the table among a file's cells, give its columns their types, and say what was understood."""
    columns, file_rows, header, left_out = find_table(cells, options)
    as_text, as_names = _chosen(columns, text), _chosen(columns, names)
    table, settled = typed_table(
        columns, cells.name, cells.separator, options, as_text, names=as_names, from_1904=cells.from_1904
    )
    settled |= {"separator": cells.separator, "other_sheets": list(cells.other_sheets)}
    record_origin(table, file_rows, file=cells.name, **settled)
    saved_as = [*cells.saved_as, *["decimal comma"] * (settled["decimal"] == ",")]
    saved_as += {True: ["day first"], False: ["month first"], None: []}[settled["dayfirst"]]
    how = f" ({', '.join(saved_as)})" if saved_as else ""
    rest = "; ".join(f"row{'s' * (len(rows) > 1)} {listing(rows)} ({why})" for why, rows in left_out.items())
    say(
        f"Read {cells.name}: {_size(table)} under the header in row {header}{how}."
        + (f" Left out: {rest}." if rest else "")
    )
    return table


def _size(table: pd.DataFrame) -> str:
    return f"{counted(len(table), 'row')} and {counted(table.shape[1], 'column')}"


def read_with_names(source: Table, names: Collection[str], text: Collection[str] = ()) -> pd.DataFrame:
    """Read a table whose columns `names` hold names or codes.

    A whole code stays a number, however it is written. Codes such as 1.1 and 1.10 are kept as text.
    """
    return _read_file(source, text, names) if isinstance(source, str | os.PathLike) else read_table(source)


def _split_sheet(path: Path) -> tuple[Path, str | None]:
    book, mark, sheet = path.name.partition("#")
    if book and mark and not path.exists() and path.with_name(book).is_file():
        return path.with_name(book), sheet
    return path, None


def _chosen(names: Collection[str], text: Collection[str] | bool) -> set[str]:
    if isinstance(text, bool):
        return set(names) if text else set()
    wanted = set(map(folded, [text] if isinstance(text, str) else text))
    return {name for name in names if folded(name) in wanted}


def _read_parquet(
    content: bytes, name: str, options: ReadOptions, text: Collection[str] | bool
) -> pd.DataFrame:
    """Keep the file's own types, except that dates stored as text or as Python objects become dates."""
    arrow = import_extra("pyarrow", "parquet")
    try:
        stated = import_extra("pyarrow.parquet", "parquet").read_metadata(io.BytesIO(content))
        check_parquet(name, len(content), stated.num_rows, stated.num_columns)
        stored = pd.read_parquet(io.BytesIO(content), engine="pyarrow", use_threads=False)
    except (InputError, MemoryError):
        raise
    except (arrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{name} cannot be read as Parquet; it may be damaged ({error}).") from error
    table = stored.reset_index(drop=not any(stored.index.names))
    table.columns = [str(label).strip() for label in table.columns]
    spelt = {}
    for label in sorted(set(table.columns) - _chosen(list(table.columns), text)):
        if pd.api.types.infer_dtype(table[label]) in ("string", "date"):
            column = Column.of(table[label].astype("string").to_numpy(dtype=object, na_value=""))
            if any(column.values) and date_readings(column.values, give_up=True):
                spelt[label] = column
    dates, settled = typed_table(spelt, name, None, options, ())
    for label in dates:
        table[label] = dates[label]
    record_origin(table, np.arange(len(table)) + 1, file=name, **settled)
    say(f"Read {name}: {_size(table)} (Parquet).")
    return table
