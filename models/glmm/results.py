"""Tables of a fit and of a forecast, alike for a posterior and an estimate, and the paper's MAPE."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...data.tables.reading import Table
from ..draws import RandomSeed, fitted_group, is_estimate
from ..settings import read_settings
from ..tables import Variables, central, describe, describe_forecast, describe_parameters, normal
from .approximations.spreads import Spreads
from .fits import fitted_panel
from .forecasting import expected_counts
from .inputs import read_scenario


def _label_cells(claims: xr.DataArray, rows: xr.Dataset) -> xr.DataArray:
    if "row" in claims.dims:
        return claims.assign_coords(group=rows["row_group"], time=rows["row_time"])
    filled = pd.MultiIndex.from_arrays([rows["row_group"].values, rows["row_time"].values])
    grid = pd.MultiIndex.from_product([claims[dim].values.ravel() for dim in ("group", "time")])
    sizes = {dim: claims.sizes[dim] for dim in ("group", "time") if dim in claims.dims}
    return claims.assign_coords(included=(list(sizes), grid.isin(filled).reshape(list(sizes.values()))))


VARIABLES = Variables(
    parameters=("intercept", "beta", *Spreads._fields, "sigma_residual"),
    latent=(
        "centred_intercept",
        "group_effect",
        "time_effect",
        "period_effect",
        "volatility",
        "volatility_noise",
    ),
    laws={name: normal(0) for name in (*Spreads._fields, "sigma_residual")}
    | {"rho": normal(-1, 1), "rho_period": normal(0, 1), "volatility_slope": normal()},
    outcomes=["cell_total", "claims"],
    synonyms={"region": ["group"], "cell": ["group", "time"]},
    label=_label_cells,
)


def parameter_table(idata: InferenceData, *, level: float = 0.9) -> pd.DataFrame:
    """Tabulate the parameters.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `estimate`.
    level : float
        The probability of the central interval.

    Returns
    -------
    pandas.DataFrame
        `mean`, `sd`, `lower` and `upper` of the posterior. For an estimate these are the value, its
        standard error and a Wald interval, cut off at the parameter's bounds.
    """
    read_settings(idata, "glmm")
    return describe_parameters(idata, VARIABLES, central(level)).drop(columns="median")


def group_table(idata: InferenceData, *, level: float = 0.9) -> pd.DataFrame:
    """Tabulate each group's lasting effect, on the log scale, beside its data.

    Parameters
    ----------
    idata, level
        As for `parameter_table`.

    Returns
    -------
    pandas.DataFrame
        The columns of `parameter_table`; `relativity`, which is exp(`mean`), the group's rate as a
        multiple of a typical group's; its mean `volatility`, if the model has one; and its `periods`,
        `exposure` and `claims`.
    """
    panel = fitted_panel(idata)
    found, group = fitted_group(idata), panel.row_group
    table = describe(found, "group_effect", central(level)).drop(columns="median")
    own = {"volatility": describe(found, "volatility", {})["mean"]} if "volatility" in found else {}
    return table.assign(
        relativity=np.exp(table["mean"]),
        **own,
        periods=np.bincount(panel.cells.group),
        exposure=np.bincount(group, panel.exposure),
        claims=np.bincount(group, panel.counts).astype(np.int64),
    )


def period_table(idata: InferenceData, *, level: float = 0.9) -> pd.DataFrame:
    """Tabulate the effect that all groups share in each period, on the log scale, beside its data.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `estimate`, with ``period_effect=True``.
    level : float
        The probability of the central interval.

    Returns
    -------
    pandas.DataFrame
        The columns of `parameter_table`, measured from the fitted periods' average; `relativity`, which is
        exp(`mean`); and the period's `groups`, `exposure` and `claims`.

    Examples
    --------
    >>> glmm.period_table(glmm.estimate(data.example_motor_claims(), exposure="policies", period_effect=True))
    """
    panel, found = fitted_panel(idata), fitted_group(idata)
    if "period_effect" not in found:
        raise InputError("This fit has no period effect. Fit with period_effect=True.")
    # The counts cannot tell the effects' average from the intercept, and its uncertainty would swamp theirs.
    centred = xr.Dataset({"effect": found["period_effect"] - found["period_effect"].mean("period")})
    if is_estimate(idata):
        own = slice(len(panel.standardised), len(panel.standardised) + found.sizes["period"])
        covariance = found["shared_covariance"].values[own, own]
        variance = np.diag(covariance) - 2 * covariance.mean(axis=0) + covariance.mean()
        centred["effect_se"] = "period", np.sqrt(variance)
    table = describe(centred, "effect", central(level)).drop(columns="median")
    return table.assign(
        relativity=np.exp(table["mean"]),
        groups=np.bincount(panel.cells.distinct_periods[1]),
        exposure=np.bincount(panel.row_period, panel.exposure),
        claims=np.bincount(panel.row_period, panel.counts).astype(np.int64),
    )


def forecast_table(
    forecast: InferenceData, by: Literal["group", "time", "cell", "row"] | None = None, *, level: float = 0.9
) -> pd.DataFrame:
    """Tabulate a forecast's claims.

    Parameters
    ----------
    forecast : InferenceData
        From `forecast` or `fitted`.
    by : {"group", "time", "cell", "row"}, optional
        By default, the grand total. A cell is a group in a period.
    level : float
        The probability of the central interval.

    Returns
    -------
    pandas.DataFrame
        `mean`, `sd`, `lower` and `upper`.
    """
    read_settings(forecast, "glmm")
    table = describe_forecast(forecast, VARIABLES, by, central(level)).drop(columns="median")
    if by == "row":
        rows = get_group(forecast, "constant_data")
        table.insert(0, "group", rows["row_group"].values)
        table.insert(1, "time", rows["row_time"].values)
    return table.reset_index(drop=True) if by is None else table


def mape(
    idata: InferenceData,
    table: Table | None = None,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = 0,
    max_periods: int | None = None,
) -> pd.DataFrame:
    """Return each group's mean absolute percentage error, as in the paper's Tables 3 and 4.

    Counts and predictions are first summed over the rows of each period. The prediction is the
    predictive mean; for the fitted rows of an estimate it is `fitted`, as in the paper.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit, or the result of `estimate`.
    table : DataFrame or path, optional
        Held-out rows, with their counts. By default, the fitted rows.
    draws, random_seed, max_periods
        As for `forecast`. The seed is fixed by default, so that a score is repeatable.

    Returns
    -------
    pandas.DataFrame
        One row a group: `mape` in percent; `periods`, how many it averages; `left_out`, the periods
        without claims, where it is undefined; and the totals `observed` and `predicted` of all periods.
    """
    panel = fitted_panel(idata)
    scenario = panel if table is None else read_scenario(panel, table, max_periods, counted=True)
    if table is None and is_estimate(idata):
        mean = get_group(idata, "estimates")["fitted"].values
    else:
        mean = expected_counts(idata, panel, scenario, draws, random_seed)
    observed, predicted = np.bincount(scenario.cell, scenario.counts), np.bincount(scenario.cell, mean)
    scored = observed > 0
    cells = pd.DataFrame(
        {
            "mape": 100 * np.abs(predicted - observed) / np.where(scored, observed, np.nan),
            "periods": scored,
            "left_out": ~scored,
            "observed": observed.astype(np.int64),
            "predicted": predicted,
        },
        pd.Index(np.array(scenario.groups, dtype=object)[scenario.cells.group], name="group"),
    )
    return cells.groupby("group").agg({"mape": "mean"} | dict.fromkeys(cells.columns[1:], "sum"))
