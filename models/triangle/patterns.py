"""What a fit's residuals show: whole origins or calendar periods that lie off it, or a single cell."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ...core.compat import InferenceData
from .fits import is_evolving
from .results import residuals

# A false alarm over origins costs only a fit of the evolving model, and a miss can cost the reserve.
_FALSE_ALARMS = 0.01
ORIGINS_DIFFER = (
    "The paper's model gives every origin the same claims per exposure, and this triangle's origins differ, "
    "so its reserve and intervals are not to be trusted."
)
FIT_RECOMMENDED = "Fit again with --recommended (in Python, **triangle.RECOMMENDED)."
UNEQUAL_ORIGINS = f"{ORIGINS_DIFFER} {FIT_RECOMMENDED}"
LOOK_AT_CELL = "Look there for an error, a large claim or a commutation, which may distort the reserve."


class Pattern(NamedTuple):
    """An F test of whole periods against single cells: the ratio, and its two degrees of freedom."""

    ratio: float
    groups: int
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(stats.f.sf(*self))


def pattern(table: pd.DataFrame, by: str) -> Pattern | None:
    """Test whether a factor for each period explains more of the `residuals` than chance, if cells allow.

    It is a two-way analysis of variance, in which each development period is scaled by its own spread. So it
    holds its level whatever the dispersion, and however that changes with the lag.
    """
    cells = table.dropna().assign(weight=lambda cells: cells["fitted"] / cells["sd"])
    # A development period that is mostly zeros would add only noise.
    cells = cells[(cells["observed"] > 0).groupby(cells["development"]).transform("mean") >= 0.5]
    residual, weight = (
        cells.pivot(index=by, columns="development", values=name).fillna(0).to_numpy(float)
        for name in ("pearson", "weight")
    )
    size = (weight > 0).sum(axis=0)
    residual = residual - weight * (residual * weight).sum(axis=0) / (weight**2).sum(axis=0)
    varies = (residual**2).sum(axis=0) > 1e-12
    residual, weight, size = residual[:, varies], weight[:, varies], size[varies]
    residual = residual * np.sqrt((size - 1) / (residual**2).sum(axis=0))
    squared = weight**2 * size / (weight**2).sum(axis=0)
    score = (residual * np.sqrt(squared)).sum(axis=1)
    information = np.diag(squared.sum(axis=1)) - (squared / size) @ squared.T
    effects, _, groups, _ = np.linalg.lstsq(information, score, rcond=1e-9)
    between, freedom = score @ effects, int((size - 1).sum())
    if groups < 1 or (rest := freedom - int(groups)) < 1:
        return None
    within = max(freedom - between, 1e-12)
    return Pattern(float(between / groups / (within / rest)), int(groups), rest)


def worst_cell(table: pd.DataFrame) -> str:
    """Describe the cell of `residuals` that lies furthest from the fit."""
    worst = table["deviance"].abs().idxmax()
    origin, development, observed, fitted, distance = (
        table.at[worst, name] for name in ("origin", "development", "observed", "fitted", "deviance")
    )
    return (
        f"Origin {origin} has {observed:,.10g} at development {development}, where the fit has "
        f"{float(f'{fitted:.3g}'):,.10g}: a residual of {distance:.1f}."
    )


def outlier(table: pd.DataFrame) -> str | None:
    """Describe the worst of the evolving model's `residuals`, if it is worse than chance allows."""
    if 2 * stats.norm.sf(table["deviance"].abs().max()) * len(table) >= _FALSE_ALARMS:
        return None
    return f"{worst_cell(table)} {LOOK_AT_CELL}"


def origins_differ(idata: InferenceData) -> bool:
    """Say whether a fit takes all origins to have one rate, and its triangle says otherwise."""
    found = None if is_evolving(idata) else pattern(residuals(idata), "origin")
    return found is not None and found.p_value < _FALSE_ALARMS
