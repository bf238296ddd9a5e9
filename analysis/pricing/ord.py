"""Forecasts as Open Results Data (ORD), the tables that catastrophe modellers exchange."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.compat import InferenceData, get_group
from ...core.files import FilePath
from ...data.tables.writing import write_csv
from .exceedance import exceedance_curves
from .losses import event_hits

_FULL_UNCERTAINTY = 2
_EP_TYPES = {
    ("occurrence", "loss"): 1,
    ("occurrence", "tvar"): 2,
    ("aggregate", "loss"): 3,
    ("aggregate", "tvar"): 4,
}


def ord_tables(
    forecast: Any, return_periods: Iterable[float] | None = None, *, var_name: str | None = None
) -> dict[str, pd.DataFrame]:
    """Return a forecast as Open Results Data tables.

    There are two summary levels, so that no table counts a loss twice: "portfolio", with the one
    `SummaryId` 1, and "regional", with one for each region.

    Parameters
    ----------
    forecast, var_name
        As for `premiums`.
    return_periods : iterable of float, optional
        As for `exceedance_curve`.

    Returns
    -------
    dict of pandas.DataFrame
        `portfolio_ept` and `regional_ept`, the exceedance probability tables; `regional_summary_info`,
        from `SummaryId` to region; and for a forecast with events `portfolio_splt` and `regional_splt`, the
        sample period loss tables. A period is one simulated year, and one without a loss has no row.
        `ImpactedExposure` is 0: the models know no exposure values.

    Warns
    -----
    UnstableTailWarning
        If an exceedance figure is not stable.
    """
    curves = exceedance_curves(forecast, return_periods, var_name=var_name)
    kind, summary, period = (curves.index.get_level_values(level) for level in range(3))
    position, summaries = pd.factorize(summary)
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
    return_periods: Iterable[float] | None = None,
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


def _period_loss_tables(forecast: InferenceData) -> dict[str, pd.DataFrame]:
    hits, events = event_hits(forecast), get_group(forecast, "events")
    sizes = get_group(forecast, "predictions").sizes
    periods = sizes["draw"] * sizes["year"]

    def table(chosen: NDArray[np.intp], summary: Any, loss: NDArray[np.float64]) -> pd.DataFrame:
        rows = hits.rows[chosen]
        columns = {
            "Period": hits.period[chosen] + 1,
            "PeriodWeight": 1 / periods,
            "EventId": events["event"].values[rows] + 1,
            **{name.title(): events[name].values[rows] for name in ("year", "month", "day")},
            "Hour": np.int8(0),
            "Minute": np.int8(0),
            "SummaryId": summary,
            "SampleId": np.int8(1),
            "Loss": loss,
            "ImpactedExposure": 0.0,
        }
        return pd.DataFrame(columns)[loss > 0].reset_index(drop=True)

    first, whole = hits.by_event()
    return {
        "portfolio_splt": table(first, 1, whole),
        "regional_splt": table(np.arange(hits.loss.size), hits.region + 1, hits.loss),
    }
