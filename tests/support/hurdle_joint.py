"""A tiny hurdle model's joint distribution, drawn with NumPy and SciPy, apart from the library."""

import warnings

import numpy as np
import pymc as pm
from hurdle_oracle import COVARIATES, GRAPH, PAPERS_SLAB_SCALE
from ising_oracle import all_fields, log_prior
from scipy import stats
from scipy.special import expit, gammaln

from claimzoo.models import hurdle

PRIORS = {
    "intercept_occurrence": pm.Normal.dist(0, 1),
    "intercept_count": pm.Normal.dist(0, 0.7),
    "sigma_count": pm.LogNormal.dist(-0.5, 0.4),
}
SELECTION_PRIORS = {
    **{f"inclusion_{part}": pm.Beta.dist(2, 3) for part in ("occurrence", "count")},
    **{f"slab_scale_{part}": pm.LogNormal.dist(-0.3, 0.6) for part in ("occurrence", "count")},
}
START = {
    "omega": np.zeros(2),
    "intercept": np.zeros(4),
    "gamma": np.zeros((4, 2), "int16"),
    "slab": np.zeros((4, 2)),
}


def build(table, uncertain_selection=False):
    priors = PRIORS | (SELECTION_PRIORS if uncertain_selection else {})
    # Without the fall-backs, which look at the counts and so are no part of the generative model.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return hurdle.build(
            table, GRAPH, covariates=COVARIATES, priors=priors, min_claim_days=0, min_multi_claim_days=0
        )


def draw_fields(rng, inclusion=0.5):
    omega = rng.uniform(0, 2, 2)
    chances = np.exp(log_prior(GRAPH, omega, inclusion))
    return omega, all_fields(4)[[rng.choice(16, p=row) for row in chances]].T


def draw_part(rng, part, weather, uncertain_selection=False):
    """Draw a part from its prior, given the weather of regions a to c."""
    selection = {}
    if uncertain_selection:
        selection = {"inclusion": rng.beta(2, 3, 2), "slab_scale": rng.lognormal(-0.3, 0.6)}
    omega, gamma = draw_fields(rng, selection.get("inclusion", 0.5))
    scale = rng.lognormal(-0.5, 0.4, 4) if part == "count" else np.ones(4)
    slab_scale = selection.get("slab_scale", PAPERS_SLAB_SCALE[part])
    intercept, beta = rng.normal(0, 0.7 if part == "count" else 1, 4), np.zeros((4, 2))
    for k, rows in enumerate(weather):
        x = _centred(rows)
        on = (gamma[k] == 1) & (np.arange(2) < len(x) - 1)
        root = np.linalg.cholesky(len(x) * np.linalg.inv(x[:, on].T @ x[:, on]))
        beta[k, on] = slab_scale * scale[k] * root @ rng.standard_normal(on.sum())
    drawn = {"omega": omega, "gamma": gamma, "intercept": intercept, "beta": beta} | selection
    return drawn | ({"sigma": scale} if part == "count" else {})


def _centred(rows):
    return rows - rows.sum(axis=0) / max(len(rows), 1)


def _predictors(drawn, weather):
    return np.concatenate(
        [drawn["intercept"][k] + _centred(rows) @ drawn["beta"][k] for k, rows in enumerate(weather)]
    )


def _sigmas(drawn, weather):
    return np.repeat(drawn["sigma"][:3], [len(rows) for rows in weather])


def draw_data(rng, drawn, weather):
    """Return which days have claims and None or, for the count part, the counts and their log-rates."""
    predictors = _predictors(drawn, weather)
    if "sigma" not in drawn:
        return rng.random(predictors.size) < expit(predictors), None
    log_rate = rng.normal(predictors, _sigmas(drawn, weather))
    rate = np.exp(log_rate)
    return np.maximum(stats.poisson.isf(rng.uniform(0, -np.expm1(-rate)), rate), 1), log_rate


def with_fit(drawn, weather, observed, log_rate):
    """Add how well a draw fits the data. On parameters alone, a step that ignored the data would pass."""
    predictors = _predictors(drawn, weather)
    if "sigma" not in drawn:
        return drawn | {"log_likelihood": np.sum(observed * predictors - np.logaddexp(0, predictors))}
    rate, errors = np.exp(log_rate), (log_rate - predictors) / _sigmas(drawn, weather)
    terms = observed * log_rate - rate - gammaln(observed + 1) - np.log(-np.expm1(-rate))
    return drawn | {"log_likelihood": terms.sum(), "error": errors.sum(), "squared_error": errors @ errors}


def read_part(point, step):
    """Return the named variables at a sampler's point."""
    part, design = step.part_name, step._state.part.design
    gamma = point[f"gamma_{part}"]
    found = {
        "omega": 2 * expit(point[f"omega_{part}_interval__"]),
        "gamma": gamma,
        "intercept": point[f"intercept_{part}"],
        "beta": gamma * design.usable * point[f"slab_{part}"] / design.spread,
    }
    if f"slab_scale_{part}_log__" in point:
        found["inclusion"] = expit(point[f"inclusion_{part}_logodds__"])
        found["slab_scale"] = np.exp(point[f"slab_scale_{part}_log__"])
    return found | ({"sigma": np.exp(point["sigma_count_log__"])} if part == "count" else {})


def starting_point(claim_days, uncertain_selection=False):
    point = {"sigma_count_log__": np.zeros(4), "log_rate": np.zeros(claim_days)}
    for part in ("occurrence", "count"):
        point |= {f"{name}_{part}{'_interval__' * (name == 'omega')}": value for name, value in START.items()}
        if uncertain_selection:
            point |= {f"inclusion_{part}_logodds__": np.zeros(2), f"slab_scale_{part}_log__": np.zeros(())}
    return point


def by_region(table):
    return [table.loc[table["region"] == name, COVARIATES].to_numpy() for name in "abc"]
