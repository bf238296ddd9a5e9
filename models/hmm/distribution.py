"""The distribution of the counts, with the hidden states summed out."""

from typing import Any

import pymc as pm

from .ops import Likelihood, MeansOnPath


def hidden_markov_poisson(
    name: str, rate: Any, shape_mu: Any, shape_nu: Any, transition: Any, exposure: Any, **kwargs: Any
) -> Any:
    """Add the counts (year, period) of eq. 8 to the current model.

    The log-density is a vector: each year's, given the years before it. Its sum is log eq. 10.
    """
    return pm.CustomDist(
        name,
        *(rate, shape_mu, shape_nu, transition, exposure),
        dist=_draw,
        logp=_logp,
        signature="(k),(k),(k),(k,k),(t,i)->(t,i)",
        class_name="HiddenMarkovPoisson",
        **kwargs,
    )


def _draw(rate: Any, shape_mu: Any, shape_nu: Any, transition: Any, exposure: Any, size: Any) -> Any:
    uniforms = pm.Uniform.dist(size=exposure.shape[0])
    return pm.Poisson.dist(exposure * MeansOnPath()(rate, shape_mu, shape_nu, transition, exposure, uniforms))


def _logp(claims: Any, rate: Any, shape_mu: Any, shape_nu: Any, transition: Any, exposure: Any) -> Any:
    return Likelihood()(rate, shape_mu, shape_nu, transition, claims, exposure)[0]
