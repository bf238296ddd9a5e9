"""From running totals to increments, and what becomes of the negative ones."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError, listing, warn
from .triangle import name_cells


def differences(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the increments. A gap makes two of them unknown: its own and the next."""
    steps = np.diff(totals.to_numpy(), prepend=0.0)
    steps[np.abs(steps) <= 1e-14 * np.abs(totals.to_numpy())] = 0.0  # Rounding is not a recovery.
    return pd.DataFrame(steps, totals.index, totals.columns)


def warn_if_cumulative(values: NDArray[np.float64]) -> None:
    """Warn if values that were given as increments hardly ever fall."""
    before, after = values[:, :-1], values[:, 1:]
    pairs = (before > 0) & ~np.isnan(after)
    # Running totals of reported claims do fall a little, as claims are withdrawn.
    if pairs.sum() >= 3 and (after[pairs] >= 0.95 * before[pairs]).mean() >= 0.9:
        warn(
            "The triangle was read as incremental, but it looks cumulative: its rows hardly ever fall. "
            "If these are running totals, pass cumulative=True."
        )


def treat_negatives(increments: pd.DataFrame, negatives: str) -> NDArray[np.float64]:
    """Return the increments, with the negative ones treated as `read_triangle` describes."""
    values = increments.to_numpy(float, copy=True)
    negative = values < 0
    if negatives == "keep" or not negative.any():
        return values
    found = f"{negative.sum():,} negative increment(s): {name_cells(increments, negative)}"
    if negatives == "refuse":
        raise InputError(
            f"The triangle has {found}. A Poisson model cannot produce them. Correct the data; or pass "
            'negatives="keep" and fit with triangle.RECOMMENDED, which takes them; or '
            'negatives="net" to take each off the preceding increments of its origin, which keeps the '
            'origin\'s total; or negatives="missing" to leave these cells out, which overstates the rates.'
        )
    if negatives == "missing":
        warn(f"Left out {found}. The rates of their development periods are overstated.")
        return np.where(negative, np.nan, values)
    owed = np.zeros(len(values))
    for column in values.T[::-1]:
        known = ~np.isnan(column)
        balance = column[known] - owed[known]
        column[known], owed[known] = np.maximum(balance, 0), np.maximum(-balance, 0)
    if (short := owed > 1e-12 * np.nansum(np.abs(increments.to_numpy()), axis=1)).any():
        raise InputError(
            f"The negative increments of the origins {listing(increments.index[short])} exceed all that is "
            'known before them, so they cannot be netted. Correct the data, or pass negatives="missing".'
        )
    warn(f"Netted {found}. Each was taken off the preceding increments of its origin.")
    return values
