"""Premiums by region from any model's forecast: the risk measures of Mak, Bingham and Lu's section 6.2."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.arguments import check_level
from ...core.errors import ConvergenceWarning, InputError, listing, warn
from .estimators import Sample
from .losses import period_losses
from .record import is_extrapolated, record_of, recorded_years, within_record


class UnstableTailWarning(ConvergenceWarning):
    """A figure rests on too few of the simulated losses: another seed could change it materially."""


def premiums(
    forecast: Any,
    *,
    level: float = 0.95,
    loading: float = 0.25,
    var_name: str | None = None,
    by: str | None = "auto",
) -> pd.DataFrame:
    """Price each region, and the whole portfolio, by four measures.

    Losses are summed over every dimension but `by` and `year`. If there is a `year`, the figures are
    annual, and every simulated year counts; if not, they are for the forecast's whole span.

    Parameters
    ----------
    forecast : InferenceData, xarray.DataArray, pandas.DataFrame or array-like
        Any model's forecast, or simulated losses with one row a draw and one column a region.
    level : float
        Of the VaR and the TVaR.
    loading : float
        Of the semi-variance premium.
    var_name : str, optional
        The forecast's variable. By default its damage or its claims.
    by : str or None
        The dimension of the regions. By default `location`, `region`, `group` or `origin`. None gives
        only the total.

    Returns
    -------
    pandas.DataFrame
        Indexed by `measure` ("mean", "semivariance", "var", "tvar") and region, with the columns
        `estimate`; its Monte Carlo standard error `mc_error`; `share`, a region's part of the sum of the
        regions' estimates; and `stable`. The row "total" is the measure of the summed loss, which is not
        the sum of the regions' measures. A forecast of storms also gives `record`, the same measure of the
        years that were fitted, and `extrapolated`, which marks a level far beyond their number.

    Warns
    -----
    UnstableTailWarning
        If a figure is not `stable`: its error is above 10%, or fewer than 10 draws lie beyond its level,
        or the tail is too heavy for an error above 1% to be trusted.
    """
    return _tabulate(["mean", "semivariance", "var", "tvar"], forecast, var_name, by, level, loading)


def average_annual_loss(
    forecast: Any, *, var_name: str | None = None, by: str | None = "auto"
) -> pd.DataFrame:
    """Return the mean loss of a year, or of the whole span if the forecast has no `year` dimension.

    Parameters
    ----------
    forecast, var_name, by
        As for `premiums`.

    Returns
    -------
    pandas.DataFrame
        Indexed by region, with the columns and the warning of `premiums`.
    """
    return _tabulate(["mean"], forecast, var_name, by).droplevel("measure")


def semivariance_premium(
    forecast: Any, loading: float = 0.25, *, var_name: str | None = None, by: str | None = "auto"
) -> pd.DataFrame:
    """Return the mean plus `loading` times the root of the semi-variance, E[max(X - mean, 0)²].

    Parameters
    ----------
    forecast, loading, var_name, by
        As for `premiums`.

    Returns
    -------
    pandas.DataFrame
        Indexed by region, with the columns and the warning of `premiums`.
    """
    return _tabulate(["semivariance"], forecast, var_name, by, loading=loading).droplevel("measure")


def value_at_risk(
    forecast: Any, level: float = 0.95, *, var_name: str | None = None, by: str | None = "auto"
) -> pd.DataFrame:
    """Return the smallest loss that is exceeded with probability 1 - `level` or less.

    Parameters
    ----------
    forecast, level, var_name, by
        As for `premiums`.

    Returns
    -------
    pandas.DataFrame
        Indexed by region, with the columns and the warning of `premiums`.
    """
    return _tabulate(["var"], forecast, var_name, by, level).droplevel("measure")


def tail_value_at_risk(
    forecast: Any,
    level: float = 0.95,
    *,
    strict: bool = False,
    var_name: str | None = None,
    by: str | None = "auto",
) -> pd.DataFrame:
    """Return the mean of the worst 1 - `level` of the outcomes: VaR + E[max(X - VaR, 0)] / (1 - `level`).

    Parameters
    ----------
    forecast, level, var_name, by
        As for `premiums`.
    strict : bool
        If true, return the paper's E[X | X > VaR] instead. The two differ where the loss has an atom at
        its VaR, as in a region that is seldom hit. There the paper's is the mean loss given any loss,
        however rare, and is not a coherent measure.

    Returns
    -------
    pandas.DataFrame
        Indexed by region, with the columns and the warning of `premiums`.
    """
    return _tabulate(["tvar"], forecast, var_name, by, level, strict=strict).droplevel("measure")


def warn_unstable(figures: Iterable[str]) -> None:
    """Name the figures that another seed could change materially, if there are any."""
    if named := list(figures):
        warn(
            f"{len(named)} figure(s) rest on a few extreme draws and could change materially with another "
            f"seed: {listing(named)}. Simulate more draws, or cap the losses with a limit (apply_terms).",
            UnstableTailWarning,
        )


def _tabulate(
    measures: Sequence[str],
    forecast: Any,
    var_name: str | None,
    by: str | None,
    level: float = 0.95,
    loading: float = 0.25,
    strict: bool = False,
) -> pd.DataFrame:
    check_level(level)
    if not 0 <= loading < np.inf:
        raise InputError(f"loading must be zero or positive, not {loading}.")
    tail_mean = Sample.mean_above_quantile if strict else Sample.tail_value_at_risk
    estimators = {
        "mean": Sample.mean,
        "semivariance": lambda sample: sample.semivariance_premium(loading),
        "var": lambda sample: sample.value_at_risk(level),
        "tvar": lambda sample: tail_mean(sample, level),
    }
    losses = period_losses(forecast, var_name, by)
    names, by_region = losses.measure(lambda sample: [estimators[measure](sample) for measure in measures])
    tables = {}
    for measure, estimates in zip(measures, zip(*by_region, strict=True), strict=True):
        table = tables[measure] = pd.DataFrame(estimates, names, ["estimate", "mc_error", "stable"])
        regional = table["estimate"].iloc[:-1]
        table.insert(2, "share", regional / (regional.sum() or np.nan))
    result = pd.concat(tables, names=["measure"], sort=False)
    if (record := record_of(forecast, var_name, by)) is not None:
        _, observed = period_losses(record, var_name, by).measure(
            lambda sample: [estimators[measure](sample).value for measure in measures]
        )
        years, in_tail = recorded_years(record), result.index.get_level_values(0).isin(["var", "tvar"])
        beyond = in_tail & ~within_record(1 / (1 - level), years)
        result["record"] = np.where(beyond, np.nan, np.transpose(observed).ravel())
        result["extrapolated"] = in_tail & is_extrapolated(1 / (1 - level), years)
    warn_unstable((f"{measure} of {name}" for measure, name in result.index[~result["stable"]]))
    return result
