"""The hurdle model's posterior on a tiny panel, by quadrature and enumeration."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from ising_oracle import all_fields, log_prior
from scipy import stats
from scipy.special import expit, logsumexp

from claimzoo.data import Graph

# Region d has no data, and c is linked only through it and a weak edge.
GRAPH = Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")], [1, 0.5, 1, 1.5], regions="abcd")
COVARIATES = ["rain", "wind"]
SUBSETS = all_fields(2).astype(bool)
INTERCEPTS = np.linspace(-9, 5, 141)
LOG_SIGMAS = np.linspace(-4, 2.4, 33)
OMEGAS = np.linspace(0, 8, 800, endpoint=False) + 0.005
INCLUSIONS = np.linspace(0, 1, 75, endpoint=False) + 1 / 150  # with 0.5 among them
SLAB_FACTORS = np.append(np.linspace(0.225, 0.975, 16), 1)  # times the paper's slab scale
PAPERS_SLAB_SCALE = {"occurrence": 2.0, "count": 1.0}


@cache
def panel():
    """Simulated, with correlated covariates and effects weak enough that every subset stays in play."""
    rng, frames = np.random.default_rng(7), []
    for name, effect in zip("abc", (0.7, 0.4, 0.0), strict=True):
        rain = rng.gamma(2, 3, 45)
        wind = 0.5 * rain + rng.normal(5, 2.5, 45)
        exposure, signal = rng.uniform(1, 3, 45), effect * (rain - 6) / 4
        rate = exposure * np.exp(0.6 * signal + rng.normal(-0.3, 0.6, 45))
        positive = stats.poisson.ppf(rng.uniform(np.exp(-rate), 1), rate)
        claims = (rng.random(45) < expit(signal - 0.3)) * positive.astype(int)
        columns = {"claims": claims, "exposure": exposure, "rain": rain, "wind": wind}
        frames.append(
            pd.DataFrame({"region": name, "date": pd.date_range("2020-01-01", periods=45), **columns})
        )
    return pd.concat(frames, ignore_index=True)


def _g_prior_grid(x, subset, reach):
    """Nodes in the data's units, and for each slab factor f their weights under N(0, f^2 n (X'X)^-1)."""
    size, axis = subset.sum(), np.linspace(-reach, reach, 31)
    u = np.array(list(itertools.product(axis, repeat=size)))
    beta = np.zeros((len(u), subset.size))
    beta[:, subset] = u @ np.linalg.cholesky(len(x) * np.linalg.inv(x[:, subset].T @ x[:, subset])).T
    return beta, (stats.norm.pdf(u, 0, SLAB_FACTORS[:, None, None]) * (axis[1] - axis[0])).prod(axis=-1)


def _integrate(log_likelihood, weights, beta):
    """From (intercept, node) to the log marginal likelihood and mean slopes, by factor and intercept."""
    peak = log_likelihood.max(axis=1)
    likelihood = np.exp(log_likelihood - peak[:, None])
    total = weights @ likelihood.T
    return np.log(total) + peak, likelihood @ (weights[..., None] * beta) / total[..., None]


@cache
def _tables(part):
    """Log marginal likelihoods (slab factor, region, subset, sigma, intercept), and the mean coefficients."""
    sigmas = np.exp(LOG_SIGMAS) if part == "count" else [2.0]
    likelihood = np.zeros((SLAB_FACTORS.size, 4, 4, len(sigmas), INTERCEPTS.size))
    means = np.zeros((*likelihood.shape, 2))
    for k, (_, rows) in enumerate(panel().groupby("region")):
        rows = rows[rows["claims"] > 0] if part == "count" else rows
        x = (rows[COVARIATES] - rows[COVARIATES].mean()).to_numpy()
        for (s, subset), (i, sigma) in itertools.product(enumerate(SUBSETS), enumerate(sigmas)):
            (beta, weights), total = _g_prior_grid(x, subset, 3.6 if part == "count" else 1.5), 0.0
            for weather, claims, exposure in zip(x, rows["claims"], rows["exposure"], strict=True):
                predictor = INTERCEPTS[:, None] + sigma * beta @ weather
                if part == "count":
                    total = total + np.interp(predictor + np.log(exposure), *_count_curve(claims, sigma))
                else:
                    total = total - np.logaddexp(0, -predictor if claims else predictor)
            likelihood[:, k, s, i], means[:, k, s, i] = _integrate(total, weights, sigma * beta)
    return likelihood, means


@cache
def _count_curve(claims, sigma):
    """log P(claims) against the expected log-rate, with the log-rate integrated out."""
    expected, errors = np.linspace(-25, 15, 1001), np.linspace(-7, 7, 71 + int(60 * sigma))
    rate = np.exp(np.clip(expected[:, None] + sigma * errors, -200, 30))
    log_pmf = claims * np.log(rate) - rate - np.log(-np.expm1(-rate))
    return expected, logsumexp(log_pmf + stats.norm.logpdf(errors), axis=1, b=errors[1] - errors[0])


def fixed_at(value):
    """The log-prior of a number that lies on one of the grids."""
    return lambda x: np.where(np.abs(x - value) == np.abs(x - value).min(), 0.0, -np.inf)


def posterior_means(
    part, *, intercept, omega, sigma=None, potential=None, hyper=None, inclusion=None, slab_scale=None
):
    """Return the part's posterior means by name. Those by region cover a, b and c, but gamma has d too.

    `intercept`, `omega` and `sigma` are log-densities; `intercept` may differ by region along a first axis.
    `potential` adds a term in gamma, and `hyper` is the log-density of a shift shared by all intercepts.
    `inclusion` is a log-density, or one for each covariate along a first axis. `slab_scale` is a
    log-density too, which must keep within `SLAB_FACTORS`.
    """
    likelihoods, betas = _tables(part)
    if part == "count":
        likelihoods = likelihoods + (sigma(np.exp(LOG_SIGMAS)) + LOG_SIGMAS)[:, None]
    shifts = np.linspace(-4, 4, 41) if hyper else np.zeros(1)
    subsets = np.array(list(itertools.product(range(4), repeat=4)))
    gamma = SUBSETS[subsets]
    shares = np.broadcast_to((inclusion or fixed_at(0.5))(INCLUSIONS), (2, INCLUSIONS.size))
    used = np.isfinite(shares).any(axis=0)
    # By covariate, inclusion, omega and field.
    joint = log_prior(GRAPH, OMEGAS, INCLUSIONS[used, None]) + omega(OMEGAS)[:, None]
    joint = joint + shares[:, used, None, None]
    field_prior = logsumexp(joint, axis=(1, 2))
    given_field = np.exp(joint - field_prior[:, None, None])
    field = np.arange(2), np.einsum("nkq,k->nq", gamma, 2 ** np.arange(4))
    prior = field_prior[field].sum(axis=1) + (potential(gamma) if potential else 0)
    of_fields = {"gamma": gamma, "omega": (OMEGAS @ given_field.sum(axis=1))[field]}
    if inclusion:
        of_fields["inclusion"] = (INCLUSIONS[used] @ given_field.sum(axis=2))[field]
    scales = PAPERS_SLAB_SCALE[part] * SLAB_FACTORS
    scale_prior = (slab_scale or fixed_at(scales[-1]))(scales)
    log_weights, results = [], []
    for shift, f in itertools.product(shifts, np.flatnonzero(np.isfinite(scale_prior))):
        likelihood, beta = likelihoods[f], betas[f]
        level = np.broadcast_to(intercept(INTERCEPTS - shift), (4, INTERCEPTS.size))
        within = (likelihood + level[:, None, None, :])[:3]
        evidence = logsumexp(within, axis=(2, 3))
        weight = np.exp(within - evidence[..., None, None])
        pick = (np.arange(3), subsets[:, :3])
        log_weight = prior + scale_prior[f] + evidence[pick].sum(axis=1) + (hyper(shift) if hyper else 0)
        given = of_fields | {
            "intercept": (weight.sum(axis=2) @ INTERCEPTS)[pick],
            "beta": np.einsum("ksib,ksibq->ksq", weight, beta[:3])[pick],
        }
        if part == "count":
            given["sigma"] = (weight.sum(axis=3) @ np.exp(LOG_SIGMAS))[pick]
        if slab_scale:
            given["slab_scale"] = np.full(len(gamma), scales[f])
        log_weights.append(log_weight)
        results.append(given)
    weights = np.exp(log_weights - logsumexp(log_weights))
    return {f"{name}_{part}": np.tensordot(weights, [r[name] for r in results], 2) for name in results[0]}
