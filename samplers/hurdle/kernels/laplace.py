"""Laplace approximations of a region's posterior, for each subset of covariates, made on demand and kept.

Each is the normal distribution with the posterior's mode and curvature, which also gives an approximate
marginal likelihood (Tierney and Kadane, 1986). Newton's method finds the mode, starting from that of the
model with all covariates.

An approximation depends on the data, the subset, the priors, the held parameters and the nominal slab scale,
and never on what the jumps move. So it does not matter when it was made, or whether it had to be made again.
"""

from typing import NamedTuple

import numpy as np

from ....core.jit import routine
from ...densities import log_prior
from .coordinates import pull_back, to_coordinates, to_parameters
from .likelihood import expand_likelihood
from .prefetch import prefetch
from .regressions import (
    INTERCEPT,
    LOG_SCALE,
    NOMINAL,
    Regressions,
    has_data,
    included,
    log_scale_prior,
    log_slab,
    log_slab_constant,
)
from .triangular import cholesky, copy, has, solve_lower, solve_upper

EMPTY = -1
# All that screening a flip reads, side by side: on a large map each read is a miss of the processor's cache.
_ENTRY = np.dtype([("subset", "i8"), ("evidence", "f8"), ("log_weight", "f8"), ("version", "i8")], align=True)
_AHEAD = 8  # regions
_CLOSE_ENOUGH = 0.05  # the Newton step's squared length, in posterior standard deviations
_DIFFERENCE = 1e-3
_LEAST_CURVATURE = 0.01
_LEAST_SCALE_CURVATURE = 1.0  # the posterior of log sigma need not be concave


class Approximations(NamedTuple):
    """A cache, shaped (regions, slots, ...). A region's last slot holds the model with all its covariates.

    Attributes
    ----------
    origin : (regions, size)
        A start for Newton's method, with no covariates and with the held parameters' values.
    entries : records
        The slot's `subset`, or EMPTY; its `evidence`, the approximate log marginal likelihood; and its
        `log_weight` at one `version` of z, or EMPTY. See `jumps` for the last two.
    mean, root : the mode (see `coordinates`), and the Cholesky factor of the precision
    height : the log-posterior at the mode
    """

    origin: np.ndarray
    entries: np.ndarray
    mean: np.ndarray
    root: np.ndarray
    height: np.ndarray
    vectors: np.ndarray
    matrix: np.ndarray


def empty_approximations(regions: int, size: int, slots: int) -> Approximations:
    held = (regions, slots + 1)
    arrays = map(np.zeros, [(*held, size), (*held, size, size), held, (3, size), (size, size)])
    return Approximations(np.zeros((regions, size)), np.full(held, EMPTY, _ENTRY), *arrays)


@routine
def expand_posterior(
    model: Regressions,
    region: int,
    subset: int,
    about: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> float:
    """Do as `expand_likelihood` does, with the priors added."""
    correlation, log_slab_scale = model.correlation[region], model.log_slab_scale[NOMINAL]
    precision = np.exp(-2 * (about[LOG_SCALE] + log_slab_scale))
    height = expand_likelihood(model, region, subset, about, gradient, curvature)
    height += log_slab(correlation, subset, about, log_slab_scale)
    gradient[LOG_SCALE] -= included(subset, correlation.shape[0])
    for i in range(correlation.shape[0]):
        pull = 0.0
        for j in range(correlation.shape[0]):
            pull += precision * correlation[i, j] * about[j]
            curvature[i, j] += precision * correlation[i, j]
        gradient[i] -= pull
        gradient[LOG_SCALE] += pull * about[i]
        curvature[LOG_SCALE, i] -= 2 * pull
        curvature[LOG_SCALE, LOG_SCALE] += 2 * pull * about[i]
    for i in range(about.size - 2, about.size):
        below = _log_last_prior(model, region, i - about.size, about[i] - _DIFFERENCE)
        here = _log_last_prior(model, region, i - about.size, about[i])
        above = _log_last_prior(model, region, i - about.size, about[i] + _DIFFERENCE)
        height += here
        curvature[i, i] += _LEAST_CURVATURE
        if below + above > -np.inf:
            gradient[i] += (above - below) / (2 * _DIFFERENCE)
            curvature[i, i] += max(2 * here - below - above, 0.0) / _DIFFERENCE**2
    return height


@routine
def _log_last_prior(model: Regressions, region: int, which: int, x: float) -> float:
    if which == INTERCEPT:
        return log_prior(model.intercept_prior, region, x)
    return log_scale_prior(model.scale_prior, region, x)


@routine
def newton_step(subset: int, about: np.ndarray, gradient: np.ndarray, curvature: np.ndarray) -> float:
    """Turn `gradient` into the expansion's peak within `subset`, and `curvature` into its Cholesky factor.

    Returns the step's squared length in standard deviations.
    """
    for j in range(about.size - 2):
        if about[j] != 0 and not has(subset, j):
            for i in range(about.size):
                gradient[i] += curvature[max(i, j), min(i, j)] * about[j]
    cholesky(curvature, subset, curvature, _LEAST_SCALE_CURVATURE)
    length = solve_lower(curvature, subset, gradient)
    solve_upper(curvature, subset, gradient)
    for i in range(about.size):
        if has(subset, i) or i >= about.size - 2:
            gradient[i] += about[i]
    return length


@routine(inline="always")
def _find_mode(model: Regressions, cache: Approximations, region: int, subset: int, slot: int) -> None:
    """Fill a slot by Newton's method with step halving, from the start in `cache.vectors[0]`."""
    trial, step, parameters, curvature = cache.vectors[0], cache.vectors[1], cache.vectors[2], cache.matrix
    mean, root = cache.mean[region, slot], cache.root[region, slot]
    best, failures = -np.inf, 0
    copy(cache.origin[region], mean)
    to_coordinates(model, region, mean)
    for _ in range(60):
        copy(trial, parameters)
        height = to_parameters(model, region, subset, parameters)
        height += expand_posterior(model, region, subset, parameters, step, curvature)
        pull_back(model, region, subset, parameters, step, curvature)
        length = newton_step(subset, trial, step, curvature)
        if not (height > best - _CLOSE_ENOUGH and length < np.inf):
            failures += 1
            if failures > 12 and best > -np.inf:
                break
            for i in range(trial.size):
                trial[i] = (trial[i] + mean[i]) / 2
            continue
        best = height
        for i in range(trial.size):
            copy(curvature[i], root[i])
        if length < _CLOSE_ENOUGH:
            best += length / 2
            copy(step, mean)
            break
        copy(trial, mean)
        caution = 1 / max(1.0, 2 * abs(step[LOG_SCALE] - trial[LOG_SCALE]))
        for i in range(trial.size):
            trial[i] += caution * (step[i] - trial[i])
    volume = log_slab_constant(model.correlation[region], subset, curvature)
    for i in range(trial.size):
        if has(subset, i):
            volume -= np.log(root[i, i])
    entry, cache.height[region, slot] = cache.entries[region, slot], best
    entry.subset, entry.evidence, entry.version = subset, best + volume, EMPTY


@routine(inline="always")
def _start_from_full_model(cache: Approximations, region: int, subset: int) -> None:
    """Put into `cache.vectors[0]` the full model's peak, given that the excluded coefficients are zero."""
    trial, full, root = cache.vectors[0], cache.entries[region, -1].subset, cache.root[region, -1]
    for i in range(trial.size):
        trial[i] = 0.0
        for j in range(i + 1):
            cache.matrix[i, j] = 0.0
            if has(full, i) and has(full, j):
                for m in range(j + 1):
                    cache.matrix[i, j] += root[i, m] * root[j, m]
    newton_step(subset, cache.mean[region, -1], trial, cache.matrix)


@routine(forceinline=True)
def slot_of(entries: np.ndarray, subset: int) -> int:
    """Return where a subset belongs. The number of slots is odd or a power of 2 that holds them all.

    Either way, two subsets that differ by one covariate never share a slot.
    """
    slots = entries.shape[1] - 1
    return subset % slots if slots & 1 else subset & (slots - 1)


@routine
def ensure_approximations(
    model: Regressions, cache: Approximations, subsets: np.ndarray, covariate: int
) -> None:
    """Make sure of the approximation for each region's subset, with and without a usable covariate."""
    entries, last, bit = cache.entries, cache.entries.shape[1] - 1, 1 << covariate
    for region in range(subsets.size):
        later = min(region + _AHEAD, subsets.size - 1)
        prefetch(entries, later * (last + 1) + slot_of(entries, subsets[later]), 1)
        prefetch(entries, later * (last + 1) + slot_of(entries, subsets[later] ^ bit), 1)
        own, known = subsets[region], entries[region]
        if not has_data(model, region):
            continue
        other = own ^ bit if model.usable[region, covariate] else own
        if known[slot_of(entries, own)].subset == own and known[slot_of(entries, other)].subset == other:
            continue
        full = own
        for j in range(model.usable.shape[1]):
            full |= np.int64(model.usable[region, j]) << j
        for turn, subset in enumerate((full, other, own)):
            slot = slot_of(entries, subset) if turn else last
            if known[slot].subset != subset:
                copy(cache.origin[region], cache.vectors[0])
                to_coordinates(model, region, cache.vectors[0])
                if turn:
                    _start_from_full_model(cache, region, subset)
                _find_mode(model, cache, region, subset, slot)
