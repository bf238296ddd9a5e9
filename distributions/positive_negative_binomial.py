"""The negative binomial distribution without its zero."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike, NDArray
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Discrete
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.op import RandomVariable

from .positive_poisson import MAX_RATE


def draw_positive_negative_binomial(
    rng: np.random.Generator, rate: ArrayLike, alpha: ArrayLike
) -> NDArray[np.int64]:
    """Draw a negative binomial count of mean `rate` and shape `alpha`, given that it is at least 1."""
    rates, shapes = np.broadcast_arrays(np.minimum(rate, MAX_RATE), alpha)
    # Events come at a gamma-distributed rate for one unit of time. Draw the operational time (time times
    # the mean rate) of the first, given that there is one. It updates the gamma for the later events.
    nonzero = -np.expm1(-shapes * np.log1p(rates / shapes))
    first = shapes * np.expm1(-np.log1p(-rng.random(rates.shape) * nonzero) / shapes)
    later = rng.gamma(shapes + 1, np.maximum(rates - first, 0) / (shapes + first))
    return 1 + np.asarray(rng.poisson(np.minimum(later, MAX_RATE)))


class PositiveNegativeBinomialRV(RandomVariable):
    name = "claimzoo_positive_negative_binomial"
    signature = "(),()->()"
    dtype = "int64"
    _print_name = ("PositiveNegativeBinomial", "\\operatorname{PositiveNegativeBinomial}")

    @classmethod
    def rng_fn(
        cls, rng: np.random.Generator, log_rate: ArrayLike, alpha: ArrayLike, size: Any
    ) -> NDArray[np.int64]:
        rate = np.exp(np.minimum(log_rate, np.log(MAX_RATE)))
        rates = rate if size is None else np.broadcast_to(rate, size)
        return draw_positive_negative_binomial(rng, rates, alpha)


class PositiveNegativeBinomial(Discrete):
    r"""Zero-truncated negative binomial distribution.

    .. math:: P(n) = \frac{\mathrm{NB}(n \mid \mu, \alpha)}{1 - (1 + \mu / \alpha)^{-\alpha}},
              \qquad n = 1, 2, \dots

    Parameters
    ----------
    log_rate : tensor_like of float
        :math:`\log \mu`, the log of the mean before truncation.
    alpha : tensor_like of float
        The shape: before truncation the variance is :math:`\mu + \mu^2 / \alpha`.
    """

    rv_op = PositiveNegativeBinomialRV()

    @classmethod
    def dist(cls, log_rate: Any, alpha: Any, **kwargs: Any) -> Any:
        return super().dist([pt.as_tensor_variable(x).astype("float64") for x in (log_rate, alpha)], **kwargs)

    def support_point(rv: Any, size: Any, log_rate: Any, alpha: Any) -> Any:
        return pt.full(rv.shape if rv_size_is_none(size) else size, pt.floor(pt.add(1, pt.exp(log_rate))))

    def logp(value: Any, log_rate: Any, alpha: Any) -> Any:
        log_odds = log_rate - pt.log(alpha)
        # Below exp(-200) the chance of a claim is proportional to the odds, which may underflow.
        bounded = pt.maximum(log_odds, -200.0)
        log_nonzero = pt.log1mexp(-alpha * pt.softplus(bounded)) + log_odds - bounded
        arrangements: Any = pt.gammaln(value + alpha)
        arrangements = arrangements - pt.gammaln(alpha) - pt.gammaln(value + 1)
        density = arrangements + value * log_odds - (value + alpha) * pt.softplus(log_odds) - log_nonzero
        return check_parameters(pt.switch(pt.ge(value, 1), density, -np.inf), alpha > 0, msg="alpha > 0")
