"""Tables of a fit and of a forecast, alike for a posterior and an estimate, and the paper's MAPE."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...data.tables import columns
from ...data.tables.reading import Table, read_table
from ..draws import RandomSeed, is_estimate, number_of_draws
from ..settings import read_settings
from .fits import DRAWS_FROM_ESTIMATE
from .forecasting import predict
from .inputs import Panel, Scenario
from .pql.covariance import Array

_PARAMETERS = ("intercept", "beta", "sigma_group", "sigma_time", "rho", "alpha", "sigma_residual")
_TOTALS = {
    None: "total",
    "group": "group_total",
    "time": "period_total",
    "cell": "cell_total",
    "row": "claims",
}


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
    found = _found(idata)
    tables = []
    for name in (name for name in _PARAMETERS if name in found):
        table = _describe(found, name, level)
        labels = [f"beta[{label}]" for label in table.index] if name == "beta" else [name]
        bounds = (-1, 1) if name == "rho" else (0 if name.startswith("sigma") else None, None)
        table[["lower", "upper"]] = table[["lower", "upper"]].clip(*bounds)
        tables.append(table.set_axis(labels))
    return pd.concat(tables).rename_axis("parameter")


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
        multiple of a typical group's; and its `periods`, `exposure` and `claims`.
    """
    panel = Panel.from_fit(idata)
    table = _describe(_found(idata), "group_effect", level)
    group = panel.cells.group[panel.cell]
    return table.assign(
        relativity=np.exp(table["mean"]),
        periods=np.bincount(panel.cells.group),
        exposure=np.bincount(group, panel.exposure),
        claims=np.bincount(group, panel.counts).astype(np.int64),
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
    predictions, rows = get_group(forecast, "predictions"), get_group(forecast, "constant_data")
    if by not in _TOTALS:
        raise InputError(f'by must be "group", "time", "cell", "row" or None, not {by!r}.')
    if _TOTALS[by] not in predictions:
        raise InputError("This forecast holds totals only. Make it with keep_rows=True.")
    table = _describe(predictions, _TOTALS[by], level)
    places = pd.MultiIndex.from_arrays(
        [rows["row_group"].values, rows["row_time"].values], names=["group", "time"]
    )
    if by == "cell":
        return table.loc[table.index.isin(places)]
    if by == "row":
        return pd.concat([places.to_frame().set_axis(table.index), table], axis=1)
    return table


def _found(idata: InferenceData) -> xr.Dataset:
    return get_group(idata, "estimates" if is_estimate(idata) else "posterior")


def _describe(found: xr.Dataset, name: str, level: float) -> pd.DataFrame:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; not {level!r}.")
    values, tails = found[name], np.array([1 - level, 1 + level]) / 2
    if "draw" in values.dims:
        draws = values.transpose("chain", "draw", ...).values
        mean, sd = values.mean(("chain", "draw")), draws.std(axis=(0, 1))
        lower, upper = np.quantile(draws, tails, axis=(0, 1), method="inverted_cdf")
    else:
        mean, sd = values, found[f"{name}_se"].values
        lower, upper = (values.values + z * sd for z in ndtri(tails))
    index = mean.to_series().index if mean.ndim else None
    described = {"mean": mean.values, "sd": sd, "lower": lower, "upper": upper}
    return pd.DataFrame({column: np.ravel(value) for column, value in described.items()}, index)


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
    panel = Panel.from_fit(idata)
    layout = panel.layout
    if table is None:
        scenario, counts = Scenario.of_panel(panel), panel.counts
    else:
        table = read_table(table, text=[layout.group])
        scenario, counts = Scenario.read(panel, table), columns.counts(table, layout.count)
        columns.refuse(table, layout.count, np.isnan(counts), "empty counts", "Leave those rows out.")
        panel.check_reach(scenario.cells.period, max_periods)

    if table is None and is_estimate(idata):
        mean: Array = get_group(idata, "estimates")["fitted"].values
    else:
        batches = predict(idata, panel, scenario, draws, np.random.default_rng(random_seed))
        mean = np.zeros(len(counts))
        for _, expected, _ in batches:
            mean += expected.sum(axis=0) / number_of_draws(idata, draws, DRAWS_FROM_ESTIMATE)
    observed, predicted = np.bincount(scenario.cell, counts), np.bincount(scenario.cell, mean)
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
