"""How the claims of a cell vary around their mean: as a term of the model, and as random draws."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray


def quasi_poisson(name: str, mean: Any, dispersion: float, **kwargs: Any) -> Any:
    """Add `dispersion` times a Poisson variable of mean `mean / dispersion` (section 3.4).

    Its density is extended to values that are not multiples of the dispersion, as amounts never are.
    """
    if dispersion == 1 and not np.any(kwargs["observed"] % 1):
        return pm.Poisson(name, mean, **kwargs)
    return pm.CustomDist(name, mean, dispersion, logp=_quasi_logp, random=_quasi_random, **kwargs)


def negative_binomial(name: str, mean: Any, excess: Any, **kwargs: Any) -> Any:
    """Add a negative binomial variable whose variance is `1 + excess` times its mean."""
    return pm.NegativeBinomial(name, mu=mean, alpha=mean / excess, **kwargs)


def draw_claims(
    rng: np.random.Generator, mean: NDArray[np.float64], dispersion: float, excess: Any = None
) -> NDArray[Any]:
    """Draw from `negative_binomial` if there is an `excess`, and otherwise from `quasi_poisson`."""
    if excess is not None:
        return rng.poisson(rng.gamma(mean / excess, excess))
    counts = rng.poisson(mean / dispersion)
    return counts if dispersion == 1 else dispersion * counts


def _quasi_logp(value: Any, mean: Any, dispersion: Any) -> Any:
    count, expected = value / dispersion, mean / dispersion
    log_density = pm.distributions.dist_math.logpow(expected, count) - expected - pt.gammaln(count + 1)
    return pt.switch(value >= 0, log_density - pt.log(dispersion), -np.inf)


def _quasi_random(mean: Any, dispersion: Any, rng: Any = None, size: Any = None) -> Any:
    return dispersion * rng.poisson(mean / dispersion, size=size)
