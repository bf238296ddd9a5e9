"""A forecast of periods that have passed, beside the claims that came (section 4.1 and Table 2)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arguments import check_whole
from ...core.compat import InferenceData, from_groups, get_group, get_groups
from ...core.errors import InputError, listing, suggestion
from ...data.periods import periods_of
from ...data.tables.reading import Table, read_table
from ..settings import read_settings
from .fits import fitted_timeline
from .forecasting import forecast
from .inputs import find_regions, read_outcomes

_QUANTILES = (0, 0.25, 0.5, 0.75, 1)
# A period is whole if it has this share of the rows of the fullest, as February has of January's.
NEARLY_WHOLE = 0.9


def hindcast(idata: InferenceData, table: Table, freq: str | None = None, **options: Any) -> InferenceData:
    """Forecast periods that have passed, and keep the claims and the weather that came beside the forecast.

    Parameters
    ----------
    idata : InferenceData
        A fit of the hurdle model.
    table : DataFrame or path
        Weather and claims in the fit's columns. Periods that were left out of the fit test its forecasts;
        fitted ones only show how well it fits.
    freq : {"D", "W", "M", "Q", "Y"}, optional
        Sum the rows by this period. By default the week, or the fit's step if that is longer.
    **options
        Passed to `forecast`, such as `draws` and `random_seed`. The forecast sees the table's claims only
        with `lead`.

    Returns
    -------
    InferenceData
        A forecast. Its `observed_data` has `claims` (region, time), which is NaN where a count is missing,
        and the sums of the `weather` (region, time, covariate) in its own units.

    Examples
    --------
    >>> weeks = hurdle.hindcast(idata, held_out_year, random_seed=1)
    >>> hurdle.extreme_periods(weeks, "precip_mm")
    """
    settings, fitted = read_settings(idata, "hurdle"), get_group(idata, "constant_data")
    table = read_table(table, text=[settings["region"]])
    position, day, values = read_outcomes(table, fitted, settings)
    if freq is None and fitted_timeline(fitted, settings).freq == "D":
        freq = "W"
    known: dict[str, Any] = {} if options.get("lead") is None else {"recent": table}
    groups = get_groups(forecast(idata, table, freq, **known | options))
    days, names = groups["constant_data"]["days"], settings["features"]["weather"]
    sums = np.zeros((*days.shape, values.shape[1]))
    row = days.get_index("region").get_indexer(fitted["region"].values)[position]
    np.add.at(sums, (row, periods_of(day, freq)[0]), values)
    sums[days.values == 0] = np.nan
    if np.isnan(sums[..., 0]).all():
        raise InputError(f"No period has all its counts in column {settings['count']!r}. Use forecast.")
    observed = {"claims": (days.dims, sums[..., 0]), "weather": ((*days.dims, "covariate"), sums[..., 1:])}
    coords = {**days.coords, "covariate": np.array(names, dtype=str)}
    return from_groups(groups | {"observed_data": xr.Dataset(observed, coords)})


def extreme_periods(
    prediction: InferenceData,
    covariate: str | None = None,
    *,
    regions: str | Sequence[str] | int = 2,
    periods: int = 4,
) -> pd.DataFrame:
    """Compare the forecast with the claims in the worst periods and in ordinary ones (the paper's Table 2).

    Even a right forecast looks too low in the periods with the most claims, since they are chosen for their
    outcome. The periods with the most of a covariate are the fair test.

    Parameters
    ----------
    prediction : InferenceData
        From `hindcast`.
    covariate : str, optional
        The weather by whose sum periods are also chosen. By default the fit's first.
    regions : str, sequence of str or int
        Their names, or how many to take of those with the largest forecasts.
    periods : int
        How many to choose in each way. A period that lacks over a tenth of its days is never chosen.

    Returns
    -------
    pandas.DataFrame
        By region, `chosen` ("most claims", "median claims", and the same for the covariate) and time: the
        forecast's quantiles from `0%` to `100%`, the `observed` claims, and the covariate's sum.
    """
    draws, observed = _paired(prediction)
    periods, names = check_whole("periods", periods), observed["covariate"].values.tolist()
    if covariate is not None and covariate not in names:
        raise InputError(
            f"{covariate!r}{suggestion(covariate, names)} is not among the fit's weather: "
            f"{listing(names) or 'it has none'}."
        )
    days, parts = get_group(prediction, "constant_data")["days"], {}
    for region in choose_regions(region_totals(prediction)[0], regions):
        own = observed.sel(region=region)
        usable = own["claims"].notnull() & (days.sel(region=region) >= NEARLY_WHOLE * days.max())
        own, drawn = own.isel(time=usable.values), draws.sel(region=region).values[:, usable.values]
        quantiles = np.quantile(drawn, _QUANTILES, axis=0, method="inverted_cdf").T
        table = pd.DataFrame(quantiles, own.get_index("time"), [f"{share:.0%}" for share in _QUANTILES])
        table = table.assign(observed=own["claims"].values).astype(np.int64)
        keys = {"claims": own["claims"].values}
        for name in names[:1] if covariate is None else [covariate]:
            table[name] = keys[name] = own["weather"].sel(covariate=name).values
        middle = max(len(table) - periods, 0) // 2
        for name, values in keys.items():
            falling = np.argsort(-values, kind="stable")
            parts[region, f"most {name}"] = table.iloc[falling[:periods]]
            parts[region, f"median {name}"] = table.iloc[falling[middle : middle + periods]]
    return pd.concat(parts, names=["region", "chosen", "time"])


def region_totals(prediction: InferenceData) -> tuple[pd.DataFrame, pd.Series]:
    """Return the draws of each region's sum over its observed periods, one column a region, and that sum."""
    draws, observed = _paired(prediction)
    known = observed["claims"].notnull().values
    sums = np.sum(draws.values, axis=2, where=known)
    scored, regions = known.any(axis=1), observed.get_index("region")
    claims = pd.Series(np.nansum(observed["claims"].values, axis=1), regions, name="observed")
    return pd.DataFrame(sums[:, scored], columns=regions[scored]), claims.loc[scored].astype(np.int64)


def choose_regions(totals: pd.DataFrame, regions: str | Sequence[str] | int) -> list[str]:
    """Return the named regions, or so many of those with the largest forecasts."""
    if isinstance(regions, int | np.integer):
        return totals.median().nlargest(check_whole("regions", regions)).index.tolist()
    return find_regions([regions] if isinstance(regions, str) else list(regions), totals.columns.tolist())


def is_hindcast(prediction: InferenceData) -> bool:
    return {"predictions", "observed_data"} <= get_groups(prediction).keys()


def _paired(prediction: InferenceData) -> tuple[xr.DataArray, xr.Dataset]:
    read_settings(prediction, "hurdle")
    if not is_hindcast(prediction):
        raise InputError(
            "This needs a forecast beside the claims that came. Make one with hurdle.hindcast(idata, table)."
        )
    draws = get_group(prediction, "predictions")["claims"].isel(chain=0).transpose("draw", "region", "time")
    return draws, get_group(prediction, "observed_data")
