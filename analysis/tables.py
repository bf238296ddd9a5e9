"""The table of any fit's parameters and the list of its main ones, and the table of any forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.compat import InferenceData, get_group
from ..core.errors import InputError, suggestion
from ..models import glmm, hmm, hurdle, storms, triangle
from ..models.draws import fitted_group
from ..models.settings import read_settings
from ..models.tables import Variables, central, describe_forecast, describe_parameters, parameter_names

MOST_PANELS = 40  # ArviZ's own limit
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


def headline(idata: InferenceData) -> list[str]:
    """Return a short list of a fit's main variables, to pass to ArviZ as `var_names`.

    They are the model's parameters, and those that a prior added, which vary from draw to draw. The
    smallest are taken first, as many as fit in the 40 panels that ArviZ will draw. So a parameter for each
    of many regions is left to the model's own tables and maps.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit.

    Returns
    -------
    list of str

    Examples
    --------
    >>> az.plot_trace(idata, var_names=analysis.headline(idata))
    """
    posterior = get_group(idata, "posterior")
    names = parameter_names(posterior, _variables(idata), added=True)
    arrays = {name: posterior[name].transpose("chain", "draw", ...).values for name in names}
    chosen, panels = set(), 0
    for name in sorted(names, key=lambda name: arrays[name][0, 0].size):
        draws = arrays[name]
        if chosen and (panels + draws[0, 0].size > MOST_PANELS or 2 * len(chosen) >= MOST_PANELS):
            break
        # ArviZ cannot draw the density of a constant, nor of an element that some region lacks.
        if draws.dtype.kind == "f" and (np.ptp(draws, axis=(0, 1)) > 0).all():
            chosen.add(name)
            panels += draws[0, 0].size
    return [name for name in names if name in chosen]


def chosen_variables(idata: InferenceData, var_names: str | Sequence[str] | None) -> list[str]:
    """Return the variables of the posterior that a user named, or else its headline."""
    if var_names is None:
        return headline(idata)
    names, known = (
        [var_names] if isinstance(var_names, str) else list(var_names),
        get_group(idata, "posterior"),
    )
    for name in names:
        if name not in known:
            raise InputError(f"The fit has no variable {name!r}{suggestion(name, known)}.")
    return names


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
