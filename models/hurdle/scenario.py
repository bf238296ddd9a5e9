"""Checking a table of future weather against a fit, and turning it into arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...data import columns
from ...data.derived import add_derived
from ...data.errors import DataWarning, listing
from ...data.observation import frequency
from .designs import CountModel
from .features import Features
from .panel import complete_rows, read_days


class ExtrapolationWarning(DataWarning):
    """A forecast's weather lies outside the range that the model was fitted to."""


@dataclass(frozen=True)
class Scenario:
    """Complete rows of weather, sorted by day. `rows` maps each region's position in the fit to its own."""

    rows: dict[int, np.ndarray]
    day: np.ndarray
    weather: np.ndarray
    exposure: np.ndarray | None


def read_scenario(table: pd.DataFrame, fitted: xr.Dataset, settings: dict[str, Any]) -> Scenario:
    """Return the rows to forecast. Without the region column, one series serves all regions with data."""
    region, time, exposure = settings["region"], settings["time"], settings["exposure"] or ""
    names, features = fitted["region"].values.tolist(), Features(**settings["features"])
    position = columns.positions(table, region, names, "the fit") if columns.has(table, region) else None
    advice = (
        "" if position is not None else f"If it holds several regions, its column of them must be {region!r}."
    )
    day = read_days(table, time, {} if position is None else {region: position}, advice)
    table = add_derived(table, settings["derived"], region=None if position is None else region, time=time)
    values = {name: columns.numbers(table, name) for name in features.weather}
    has_exposure = bool(exposure) and columns.has(table, exposure)
    if has_exposure:
        values[exposure] = columns.positive(table, exposure)
    elif exposure:
        _warn(f"The table has no column {exposure!r}, so each region keeps its last exposure in the fit.")
    kept = complete_rows(values)
    kept = kept[np.argsort(day[kept], kind="stable")]
    has_data = fitted["count_model"].values != CountModel.NO_DATA
    if position is None:
        rows = dict.fromkeys(np.flatnonzero(has_data).tolist(), np.arange(kept.size))
    else:
        rows = {int(k): found for k, found in sorted(pd.Series(kept).groupby(position[kept]).indices.items())}
    if unseen := [names[k] for k in rows if not has_data[k]]:
        _warn(f"The fit has no data for {listing(unseen)}, so the forecast there reflects the prior alone.")
    weather = features.matrix({name: column[kept] for name, column in values.items()}, day[kept])
    _warn_of_extrapolation(weather, fitted.isel(covariate=slice(len(features.weather))))
    return Scenario(rows, day[kept], weather, values[exposure][kept] if has_exposure else None)


def periods_of(day: np.ndarray, freq: str | None) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """Return each day's period, as a position among the first days of all the periods that occur."""
    name = "D" if freq is None else str(freq).upper()
    if not name.startswith(("W-", "Q-", "Y-")):
        name = frequency("Y" if name == "A" else freq or name, "freq")
    position, periods = pd.DatetimeIndex(day).to_period(name).factorize(sort=True)
    return position, periods.start_time


def _warn_of_extrapolation(weather: np.ndarray, fitted: xr.Dataset) -> None:
    seen = fitted["row_weather"].values
    beyond = []
    for name, new, low, high in zip(
        fitted["covariate"].values,
        weather.T[: seen.shape[1]],
        seen.min(axis=0),
        seen.max(axis=0),
        strict=True,
    ):
        if outside := np.count_nonzero((new < low) | (new > high)):
            extreme = new.max() if new.max() > high else new.min()
            beyond.append(
                f"{name} reaches {extreme:g} (fitted: {low:g} to {high:g}; {outside:,} rows outside)"
            )
    if beyond:
        message = f"The weather leaves the range of the fit, so it is extrapolated: {'; '.join(beyond)}."
        warnings.warn(message, ExtrapolationWarning, stacklevel=4)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
