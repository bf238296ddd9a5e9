"""Simulated years of storms from a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arguments import check_memory, check_whole
from ...core.compat import InferenceData, from_groups
from ...core.old_names import renamed
from ..draws import RandomSeed, as_one_chain, number_of_draws, posterior_draws
from ..settings import read_settings, settings_dataset
from .inputs import recorded_graph
from .process.events import PARAMETERS, daily_chances, draw_events
from .process.phases import draw_phases, recorded_phases
from .process.season import Season

DEFAULT_DRAWS = 100_000
# Roughly the bytes that one simulated storm, and one location in one year, need at the peak.
_BYTES_A_STORM, _BYTES_A_CELL = 120, 16


@renamed(years="periods")
def forecast(
    idata: InferenceData,
    phase: str | Mapping[str, float] | pd.Series | None = None,
    *,
    periods: int = 1,
    last_phase: str | None = None,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    max_gigabytes: float = 8,
) -> InferenceData:
    """Simulate the years after the record, storm by storm (eq. 9), with the parameters' uncertainty.

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    phase : str, mapping, "markov" or None
        A label if the phase is known. A mapping from labels to probabilities, which hold for each year
        independently. "markov" for a chain fitted to the record (see `phase_transitions`). By default,
        each phase comes as often as in the record.
    periods : int
        Consecutive years in each draw. They share one draw of the parameters.
    last_phase : str, optional
        With "markov", the phase of the year before the first. By default the last in the record.
    draws : int, optional
        Simulated futures; 100,000 by default. The posterior's draws are used in turn.
    random_seed : int or numpy.random.Generator, optional
    max_gigabytes : float
        A forecast that would need more memory than this is refused.

    Returns
    -------
    InferenceData
        `predictions` has `damage` (chain, draw, year, location), and by (chain, draw, year) its `total`,
        the number of `storms`, and `phase_index`, a position in the coordinate `phase`. `events` has every
        storm's damage at each location that it hit; `analysis.event_losses` reads it as a table.
    """
    settings = read_settings(idata, "storms")
    draws = DEFAULT_DRAWS if draws is None else check_whole("draws", draws)
    years = check_whole("periods", periods)
    rng = np.random.default_rng(random_seed)
    season, graph = Season.parse(settings["season"]), recorded_graph(settings)
    parameters = _parameters(idata, settings, PARAMETERS, draws, rng)
    a_year = (
        float(parameters["annual_rate"].mean("sample").max()) * _BYTES_A_STORM + len(graph) * _BYTES_A_CELL
    )
    check_memory(
        f"{draws:,} draws of {years:,} year(s)", a_year * draws * years, max_gigabytes, "Ask for fewer"
    )
    phase_index = draw_phases(recorded_phases(settings), phase, last_phase, (draws, years), rng)
    sample_of_year = np.repeat(np.arange(draws) % parameters.sizes["sample"], years)
    events = draw_events(parameters, sample_of_year, phase_index.ravel(), season, graph, rng)

    first_year = settings["years"][-1] + 1
    year_of_hit = events.year_of_storm[events.storm_of_hit]
    day_of_hit = events.day_of_storm[events.storm_of_hit]
    columns = {
        "event": events.storm_of_hit,
        "draw": (year_of_hit // years).astype(np.int32),
        "year": (year_of_hit % years + first_year).astype(np.int32),
        "month": season.calendar().month.to_numpy(np.int8)[day_of_hit],
        "day": season.calendar().day.to_numpy(np.int8)[day_of_hit],
        "location_index": events.location_of_hit.astype(np.int16),
        "damage": events.damage_of_hit,
    }
    hits = {name: ("hit", values) for name, values in columns.items()}
    cell = year_of_hit * len(graph) + events.location_of_hit
    damage = np.bincount(cell, events.damage_of_hit, draws * years * len(graph)).astype(float, copy=False)
    damage, dims = damage.reshape(draws, years, -1), ("sample", "year")
    predictions = xr.Dataset(
        {
            "damage": ((*dims, "location"), damage),
            "total": (dims, damage.sum(axis=-1)),
            "storms": (
                dims,
                np.bincount(events.year_of_storm, minlength=draws * years).reshape(draws, years),
            ),
            "phase_index": (dims, phase_index.astype(np.int16)),
        },
        {"year": first_year + np.arange(years), "phase": settings["phases"], "location": list(graph.regions)},
    )
    return from_groups(
        {
            "predictions": as_one_chain(predictions),
            "events": xr.Dataset(hits, {"all_locations": list(graph.regions)}),
            "constant_data": settings_dataset(settings.pop("model"), **settings),
        }
    )


def intensity(
    idata: InferenceData, *, draws: int | None = None, random_seed: RandomSeed = None
) -> xr.DataArray:
    """Return the posterior of eq. 6's intensity, as the storms expected on each day of the season.

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    draws : int, optional
        By default, every posterior draw.
    random_seed : int or numpy.random.Generator, optional
        Chooses the draws, if not all are used.

    Returns
    -------
    xarray.DataArray
        With dims (sample, phase, day); a day is "MM-DD". Its sum over the days is `annual_rate`.
    """
    settings = read_settings(idata, "storms")
    season = Season.parse(settings["season"])
    parameters = _parameters(idata, settings, ["annual_rate"], draws, np.random.default_rng(random_seed))
    return xr.DataArray(
        parameters["annual_rate"].values[..., None] * daily_chances(parameters, season),
        {"phase": settings["phases"], "day": season.labels()},
        ("sample", "phase", "day"),
        name="intensity",
    )


def _parameters(
    idata: InferenceData, settings: dict[str, Any], names: Any, most: int | None, rng: np.random.Generator
) -> xr.Dataset:
    """Return at most `most` distinct posterior draws, with their labels in the order of the settings."""
    draws = None if most is None else min(most, number_of_draws(idata))
    picked = posterior_draws(idata, [*names, *(["seasonality"] if settings["harmonics"] else [])], draws, rng)
    picked = picked.transpose("sample", "phase", ...)
    order = {"phase": settings["phases"], "location": settings["locations"]}
    return picked.sel({dim: labels for dim, labels in order.items() if dim in picked.dims})
