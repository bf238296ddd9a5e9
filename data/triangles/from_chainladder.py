"""Taking the cells from a Triangle of the package chainladder, which need not be installed."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError
from ..tables import columns
from .cells import Cells
from .long import only


def is_chainladder(source: object) -> bool:
    """Recognise a chainladder Triangle without importing chainladder."""
    return any(kind.__module__.startswith("chainladder.") for kind in type(source).__mro__)


def from_chainladder(source: Any, value: str | None, exposure: object) -> Cells:
    """Return the cells of a chainladder Triangle. `exposure` is a column of it, another Triangle or None."""
    if source.is_pattern or source.is_ultimate:
        raise InputError("This chainladder Triangle holds factors or projections. Pass the observed claims.")
    if source.shape[0] > 1:
        raise InputError(
            f"This chainladder Triangle has {source.shape[0]} segments. Choose one with .loc, or .sum() them."
        )
    names = pd.DataFrame(columns=[str(name) for name in source.columns])
    if isinstance(exposure, str):
        name = columns.find(names, exposure)
        exposure, names = source[name], names.drop(columns=name)
    value = only(names, list(names), list(names), "value") if value is None else columns.find(names, value)
    chosen = source[value] if source.shape[1] > 1 else source
    claims = _frame(chosen)
    if source.is_cumulative and claims.notna().any(axis=None):
        # chainladder squares a short triangle off with empty columns.
        claims = claims.loc[:, : claims.T.last_valid_index()]
    per_origin = None
    if is_chainladder(exposure):
        per_origin = _exposure(exposure).reindex(claims.index).to_numpy()
        # It also pads a developed square with empty origins, up to the valuation.
        written = np.flatnonzero(~np.isnan(per_origin) | claims.notna().any(axis="columns").to_numpy())
        last = written[-1] if written.size else len(claims)
        claims, per_origin = claims.iloc[: last + 1], per_origin[: last + 1]
    return Cells(claims.to_numpy(), list(claims.index), list(claims.columns), per_origin)


def _frame(source: Any) -> pd.DataFrame:
    by_age = source.val_to_dev() if source.is_val_tri else source
    values = by_age.set_backend("numpy").values[0, 0]
    return pd.DataFrame(values, by_age.origin.to_timestamp(how="start"), list(by_age.development), float)


def _exposure(exposure: Any) -> pd.Series:
    """Return each origin's latest value."""
    if exposure.shape[:2] != (1, 1):
        raise InputError("The exposure must be a chainladder Triangle of one segment and one column.")
    frame = _frame(exposure)
    if not exposure.is_cumulative and (frame.nunique(axis="columns") > 1).any():
        raise InputError("The exposure changes as an origin develops. Pass one number for each origin.")
    return frame.ffill(axis="columns").iloc[:, -1]


def stored_zeros(
    blank: NDArray[np.bool_], calendar_index: NDArray[np.int64], cumulative: bool
) -> NDArray[np.bool_]:
    """Return the blank past cells that stand for zero, which chainladder stores as it does a missing value.

    A running total is zero only before an origin's first claim. But where nothing is blank except the first
    few diagonals, these are years from before the records began.
    """
    if not cumulative:
        return blank
    leading = np.logical_and.accumulate(blank, axis=1)
    unrecorded = calendar_index < calendar_index[~leading].min()
    return leading & ~unrecorded if unrecorded.sum() > 1 and (leading == unrecorded).all() else leading
