"""Reversible jumps between subsets of covariates, guided by each subset's Laplace approximation.

Write a region's parameters, in the `coordinates`, as mean + L'^-1 z, with the mean and Cholesky factor of its
subset's approximation, and give the excluded entries of z a Student's t. A jump changes one indicator and
keeps z (Green's automatic sampler). In these coordinates the posterior is

    Ising(gamma) * t(z) * evidence(subset) * misfit(subset, z),

where the evidence is the approximation's, and the misfit is near 1 and makes the product exact. So the
evidence screens a flip for free, and only a subset that passes costs a look at the data: once, for as long as
z stays the same. Call `laplace.provide` before anything here.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...distributions.jit import routine
from .coordinates import to_coordinates, to_parameters
from .laplace import Approximations, slot_of
from .likelihood import log_likelihood
from .regressions import Regressions, included, log_parameter_prior
from .triangular import copy, has, solve_upper, standardise

JUMPS_TRIED, JUMPS_MADE, MOVES_TRIED, MOVES_MADE, TALLIES = range(5)


class Jumps(NamedTuple):
    """Each region's subset and z.

    Attributes
    ----------
    freedom : (regions,)
        The t's degrees of freedom. Its tails must outweigh those of a skewed posterior.
    """

    model: Regressions
    cache: Approximations
    freedom: np.ndarray
    subset: np.ndarray
    z: np.ndarray
    scratch: np.ndarray
    tally: np.ndarray


def empty_jumps(model: Regressions, cache: Approximations, freedom: np.ndarray) -> Jumps:
    regions, size = model.parameters.shape
    return Jumps(
        model,
        cache,
        freedom,
        np.zeros(regions, np.int64),
        *map(np.zeros, [(regions, size), (2, size), TALLIES]),
    )


@routine
def _draw_t(rng: Generator, freedom: int) -> float:
    """Bailey's polar method."""
    radius = np.sqrt(freedom * ((1 - rng.random()) ** (-2 / freedom) - 1))
    return radius * np.cos(2 * np.pi * rng.random())


@routine
def _log_t(z: np.ndarray, subset: int, freedom: int) -> float:
    """Return the log-density of the subset's entries, each times root 2 pi to match the g-prior's."""
    product = 1.0
    for i in range(z.size):
        if has(subset, i):
            product *= 1 + z[i] ** 2 / freedom
    constant = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - np.log(freedom / 2) / 2
    return included(subset, z.size) * constant - (freedom + 1) / 2 * np.log(product)


@routine(forceinline=True)
def place(jumps: Jumps, region: int, subset: int, z: np.ndarray, out: np.ndarray) -> float:
    """Fill `out` with the parameters that `z` stands for under `subset`. Return the coordinates' Jacobian."""
    cache, slot = jumps.cache, slot_of(jumps.cache.subset, subset)
    copy(z, out)
    solve_upper(cache.root[region, slot], subset, out)
    for i in range(z.size):
        out[i] += cache.mean[region, slot, i]
    return to_parameters(jumps.model, region, subset, out)


@routine
def _log_misfit(jumps: Jumps, region: int, subset: int, z: np.ndarray) -> float:
    model, parameters = jumps.model, jumps.scratch[0]
    exact = place(jumps, region, subset, z, parameters)
    exact += log_parameter_prior(model, region, subset, parameters)
    exact += log_likelihood(model, region, parameters)
    misfit = (
        exact
        - jumps.cache.height[region, slot_of(jumps.cache.subset, subset)]
        - _log_t(z, subset, jumps.freedom[region])
    )
    return misfit if misfit > -np.inf else -np.inf


@routine
def locate(jumps: Jumps, region: int, unmoved: bool) -> None:
    """Find the entries of z that a region's parameters stand for.

    `unmoved` says that nothing has changed since the last sweep, whose misfit therefore still holds.
    """
    cache, subset, parameters = jumps.cache, jumps.subset[region], jumps.model.parameters[region]
    slot, point = slot_of(cache.subset, subset), jumps.scratch[1]
    copy(parameters, point)
    to_coordinates(jumps.model, region, point)
    standardise(cache.root[region, slot], subset, cache.mean[region, slot], point, jumps.z[region])
    if not unmoved:
        cache.misfit[region, slot] = np.nan


@routine
def move_within_subset(rng: Generator, jumps: Jumps, region: int, moves: int) -> None:
    """Draw the excluded entries of z, and propose the others afresh or, every third time, by a walk."""
    cache, z, proposed = jumps.cache, jumps.z[region], jumps.scratch[1]
    subset, freedom = jumps.subset[region], jumps.freedom[region]
    slot = slot_of(cache.subset, subset)
    for i in range(z.size):
        if not has(subset, i):
            z[i] = _draw_t(rng, freedom)
    current = cache.misfit[region, slot]
    if np.isnan(current):
        current = _log_misfit(jumps, region, subset, z)
    for move in range(moves if subset else 0):
        walks, stride = move % 3 == 2, 2.4 / np.sqrt(included(subset, z.size))
        for i in range(z.size):
            proposed[i] = z[i]
            if has(subset, i):
                proposed[i] = z[i] + stride * _draw_t(rng, freedom) if walks else _draw_t(rng, freedom)
        ratio = _log_t(proposed, subset, freedom) - _log_t(z, subset, freedom) if walks else 0.0
        misfit = _log_misfit(jumps, region, subset, proposed)
        jumps.tally[MOVES_TRIED] += 1
        if np.log(rng.random()) < misfit - current + ratio:
            jumps.tally[MOVES_MADE] += 1
            current = misfit
            copy(proposed, z)
    for other in range(cache.misfit.shape[1]):
        cache.misfit[region, other] = np.nan
    cache.misfit[region, slot] = current


@routine(inline="always")
def gain_in(table: np.ndarray, jumps: Jumps, region: int, covariate: int) -> float:
    """Return what including a covariate adds to the evidence or the misfit, or 0 if it is not usable."""
    if not jumps.model.usable[region, covariate]:
        return 0.0
    cache, subset, bit = jumps.cache, jumps.subset[region], 1 << covariate
    odds = table[region, slot_of(cache.subset, subset | bit)]
    return odds - table[region, slot_of(cache.subset, subset & ~bit)]


@routine
def odds_correction(jumps: Jumps, region: int, covariate: int) -> float:
    """Return the exact log-odds of including a covariate, given z, less the approximate ones."""
    if not jumps.model.usable[region, covariate]:
        return 0.0
    misfit, bit, odds = jumps.cache.misfit[region], 1 << covariate, 0.0
    for sign, subset in ((1, jumps.subset[region] | bit), (-1, jumps.subset[region] & ~bit)):
        slot = slot_of(jumps.cache.subset, subset)
        if np.isnan(misfit[slot]):
            misfit[slot] = _log_misfit(jumps, region, subset, jumps.z[region])
        odds += sign * misfit[slot]
    return odds
