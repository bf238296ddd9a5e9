"""Tables of where storms hit and what they cost, and of how many harmonics the season needs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from scipy.special import log_ndtr, log_softmax, logsumexp

from ...core.compat import InferenceData, from_groups, get_group, pointwise_loo
from ...core.errors import InputError
from ...core.old_names import renamed
from ...data.tables.reading import Table, read_table
from ...samplers.sampling import Plan, sample
from ..draws import RandomSeed
from ..priors import PriorsArgument
from ..settings import read_settings
from ..tables import Variables
from .bound import separate_bound
from .fits import fitted_books
from .inputs import Arrivals, read_arrivals
from .likelihood import observe_days
from .priors import choose_priors, refuse_flat_seasonality
from .process.season import DEFAULT_SEASON, wave_names

_PLAN = Plan(draws=1000, tune=1000, target_accept=0.9)

VARIABLES = Variables(
    parameters=(
        "annual_rate",
        "seasonality",
        "path_intercept",
        "clustering",
        "path_covariance",
        "damage_intercept",
        "damage_level",
        "damage_phase_sd",
        "damage_year_sd",
        "max_damage",
        "damage_variance",
        "severity_variance",
        "damage_covariance",
        "path_spatial_variance",
        "damage_spatial_variance",
    ),
    latent=(
        *(f"{part}_effect{form}" for part in ("path", "damage") for form in ("", "_raw")),
        *("hit_probability", "damage_share", "split_noise", "variances", "log_annual_rate"),
        *("max_damage_raw", "damage_intercept_raw", "year_effect", "year_effect_raw"),
    ),
    outcomes=["damage"],
    synonyms={"region": ["location"], "time": ["year"], "cell": ["location", "year"]},
)


def hit_probability(idata: InferenceData) -> pd.DataFrame:
    """Return the chance that one storm hits a location, with one row a location and one column a phase."""
    read_settings(idata, "storms")
    return _posterior_mean(get_group(idata, "posterior")["hit_probability"])


def typical_damage(idata: InferenceData) -> pd.DataFrame:
    """Return the geometric mean of a hit's damage, with one row a location and one column a phase.

    With exposure it is for each unit of insured value. With a bound it is that of a storm that hits the
    location alone, on the record's largest book, in a year whose effect is 0.
    """
    settings, books = read_settings(idata, "storms"), fitted_books(idata)
    posterior = get_group(idata, "posterior")
    mean_log = posterior["damage_intercept"] + posterior["damage_effect"]
    if settings.get("bounded"):
        peak = 1 if books is None else xr.DataArray(books.loc[settings["years"]].max().replace(0, np.nan))
        spread = np.sqrt(posterior["damage_variance"] + posterior["severity_variance"])
        limit = (np.log(posterior["max_damage"] / peak) - mean_log) / spread
        mean_log -= (spread * np.exp(-(limit**2 + np.log(2 * np.pi)) / 2 - log_ndtr(limit))).fillna(0)
    return _posterior_mean(mean_log).apply(np.exp)


def _posterior_mean(draws: xr.DataArray) -> pd.DataFrame:
    return pd.DataFrame(draws.mean(("chain", "draw")).transpose("location", "phase").to_pandas())


@renamed(date="time")
def compare_harmonics(
    table: Table,
    phases: pd.Series,
    harmonics: Iterable[int] = (1, 2, 3, 4, 5),
    *,
    time: str = "date",
    name: str | None = None,
    season: tuple[str, str] | tuple[int, int] = DEFAULT_SEASON,
    priors: PriorsArgument = None,
    random_seed: RandomSeed = None,
    **sampling: Any,
) -> pd.DataFrame:
    """Compare numbers of harmonics by DIC, as the paper does, and by leaving out one storm at a time.

    The harmonics bear only on the days on which the storms fell, so only that part is fitted and scored.

    Parameters
    ----------
    table, phases, time, name, season, priors
        As for `build`. Of the priors, only `seasonality` matters.
    harmonics : iterable of int
        The candidates. 0 is a flat intensity.
    random_seed : int or numpy.random.Generator, optional
    **sampling
        Passed to `samplers.sample`.

    Returns
    -------
    pandas.DataFrame
        One row a candidate. `dic` (smaller is better) with its effective parameters `p_dic`; `elpd_loo`
        (larger is better) with `p_loo`; `elpd_difference` from the best, and its standard error
        `difference_se`; and `max_pareto_k`, above 0.7 of which the LOO figure is unreliable.
        ``result["dic"].idxmin()`` is the paper's choice.
    """
    arrivals = read_arrivals(read_table(table), phases, season, time=time, name=name)
    waves = {count: arrivals.season.waves(count) for count in harmonics}
    if not waves or max(waves) == 0:
        raise InputError("harmonics must list the candidates, at least one of them above 0.")
    prior = choose_priors(
        separate_bound(None, priors)[1], arrivals, np.ones(1), None, pooled=True, year_effects=True
    )
    if prior.source("seasonality") == "paper":
        refuse_flat_seasonality(arrivals, max(waves))
    # The candidates are independent, so one model can hold them all, and is compiled once.
    with pm.Model(coords={"phase": arrivals.labels, "storm": arrivals.names}) as model:
        for count in filter(None, waves):
            with pm.Model(f"harmonics_{count}", coords={f"wave_{count}": wave_names(count)}):
                observe_days(arrivals, prior.create("seasonality", ("phase", f"wave_{count}")), waves[count])
    _PLAN.attach(model)
    posterior = get_group(sample(model, random_seed=random_seed, **sampling), "posterior")

    rows, pointwise = {}, {}
    for count in sorted(waves):
        if count == 0:
            pointwise[0] = np.full(len(arrivals.days), -np.log(arrivals.season.days))
            rows[0] = {"dic": -2 * pointwise[0].sum(), "p_dic": 0, "elpd_loo": pointwise[0].sum(), "p_loo": 0}
        else:
            draws = posterior[f"harmonics_{count}::seasonality"]
            rows[count], pointwise[count] = _criteria(draws, waves[count], arrivals)
    best = max(pointwise.values(), key=np.sum)
    for count, row in rows.items():
        gap = pointwise[count] - best
        row |= {"elpd_difference": gap.sum(), "difference_se": np.sqrt(gap.size * gap.var())}
    order = ["dic", "p_dic", "elpd_loo", "p_loo", "elpd_difference", "difference_se", "max_pareto_k"]
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float)[order].rename_axis("harmonics")


def _criteria(
    draws: xr.DataArray, waves: NDArray[np.float64], arrivals: Arrivals
) -> tuple[dict[str, Any], NDArray[np.float64]]:
    """Return one candidate's criteria, and each storm's leave-one-out log-probability."""

    def log_likelihood(seasonality: NDArray[np.float64]) -> NDArray[np.float64]:
        return log_softmax(seasonality @ waves, axis=-1)[..., arrivals.phase_of_storm, arrivals.days]

    each = log_likelihood(draws.values)
    mean_deviance = -2 * each.sum(axis=-1).mean()
    p_dic = mean_deviance + 2 * log_likelihood(draws.values.mean(axis=(0, 1))).sum()
    scored = xr.Dataset({"day": (("chain", "draw", "storm"), each)}, {d: draws[d] for d in ("chain", "draw")})
    left_out, pareto_k = pointwise_loo(
        from_groups({"posterior": draws.to_dataset(name="seasonality"), "log_likelihood": scored})
    )
    within_sample = logsumexp(each, axis=(0, 1), b=1 / each[..., 0].size).sum()
    row = {"dic": mean_deviance + p_dic, "p_dic": p_dic, "elpd_loo": left_out.sum()}
    return row | {"p_loo": within_sample - left_out.sum(), "max_pareto_k": pareto_k.max()}, left_out
