"""The paper's reversible jump for the occurrence part (Scheel et al., section A.2).

An indicator is proposed from its conditional prior, and all of the region's coefficients from one step of
iteratively weighted least squares (Gamerman, 1997). Both are accepted or refused together. It is slower than
`jumps`, and mixes less well.
"""

import numpy as np
from numpy.random import Generator

from ....core.jit import kernel, routine
from ....distributions.lattice import local_field
from .fields import Fields, bernoulli_logit, external_field, update_prior
from .jumps import JUMPS_MADE, JUMPS_TRIED, MOVES_MADE, MOVES_TRIED, Jumps
from .laplace import expand_posterior, newton_step
from .likelihood import log_likelihood
from .references import by_reference
from .regressions import log_parameter_prior, log_slab_constant, subset_of
from .triangular import copy, has, solve_upper, standardise


@routine
def _log_ratio_term(jumps: Jumps, region: int, subset: int, parameters: np.ndarray) -> float:
    """Return log(posterior / proposal) at `parameters`, for the proposal that `_fit_proposal` left behind."""
    model, mean, z, root = jumps.model, jumps.cache.vectors[0], jumps.cache.vectors[1], jumps.cache.matrix
    standardise(root, subset, mean, parameters, z)
    total = log_parameter_prior(model, region, subset, parameters) + log_likelihood(model, region, parameters)
    for i in range(z.size):
        if has(subset, i):
            total += z[i] ** 2 / 2 - np.log(root[i, i])
    return total + log_slab_constant(model.correlation[region], subset, root)


@routine
def _fit_proposal(jumps: Jumps, region: int, source: int, parameters: np.ndarray, target: int) -> None:
    mean, root = jumps.cache.vectors[0], jumps.cache.matrix
    expand_posterior(jumps.model, region, source | target, parameters, mean, root)
    newton_step(target, parameters, mean, root)


@routine
def _try_jump(rng: Generator, jumps: Jumps, region: int, old: int, new: int) -> bool:
    current, proposed = jumps.model.parameters[region], jumps.scratch[1]
    _fit_proposal(jumps, region, old, current, new)
    for i in range(proposed.size):
        proposed[i] = rng.standard_normal()
    solve_upper(jumps.cache.matrix, new, proposed)
    for i in range(proposed.size):
        proposed[i] += jumps.cache.vectors[0, i]
    ratio = _log_ratio_term(jumps, region, new, proposed)
    _fit_proposal(jumps, region, new, proposed, old)
    accepted = np.log(rng.random()) < ratio - _log_ratio_term(jumps, region, old, current)
    if accepted:
        copy(proposed, current)
    return accepted


@kernel
def sweep_iwls(rng: Generator, jumps: Jumps, fields: Fields, spins: np.ndarray) -> None:
    jumps, fields = by_reference(jumps), by_reference(fields)
    model = jumps.model
    for covariate in range(fields.omega.size):
        for region in range(spins.size):
            spins[region] = model.gamma[region, covariate]
        for region in range(spins.size):
            pull = fields.omega[covariate] * local_field(fields.lattice, spins, region)
            flips = bernoulli_logit(rng, pull + external_field(fields.inclusion[covariate])) != spins[region]
            if model.usable[region, covariate]:
                old = subset_of(model, region)
                made = _try_jump(rng, jumps, region, old, old ^ (1 << covariate) if flips else old)
                jumps.tally[JUMPS_TRIED if flips else MOVES_TRIED] += 1
                jumps.tally[JUMPS_MADE if flips else MOVES_MADE] += made
                flips = flips and made
            spins[region] ^= flips
            model.gamma[region, covariate] = spins[region]
        update_prior(rng, fields, covariate, spins)
