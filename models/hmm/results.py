"""Tables of a fit's parameters and seasons, and of a forecast."""

from typing import Literal

import pandas as pd

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ..draws import is_estimate
from ..settings import read_settings
from ..tables import Variables, describe_forecast, describe_parameters, normal
from .fits import SHAPES, fitted_counts, parameter_draws
from .inference.em import LEAST_SHAPE
from .inference.terms import NAMES

PERCENTILES = {"q5": 0.05, "q50": 0.5, "q95": 0.95}

VARIABLES = Variables(
    parameters=("rate", *SHAPES, "stationary", "transition", "initial", *NAMES),
    laws={"rate": normal(0), "stationary": normal(0, 1), "transition": normal(0, 1)}
    | dict.fromkeys(SHAPES, normal(LEAST_SHAPE))
    | dict.fromkeys(("sigma_year", "sigma_period"), normal(0)),
    outcomes=["claims"],
    synonyms=dict.fromkeys(("time", "cell"), ("year", "period")),
)


def expected_counts(idata: InferenceData) -> pd.DataFrame:
    """Return the expected claims of each period in each state (eq. 6; the paper's Table 4).

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, over whose draws the means are averaged, or the result of `estimate`.

    Returns
    -------
    pandas.DataFrame
        One row a period and one column a state, for one unit of exposure. With a trend, in the base year.
    """
    draws, periods = parameter_draws(idata), fitted_counts(idata).periods
    means = draws.period_means().mean(axis=0)
    states = pd.RangeIndex(1, len(means) + 1, name="state")
    return pd.DataFrame(means.T, pd.Index(periods, name="period"), states)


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
    table = describe_parameters(idata, VARIABLES, PERCENTILES)
    table = table.loc[~table.index.str.startswith("initial")]
    return table[["mean", "sd"]].set_axis(["estimate", "se"], axis=1) if is_estimate(idata) else table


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
    if by == "year":
        table = describe_forecast(forecast, VARIABLES, "year", PERCENTILES | {"q99.5": 0.995})
        predictions = get_group(forecast, "predictions")
        table.insert(0, "so_far", (predictions["total"] - predictions["remaining"]).values[0, 0])
    elif by == "period":
        table = describe_forecast(forecast, VARIABLES, "cell", PERCENTILES)
        table.insert(0, "observed", get_group(forecast, "constant_data")["observed"].values.ravel() > 0)
    else:
        raise InputError(f'by must be "year" or "period", not {by!r}.')
    return table
