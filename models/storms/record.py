"""The fitted storms in the form of a forecast's events, so that a price can stand beside the record."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...core.compat import InferenceData, get_group
from .fits import fitted_impacts
from .process.events import Books
from .process.season import Season


def record_group(idata: InferenceData, settings: Mapping[str, Any], books: Books | None) -> xr.Dataset:
    """Return the damage of each recorded storm at each location, in order of time.

    Only totals were observed, so each is divided by the posterior mean of its `damage_share`. With `books`,
    each part is restated to their mean, in proportion to the insured value.
    """
    impacts, posterior = fitted_impacts(idata, settings), get_group(idata, "posterior")
    storm, location = np.nonzero(impacts.insured_paths)
    share = impacts.exposure[storm, location] / impacts.value_hit[storm]
    if "damage_share" in posterior:
        share[np.bincount(storm)[storm] > 1] = posterior["damage_share"].mean(("chain", "draw")).values
    damage = share * impacts.damage[storm]
    if books is not None:
        value = books.values.mean(axis=0)[location]
        damage *= value / impacts.exposure[storm, location]
        damage = np.minimum(damage, value) if books.limit_losses else damage
    year = np.array(settings["years"])[settings["year_of_storm"]][storm]
    day = get_group(idata, "observed_data")["day"].values.astype(int)[storm]
    calendar, in_time = Season.parse(settings["season"]).calendar()[day], np.lexsort((storm, day, year))
    columns = {
        "event": storm,
        "year": year,
        "month": calendar.month.to_numpy(np.int8),
        "day": calendar.day.to_numpy(np.int8),
        "location_index": location.astype(np.int16),
        "damage": damage,
    }
    return xr.Dataset(
        {name: ("recorded_hit", values[in_time]) for name, values in columns.items()},
        {"all_locations": settings["locations"], "recorded_year": settings["years"]},
    )
