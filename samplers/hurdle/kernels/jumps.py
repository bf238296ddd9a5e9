"""Reversible jumps between subsets of covariates, guided by each subset's Laplace approximation.

Write a region's parameters, in the `coordinates`, as mean + L'^-1 z, with the mean and Cholesky factor of its
subset's approximation, and give the excluded entries of z a Student's t. A jump changes one indicator and
keeps z. This is the automatic sampler of Green (2003). In these coordinates the posterior is

    Ising(gamma) * t(z) * evidence(subset) * weight(subset, z),

where the evidence is the approximation's marginal likelihood, and the weight is an importance weight: the
exact density over the approximate one, which is near 1. So the evidence screens a flip for free, and only a
subset that passes costs a look at the data: once, for as long as z stays the same. Within a subset, z moves
by Metropolis-Hastings. Call `laplace.ensure_approximations` before anything here.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ....core.jit import routine
from .coordinates import to_coordinates, to_parameters
from .laplace import Approximations, slot_of
from .likelihood import log_likelihood
from .prefetch import prefetch
from .regressions import Regressions, included, log_parameter_prior, prefetch_region
from .triangular import copy, has, solve_upper, standardise

JUMPS_TRIED, JUMPS_MADE, MOVES_TRIED, MOVES_MADE, TALLIES = range(5)


class Jumps(NamedTuple):
    """Each region's subset and z.

    Attributes
    ----------
    freedom : (regions,)
        The t's degrees of freedom. Its tails must outweigh those of a skewed posterior.
    version : (regions,)
        Goes up whenever z changes, which outdates the weights in the cache.
    """

    model: Regressions
    cache: Approximations
    freedom: np.ndarray
    subset: np.ndarray
    version: np.ndarray
    z: np.ndarray
    scratch: np.ndarray
    tally: np.ndarray


def empty_jumps(model: Regressions, cache: Approximations, freedom: np.ndarray) -> Jumps:
    regions, size = model.parameters.shape
    return Jumps(
        model,
        cache,
        freedom,
        *np.zeros((2, regions), np.int64),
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
    cache, slot = jumps.cache, slot_of(jumps.cache.entries, subset)
    copy(z, out)
    solve_upper(cache.root[region, slot], subset, out)
    for i in range(z.size):
        out[i] += cache.mean[region, slot, i]
    return to_parameters(jumps.model, region, subset, out)


@routine
def _log_weight(jumps: Jumps, region: int, subset: int, z: np.ndarray) -> float:
    model, cache, parameters = jumps.model, jumps.cache, jumps.scratch[0]
    slot = slot_of(cache.entries, subset)
    flat = region * cache.entries.shape[1] + slot
    prefetch(cache.root, flat * z.size**2, z.size**2)
    prefetch(cache.mean, flat * z.size, z.size)
    prefetch(cache.height, flat, 1)
    prefetch_region(model, region, subset)
    exact = place(jumps, region, subset, z, parameters)
    exact += log_parameter_prior(model, region, subset, parameters)
    exact += log_likelihood(model, region, parameters)
    log_weight = exact - cache.height[region, slot] - _log_t(z, subset, jumps.freedom[region])
    return log_weight if log_weight > -np.inf else -np.inf


@routine(forceinline=True)
def _log_weight_now(jumps: Jumps, region: int, subset: int) -> float:
    entry = jumps.cache.entries[region, slot_of(jumps.cache.entries, subset)]
    if entry.version != jumps.version[region]:
        entry.log_weight, entry.version = (
            _log_weight(jumps, region, subset, jumps.z[region]),
            jumps.version[region],
        )
    return entry.log_weight


@routine
def locate(jumps: Jumps, region: int, unmoved: bool) -> None:
    """Find the entries of z that a region's parameters stand for.

    `unmoved` says that nothing has changed since the last sweep, whose weight therefore still holds.
    """
    cache, subset, parameters = jumps.cache, jumps.subset[region], jumps.model.parameters[region]
    slot, point = slot_of(cache.entries, subset), jumps.scratch[1]
    copy(parameters, point)
    to_coordinates(jumps.model, region, point)
    standardise(cache.root[region, slot], subset, cache.mean[region, slot], point, jumps.z[region])
    if not unmoved:
        jumps.version[region] += 1


@routine
def move_within_subset(rng: Generator, jumps: Jumps, region: int, moves: int) -> None:
    """Draw the excluded entries of z, and propose the others afresh or, every third time, by a walk."""
    cache, z, proposed = jumps.cache, jumps.z[region], jumps.scratch[1]
    subset, freedom = jumps.subset[region], jumps.freedom[region]
    for i in range(z.size):
        if not has(subset, i):
            z[i] = _draw_t(rng, freedom)
    current = _log_weight_now(jumps, region, subset)
    for move in range(moves if subset else 0):
        walks, stride = move % 3 == 2, 2.4 / np.sqrt(included(subset, z.size))
        for i in range(z.size):
            proposed[i] = z[i]
            if has(subset, i):
                proposed[i] = z[i] + stride * _draw_t(rng, freedom) if walks else _draw_t(rng, freedom)
        ratio = _log_t(proposed, subset, freedom) - _log_t(z, subset, freedom) if walks else 0.0
        log_weight = _log_weight(jumps, region, subset, proposed)
        jumps.tally[MOVES_TRIED] += 1
        if np.log(rng.random()) < log_weight - current + ratio:
            jumps.tally[MOVES_MADE] += 1
            current = log_weight
            copy(proposed, z)
    jumps.version[region] += 1
    entry = cache.entries[region, slot_of(cache.entries, subset)]
    entry.log_weight, entry.version = current, jumps.version[region]


@routine(forceinline=True)
def known_odds(jumps: Jumps, region: int, covariate: int) -> tuple[float, float]:
    """Return the approximate log-odds of including a covariate, and their correction or, if unknown, NaN."""
    if not jumps.model.usable[region, covariate]:
        return 0.0, 0.0
    entries, subset, bit = jumps.cache.entries, jumps.subset[region], 1 << covariate
    on, off = (
        entries[region, slot_of(entries, subset | bit)],
        entries[region, slot_of(entries, subset & ~bit)],
    )
    known = (on.version == jumps.version[region]) & (off.version == jumps.version[region])
    return on.evidence - off.evidence, on.log_weight - off.log_weight if known else np.nan


@routine
def odds_correction(jumps: Jumps, region: int, covariate: int) -> float:
    """Return the exact log-odds of including a covariate, given z, less the approximate ones."""
    if not jumps.model.usable[region, covariate]:
        return 0.0
    subset, bit = jumps.subset[region], 1 << covariate
    return _log_weight_now(jumps, region, subset | bit) - _log_weight_now(jumps, region, subset & ~bit)
