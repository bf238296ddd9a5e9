"""Drawing the storms of many years from given parameters (eq. 6 to 9), on plain arrays."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ....data.graphs.graph import Graph
from ....distributions.connected_subsets import draw_paths, subset_diagram
from .season import Season

PARAMETERS = (
    "annual_rate",
    "path_intercept",
    "path_effect",
    "clustering",
    "damage_intercept",
    "damage_effect",
    "damage_variance",
    "severity_variance",
)


class Events(NamedTuple):
    """Storms in order of time. A hit is one storm at one location."""

    year_of_storm: NDArray[np.intp]
    day_of_storm: NDArray[np.int16]
    storm_of_hit: NDArray[np.intp]
    location_of_hit: NDArray[np.intp]
    damage_of_hit: NDArray[np.float64]


def daily_chances(parameters: xr.Dataset, season: Season) -> NDArray[np.float64]:
    """Return the chance that a storm falls on each day of the season, shaped (sample, phase, day)."""
    if "seasonality" not in parameters:
        return np.full((parameters.sizes["sample"], parameters.sizes["phase"], season.days), 1 / season.days)
    chances = parameters["seasonality"].values @ season.waves(parameters.sizes["wave"] // 2)
    chances -= chances.max(axis=-1, keepdims=True)
    np.exp(chances, out=chances)
    chances /= chances.sum(axis=-1, keepdims=True)
    return chances


def draw_events(
    parameters: xr.Dataset,
    sample_of_year: NDArray[np.intp],
    phase_of_year: NDArray[np.intp],
    season: Season,
    graph: Graph,
    rng: np.random.Generator,
) -> Events:
    """Draw each year's storms under one `sample` of the parameters, in that year's phase."""
    phases = parameters.sizes["phase"]

    def by_setting(values: xr.DataArray) -> NDArray[np.float64]:
        """Give each setting, a pair of a sample and a phase, one row."""
        if "phase" not in values.dims:
            return np.repeat(values.values.astype(float), phases)
        return np.ascontiguousarray(values.values.reshape(-1, *values.shape[2:]), dtype=float)

    # Storms are drawn setting by setting, so that each setting's path normaliser is found once.
    setting_of_year = sample_of_year * phases + phase_of_year
    years = np.argsort(setting_of_year, kind="stable")
    year = np.repeat(years, rng.poisson(by_setting(parameters["annual_rate"])[setting_of_year[years]]))
    setting = setting_of_year[year].astype(np.int64)
    day = _draw_days(daily_chances(parameters, season).reshape(-1, season.days), setting, rng)
    field = by_setting(parameters["path_intercept"] + parameters["path_effect"])
    clustering = by_setting(parameters["clustering"])
    paths = draw_paths(field, clustering, setting, rng.random(setting.size), subset_diagram(graph))

    in_time = np.argsort(year * season.days + day, kind="stable")
    year, day, setting = year[in_time], day[in_time], setting[in_time]
    storm, location = np.nonzero(paths[in_time])
    severity = rng.normal(0, np.sqrt(by_setting(parameters["severity_variance"]))[setting])
    log_median = by_setting(parameters["damage_intercept"] + parameters["damage_effect"])
    log_damage = rng.normal(0, np.sqrt(by_setting(parameters["damage_variance"]))[setting[storm]])
    log_damage += log_median[setting[storm], location]
    log_damage += severity[storm]
    return Events(year, day, storm, location, np.exp(log_damage, out=log_damage))


def _draw_days(
    chances: NDArray[np.float64], setting: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int16]:
    """Invert all settings' distribution functions in one search: laid end to end, row r spans r to r + 1."""
    days = chances.shape[1]
    ends = np.minimum(chances.cumsum(axis=1), 1) + np.arange(len(chances))[:, None]
    found = np.searchsorted(ends.ravel(), setting + rng.random(setting.size), side="right")
    return np.minimum(found - setting * days, days - 1).astype(np.int16)
