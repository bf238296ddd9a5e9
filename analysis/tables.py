"""The table of any fit's parameters, and the table of any forecast."""

from collections.abc import Sequence

import pandas as pd

from ..core.compat import InferenceData
from ..core.errors import InputError
from ..models import glmm, hmm, hurdle, storms, triangle
from ..models.draws import fitted_group
from ..models.settings import read_settings
from ..models.tables import Variables, central, describe_forecast, describe_parameters

MODELS = {"hurdle": hurdle, "triangle": triangle, "hmm": hmm, "glmm": glmm, "storms": storms}


def parameter_table(idata: InferenceData, level: float = 0.9) -> pd.DataFrame:
    """Tabulate the parameters of any model's fit, with those that were fixed or that a prior added.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of a model's `estimate`.
    level : float
        The probability between `lower` and `upper`.

    Returns
    -------
    pandas.DataFrame
        By `parameter`, labelled as in ArviZ: the posterior's `mean`, `sd`, `median`, `lower` and `upper`.
        For an estimate, `mean` is its value and `sd` its standard error, and the interval stays within
        the parameter's bounds. Both are NaN where there is no standard error.

    Examples
    --------
    >>> fit = triangle.estimate(data.example_triangle())
    >>> analysis.parameter_table(fit, level=0.95).loc["rate[2]"]
    """
    table = describe_parameters(idata, _variables(idata), central(level), added=True).astype(float)
    for name in fitted_group(idata).attrs.get("fixed", "").split():
        table.loc[name, ["lower", "upper"]], table.loc[name, "sd"] = table.loc[name, "mean"], 0.0
    return table


def forecast_table(
    forecast: InferenceData, by: str | Sequence[str] | None = None, level: float = 0.9
) -> pd.DataFrame:
    """Tabulate the claims, or the damage, of any model's forecast.

    Sums are taken within each draw, so their intervals allow for the dependence between cells. Cells
    without a forecast, such as a triangle's past, are left out.

    Parameters
    ----------
    forecast : InferenceData
        From a model's `forecast`, perhaps through `apply_terms`.
    by : str or list of str, optional
        What a row stands for: any of the forecast's own dimensions, or "region", "time" or "cell", which
        stand for them in every model. By default there is one row, the grand total.
    level : float
        The probability between `lower` and `upper`.

    Returns
    -------
    pandas.DataFrame
        `mean`, `sd`, `median`, `lower` and `upper`, indexed by the forecast's own dimensions.

    Examples
    --------
    >>> weeks = hurdle.forecast(idata, next_year, freq="W")
    >>> analysis.forecast_table(weeks, by="region", level=0.9)
    """
    return describe_forecast(forecast, _variables(forecast), by, central(level)).astype(float)


def model_of(idata: InferenceData) -> str:
    """Return the name of the model that a fit or a forecast is of."""
    if (model := read_settings(idata)["model"]) not in MODELS:
        raise InputError(f"This version of claimzoo has no {model!r} model.")
    return model


def _variables(idata: InferenceData) -> Variables:
    return MODELS[model_of(idata)].results.VARIABLES
