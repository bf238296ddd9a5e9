"""The likelihood of one set of parameters and its gradient, on plain arrays, compiled by Numba.

`claims` and `exposure` are (year, period). A cell that is not observed has neither.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.jit import kernel
from .recursions import Floats, backward, forward, stationary, stationary_gradient
from .season import log_shares

# A state that never has a claim keeps this rate, so that its log stays finite.
LEAST_RATE = 1e-300


class Parameters(NamedTuple):
    """The parameters of eq. 8, each with the state first. `initial` is the first year's law."""

    rate: Floats
    shape_mu: Floats
    shape_nu: Floats
    transition: Floats
    initial: Floats


class Expectations(NamedTuple):
    """What the E-step (eq. 12) expects, given all the counts."""

    claims: Floats  # (state, period)
    exposure: Floats  # (state, period)
    by_transition: Floats  # the gradient with `initial` held; times `transition`, the expected moves
    by_initial: Floats  # the gradient; times `initial`, the first year's state probabilities


@kernel
def log_constants(claims: Floats, exposure: Floats) -> Floats:
    """Return each year's terms of log eq. 9 that no parameter enters."""
    out = np.zeros(len(claims))
    for t in range(claims.shape[0]):
        for period in range(claims.shape[1]):
            count = claims[t, period]
            if count > 0:
                out[t] += count * np.log(exposure[t, period]) - math.lgamma(count + 1)
    return out


@kernel
def log_emissions(rate: Floats, log_share: Floats, claims: Floats, exposure: Floats) -> Floats:
    """Return log eq. 9 for each year and state, less `log_constants`. `log_share` is from `log_shares`."""
    years, periods = claims.shape
    out = np.zeros((years, rate.size))
    for j in range(rate.size):
        for period in range(periods):
            log_mean = np.log(rate[j] + LEAST_RATE) + log_share[j, 0, period]
            mean = np.exp(log_mean)
            for t in range(years):
                out[t, j] += claims[t, period] * log_mean - exposure[t, period] * mean
    return out


@kernel
def slopes(
    at: Parameters, log_share: Floats, expected: Expectations, free_start: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the log-likelihood's gradient in the rates, the two shapes and the transition matrix."""
    states, periods = expected.claims.shape
    by_rate, by_mu, by_nu = np.zeros(states), np.zeros(states), np.zeros(states)
    by_transition = stationary_gradient(at.transition, at.initial, expected.by_initial)
    for j in range(states):
        for period in range(periods):
            mean = at.rate[j] * np.exp(log_share[j, 0, period]) * expected.exposure[j, period]
            residual = expected.claims[j, period] - mean
            by_rate[j] += residual / (at.rate[j] + LEAST_RATE)
            by_mu[j] += residual * log_share[j, 1, period]
            by_nu[j] += residual * log_share[j, 2, period]
        for k in range(states):
            by_transition[j, k] = expected.by_transition[j, k] + (0.0 if free_start else by_transition[j, k])
    return by_rate, by_mu, by_nu, by_transition


@kernel
def is_valid(rate: Floats, mu: Floats, nu: Floats, transition: Floats) -> bool:
    """Say whether the parameters have a density: a prior of the user's may stray outside their bounds."""
    valid = True
    for j in range(rate.size):
        total = 0.0
        for k in range(rate.size):
            total += abs(transition[j, k])
            valid &= transition[j, k] >= 0
        valid &= rate[j] >= 0 and mu[j] > 0 and nu[j] > 0 and abs(total - 1) < 1e-6
    return valid


@kernel
def evaluate(
    rate: Floats, mu: Floats, nu: Floats, transition: Floats, claims: Floats, exposure: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each year's log-density given the years before it, and what `differentiate` reuses."""
    log_share = log_shares(mu, nu, claims.shape[1])
    log_density, filtered, log_filtered = forward(
        log_emissions(rate, log_share, claims, exposure), transition, stationary(transition)
    )
    valid, constants = is_valid(rate, mu, nu, transition), log_constants(claims, exposure)
    for t in range(log_density.size):
        log_density[t] = log_density[t] + constants[t] if valid else -np.inf
    return log_density, filtered, log_filtered, log_share


@kernel
def differentiate(
    rate: Floats,
    mu: Floats,
    nu: Floats,
    transition: Floats,
    claims: Floats,
    exposure: Floats,
    weights: Floats,
    filtered: Floats,
    log_filtered: Floats,
    log_share: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the gradient of the log-densities of `evaluate`, weighted and summed, in the parameters."""
    at = Parameters(rate, mu, nu, transition, stationary(transition))
    # The backward recursion finishes the E-step that `forward` began.
    smoothed, by_transition, by_initial = backward(filtered, log_filtered, transition, at.initial, weights)
    years, periods = claims.shape
    state_claims, state_exposure = np.zeros((rate.size, periods)), np.zeros((rate.size, periods))
    for t in range(years):
        for j in range(rate.size):
            for period in range(periods):
                state_claims[j, period] += smoothed[t, j] * claims[t, period]
                state_exposure[j, period] += smoothed[t, j] * exposure[t, period]
    expected = Expectations(state_claims, state_exposure, by_transition, by_initial)
    return slopes(at, log_share, expected, np.bool_(False))
