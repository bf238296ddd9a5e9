"""Updates of an uncertain slab scale: the factor on the g-prior's scale, which all of a part's regions share.

Where the data pin the coefficients, the scale is well drawn given them. Where they do not, that crawls, and
the scale must take the coefficients along. Doing one and then the other serves both cases (the interweaving
of Yu and Meng, 2011).

Remaking every Laplace approximation at each new scale would take a hundred sweeps' time. So they assume a
nominal scale near the exact one, and the weights of `jumps` make up the difference.
"""

import numpy as np
from numpy.random import Generator

from ....core.jit import kernel
from ...densities import Prior, slice_step
from .collapsed import LogSpread
from .likelihood import log_likelihood
from .references import by_reference
from .regressions import EXACT, LOG_SCALE, Regressions, included, log_scale_prior, subset_of
from .triangular import copy

_STRIDES = 4.0  # the logarithm of the longest stride over the shortest


@kernel
def update_slab_scale(rng: Generator, model: Regressions, prior: Prior) -> None:
    """Slice sample the scale given the coefficients, then propose to stretch both by one factor.

    In the count part the log-rates follow, as their residuals stay.
    """
    model = by_reference(model)
    (regions, covariates), only = model.gamma.shape, np.int64(0)
    count, squares = 0, 0.0
    for k in range(regions):
        beta, precision = model.parameters[k], np.exp(-2 * model.parameters[k, LOG_SCALE])
        count += included(subset_of(model, k), covariates)
        for i in range(covariates):
            for j in range(covariates):
                squares += precision * beta[i] * model.correlation[k, i, j] * beta[j]
    given = LogSpread(prior, only, count, squares)
    log_scale = slice_step(rng, given, model.log_slab_scale[EXACT], 2 / np.sqrt(count + 1.0))

    stride = rng.standard_normal() * np.exp(-_STRIDES * rng.random())
    gain = log_scale_prior(prior, only, log_scale + stride) - log_scale_prior(prior, only, log_scale)
    stretched = model.parameters.copy()
    for k in range(regions):
        if included(subset_of(model, k), covariates):
            for j in range(covariates):
                stretched[k, j] *= np.exp(stride)
            gain += log_likelihood(model, k, stretched[k]) - log_likelihood(model, k, model.parameters[k])
    if np.log(rng.random()) < gain:
        log_scale += stride
        for k in range(regions):
            copy(stretched[k], model.parameters[k])
    model.log_slab_scale[EXACT] = log_scale
