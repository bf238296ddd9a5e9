"""A region's log-likelihood in either part, and its second-order expansion for Newton's method.

The occurrence part is a logistic regression (Scheel et al., eq. 4), and the count part a positive Poisson
with normal log-rates (eq. 1 and 2). Both are summed over blocks of rows, by `logit` and by `log_rates`.
"""

import numpy as np

from ....core.jit import routine
from .log_rates import approximate_block, log_density_given, log_jacobian, marginal_derivatives
from .logit import softplus_derivatives, sum_softplus
from .regressions import BLOCK, INTERCEPT, LOG_SCALE, Regressions, predict, project, weighted_gram


@routine(forceinline=True)
def log_likelihood(model: Regressions, region: int, parameters: np.ndarray) -> float:
    """Return the exact log-likelihood, up to a constant. The count part's is given its residuals."""
    total, end, has_slopes = 0.0, model.start[region + 1], False
    for i in range(0 if model.is_count else parameters.size):
        total += model.projection[region, i] * parameters[i]
        has_slopes |= i < parameters.size - 2 and parameters[i] != 0
    if not (model.is_count or has_slopes):
        return total - (end - model.start[region]) * np.logaddexp(0.0, parameters[INTERCEPT])
    for first in range(model.start[region], end, BLOCK):
        if model.is_count:
            last = first + approximate_block(model, first, end, parameters)
            sigma = np.exp(parameters[LOG_SCALE])
            counts, residual = model.counts[first:last], model.residual[first:last]
            total += log_density_given(counts, residual, sigma, model.block)
            total += log_jacobian(counts.size, model.block)
        else:
            predictor = model.block[0, : min(BLOCK, end - first)]
            predict(model.x, first, parameters, parameters[INTERCEPT], predictor)
            total -= sum_softplus(predictor)
    return total


@routine
def expand_likelihood(
    model: Regressions,
    region: int,
    subset: int,
    about: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> float:
    """Return the log-likelihood at `about`, and fill in its gradient and minus its lower Hessian.

    The count part's has the log-rates integrated out approximately.
    """
    total, end, block = 0.0, model.start[region + 1], model.block
    for i in range(about.size):
        gradient[i] = 0.0 if model.is_count else model.projection[region, i]
        total += gradient[i] * about[i]
        for j in range(about.size):
            curvature[i, j] = 0.0
    for first in range(model.start[region], end, BLOCK):
        rows = min(BLOCK, end - first)
        if model.is_count:
            approximate_block(model, first, end, about)
            total += marginal_derivatives(model.counts[first : first + rows], np.exp(about[LOG_SCALE]), block)
            project(model.x, first, subset, block[3, :rows], curvature[LOG_SCALE])
            for day in range(rows):
                gradient[LOG_SCALE] += block[4, day]
                curvature[LOG_SCALE, LOG_SCALE] += block[5, day]
        else:
            predict(model.x, first, about, about[INTERCEPT], block[0, :rows])
            total -= sum_softplus(block[0, :rows])
            softplus_derivatives(block[0, :rows], block[1, :rows], block[2, :rows])
        project(model.x, first, subset, block[1, :rows], gradient)
        weighted_gram(model.x, first, subset, block[2, :rows], curvature)
    return total
