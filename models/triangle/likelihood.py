"""How the claims of a cell vary around their mean: as a term of the model, and as random draws."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.dist_math import logpow


def quasi_poisson(name: str, mean: Any, dispersion: float, **kwargs: Any) -> Any:
    """Add `dispersion` times a Poisson variable of mean `mean / dispersion` (section 3.4).

    Its density is extended to values that are not multiples of the dispersion, as amounts never are.
    """
    if dispersion == 1 and not np.any(kwargs["observed"] % 1):
        return pm.Poisson(name, mean, **kwargs)
    return pm.CustomDist(name, mean, dispersion, dist=_quasi_draw, logp=_quasi_logp, **kwargs)


def negative_binomial(name: str, mean: Any, sigma: Any, **kwargs: Any) -> Any:
    """Add a Poisson variable whose mean has a gamma factor of sd `sigma`, integrated out."""
    return pm.NegativeBinomial(name, mu=mean, alpha=sigma**-2, **kwargs)


def draw_claims(
    rng: np.random.Generator, mean: NDArray[np.float64], dispersion: float, sigma: Any = None
) -> NDArray[Any]:
    """Draw from `negative_binomial` if there is a `sigma`, and otherwise from `quasi_poisson`."""
    if sigma is not None:
        return rng.poisson(rng.gamma(sigma**-2, mean * sigma**2))
    counts = rng.poisson(mean / dispersion)
    return counts if dispersion == 1 else dispersion * counts


def _quasi_logp(value: Any, mean: Any, dispersion: Any) -> Any:
    count, expected = value / dispersion, mean / dispersion
    log_density = logpow(expected, count) - expected - pt.gammaln(count + 1)
    return pt.switch(value >= 0, log_density - pt.log(dispersion), -np.inf)


def _quasi_draw(mean: Any, dispersion: Any, size: Any) -> Any:
    return dispersion * pm.Poisson.dist(mean / dispersion, size=size)
