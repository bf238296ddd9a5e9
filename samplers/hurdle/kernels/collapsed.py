"""Gibbs sampling of the count part given its log-rates, with the coefficients integrated out.

Given the log-rates, each region is a normal regression with a g-prior, whose marginal likelihood has a closed
form. A sweep draws each indicator from that and its neighbours, then omega, sigma, the intercept and last the
coefficients (Scheel et al., eq. 3, 16 and 17).

Under the paper's priors the intercept and sigma integrate out too, which gives eq. 3 itself. Under any
others the indicators are drawn given sigma, and both are slice sampled.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ....core.jit import VECTORISE, kernel, routine
from ...densities import HELD, NORMAL, ROOT_INVERSE_GAMMA, Location, Prior, log_density, slice_step
from .fields import Column, Fields, external_field, sweep_sites, update_prior
from .references import by_reference
from .regressions import BLOCK, EXACT, INTERCEPT, LOG_SCALE, Regressions, log_scale_prior, project, subset_of
from .triangular import cholesky, copy, has, solve_lower, solve_upper


class LogSpread(NamedTuple):
    """The log of the standard deviation of some normal numbers, given their sum of squares."""

    prior: Prior
    element: int | np.int64
    size: int
    squares: float


@log_density.register(LogSpread)
@routine
def _log_spread(given: LogSpread, x: float) -> float:
    return (
        log_scale_prior(given.prior, given.element, x) - given.size * x - given.squares * np.exp(-2 * x) / 2
    )


@kernel
def sweep_collapsed(
    rng: Generator,
    model: Regressions,
    log_rate: np.ndarray,
    fields: Fields,
    column: Column,
    order: np.ndarray,
) -> None:
    """Draw the indicators and omega of the covariates in `order`, then sigma, intercepts and coefficients."""
    model, fields, column = by_reference(model), by_reference(fields), by_reference(column)
    regions, covariates = model.gamma.shape
    sums, work = np.empty((3, regions)), np.empty((covariates + 1, covariates))
    squares, residual, other, root, white = sums[0], sums[1], sums[2], work[:covariates], work[covariates]
    for k in range(regions):
        squares[k] = _summarise(model, k, log_rate)
        residual[k] = squares[k] - _explained(model, k, subset_of(model, k), root, white)

    for j in order:
        external = external_field(fields.inclusion[j])
        for k in range(regions):
            column.spins[k], column.log_odds[k], other[k] = model.gamma[k, j], external, residual[k]
            if model.usable[k, j]:
                other[k] = squares[k] - _explained(model, k, subset_of(model, k) ^ (1 << j), root, white)
                gain = _log_marginal(model, k, other[k]) - _log_marginal(model, k, residual[k])
                penalty = np.log(_weight(model, k)) / 2 + model.log_slab_scale[EXACT]
                column.log_odds[k] += (1 - 2 * model.gamma[k, j]) * gain - penalty
        sweep_sites(rng, fields.lattice, fields.omega[j], column, None, j)
        update_prior(rng, fields, j, column.spins)
        for k in range(regions):
            if column.spins[k] != model.gamma[k, j]:
                model.gamma[k, j], residual[k] = column.spins[k], other[k]

    for k in range(regions):
        _draw_sigma_and_intercept(rng, model, k, residual[k])
        subset, weight = subset_of(model, k), _weight(model, k)
        _explained(model, k, subset, root, white)
        spread = np.exp(model.parameters[k, LOG_SCALE]) / np.sqrt(weight)
        for j in range(covariates):
            if has(subset, j):
                white[j] = white[j] / weight + spread * rng.standard_normal()
        solve_upper(root, subset, white)
        copy(white, model.parameters[k, :covariates])


@routine(fastmath=VECTORISE)
def _summarise(model: Regressions, k: int, log_rate: np.ndarray) -> float:
    """Put X'theta and the mean of theta in `model.projection`, and return theta's centred sum of squares."""
    projection, end = model.projection[k], model.start[k + 1]
    for i in range(projection.size):
        projection[i] = 0.0
    # Measuring from the present intercept keeps the squares small.
    squares, level = 0.0, model.parameters[k, INTERCEPT]
    for first in range(model.start[k], end, BLOCK):
        theta, rates, offset = (
            model.block[0, : min(BLOCK, end - first)],
            log_rate[first:end],
            model.offset[first:end],
        )
        for day in range(theta.size):
            theta[day] = rates[day] - offset[day] - level
            squares += theta[day] ** 2
        project(model.x, first, -1, theta, projection)
    total, days = projection[INTERCEPT], max(end - model.start[k], 1)
    projection[INTERCEPT] = level + total / days
    return squares - total * total / days


@routine
def _weight(model: Regressions, k: int) -> float:
    """Return a region's days, plus the days that the g-prior is worth: one, at the paper's slab scale."""
    return model.start[k + 1] - model.start[k] + np.exp(-2 * model.log_slab_scale[EXACT])


@routine
def _explained(model: Regressions, k: int, subset: int, root: np.ndarray, white: np.ndarray) -> float:
    """Return theta'H theta, shrunk. Leaves L^-1 X'theta in `white`, where LL' is the subset's correlation."""
    cholesky(model.correlation[k], subset, root, 0.0)
    copy(model.projection[k], white)
    return solve_lower(root, subset, white) / _weight(model, k)


@routine
def _is_conjugate(model: Regressions, k: int) -> bool:
    if model.intercept_prior.family != NORMAL or model.scale_prior.family != ROOT_INVERSE_GAMMA:
        return False
    row = model.intercept_prior.parameters[k]
    return row[0] == -np.inf and row[1] == np.inf and row[3] == 0 and model.start[k + 1] - model.start[k] > 1


@routine
def _inverse_gamma(model: Regressions, k: int, residual: float) -> tuple[float, float]:
    """Return the shape and scale of sigma^2's posterior under conjugate priors (eq. 17)."""
    row = model.scale_prior.parameters[k]
    return row[2] + (model.start[k + 1] - model.start[k] - 1) / 2, row[3] + residual / 2


@routine
def _log_marginal(model: Regressions, k: int, residual: float) -> float:
    """Return the part of the collapsed log-likelihood that depends on `residual`, the paper's S."""
    if _is_conjugate(model, k):
        shape, scale = _inverse_gamma(model, k, residual)
        return -shape * np.log(scale)
    return -residual * np.exp(-2 * model.parameters[k, LOG_SCALE]) / 2


@routine
def _draw_sigma_and_intercept(rng: Generator, model: Regressions, k: int, residual: float) -> None:
    """Draw both with the coefficients integrated out."""
    days, mean, parameters = (
        model.start[k + 1] - model.start[k],
        model.projection[k, INTERCEPT],
        model.parameters[k],
    )
    if _is_conjugate(model, k):
        shape, scale = _inverse_gamma(model, k, residual)
        variance = scale / rng.standard_gamma(shape)
        parameters[LOG_SCALE] = np.log(variance) / 2
        parameters[INTERCEPT] = mean + np.sqrt(variance / days) * rng.standard_normal()
        return
    if model.scale_prior.family != HELD:
        given = LogSpread(model.scale_prior, k, days, residual + days * (parameters[INTERCEPT] - mean) ** 2)
        parameters[LOG_SCALE] = slice_step(rng, given, parameters[LOG_SCALE], 2 / np.sqrt(days + 1.0))
    if model.intercept_prior.family != HELD:
        precision = days * np.exp(-2 * parameters[LOG_SCALE])
        level = Location(model.intercept_prior, k, mean, precision)
        parameters[INTERCEPT] = slice_step(rng, level, parameters[INTERCEPT], 3 / np.sqrt(precision + 0.5))
