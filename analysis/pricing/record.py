"""The years that a forecast's model was fitted to, priced in the same way as the simulated ones."""

from typing import Any

import numpy as np
import xarray as xr

from ...core.compat import InferenceData, from_groups, get_group, group_names
from .losses import is_forecast

# A return period of more than this many times the record's length is an extrapolation.
TRUSTED_LENGTHS = 2


def record_of(forecast: Any, var_name: str | None = None, by: str | None = "auto") -> InferenceData | None:
    """Return a forecast's record as a forecast itself, with one draw for each recorded year.

    It is None if the forecast has no record, or none of this variable and breakdown.
    """
    if not is_forecast(forecast) or not {"record", "predictions"} <= set(group_names(forecast)):
        return None
    record, predictions = get_group(forecast, "record"), get_group(forecast, "predictions")
    if var_name not in (None, "damage", "total") or by == "year" or "damage" not in predictions:
        return None
    years, locations = record.get_index("recorded_year"), record["all_locations"].values
    events = record.drop_vars("recorded_year").rename(recorded_hit="hit")
    draw = years.get_indexer(events["year"].values)
    events = events.assign(draw=("hit", draw), year=("hit", np.zeros_like(draw)))
    damage = np.zeros((1, len(years), 1, len(locations)))
    cell: Any = draw, events["location_index"].values
    np.add.at(damage[0, :, 0], cell, events["damage"].values)
    coords = {"chain": [0], "draw": np.arange(len(years)), "year": [0], "location": locations}
    whole = xr.DataArray(damage, coords, list(coords))
    # The user may have selected some of the forecast's locations.
    chosen = {"damage": whole.sel(location=predictions["location"].values), "total": whole.sum("location")}
    return from_groups({"predictions": xr.Dataset(chosen), "events": events})


def recorded_years(record: InferenceData) -> int:
    """Return the length of a record from `record_of`."""
    return get_group(record, "predictions").sizes["draw"]


def within_record(return_period: Any, years: int) -> Any:
    """Say whether a record is long enough to have a loss of this return period."""
    return np.round(return_period, 6) <= years


def is_extrapolated(return_period: Any, years: int) -> Any:
    """Say whether a loss of this return period lies so far beyond the record that it is an assumption."""
    return np.round(return_period, 6) > TRUSTED_LENGTHS * years
