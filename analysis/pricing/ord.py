"""Forecasts as Open Results Data (ORD), the tables that catastrophe modellers exchange."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.compat import InferenceData, get_group
from ...core.files import FilePath
from ...data.tables.writing import write_csv
from ...models.settings import read_settings
from .estimators import Sample
from .exceedance import ReturnPeriods, exceedance_curves, losses_of_kind
from .losses import event_hits

_FULL_UNCERTAINTY = 2
_EP_TYPES = {
    ("occurrence", "loss"): 1,
    ("occurrence", "tvar"): 2,
    ("aggregate", "loss"): 3,
    ("aggregate", "tvar"): 4,
}


def ord_tables(
    forecast: Any, return_periods: ReturnPeriods = None, *, var_name: str | None = None
) -> dict[str, pd.DataFrame]:
    """Return a forecast as Open Results Data tables.

    There are two summary levels, so that no table counts a loss twice: "portfolio", with the one
    `SummaryId` 1, and "regional", with one for each region.

    Parameters
    ----------
    forecast, var_name
        As for `premiums`.
    return_periods : float or iterable of float, optional
        As for `exceedance_curve`.

    Returns
    -------
    dict of pandas.DataFrame
        `portfolio_ept` and `regional_ept`, the exceedance probability tables; `regional_summary_info`,
        from `SummaryId` to region; and for a forecast with events `portfolio_splt` and `regional_splt`, the
        sample period loss tables. A period is one simulated year, and one without a loss has no row.
        `ImpactedExposure` is the insured value of the locations hit, or 0 for a fit without exposure.
        As the standard has it, the r-th largest of n periods has the return period n / r, so `Loss` is one
        rank above the VaR of `exceedance_curve`.

    Warns
    -----
    UnstableTailWarning
        If an exceedance figure is not stable.
    """
    curves = exceedance_curves(forecast, return_periods, var_name=var_name)
    kind, summary, period = (curves.index.get_level_values(level) for level in range(3))
    position, summaries = pd.factorize(summary)
    ranked = [
        losses_of_kind(forecast, name, var_name, "auto").measure(
            lambda sample: [_by_rank(sample, each) for each in period.unique()]
        )[1]
        for name in kind.unique()
    ]
    curves[["loss", "tvar"]] = np.reshape(ranked, (-1, 2))
    parts = [
        {
            "SummaryId": position + 1,
            "EPCalc": _FULL_UNCERTAINTY,
            "EPType": [_EP_TYPES[name, figure] for name in kind],
            "ReturnPeriod": period,
            "Loss": curves[figure].to_numpy(),
        }
        for figure in ("loss", "tvar")
    ]
    points = pd.concat(map(pd.DataFrame, parts))
    points = points.sort_values(["SummaryId", "EPType", "ReturnPeriod"], ascending=[True, True, False])
    regions = summaries[:-1]
    regional = points["SummaryId"] <= len(regions)
    tables = {"portfolio_ept": points[~regional].assign(SummaryId=1).reset_index(drop=True)}
    if len(regions):
        tables["regional_ept"] = points[regional].reset_index(drop=True)
        tables["regional_summary_info"] = pd.DataFrame(
            {"SummaryId": np.arange(len(regions)) + 1, summary.name: regions}
        )
    return tables | (_period_loss_tables(forecast) if "occurrence" in kind else {})


def write_ord(
    forecast: Any,
    folder: FilePath,
    return_periods: ReturnPeriods = None,
    *,
    var_name: str | None = None,
) -> list[Path]:
    """Write each of `ord_tables` to `folder` as a CSV file under its name.

    Parameters
    ----------
    forecast, return_periods, var_name
        As for `ord_tables`.
    folder : path-like

    Returns
    -------
    list of pathlib.Path
    """
    paths = []
    for name, table in ord_tables(forecast, return_periods, var_name=var_name).items():
        paths.append(Path(folder) / f"{name}.csv")
        write_csv(table, paths[-1])
    return paths


def _by_rank(sample: Sample, return_period: float) -> tuple[float, float]:
    """Return the loss at a return period, interpolated between two ranks', and its mean with those above."""
    largest, periods = sample.ordered[::-1], sample.ordered.size
    rank = math.ceil(round(periods / return_period, 9))
    ranks = np.array([rank, max(rank - 1, 1)])
    loss = float(np.interp(return_period, periods / ranks, largest[ranks - 1]))
    return loss, (largest[: rank - 1].sum() + loss) / rank


def _period_loss_tables(forecast: InferenceData) -> dict[str, pd.DataFrame]:
    hits, events = event_hits(forecast), get_group(forecast, "events")
    predictions = get_group(forecast, "predictions")
    sizes = predictions.sizes
    periods = sizes["draw"] * sizes["year"]

    opens = tuple(map(int, read_settings(forecast)["season"][0].split("-")))

    def table(chosen: NDArray[np.intp], summary: Any, loss: NDArray[np.float64], value: Any) -> pd.DataFrame:
        rows = hits.rows[chosen]
        season, month, day = (events[name].values[rows] for name in ("year", "month", "day"))
        after_new_year = (month < opens[0]) | ((month == opens[0]) & (day < opens[1]))
        columns = {
            "Period": hits.period[chosen] + 1,
            "PeriodWeight": 1 / periods,
            "EventId": events["event"].values[rows] + 1,
            "Year": season + after_new_year,
            "Month": month,
            "Day": day,
            "Hour": np.int8(0),
            "Minute": np.int8(0),
            "SummaryId": summary,
            "SampleId": np.int8(1),
            "Loss": loss,
            "ImpactedExposure": value,
        }
        return pd.DataFrame(columns)[loss > 0].reset_index(drop=True)

    first, whole = hits.by_event()
    constant, value = get_group(forecast, "constant_data"), np.zeros(hits.loss.size)
    if "exposure" in constant:
        books = constant["exposure"].sel(year=predictions["year"], location=predictions["location"]).values
        value = books[hits.period % sizes["year"], hits.region]
    return {
        "portfolio_splt": table(first, 1, whole, np.bincount(hits.event, value)),
        "regional_splt": table(np.arange(hits.loss.size), hits.region + 1, hits.loss, value),
    }
