"""Mak, Bingham and Lu's regional compound Poisson model of storm damage."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd
import pymc as pm

from ...core.old_names import read_only_options, renamed
from ...data.records.books import Exposure
from ...data.tables.reading import Table
from ...data.understanding import reader
from ...distributions.autologistic import ConnectedAutologistic
from ...distributions.mcar import IntrinsicMCAR
from ...samplers.sampling import Plan
from ..fixed_data import fix_data
from ..priors import PriorsArgument
from ..settings import record_settings
from .bound import FROM_RECORD, create_bound, separate_bound
from .fits import keep_books, settings_of
from .inputs import read_record
from .likelihood import observe_damage, observe_days, split_labels
from .priors import (
    choose_priors,
    damage_intercepts,
    damage_variances,
    refuse_improper,
    spatial_covariance,
    year_effect,
)
from .process.season import DEFAULT_SEASON, wave_names

_PLAN = Plan(draws=2500, tune=500, target_accept=0.95)

RECOMMENDED: Mapping[str, Any] = read_only_options(
    {"max_damage": FROM_RECORD, "pool_phases": True, "year_effects": True}
)
"""The options whose prices stand beside real records, for `build` and `analysis.backtest`."""


@reader
@renamed(date="time")
def build(
    table: Table,
    phases: pd.Series,
    graph: Any = None,
    *,
    time: str = "date",
    locations: str = "states",
    damage: str = "damage",
    name: str | None = None,
    harmonics: int = 2,
    season: tuple[str, str] | tuple[int, int] = DEFAULT_SEASON,
    spatial: Literal["mcar", "independent"] = "mcar",
    max_damage: Any = None,
    pool_phases: bool = False,
    year_effects: bool = False,
    exposure: Exposure | None = None,
    priors: PriorsArgument = None,
) -> pm.Model:
    """Build the model of storms' number, dates, paths and regional damage.

    In a year of phase k, storms arrive as a seasonal Poisson process (eq. 6). Each hits a connected set
    of locations (eq. 7) and does lognormal damage in each of them (eq. 8). Only the total is observed.

    The paper's damage has no bound, and its prices are far above the record's. For a price, pass
    ``**storms.RECOMMENDED``.

    Parameters
    ----------
    table : pandas.DataFrame or path-like
        One row a storm.
    phases : pandas.Series
        From every observed year, storm-free ones too, to its climate phase. Any labels will do.
    graph : Graph, or anything that `data.read_graph` takes, optional
        At most 24 locations. By default `data.storm_graph()`, 14 US states.
    time, locations, damage : str
        The columns. A cell of `locations` is a list, or names separated by spaces, commas or semicolons.
        `damage` is the storm's total, adjusted to one year's prices and, without `exposure`, its property.
    name : str, optional
        The column that names the storms in labels and errors. By default "name", if there is one.
    harmonics : int
        Sine and cosine pairs in the seasonal intensity; 0 makes it flat. See `compare_harmonics`.
    season : pair of "MM-DD" or of month numbers
        The first and last day of the season. It may run over New Year.
    spatial : {"mcar", "independent"}
        Whether the phases' spatial patterns are correlated, or independent CARs.
    max_damage : float, prior or "record", optional
        The most that one storm can cost: the lognormal is truncated there. A number, a prior in any form
        that `priors` takes, or "record" for one that is scaled to the costliest storm in the table.
        With `exposure` it is for each location's largest insured value in the record, and moves in
        proportion to the value on a storm's path.
    pool_phases : bool
        Draw the phases' damage intercepts towards a common level, as far as the data allow.
    year_effects : bool
        Give each year a normal effect on the log-damage of all its storms, so that they are costly together.
    exposure : table, Series or mapping, optional
        The insured value, to which a location's damage is then proportional: the columns `location`, `year`
        and `exposure`; or one row a year and one column a location; or one value a location. `forecast`
        uses any years after the record.
    priors : None, "paper" or mapping
        The keys are `annual_rate`, `seasonality`, `path_intercept`, `clustering`, `path_covariance`,
        `damage_intercept`, `damage_variance`, `severity_variance` and `damage_covariance`. With
        independent CARs, `path_spatial_variance` and `damage_spatial_variance` replace the covariances.
        With `pool_phases`, `damage_level` and `damage_phase_sd` make the prior of `damage_intercept`.
        With `year_effects`, `damage_year_sd` is their standard deviation.

    Returns
    -------
    pymc.Model

    Raises
    ------
    InputError
        Naming the storm, for a disconnected path, an unknown location, a date outside the season or the
        observed years, a damage that is not positive or is above `max_damage`, or a storm in several rows.

    Examples
    --------
    >>> table, phases = data.example_storms()
    >>> idata = samplers.sample(storms.build(table, phases, **storms.RECOMMENDED))
    """
    arrivals, graph, impacts, books = read_record(
        table,
        phases,
        graph,
        season,
        time=time,
        locations=locations,
        damage=damage,
        name=name,
        exposure=exposure,
    )
    max_damage, priors = separate_bound(max_damage, priors)
    waves = arrivals.season.waves(harmonics)
    prior = choose_priors(priors, arrivals, impacts.damage_ratios, spatial, pool_phases, year_effects)
    refuse_improper(prior, arrivals, impacts, harmonics, pool_phases)
    phase, paths = arrivals.phase_of_storm, impacts.paths
    coords = {
        "phase": arrivals.labels,
        "other_phase": arrivals.labels,
        "location": graph.regions,
        "year": list(arrivals.phases.index),
        "storm": arrivals.names,
        "wave": wave_names(harmonics),
        "split": split_labels(arrivals, impacts.insured_paths, graph.regions),
    }

    def spatial_effect(part: str) -> Any:
        covariance = spatial_covariance(prior, part, spatial)
        form = {"graph": graph, "component_levels": True, "centered": False}
        return IntrinsicMCAR(f"{part}_effect", covariance, **form, dims=("phase", "location"))

    with pm.Model(coords={dim: labels for dim, labels in coords.items() if labels}) as model:
        # Counts (eq. 6): a Poisson process is a Poisson number of storms, each on an independent day.
        rate = prior.create("annual_rate", "phase", lower=0)
        pm.Poisson("storms", rate[arrivals.phase_of_year], observed=arrivals.counts, dims="year")
        observe_days(arrivals, prior.create("seasonality", ("phase", "wave")) if harmonics else None, waves)

        # Paths (eq. 7)
        field = prior.create("path_intercept", "phase")[:, None] + spatial_effect("path")
        clustering = prior.create("clustering")
        ConnectedAutologistic(
            "path", field[phase], clustering, graph=graph, observed=paths, dims=("storm", "location")
        )
        hit = ConnectedAutologistic.hit_probability(field, clustering, graph=graph)
        pm.Deterministic("hit_probability", hit, dims=("phase", "location"))

        # Damage (eq. 8)
        intercept, effect = damage_intercepts(prior, pool_phases), spatial_effect("damage")
        bound = None if max_damage is None else create_bound(max_damage, arrivals, impacts)
        by_year = year_effect(prior) if year_effects else None
        observe_damage(arrivals, impacts, intercept, effect, damage_variances(prior), bound, by_year)

        keep_books(books)
        form = {"harmonics": int(harmonics), "spatial": spatial}
        form |= {"bounded": bound is not None, "year_effects": bool(year_effects)}
        record_settings("storms", **settings_of(arrivals, graph), **form)
    fix_data(model)
    _PLAN.attach(model)
    return model
