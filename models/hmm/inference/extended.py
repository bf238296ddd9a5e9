"""The likelihood with the shared terms of terms.py, and its gradient, on plain arrays, compiled by Numba.

`elapsed` is each year less the base year. The rest is as in likelihood.py.
"""

import numpy as np

from ....core.jit import kernel
from . import credibility
from .likelihood import LEAST_RATE, is_valid, log_constants
from .recursions import Floats, backward, forward, stationary, stationary_gradient
from .season import log_shares
from .terms import DEGREES, EFFECT_SCALE, FIRST_EFFECT, PERIOD_VARIANCE, TREND, TREND_SCALE, YEAR_VARIANCE


@kernel
def _bent_shares(mu: Floats, nu: Floats, terms: Floats) -> Floats:
    """Return `log_shares`, with each share multiplied by exp(its period's effect) and the sum kept at 1."""
    periods = terms.size - FIRST_EFFECT
    out = log_shares(mu, nu, periods)
    for j in range(mu.size):
        total = by_mu = by_nu = 0.0
        for k in range(periods):
            out[j, 0, k] += terms[FIRST_EFFECT + k]
            share = np.exp(out[j, 0, k])
            total, by_mu, by_nu = total + share, by_mu + share * out[j, 1, k], by_nu + share * out[j, 2, k]
        log_total = np.log(total)
        for k in range(periods):
            out[j, 0, k] -= log_total
            out[j, 1, k] -= by_mu / total
            out[j, 2, k] -= by_nu / total
    return out


@kernel
def emissions(
    rate: Floats, mu: Floats, nu: Floats, terms: Floats, claims: Floats, exposure: Floats, elapsed: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the two results of `credibility.log_emissions`, and the log shares with their derivatives."""
    log_share = _bent_shares(mu, nu, terms)
    log_mean, log_level = np.empty((rate.size, claims.shape[1])), np.empty(elapsed.size)
    for j in range(rate.size):
        for k in range(claims.shape[1]):
            log_mean[j, k] = np.log(rate[j] + LEAST_RATE) + log_share[j, 0, k]
    for t in range(elapsed.size):
        log_level[t] = terms[TREND] * elapsed[t]
    log_emission, slopes = credibility.log_emissions(
        log_mean, log_level, terms[YEAR_VARIANCE], terms[PERIOD_VARIANCE], claims, exposure
    )
    return log_emission, slopes, log_share


@kernel
def evaluate(
    rate: Floats,
    mu: Floats,
    nu: Floats,
    transition: Floats,
    terms: Floats,
    claims: Floats,
    exposure: Floats,
    elapsed: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return each year's log-density given the years before it, and what `differentiate` reuses."""
    log_emission, slopes, log_share = emissions(rate, mu, nu, terms, claims, exposure, elapsed)
    log_density, filtered, log_filtered = forward(log_emission, transition, stationary(transition))
    valid, constants = is_valid(rate, mu, nu, transition), log_constants(claims, exposure)
    for t in range(log_density.size):
        log_density[t] = log_density[t] + constants[t] if valid else -np.inf
    return log_density, filtered, log_filtered, slopes, log_share


@kernel
def differentiate(
    rate: Floats,
    transition: Floats,
    elapsed: Floats,
    weights: Floats,
    filtered: Floats,
    log_filtered: Floats,
    slopes: Floats,
    log_share: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the gradient of the weighted sum of the log-densities in rate, mu, nu, transition and terms."""
    states, periods, law = rate.size, log_share.shape[2], stationary(transition)
    smoothed, by_moves, by_initial = backward(filtered, log_filtered, transition, law, weights)
    by_transition = stationary_gradient(transition, law, by_initial)
    by_rate, by_mu, by_nu = np.zeros(states), np.zeros(states), np.zeros(states)
    by_terms = np.zeros(FIRST_EFFECT + periods)
    for j in range(states):
        by_log_mean = np.zeros(periods)
        for t in range(elapsed.size):
            if smoothed[t, j] != 0:
                for k in range(periods):
                    by_log_mean[k] += smoothed[t, j] * slopes[t, j, k]
                    by_terms[TREND] += smoothed[t, j] * slopes[t, j, k] * elapsed[t]
                by_terms[YEAR_VARIANCE] += smoothed[t, j] * slopes[t, j, periods]
                by_terms[PERIOD_VARIANCE] += smoothed[t, j] * slopes[t, j, periods + 1]
        by_log_rate = 0.0
        for k in range(periods):
            by_log_rate += by_log_mean[k]
            by_mu[j] += by_log_mean[k] * log_share[j, 1, k]
            by_nu[j] += by_log_mean[k] * log_share[j, 2, k]
        by_rate[j] = by_log_rate / (rate[j] + LEAST_RATE)
        for k in range(periods):
            by_terms[FIRST_EFFECT + k] += by_log_mean[k] - by_log_rate * np.exp(log_share[j, 0, k])
        for i in range(states):
            by_transition[j, i] += by_moves[j, i]
    return by_rate, by_mu, by_nu, by_transition, by_terms


@kernel
def penalised(
    rate: Floats,
    mu: Floats,
    nu: Floats,
    transition: Floats,
    terms: Floats,
    claims: Floats,
    exposure: Floats,
    elapsed: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """Return what `estimate` maximises, less `log_constants`, and its gradient as from `differentiate`.

    That is the log-likelihood plus the log-priors of the trend and the season's effects, zero at their peaks.
    """
    log_emission, slopes, log_share = emissions(rate, mu, nu, terms, claims, exposure, elapsed)
    log_density, filtered, log_filtered = forward(log_emission, transition, stationary(transition))
    by_rate, by_mu, by_nu, by_transition, by_terms = differentiate(
        rate, transition, elapsed, np.ones(elapsed.size), filtered, log_filtered, slopes, log_share
    )
    value = 0.0
    for k in range(terms.size):
        if k == TREND or k >= FIRST_EFFECT:
            width = DEGREES * (TREND_SCALE if k == TREND else EFFECT_SCALE) ** 2
            value -= (DEGREES + 1) / 2 * np.log1p(terms[k] ** 2 / width)
            by_terms[k] -= (DEGREES + 1) * terms[k] / (width + terms[k] ** 2)
    for t in range(elapsed.size):
        value += log_density[t]
    return value, by_rate, by_mu, by_nu, by_transition, by_terms
