"""The Poisson distribution without its zero."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pymc.distributions.distribution import Discrete
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.op import RandomVariable

from .tensor import pt

MAX_RATE = 1e12
"""Draws treat a larger rate as this one, so that sums of millions of them still fit an int64."""


def draw_positive_poisson(rng: np.random.Generator, rate: ArrayLike) -> NDArray[np.int64]:
    """Draw a Poisson count, given that it is at least 1, for each rate."""
    rates = np.minimum(rate, MAX_RATE)
    # Draw the time of the first event, given that there is one; the later events are plain Poisson.
    remaining = rates + np.log1p(rng.random(np.shape(rates)) * np.expm1(-rates))
    return 1 + np.asarray(rng.poisson(np.maximum(remaining, 0)))


class PositivePoissonRV(RandomVariable):
    name = "claimzoo_positive_poisson"
    signature = "()->()"
    dtype = "int64"
    _print_name = ("PositivePoisson", "\\operatorname{PositivePoisson}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, log_rate: ArrayLike, size: Any) -> NDArray[np.int64]:
        rate = np.exp(np.minimum(log_rate, np.log(MAX_RATE)))
        return draw_positive_poisson(rng, rate if size is None else np.broadcast_to(rate, size))


class PositivePoisson(Discrete):
    r"""Zero-truncated Poisson distribution.

    .. math:: P(n) = \frac{\lambda^n}{(e^\lambda - 1)\, n!}, \qquad n = 1, 2, \dots

    Parameters
    ----------
    log_rate : tensor_like of float
        :math:`\log \lambda`. The log scale keeps the density finite for the tiny rates that explain
        a run of ones.
    """

    rv_op = PositivePoissonRV()

    @classmethod
    def dist(cls, log_rate: Any, **kwargs: Any) -> Any:
        return super().dist([pt.as_tensor_variable(log_rate).astype("float64")], **kwargs)

    def support_point(rv: Any, size: Any, log_rate: Any) -> Any:
        mode = pt.maximum(pt.floor(pt.exp(log_rate)), 1)
        return mode if rv_size_is_none(size) else pt.full(size, mode)

    def logp(value: Any, log_rate: Any) -> Any:
        # Below exp(-30), log(1 - exp(-rate)) equals log_rate to 13 digits, and rate may underflow.
        bounded = pt.maximum(log_rate, -30.0)
        log_nonzero = pt.log1mexp(-pt.exp(bounded)) + log_rate - bounded
        density = value * log_rate - pt.exp(log_rate) - log_nonzero - pt.gammaln(value + 1)
        return pt.switch(pt.ge(value, 1), density, -np.inf)
