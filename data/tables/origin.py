"""Where a table came from, so that a message can name the file's row and a late parse can use its locale."""

import bisect
import weakref
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# `DataFrame.attrs` follows a table through filters. It holds plain JSON, which `to_parquet` demands.
_KEY = "claimzoo"
# pandas copies `attrs` at every step, so a file with more gaps than this goes without row numbers.
_MOST_GAPS = 1000
_OF_THE_CELLS = ("decimal", "dayfirst", "from_1904", "lookalikes")  # true of any selection of rows
_AS_READ: weakref.WeakValueDictionary[int, pd.DataFrame] = weakref.WeakValueDictionary()


def origin(table: pd.DataFrame) -> dict[str, Any]:
    """Return what is known of the file.

    The keys are `file`, `separator`, `other_sheets`, `decimal`, `dayfirst`, `from_1904` (a workbook's date
    system) and `lookalikes` (for a column of numbers, two spellings such as 1.1 and 1.10 that became one).
    """
    return table.attrs.get(_KEY, {})


def record_origin(table: pd.DataFrame, file_rows: NDArray[np.intp] | None, **facts: Any) -> None:
    """Mark a table as just read. `file_rows` gives each row's number in the file."""
    if file_rows is not None:
        offsets = file_rows - np.arange(len(file_rows))
        starts = np.flatnonzero(np.diff(offsets, prepend=-1))
        if 0 < len(starts) <= _MOST_GAPS:
            facts |= {"starts": starts.tolist(), "offsets": offsets[starts].tolist()}
    table.attrs[_KEY] = facts
    _AS_READ[id(table)] = table


def is_as_read(table: pd.DataFrame) -> bool:
    """Say whether this is the very table that a file gave."""
    return _AS_READ.get(id(table)) is table


def handed_back(table: pd.DataFrame, **facts: Any) -> pd.DataFrame:
    """Return a user's DataFrame with `facts` added, and no row numbers unless it is the table as read.

    Any other may have been sorted and renumbered, and would point at the wrong rows of the file.
    """
    known = origin(table)
    if not facts and ("starts" not in known or is_as_read(table)):
        return table
    copy = table.copy(deep=False)
    copy.attrs[_KEY] = {key: known[key] for key in _OF_THE_CELLS if key in known} | facts
    return copy


def file_row(table: pd.DataFrame, label: Any) -> int | None:
    """Return the row of the file that holds the table's row `label`, if that is known."""
    known = origin(table)
    if "starts" not in known or not isinstance(label, int | np.integer):
        return None
    return int(label) + known["offsets"][bisect.bisect_right(known["starts"], label) - 1]
