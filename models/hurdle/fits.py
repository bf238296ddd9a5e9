"""Reading a fit back: what a forecast needs of its data, and the dependence in its residuals."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...data.graphs.graph import Graph
from ...data.timeline import Timeline
from ..mixing import log_mixed_counts
from ..settings import read_settings
from .regressions.dependence import MEMORIES, Copula, Pairs
from .regressions.designs import CountModel
from .regressions.recent_claims import Counts, RecentClaims
from .regressions.region_forecast import RegionForecaster

PARAMETERS = ("intercept_occurrence", "beta_occurrence", "intercept_count", "beta_count", "sigma_count")
_DIFFERENCE = 0.25  # standard deviations of a log-rate


def fitted_timeline(fitted: xr.Dataset, settings: dict[str, Any]) -> Timeline:
    """Return the fit's step. A fit that did not record it still has its dates."""
    return Timeline(**settings["step"]) if "step" in settings else Timeline.of_days(fitted_days(fitted))


def fitted_counts(fitted: xr.Dataset, settings: dict[str, Any]) -> Counts:
    region, place = fitted["row_region"].values, fitted_timeline(fitted, settings).places(fitted_days(fitted))
    return Counts(region.astype(np.int64), place, fitted["row_claims"].values, fitted["row_exposure"].values)


def fitted_recursion(fitted: xr.Dataset, settings: dict[str, Any]) -> RecentClaims:
    """Return what made the covariates of a fit with recent claims."""
    links = settings["neighbours"]
    edges, weights = np.array(links["edges"], np.int64).reshape(-1, 2), np.array(links["weights"], float)
    adjacency = Graph(tuple(fitted["region"].values), edges, weights).adjacency()
    return RecentClaims(
        fitted_counts(fitted, settings), adjacency, fitted_timeline(fitted, settings).days_each
    )


def fitted_copula(idata: InferenceData) -> Copula:
    """Return the dependence that a forecast uses. A fit that recorded no step keeps its single score."""
    settings = read_settings(idata, "hurdle")
    positive = residual_dependence(idata, part="count").to_numpy() if "step" in settings else None
    days_each = fitted_timeline(get_group(idata, "constant_data"), settings).days_each
    return Copula(residual_dependence(idata).to_numpy(), positive, days_each)


def fitted_days(fitted: xr.Dataset) -> np.ndarray:
    """Return the date of each fitted row."""
    return fitted["row_day"].values.astype(np.int64).astype("M8[D]")


def region_forecaster(fitted: xr.Dataset, k: int, clamp: bool) -> RegionForecaster:
    """Return the forecaster of the region at position `k` of a fit's `constant_data`."""
    rows = slice(*np.searchsorted(fitted["row_region"].values, [k, k + 1]))
    return RegionForecaster(
        name=str(fitted["region"].values[k]),
        centre={part: fitted[f"centre_{part}"].values[k] for part in ("occurrence", "count")},
        last_exposure=fitted["row_exposure"].values[rows][-1:],
        has_count_part=fitted["count_model"].values[k] >= CountModel.INTERCEPT_ONLY,
        claim_weather=fitted["row_weather"].values[rows][fitted["row_claims"].values[rows] > 0],
        clamp=clamp,
    )


def residual_dependence(
    idata: InferenceData, *, part: Literal["occurrence", "count"] = "occurrence"
) -> pd.Series:
    """Estimate how much of the model's noise all regions share, and for how long.

    At each of several lags, the scores' correlation is the one that reproduces the summed covariance of the
    part's residuals between different regions. The factors' shares are fitted to those correlations by
    non-negative least squares.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    part : {"occurrence", "count"}
        The noise that decides whether there are claims, or that of their log-rate.

    Returns
    -------
    pandas.Series
        The share of the scores' variance in each shared factor, indexed by its memory in days.
    """
    settings = read_settings(idata, "hurdle")
    if part not in ("occurrence", "count"):
        raise InputError(f'part must be "occurrence" or "count", not {part!r}.')
    fitted = get_group(idata, "constant_data")
    names = [f"intercept_{part}", f"beta_{part}", *["sigma_count"] * (part == "count")]
    mean, counts = (
        get_group(idata, "posterior")[names].mean(("chain", "draw")),
        fitted_counts(fitted, settings),
    )
    rows = fitted["claim_row"].values.astype(np.int64) if part == "count" else slice(None)
    region, claims = counts.region[rows], counts.claims[rows]
    centred = fitted["row_weather"].values[rows] - fitted[f"centre_{part}"].values[region]
    predictor = mean[names[0]].values[region] + (centred * mean[names[1]].values[region]).sum(axis=1)
    shares = np.zeros(MEMORIES.size)
    if region.size:
        pairs = Pairs(region, counts.place[rows], fitted_timeline(fitted, settings).days_each)
        if part == "occurrence":
            shares = pairs.occurrence_shares(claims > 0, expit(np.clip(predictor, -30, 30)))
        else:
            log_rate, sigma = predictor + np.log(counts.exposure[rows]), mean["sigma_count"].values[region]
            shares = pairs.count_shares(*_count_errors(claims, log_rate, sigma))
    return pd.Series(shares, pd.Index(MEMORIES, name="memory_days"), name="share")


def _count_errors(
    claims: np.ndarray, log_rate: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of each log-rate's standardised error given its count, and 1 less its variance.

    By Tweedie's formula these are the slope and the curvature of the count's log-probability.
    """
    nudged = log_rate + np.multiply.outer([-_DIFFERENCE, 0, _DIFFERENCE], sigma)
    below, here, above = log_mixed_counts(claims, nudged, sigma, zero_truncated=True)
    return (above - below) / (2 * _DIFFERENCE), np.clip((2 * here - below - above) / _DIFFERENCE**2, 0, 1)
