"""Mak, Bingham and Lu's regional compound Poisson model of storm damage."""

from typing import Any, Literal

import pandas as pd
import pymc as pm

from ...core.old_names import renamed
from ...data.tables.reading import Table
from ...distributions.autologistic import ConnectedAutologistic
from ...distributions.mcar import IntrinsicMCAR
from ...samplers.sampling import Plan
from ..priors import PriorsArgument
from ..settings import record_settings
from .fits import settings_of
from .inputs import read_record
from .likelihood import observe_damage, observe_days, split_labels
from .priors import choose_priors, damage_variances, refuse_improper, spatial_covariance
from .process.season import DEFAULT_SEASON, wave_names

_PLAN = Plan(draws=2500, tune=500, target_accept=0.95)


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
    priors: PriorsArgument = None,
) -> pm.Model:
    """Build the model of storms' number, dates, paths and regional damage.

    In a year of phase k, storms arrive as a seasonal Poisson process (eq. 6). Each hits a connected set
    of locations (eq. 7) and does lognormal damage in each of them (eq. 8). Only the total is observed.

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
        `damage` is the storm's total, adjusted to one year's prices and exposure.
    name : str, optional
        The column that names the storms in labels and errors. By default "name", if there is one.
    harmonics : int
        Sine and cosine pairs in the seasonal intensity; 0 makes it flat. See `compare_harmonics`.
    season : pair of "MM-DD" or of month numbers
        The first and last day of the season. It may run over New Year.
    spatial : {"mcar", "independent"}
        Whether the phases' spatial patterns are correlated, or independent CARs.
    priors : None, "paper" or mapping
        The keys are `annual_rate`, `seasonality`, `path_intercept`, `clustering`, `path_covariance`,
        `damage_intercept`, `damage_variance`, `severity_variance` and `damage_covariance`. With
        independent CARs, `path_spatial_variance` and `damage_spatial_variance` replace the covariances.

    Returns
    -------
    pymc.Model

    Raises
    ------
    InputError
        Naming the storm, for a disconnected path, an unknown location, a date outside the season or the
        observed years, or a damage that is not positive.
    """
    arrivals, graph, paths, totals = read_record(
        table, phases, graph, season, time=time, locations=locations, damage=damage, name=name
    )
    waves = arrivals.season.waves(harmonics)
    prior = choose_priors(priors, arrivals, totals, spatial)
    refuse_improper(prior, arrivals, paths, harmonics)
    phase = arrivals.phase_of_storm
    coords = {
        "phase": arrivals.labels,
        "other_phase": arrivals.labels,
        "location": graph.regions,
        "year": list(arrivals.phases.index),
        "storm": arrivals.names,
        "wave": wave_names(harmonics),
        "split": split_labels(arrivals, paths, graph.regions),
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
        intercept = prior.create("damage_intercept", "phase")
        observe_damage(totals, paths, phase, intercept, spatial_effect("damage"), damage_variances(prior))

        record_settings("storms", **settings_of(arrivals, graph), harmonics=int(harmonics), spatial=spatial)
    _PLAN.attach(model)
    return model
