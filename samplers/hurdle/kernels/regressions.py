"""One regression for each region: its data, its state, and the sums that its likelihood and prior need.

The included coefficients have the g-prior of Zellner (1986): see `distributions.GPrior`.
Covariates are standardised within their region. A region's parameters are one vector: the coefficients,
the intercept, and the log of its scale: sigma in the count part, and 1 in the other. The g-prior's scale is
that times the slab scale, which all regions share. A subset is a bit mask of the entries that are in play.
Outside it a coefficient is zero, and the last two entries are held as they are.
"""

from typing import NamedTuple

import numpy as np

from ....core.jit import VECTORISE, routine
from ...densities import HELD, Prior, log_prior
from .prefetch import LINE, prefetch
from .triangular import cholesky, has

MOST_COVARIATES = 60
BLOCK = 1000  # rows at a time: they stay in the fastest cache, and 2^1000 is still a float
SCRATCH_ROWS = 13
_FIRST_ROWS = 64
INTERCEPT, LOG_SCALE = -2, -1
EXACT, NOMINAL = 0, 1


def empty_block() -> np.ndarray:
    """Return scratch space that starts on a cache line: loops over it then run a fifth faster."""
    space = np.zeros(SCRATCH_ROWS * BLOCK + LINE)
    return space[-space.ctypes.data % LINE // space.itemsize :][: SCRATCH_ROWS * BLOCK].reshape(-1, BLOCK)


class Regressions(NamedTuple):
    """The data and state of either part of the hurdle model.

    Attributes
    ----------
    x : (covariates, rows)
        Region k has the rows from `start[k]` up to `start[k + 1]`.
    usable : (regions, covariates)
        An indicator that is not usable has no bearing on the likelihood.
    information : (regions,)
        Roughly, the precision that the data give a coefficient.
    mostly_ones : (regions,)
        Whether the count part rests on a few counts above 1 among many that are 1.
    projection : (regions, size)
        X'y in the occurrence part.
    counts, offset, residual : (rows,)
        Of the count part, and empty in the other. `residual` is explained in `log_rates`.
    log_slab_scale : (2,)
        The EXACT one, and a NOMINAL one near it, which the approximations assume. See `slab_scale`.
    block : (SCRATCH_ROWS, BLOCK)
        Scratch space.
    """

    is_count: bool
    x: np.ndarray
    start: np.ndarray
    usable: np.ndarray
    correlation: np.ndarray
    information: np.ndarray
    mostly_ones: np.ndarray
    projection: np.ndarray
    counts: np.ndarray
    offset: np.ndarray
    residual: np.ndarray
    gamma: np.ndarray
    parameters: np.ndarray
    intercept_prior: Prior
    scale_prior: Prior
    log_slab_scale: np.ndarray
    block: np.ndarray


@routine(forceinline=True)
def has_data(model: Regressions, region: int) -> bool:
    return model.start[region] < model.start[region + 1]


@routine(forceinline=True)
def prefetch_region(model: Regressions, region: int, subset: int) -> None:
    """Ask for a region's priors and its first rows. The processor foresees the later ones by itself."""
    (covariates, all_rows), first = model.x.shape, model.start[region]
    rows = min(model.start[region + 1] - first, _FIRST_ROWS)
    for j in range(covariates):
        prefetch(model.x, j * all_rows + first, rows if has(subset, j) else 0)
    prefetch(model.correlation, region * covariates**2, covariates**2)
    for prior in (model.intercept_prior.parameters, model.scale_prior.parameters):
        prefetch(prior, region * prior.shape[1], prior.shape[1])
    for column in (model.offset, model.counts, model.residual):
        prefetch(column, first, rows if model.is_count else 0)


@routine
def subset_of(model: Regressions, region: int) -> int:
    covariates = model.gamma.shape[1]
    subset = (
        np.int64(model.intercept_prior.family != HELD) + 2 * (model.scale_prior.family != HELD)
    ) << covariates
    for j in range(covariates):
        if model.gamma[region, j] and model.usable[region, j]:
            subset |= 1 << j
    return subset


@routine(forceinline=True)
def included(subset: int, covariates: int) -> int:
    total = 0
    for j in range(covariates):
        total += has(subset, j)
    return total


@routine(forceinline=True)
def _next_slope(parameters: np.ndarray, covariates: int, done: int, filler: int) -> tuple[int, float, int]:
    """Return the next covariate with a slope, that slope, and the new `done`; or else `filler`, with 0."""
    for j in range(done, covariates):
        if parameters[j] != 0:
            return j, parameters[j], j + 1
    return filler, 0.0, covariates


@routine(fastmath=VECTORISE)
def predict(x: np.ndarray, first: int, parameters: np.ndarray, intercept: float, out: np.ndarray) -> None:
    """Fill `out` with the linear predictor of the rows from `first` on."""
    done, end = 0, first + out.size
    while True:
        # Four covariates a pass: the time goes to loading and storing `out`, not to the arithmetic.
        fresh = done == 0
        i, a, done = _next_slope(parameters, x.shape[0], done, 0)
        j, b, done = _next_slope(parameters, x.shape[0], done, i)
        k, c, done = _next_slope(parameters, x.shape[0], done, i)
        m, d, done = _next_slope(parameters, x.shape[0], done, i)
        xi, xj, xk, xm = x[i, first:end], x[j, first:end], x[k, first:end], x[m, first:end]
        for row in range(out.size):
            terms = a * xi[row] + b * xj[row] + c * xk[row] + d * xm[row]
            out[row] = terms + (intercept if fresh else out[row])
        if _next_slope(parameters, x.shape[0], done, 0)[1] == 0:
            return


@routine(fastmath=VECTORISE)
def project(x: np.ndarray, first: int, subset: int, values: np.ndarray, out: np.ndarray) -> None:
    """Add X'values to `out`, the intercept's column included, for the rows from `first` on."""
    for j in range(x.shape[0]):
        if has(subset, j):
            total, covariate = 0.0, x[j, first : first + values.size]
            for row in range(values.size):
                total += covariate[row] * values[row]
            out[j] += total
    total = 0.0
    for row in range(values.size):
        total += values[row]
    out[INTERCEPT] += total


@routine(fastmath=VECTORISE)
def weighted_gram(x: np.ndarray, first: int, subset: int, weights: np.ndarray, out: np.ndarray) -> None:
    """Add the lower triangle of X'WX to `out`, for the rows from `first` on."""
    for i in range(x.shape[0]):
        for j in range(i + 1):
            if has(subset, i) and has(subset, j):
                total, a, b = 0.0, x[i, first : first + weights.size], x[j, first : first + weights.size]
                for row in range(weights.size):
                    total += a[row] * b[row] * weights[row]
                out[i, j] += total
    project(x, first, subset, weights, out[INTERCEPT])


@routine
def log_scale_prior(prior: Prior, region: int, log_scale: float) -> float:
    return log_prior(prior, region, np.exp(log_scale)) + log_scale


@routine
def log_slab(correlation: np.ndarray, subset: int, parameters: np.ndarray, log_slab_scale: float) -> float:
    """Return the g-prior's log-density, less `log_slab_constant`."""
    square = 0.0
    for i in range(correlation.shape[0]):
        if has(subset, i):
            for j in range(correlation.shape[0]):
                square += parameters[i] * correlation[i, j] * parameters[j]
    log_scale = parameters[LOG_SCALE] + log_slab_scale
    return -square * np.exp(-2 * log_scale) / 2 - included(subset, correlation.shape[0]) * log_scale


@routine
def log_slab_constant(correlation: np.ndarray, subset: int, scratch: np.ndarray) -> float:
    """Return half the log-determinant. The powers of 2 pi cancel against those of a normal proposal."""
    return cholesky(correlation, subset, scratch, 0.0)


@routine(forceinline=True)
def log_parameter_prior(model: Regressions, region: int, subset: int, parameters: np.ndarray) -> float:
    """Return the whole prior's log-density, less `log_slab_constant`."""
    total = log_slab(model.correlation[region], subset, parameters, model.log_slab_scale[EXACT])
    total += log_prior(model.intercept_prior, region, parameters[INTERCEPT])
    return total + log_scale_prior(model.scale_prior, region, parameters[LOG_SCALE])
