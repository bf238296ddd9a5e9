"""Reading a fit back: what a forecast needs of its data, and the dependence in its residuals."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from ...core.compat import InferenceData, get_group
from ..settings import read_settings
from .regressions.dependence import MEMORIES, fit_shares
from .regressions.designs import CountModel
from .regressions.region_forecast import RegionForecaster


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


def residual_dependence(idata: InferenceData) -> pd.Series:
    """Estimate how much of the model's noise all regions share, and for how long.

    At each of several lags, the scores' correlation is the one that reproduces the summed covariance of the
    occurrence residuals between different regions. The factors' shares are fitted to those correlations by
    non-negative least squares.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.

    Returns
    -------
    pandas.Series
        The share of the scores' variance in each shared factor, indexed by its memory in days.
    """
    read_settings(idata, "hurdle")
    fitted = get_group(idata, "constant_data")
    mean = get_group(idata, "posterior")[["intercept_occurrence", "beta_occurrence"]].mean(("chain", "draw"))
    region = fitted["row_region"].values
    centred = fitted["row_weather"].values - fitted["centre_occurrence"].values[region]
    effect = (centred * mean["beta_occurrence"].values[region]).sum(axis=1)
    chance = expit(np.clip(mean["intercept_occurrence"].values[region] + effect, -30, 30))
    shares = fit_shares(region, fitted["row_day"].values, fitted["row_claims"].values > 0, chance)
    return pd.Series(shares, pd.Index(MEMORIES, name="memory_days"), name="share")
