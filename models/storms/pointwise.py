"""How well a fit predicts each year's storms: log-likelihoods and replicates."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_softmax
from scipy.stats import poisson

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...distributions.connected_subsets import draw_paths, score_paths, subset_diagram
from ..draws import RandomSeed
from ..pointwise import MAX_GIGABYTES, REPLICATES, flat_draws, pointwise, thin, with_group
from ..settings import read_settings
from .fits import fitted_graph, fitted_impacts, variable_names
from .process.damage import draw_damage
from .process.events import Parameters
from .process.impacts import Impacts
from .process.season import Season
from .process.total_density import TotalDamageDensity

PARTS = ("storms", "day", "path", "damage")


@pointwise
def log_likelihood(
    idata: InferenceData,
    *,
    parts: str | Sequence[str] = PARTS,
    draws: int | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with the log-density of each year's storms, for `az.loo` and `az.compare`.

    Each storm's severity, the split of its damage among its locations (eq. 8), and any effect of the year are
    integrated out.

    Parameters
    ----------
    parts : str or sequence of str
        What to score: the number of "storms", their "day" (eq. 6), their "path" (eq. 7), and their total
        "damage" given the path. By default all four.

    Returns
    -------
    InferenceData
        With `storms` (chain, draw, year) in a `log_likelihood` group.
    """
    chosen = {parts} if isinstance(parts, str) else set(parts)
    if not chosen or chosen - set(PARTS):
        raise InputError(f"parts must be one or more of {', '.join(PARTS)}, not {parts!r}.")
    settings = read_settings(idata, "storms")
    idata = thin(idata, draws, len(settings["years"]), max_gigabytes)
    observed, diagram = get_group(idata, "observed_data"), subset_diagram(fitted_graph(settings))
    fitted = Parameters.of(flat_draws(idata, variable_names(settings)))
    rates = fitted.annual_rate[:, settings["phase_of_year"]]
    counts, day, path = (observed[name].values for name in PARTS[:3])
    impacts = fitted_impacts(idata, settings)
    rows, impacts = impacts.damaging, impacts.of_damaging()
    log_exposure, scale = impacts.log_exposure, impacts.bound_scale
    year, phase = np.array(settings["year_of_storm"]), np.array(settings["phase_of_storm"])
    waves = Season.parse(settings["season"]).waves(settings["harmonics"])
    totals = TotalDamageDensity(impacts.insured_paths) if "damage" in chosen else None
    result = poisson.logpmf(counts, rates) if "storms" in chosen else np.zeros(rates.shape)
    for draw, row in enumerate(result):
        each = np.zeros(day.size)
        if "day" in chosen:
            each += log_softmax(fitted.seasonality[draw] @ waves, axis=1)[phase, day.astype(int)]
        if "path" in chosen:
            field, clustering = fitted.path_field[draw, phase], np.full(phase.size, fitted.clustering[draw])
            each += score_paths(field, clustering, path.astype(float), diagram)[0]
        if totals is not None:
            local, severity = fitted.damage_variance[draw], fitted.severity_variance[draw]
            log_median, bound = (
                fitted.log_median[draw, phase[rows]] + log_exposure,
                fitted.max_damage[draw] * scale,
            )
            law = impacts.damage, log_median, local, severity, bound
            row += totals.of_years(
                *law, year=year[rows], years=counts.size, year_sd=fitted.damage_year_sd[draw]
            )
        row += np.bincount(year, each, counts.size)
    return with_group(idata, "log_likelihood", {"storms": (("year",), result)}, {"year": settings["years"]})


@pointwise
def posterior_predictive(
    idata: InferenceData,
    *,
    draws: int | None = REPLICATES,
    random_seed: RandomSeed = None,
    max_gigabytes: float = MAX_GIGABYTES,
) -> InferenceData:
    """Return the fit with replicates of each of its four parts, given what that part was fitted to.

    Each recorded storm gets a new day and a new path in its phase, and a new damage on its recorded path.
    Year effects are drawn afresh.

    Returns
    -------
    InferenceData
        With `storms` (year), `day` and `damage` (storm) and `path` (storm, location) in a
        `posterior_predictive` group.
    """
    settings, rng = read_settings(idata, "storms"), np.random.default_rng(random_seed)
    observed = get_group(idata, "observed_data")
    idata = thin(idata, draws, sum(observed[name].size for name in PARTS), max_gigabytes)
    hit, diagram = observed["path"].values, subset_diagram(fitted_graph(settings))
    fitted = Parameters.of(flat_draws(idata, variable_names(settings)))
    rates = fitted.annual_rate[:, settings["phase_of_year"]]
    waves = Season.parse(settings["season"]).waves(settings["harmonics"])
    storms, phase = np.arange(len(hit), dtype=np.int64), np.array(settings["phase_of_storm"])
    day, path = np.empty((len(rates), len(hit)), np.int64), np.empty((len(rates), *hit.shape), np.int64)
    impacts = fitted_impacts(idata, settings)
    rows, impacts = impacts.damaging, impacts.of_damaging()
    damage, year = np.empty((len(rates), rows.size)), np.array(settings["year_of_storm"])[rows]
    for draw, seasonality in enumerate(fitted.seasonality):
        reached = np.exp(log_softmax(seasonality @ waves, axis=1)).cumsum(axis=1)[phase, :-1]
        day[draw] = (reached < rng.random((len(hit), 1))).sum(axis=1)
        field, clustering = fitted.path_field[draw, phase], np.full(phase.size, fitted.clustering[draw])
        path[draw] = draw_paths(field, clustering, storms, rng.random(len(hit)), diagram)
        damage[draw] = _replicate_damage(fitted, draw, impacts, phase[rows], year, rng)
    drawn = zip(PARTS, (rng.poisson(rates), day, path, damage), strict=True)
    variables = {name: (tuple(map(str, observed[name].dims)), values) for name, values in drawn}
    return with_group(idata, "posterior_predictive", variables, observed.coords)


def _replicate_damage(
    fitted: Parameters,
    draw: int,
    impacts: Impacts,
    phase: np.ndarray,
    year: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return new totals on the damaging storms' paths, under one draw of the parameters."""
    storm, location = np.nonzero(impacts.insured_paths)
    log_median = fitted.log_median[draw, phase[storm], location] + impacts.log_exposure[storm, location]
    log_median += rng.normal(0, fitted.damage_year_sd[draw], year.max() + 1)[year[storm]]
    local, severity = (
        np.full(phase.size, each[draw]) for each in (fitted.damage_variance, fitted.severity_variance)
    )
    bound = fitted.max_damage[draw] * impacts.bound_scale
    return np.bincount(storm, draw_damage(storm, log_median, local, severity, bound, rng))
