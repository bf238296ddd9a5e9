"""A fit's parameters and seasons, and a forecast, as tables."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlogy

from ...data.errors import InputError
from ...data.stack import InferenceData, get_group
from ..settings import read_settings
from .counts import counts_of
from .fits import SHAPES, is_sampled, parameter_dataset
from .likelihood import log_constants, period_means

_QUANTILES = {"q5": 0.05, "q50": 0.5, "q95": 0.95}


def expected_counts(idata: InferenceData) -> pd.DataFrame:
    """Return the expected claims of each period in each state (eq. 6; the paper's Table 4).

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, over whose draws the means are averaged, or the result of `estimate`.

    Returns
    -------
    pandas.DataFrame
        One row a period and one column a state, for one unit of exposure.
    """
    found, periods = parameter_dataset(idata), counts_of(idata).periods
    rate = found["rate"].values
    mu, nu = (found[name].values if name in found else np.ones_like(rate) for name in SHAPES)
    means = period_means(rate, mu, nu, len(periods)).mean(axis=(0, 1))
    return pd.DataFrame(means.T, pd.Index(periods, name="period"), found.indexes["state"])


def parameter_table(idata: InferenceData) -> pd.DataFrame:
    """Tabulate the parameters.

    Parameters
    ----------
    idata : InferenceData
        From sampling, or from `estimate`.

    Returns
    -------
    pandas.DataFrame
        The posterior's `mean`, `sd` and percentiles `q5`, `q50` and `q95`; or each `estimate` and its `se`.
    """
    read_settings(idata, "hmm")
    sampled = is_sampled(idata)
    found = get_group(idata, "posterior" if sampled else "estimates")
    parts = []
    for name in (name for name in ("rate", *SHAPES, "stationary", "transition") if name in found):
        if sampled:
            part = _describe(found[name])
        else:
            part = xr.Dataset({"estimate": found[name], "se": found[f"{name}_se"]}).to_dataframe()
        labels = [f"{name}[{', '.join(map(str, np.atleast_1d(label)))}]" for label in part.index]
        parts.append(part.set_axis(pd.Index(labels, name="parameter")))
    return pd.concat(parts)


def forecast_table(forecast: InferenceData, by: Literal["year", "period"] = "year") -> pd.DataFrame:
    """Tabulate a forecast's claims.

    Parameters
    ----------
    forecast : InferenceData
        From `forecast`.
    by : {"year", "period"}
        One row a year, or one for each period of each year.

    Returns
    -------
    pandas.DataFrame
        `mean`, `sd` and the percentiles `q5`, `q50` and `q95`. A year also has `q99.5` and its claims
        `so_far`; a period says whether it was `observed`.
    """
    read_settings(forecast, "hmm")
    predictions = get_group(forecast, "predictions")
    if by == "year":
        table = _describe(predictions["total"], _QUANTILES | {"q99.5": 0.995})
        table.insert(0, "so_far", (predictions["total"] - predictions["remaining"]).values[0, 0])
    elif by == "period":
        table = _describe(predictions["claims"])
        table.insert(0, "observed", get_group(forecast, "constant_data")["observed"].values.ravel() > 0)
    else:
        raise InputError(f'by must be "year" or "period", not {by!r}.')
    return table


def _describe(draws: xr.DataArray, quantiles: dict[str, float] = _QUANTILES) -> pd.DataFrame:
    """Return the mean, sd and quantiles over `chain` and `draw`. Quantiles of counts are counts."""
    over = ("chain", "draw")
    columns = {"mean": draws.mean(over), "sd": draws.std(over)} | {
        name: draws.quantile(level, over, method="inverted_cdf").drop_vars("quantile")
        for name, level in quantiles.items()
    }
    return xr.Dataset(columns).to_dataframe([dim for dim in draws.dims if dim not in over])


def stateless_log_likelihood(idata: InferenceData) -> float:
    """Return the best log-likelihood without states, when every period has a mean of its own.

    States also serve to bend a season that no single beta density fits. If this plain model does as
    well, that is all they do, and the counts give no evidence that years differ.
    """
    counts = counts_of(idata)
    claims, at_risk = counts.claims.sum(axis=0), counts.at_risk.sum(axis=0)
    fit = xlogy(claims, claims) - xlogy(claims, at_risk) - claims
    return float(fit.sum() + log_constants(counts.claims, counts.at_risk).sum())
