"""A faster E-step for the estimators, which keep every probability of the chain above a floor.

With that floor the textbook's scaled recursion loses nothing to underflow, so it needs no `exp` and
no `log` for each year. Years with the same counts and exposure also share their emission probabilities.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.jit import kernel
from .likelihood import Expectations, Parameters, log_emissions, slopes
from .recursions import Floats, Integers
from .season import log_shares

LEAST_PROBABILITY = 1e-30


class Patterns(NamedTuple):
    """The distinct rows of `claims` and `exposure`, and which of them each year has."""

    claims: Floats
    exposure: Floats
    of_year: Integers


def find_patterns(claims: Floats, exposure: Floats) -> Patterns:
    """Group the years of arrays (year, period) by their counts and exposure."""
    of_year = np.zeros(len(claims), dtype=np.int64)
    for column in (*claims.T, *exposure.T):
        codes, distinct = pd.factorize(column)
        of_year = pd.factorize(of_year * len(distinct) + codes)[0].astype(np.int64)
    example = np.empty(of_year.max() + 1, dtype=np.int64)
    example[of_year] = np.arange(of_year.size)
    return Patterns(claims[example], exposure[example], of_year)


@kernel
def expect_scaled(at: Parameters, log_share: Floats, patterns: Patterns) -> tuple[float, Expectations]:
    """Return the log-likelihood less `log_constants`, and the E-step's expectations (eq. 12)."""
    years, states, transition = patterns.of_year.size, at.rate.size, at.transition
    kinds, periods = patterns.claims.shape
    emission = log_emissions(at.rate, log_share, patterns.claims, patterns.exposure)
    top = np.empty(kinds)
    for kind in range(kinds):
        top[kind] = emission[kind, 0]
        for j in range(1, states):
            top[kind] = max(top[kind], emission[kind, j])
        for j in range(states):
            emission[kind, j] = np.exp(emission[kind, j] - top[kind])

    filtered, scale = np.empty((years, states)), np.empty(years)
    log_likelihood, product = 0.0, 1.0
    for t in range(years):
        total = 0.0
        for j in range(states):
            predicted = 0.0
            if t == 0:
                predicted = max(at.initial[j], LEAST_PROBABILITY)
            else:
                for i in range(states):
                    predicted += filtered[t - 1, i] * transition[i, j]
            filtered[t, j] = predicted * emission[patterns.of_year[t], j]
            total += filtered[t, j]
        scale[t] = 1 / total
        for j in range(states):
            filtered[t, j] *= scale[t]
        product *= total
        if product < 1e-200:
            log_likelihood, product = log_likelihood + np.log(product), 1.0
    log_likelihood += np.log(product)

    held, repeats = np.zeros((kinds, states)), np.zeros(kinds)
    by_transition, future, present = np.zeros((states, states)), np.ones(states), np.empty(states)
    for t in range(years - 1, -1, -1):
        kind = patterns.of_year[t]
        repeats[kind] += 1
        for j in range(states):
            held[kind, j] += filtered[t, j] * future[j]
            present[j] = emission[kind, j] * scale[t] * future[j]
        for i in range(states if t > 0 else 0):
            total = 0.0
            for j in range(states):
                by_transition[i, j] += filtered[t - 1, i] * present[j]
                total += transition[i, j] * present[j]
            future[i] = total

    claims, exposure = np.zeros((states, periods)), np.zeros((states, periods))
    for kind in range(kinds):
        log_likelihood += repeats[kind] * top[kind]
        for j in range(states):
            for period in range(periods):
                claims[j, period] += held[kind, j] * patterns.claims[kind, period]
                exposure[j, period] += held[kind, j] * patterns.exposure[kind, period]
    return log_likelihood, Expectations(claims, exposure, by_transition, present)


@kernel
def score_scaled(
    at: Parameters, patterns: Patterns, free_start: bool
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Return the log-likelihood less `log_constants`, and the four parts of its gradient from `slopes`."""
    log_share = log_shares(at.shape_mu, at.shape_nu, patterns.claims.shape[1])
    log_likelihood, expected = expect_scaled(at, log_share, patterns)
    by_rate, by_mu, by_nu, by_transition = slopes(at, log_share, expected, free_start)
    return log_likelihood, by_rate, by_mu, by_nu, by_transition
