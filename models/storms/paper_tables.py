"""Quantities that the paper reports and that the sampler does not carry: each follows from the draws."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ..draws import RandomSeed
from ..pointwise import flat_draws
from ..settings import read_settings
from ..tables import central, summarise
from .fits import fitted_impacts, variable_names
from .process.events import Parameters, seasonality_of
from .process.season import Season


def count_intercepts(idata: InferenceData, level: float = 0.9) -> pd.DataFrame:
    """Tabulate the intercept of each phase's log intensity, on the scale of the paper's Table 4.

    That is the log of the storms a season, before the waves are added. For eq. 6's, which is by the year,
    subtract the log of the part of the year that the season takes.

    Parameters
    ----------
    idata : InferenceData
        A fit of the storm model.
    level : float
        The probability between `lower` and `upper`.

    Returns
    -------
    pandas.DataFrame
        By `phase`: the posterior's `mean`, `sd`, `median`, `lower` and `upper`.

    Examples
    --------
    >>> storms.count_intercepts(idata, level=0.95).loc["neutral"]
    """
    settings = read_settings(idata, "storms")
    season, drawn = (
        Season.parse(settings["season"]),
        flat_draws(idata, variable_names(settings, ["annual_rate"])),
    )
    waves = seasonality_of(drawn) @ season.waves(settings["harmonics"])
    intercept = np.log(drawn["annual_rate"] * season.days) - logsumexp(waves, axis=-1)
    return _table(intercept, pd.Index(settings["phases"], name="phase"), level)


def phase_correlations(idata: InferenceData, level: float = 0.9) -> pd.DataFrame:
    """Tabulate the correlations between the phases' spatial patterns (the paper's section 6.1).

    Parameters
    ----------
    idata, level
        As for `count_intercepts`.

    Returns
    -------
    pandas.DataFrame
        By `part` ("path" or "damage"), `phase` and `other_phase`, with the columns of `count_intercepts`.
        A part whose spatial effect was removed has NaN.

    Examples
    --------
    >>> storms.phase_correlations(idata).loc["path"]
    """
    labels = read_settings(idata, "storms")["phases"]
    if len(labels) < 2:
        raise InputError("The fit has only one phase, so there is nothing to correlate.")
    drawn, found = flat_draws(idata, ["path_covariance", "damage_covariance"]), {}
    for part, (a, b) in itertools.product(("path", "damage"), itertools.combinations(range(len(labels)), 2)):
        covariance = drawn[f"{part}_covariance"]
        with np.errstate(invalid="ignore"):
            correlation = covariance[:, a, b] / np.sqrt(covariance[:, a, a] * covariance[:, b, b])
        found[part, labels[a], labels[b]] = correlation
    index = pd.MultiIndex.from_tuples(found, names=["part", "phase", "other_phase"])
    return _table(np.column_stack(list(found.values())), index, level)


def severities(idata: InferenceData, level: float = 0.9, *, random_seed: RandomSeed = 0) -> pd.DataFrame:
    """Tabulate each storm's severity: what it added to the log-damage at all its locations (eq. 8).

    The sampler integrates the severities out. Here they are drawn from their normal distribution given each
    draw of the rest (the paper's B.7), which a bound on the damage does not change. With year
    effects, a severity is what the storm added to its year's.

    Parameters
    ----------
    idata, level
        As for `count_intercepts`.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        By `storm`, for those that did damage, with the columns of `count_intercepts`.

    Examples
    --------
    >>> storms.severities(idata).nlargest(5, "mean")
    """
    settings = read_settings(idata, "storms")
    impacts, fitted = (
        fitted_impacts(idata, settings),
        Parameters.of(flat_draws(idata, variable_names(settings))),
    )
    year = np.array(settings["year_of_storm"])[impacts.damaging] if settings.get("year_effects") else None
    phase, impacts = np.array(settings["phase_of_storm"])[impacts.damaging], impacts.of_damaging()
    storm, location = np.nonzero(impacts.insured_paths)
    size = np.bincount(storm)
    residual = np.log(impacts.damage[storm]) - impacts.log_exposure[storm, location]
    residual = residual - fitted.log_median[:, phase[storm], location]
    if year is not None:
        residual -= flat_draws(idata, ["year_effect"])["year_effect"][:, year[storm]]
    if size.max() > 1:
        residual[:, size[storm] > 1] += np.log(flat_draws(idata, ["damage_share"])["damage_share"])
    local, between = fitted.damage_variance[:, None], fitted.severity_variance[:, None]
    weight = between / (between * size + local)
    mean = weight * np.add.reduceat(residual, size.cumsum() - size, axis=1)
    drawn = np.random.default_rng(random_seed).normal(mean, np.sqrt(weight * local))
    names = get_group(idata, "observed_data")["damage"]
    return _table(drawn, names.get_index(names.dims[0]).rename("storm"), level)


def _table(draws: np.ndarray, index: pd.Index, level: float) -> pd.DataFrame:
    return summarise(xr.DataArray(draws, dims=("draw", "row")), central(level)).set_axis(index)
