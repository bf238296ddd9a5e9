"""The hidden Markov model by brute force: every path is enumerated, and the densities are SciPy's."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg, special, stats

from claimzoo.core.compat import from_groups
from claimzoo.models import hmm
from claimzoo.models.hmm.fits import as_dataset, data_groups, form_settings
from claimzoo.models.hmm.inference.terms import Form
from claimzoo.models.hmm.inputs import checked_parameters, read_counts

THREE_STATES = {
    "rate": np.array([1.5, 4.0, 9.0]),
    "shape_mu": np.array([1.2, 8.0, 2.0]),
    "shape_nu": np.array([1.8, 6.0, 2.5]),
    "transition": np.array([[0.3, 0.6, 0.1], [0.4, 0.3, 0.3], [0.9, 0.1, 0.0]]),
}
TERMS = {"trend": 0.1, "sigma_year": 0.4, "sigma_period": 0.3, "season_effect": np.array([0.3, -0.2, 0, 0.5])}


def period_means(parameters, periods):
    edges = np.linspace(0, 1, periods + 1)
    mu, nu = (np.asarray(parameters.get(name, 1.0))[..., None] for name in ("shape_mu", "shape_nu"))
    shares = np.diff(stats.beta.cdf(edges, mu, nu)) * np.exp(parameters.get("season_effect", 0))
    return np.asarray(parameters["rate"])[..., None] * shares / shares.sum(axis=-1, keepdims=True)


def log_probabilities(parameters, claims, means):
    """Return each count's log-probability given the year's earlier ones, by the credibility formula."""
    if "sigma_year" not in parameters:
        return stats.poisson.logpmf(claims, means)
    between, within = parameters["sigma_year"] ** 2, parameters.get("sigma_period", 0) ** 2
    weights = ~np.isnan(claims) / (1 + within * means)
    shape, rate = (
        1 / between + part.cumsum(-1) - part for part in (weights * np.nan_to_num(claims), weights * means)
    )
    size = 1 / ((1 + within) * (1 + 1 / shape) - 1)
    return stats.nbinom.logpmf(claims, size, size / (size + means * shape / rate))


def stationary(transition):
    law = linalg.null_space(np.transpose(transition) - np.eye(len(transition)))[:, 0]
    return np.abs(law / law.sum())


def enumerate_paths(parameters, claims, exposure=1.0):
    """Return the log-likelihood of `claims` (year, period; NaN if missing), all paths, their posterior."""
    transition = np.asarray(parameters["transition"])
    paths = np.array(list(itertools.product(range(len(transition)), repeat=len(claims))))
    means = period_means(parameters, claims.shape[1])[paths] * exposure
    means *= np.exp(parameters.get("trend", 0) * (np.arange(len(claims)) - (len(claims) - 1) // 2))[:, None]
    with np.errstate(divide="ignore"):
        chain = np.log(stationary(transition)[paths[:, 0]]) + np.log(
            transition[paths[:, :-1], paths[:, 1:]]
        ).sum(1)
    joint = chain + np.nansum(log_probabilities(parameters, claims, means), axis=(1, 2))
    return special.logsumexp(joint), paths, special.softmax(joint)


def marginals(paths, probabilities):
    """Return the probability of each (year, state)."""
    return np.einsum("p,pts->ts", probabilities, np.eye(paths.max() + 1)[paths])


def as_table(claims, exposure=None, first_year=2000):
    year, month = np.indices(claims.shape).reshape(2, -1)
    table = pd.DataFrame({"year": year + first_year, "month": month + 6, "claims": claims.ravel()})
    return table if exposure is None else table.assign(exposure=np.ravel(exposure))


def fit_at(table, *parameter_sets, exposure=None):
    """Return a fit whose posterior draws are the given parameters."""
    counts = read_counts(
        table, year="year", period="month", count="claims", exposure=exposure, season=None, max_gap=50
    )
    periods = len(counts.periods)
    form = Form(*(name in parameter_sets[0] for name in ("sigma_year", "trend", "season_effect")))
    points = [checked_parameters(parameters, periods) for parameters in parameter_sets]
    draws = xr.concat([as_dataset(at, counts.periods, form) for at in points], "draw")
    posterior = draws.assign_coords(draw=range(len(parameter_sets))).expand_dims(chain=[0])
    return from_groups(
        {"posterior": posterior, **data_groups(counts, order_by="rate", **form_settings(form, counts))}
    )


def short_series():
    """Six years of four months, with uneven exposure, a month and a year missing, the last unfinished."""
    exposure = np.random.default_rng(0).uniform(0.5, 2, (6, 4))
    table = hmm.simulate(6, **THREE_STATES, season=(6, 9), exposure=exposure, random_seed=0).table
    claims = table["claims"].to_numpy(float).reshape(6, 4)
    claims[1, 2] = claims[3] = claims[5, 2:] = np.nan
    return claims, exposure
