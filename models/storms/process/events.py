"""Drawing the storms of many years from given parameters (eq. 6 to 9), on plain arrays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....data.graphs.graph import Graph
from ....distributions.connected_subsets import draw_paths, subset_diagram
from .damage import draw_damage
from .impacts import bound_scale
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


class Parameters(NamedTuple):
    """Draws of the parameters, along a first axis. Each intercept is added to its spatial effect."""

    annual_rate: NDArray[np.float64]  # (draw, phase)
    seasonality: NDArray[np.float64]  # (draw, phase, wave)
    path_field: NDArray[np.float64]  # (draw, phase, location)
    log_median: NDArray[np.float64]  # (draw, phase, location)
    clustering: NDArray[np.float64]
    damage_variance: NDArray[np.float64]
    severity_variance: NDArray[np.float64]
    max_damage: NDArray[np.float64]  # infinite in the paper's form
    damage_year_sd: NDArray[np.float64]  # 0 in the paper's form

    @classmethod
    def of(cls, drawn: Mapping[Any, Any]) -> "Parameters":
        """Take them from arrays under the posterior's names."""
        values = {name: np.asarray(drawn[name], dtype=float) for name in PARAMETERS}
        path_field, log_median = (
            values.pop(f"{part}_intercept")[..., None] + values.pop(f"{part}_effect")
            for part in ("path", "damage")
        )
        for name, absent in (("max_damage", np.inf), ("damage_year_sd", 0.0)):
            values[name] = np.asarray(drawn.get(name, np.full(len(log_median), absent)), dtype=float)
        return cls(seasonality=seasonality_of(drawn), path_field=path_field, log_median=log_median, **values)


class Events(NamedTuple):
    """Storms in order of time. A hit is one storm at one location."""

    year_of_storm: NDArray[np.intp]
    day_of_storm: NDArray[np.int16]
    storm_of_hit: NDArray[np.intp]
    location_of_hit: NDArray[np.intp]
    damage_of_hit: NDArray[np.float64]


class Books(NamedTuple):
    """Insured values. The simulated years go through the rows of `values` in turn."""

    values: NDArray[np.float64]  # (year, location)
    peak: NDArray[np.float64]  # (location,): the book for which `max_damage` is stated
    limit_losses: bool = False  # whether a hit can cost no more than the value


def seasonality_of(drawn: Mapping[Any, Any]) -> NDArray[np.float64]:
    """Return the waves' coefficients (draw, phase, wave). A flat season has no waves."""
    return np.asarray(drawn.get("seasonality", np.zeros((*drawn["annual_rate"].shape, 0))))


def daily_chances(seasonality: NDArray[np.float64], season: Season) -> NDArray[np.float64]:
    """Return the chance that a storm falls on each day of the season, shaped (draw, phase, day)."""
    chances = seasonality @ season.waves(seasonality.shape[-1] // 2)
    chances -= chances.max(axis=-1, keepdims=True)
    np.exp(chances, out=chances)
    chances /= chances.sum(axis=-1, keepdims=True)
    return chances


def draw_events(
    parameters: Parameters,
    sample_of_year: NDArray[np.intp],
    phase_of_year: NDArray[np.intp],
    season: Season,
    graph: Graph,
    rng: np.random.Generator,
    books: Books | None = None,
) -> Events:
    """Draw each year's storms under one draw of the parameters, in that year's phase."""
    phases = parameters.annual_rate.shape[1]

    def by_setting(values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Give each setting, a pair of a draw and a phase, one row."""
        if values.ndim == 1:
            return np.repeat(values, phases)
        return np.ascontiguousarray(values.reshape(-1, *values.shape[2:]))

    # Storms are drawn setting by setting, so that each setting's path normaliser is found once.
    setting_of_year = sample_of_year * phases + phase_of_year
    years = np.argsort(setting_of_year, kind="stable")
    year = np.repeat(years, rng.poisson(by_setting(parameters.annual_rate)[setting_of_year[years]]))
    setting = setting_of_year[year].astype(np.int64)
    day = _draw_days(daily_chances(parameters.seasonality, season).reshape(-1, season.days), setting, rng)
    field = by_setting(parameters.path_field)
    clustering = by_setting(parameters.clustering)
    paths = draw_paths(field, clustering, setting, rng.random(setting.size), subset_diagram(graph))

    in_time = np.argsort(year * season.days + day, kind="stable")
    year, day, setting = year[in_time], day[in_time], setting[in_time]
    storm, location = np.nonzero(paths[in_time])
    log_median = by_setting(parameters.log_median)[setting[storm], location]
    if parameters.damage_year_sd.any():
        log_median += rng.normal(0, parameters.damage_year_sd[sample_of_year])[year[storm]]
    local, severity, bound = (
        by_setting(values)[setting]
        for values in (parameters.damage_variance, parameters.severity_variance, parameters.max_damage)
    )
    if books is None:
        return Events(year, day, storm, location, draw_damage(storm, log_median, local, severity, bound, rng))
    value = books.values[year[storm] % len(books.values), location]
    bound *= bound_scale(*(np.bincount(storm, each, year.size) for each in (value, books.peak[location])))
    with np.errstate(divide="ignore"):
        damage = draw_damage(storm, log_median + np.log(value), local, severity, bound, rng)
    return Events(year, day, storm, location, np.minimum(damage, value) if books.limit_losses else damage)


def _draw_days(
    chances: NDArray[np.float64], setting: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int16]:
    """Invert all settings' distribution functions in one search: laid end to end, row r spans r to r + 1."""
    days = chances.shape[1]
    ends = np.minimum(chances.cumsum(axis=1), 1) + np.arange(len(chances))[:, None]
    found = np.searchsorted(ends.ravel(), setting + rng.random(setting.size), side="right")
    return np.minimum(found - setting * days, days - 1).astype(np.int16)
