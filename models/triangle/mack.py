"""Chain ladder with Mack's error: the familiar check beside a model's reserve."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import listing, warn
from ...data.triangles.axes import period_in_years
from ...data.triangles.reading import TriangleLike, as_triangle
from ...data.triangles.triangle import Triangle
from .inputs import first_future_period
from .outstanding import link_ratios


def chain_ladder(triangle: TriangleLike) -> pd.DataFrame:
    """Return the chain-ladder reserve, with its standard errors to ultimate and over one year.

    The factors are volume-weighted, and there is no tail. The errors are those of Mack (1993), with his rule
    for the last sigma, and of Merz and Wüthrich (2008).

    Parameters
    ----------
    triangle : Triangle, DataFrame or path-like
        From `data.read_triangle`. Anything else is read with its defaults.

    Returns
    -------
    pandas.DataFrame
        A row for each origin, and `total`. The columns are the `latest` running total, `reserve`, `ultimate`,
        Mack's `sd`, its parts `process_sd` and `parameter_sd`, and `one_year_sd`.

    Warns
    -----
    DataWarning
        If the triangle leaves a figure undefined. It is then NaN.

    Examples
    --------
    >>> from claimzoo import data
    >>> round(float(chain_ladder(data.example_triangle()).loc["total", "reserve"]), 1)
    37.0
    """
    table = mack_table(as_triangle(triangle))
    if caution := undefined_figures(table):
        warn(caution)
    return table


def mack_table(triangle: Triangle) -> pd.DataFrame:
    """Return the table of `chain_ladder`, without a warning. A fit's tail is left out."""
    lags = np.s_[:, : np.flatnonzero(triangle.observed.any(axis=0)).max() + 1]
    latest = latest_totals(triangle)
    found = link_ratios.project(
        np.where(triangle.future[:, 0], np.nan, latest),
        link_ratios.fit_steps(triangle.cumulative[lags]),
        triangle.future[lags],
        coming_year(triangle)[lags],
    )
    latest = np.append(latest, latest.sum())
    columns = {
        "latest": latest,
        "reserve": found.reserve,
        "ultimate": latest + found.reserve,
        "sd": np.sqrt(found.process + found.parameter),
        "process_sd": np.sqrt(found.process),
        "parameter_sd": np.sqrt(found.parameter),
        "one_year_sd": np.sqrt(found.one_year),
    }
    return pd.DataFrame(columns, origins_and_total(triangle))


def undefined_figures(table: pd.DataFrame) -> str | None:
    """Say which figures of a `mack_table` are blank, and why."""
    origins = table.iloc[:-1]
    if (blank := origins["reserve"].isna()).any():
        return (
            f"Chain ladder has no reserve for the origins {listing(origins.index[blank])}. It needs each "
            "origin's latest running total, and claims at the start of every development period to come."
        )
    if (blank := origins["sd"].isna()).any():
        return (
            f"Mack's error is undefined for the origins {listing(origins.index[blank])}, since too few "
            "origins have claims from which to estimate it."
        )
    return None


def latest_totals(triangle: Triangle) -> NDArray[np.float64]:
    """Return each origin's running total at the valuation, or NaN if a missing increment hides it."""
    last_seen = np.flatnonzero(triangle.observed.any(axis=0)).max()
    passed = (~triangle.future[:, : last_seen + 1]).sum(axis=1)
    return np.where(passed > 0, triangle.cumulative[np.arange(len(passed)), passed - 1], 0.0)


def coming_year(triangle: Triangle) -> NDArray[np.bool_]:
    """Return the cells that fall in the year after the valuation."""
    periods = round(1 / period_in_years(triangle.calendar))
    return triangle.future & (triangle.calendar_index < first_future_period(triangle) + periods)


def origins_and_total(triangle: Triangle) -> "pd.Index[Any]":
    """Return the index of a table with a row for each origin, and one for all."""
    return pd.Index([*triangle.origin, "total"], name="origin")
