"""Taking the tables of other libraries: polars, Arrow, and any that offers Arrow's stream interface."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError, import_extra


def is_foreign_table(source: object) -> bool:
    """Say whether `as_pandas` takes this."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return False
    return hasattr(source, "__arrow_c_stream__") or _is_lazy(source)


def as_pandas(source: Any) -> pd.DataFrame:
    """Return the table with NumPy's types, as a file would give them."""
    kind = f"{type(source).__module__.partition('.')[0]} {type(source).__name__}"
    source = source.collect() if _is_lazy(source) else source
    if kind.startswith("polars") and hasattr(source, "columns") and not _has_arrow():
        return pd.DataFrame(source.to_dict(as_series=False))
    arrow = import_extra("pyarrow", "parquet")
    try:
        # polars hands over its categories in a layout that pandas cannot take.
        table = source.to_arrow() if kind == "polars DataFrame" else arrow.table(source)
        frame = table.to_pandas(date_as_object=False, use_threads=False)
    except (arrow.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"This {kind} cannot be turned into a pandas DataFrame ({error}).") from error
    for name, values in zip(table.column_names, table.columns, strict=True):
        # A gap turns whole numbers into floats, in which two long ids may be the same.
        has_gaps = arrow.types.is_int64(values.type) and values.null_count
        if has_gaps and (np.abs(values.to_numpy()) > 2**53).any():
            frame[name] = pd.array(values.to_pylist(), dtype="Int64")
    return frame


def _is_lazy(source: object) -> bool:
    return type(source).__module__.startswith("polars") and type(source).__name__ == "LazyFrame"


def _has_arrow() -> bool:
    try:
        return bool(import_extra("pyarrow", "parquet"))
    except ImportError:
        return False
