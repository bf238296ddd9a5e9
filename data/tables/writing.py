"""Writing a table as CSV, so that its text stays text in a spreadsheet."""

import numpy as np
import pandas as pd

from ...core.files import FilePath, replacing
from .cells import defuse


def write_csv(table: pd.DataFrame, path: FilePath) -> None:
    """Write a table as CSV, so that no text in it can run as a formula in a spreadsheet.

    Text that begins with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe in front, which `read_table`
    takes off again. The file replaces an old one only once it is whole.

    Parameters
    ----------
    table : pandas.DataFrame
        Its index is written only if it has a name.
    path : path-like
        A name that ends in ``.gz`` is compressed.
    """
    safe = pd.DataFrame(table).copy(deep=False)
    for place, dtype in enumerate(safe.dtypes):
        if dtype.kind in "OU":
            codes, distinct = pd.factorize(safe.iloc[:, place])
            safe.isetitem(place, np.fromiter([*map(_defused, distinct), None], dtype=object)[codes])
    safe.index, safe.columns = _defused_labels(safe.index), _defused_labels(safe.columns)
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=any(safe.index.names))


def _defused(value: object) -> object:
    return defuse(value) if isinstance(value, str) else value


def _defused_labels(labels: pd.Index) -> pd.Index:
    if labels.dtype.kind in "OU" and len(labels):
        nested = isinstance(labels, pd.MultiIndex)
        labels = labels.map(lambda label: tuple(map(_defused, label)) if nested else _defused(label))
    return labels.set_names([_defused(name) for name in labels.names])
