"""Priors that may be improper for some elements of a variable and proper for the others."""

from typing import Any

import numpy as np
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.distribution import Continuous
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.op import RandomVariable

from .tensor import pt


def _require_proper(proper: Any) -> None:
    if not np.all(proper):
        raise NotImplementedError('Cannot draw from an improper prior. Leave out priors="paper" to draw.')


def _filled(size: Any, value: Any) -> Any:
    # Not by the variable's own shape: finding that would draw from it.
    return value if rv_size_is_none(size) else pt.full(size, value)


class VagueNormalRV(RandomVariable):
    name = "claimzoo_vague_normal"
    signature = "(),()->()"
    dtype = "float64"
    _print_name = ("VagueNormal", "\\operatorname{VagueNormal}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, mu: Any, precision: Any, size: Any) -> Any:
        _require_proper(precision > 0)
        return rng.normal(mu, precision**-0.5, size)


class VagueNormal(Continuous):
    """Normal with mean `mu`, and flat wherever `precision` is 0."""

    rv_op = VagueNormalRV()

    @classmethod
    def dist(cls, mu: Any, precision: Any, **kwargs: Any) -> Any:
        return super().dist(
            [pt.as_tensor_variable(value).astype("float64") for value in (mu, precision)], **kwargs
        )

    def support_point(rv: Any, size: Any, mu: Any, precision: Any) -> Any:
        return _filled(size, mu + 0 * precision)

    def logp(value: Any, mu: Any, precision: Any) -> Any:
        constant = pt.log(pt.switch(precision > 0, precision / (2 * np.pi), 1.0)) / 2
        return constant - precision * (value - mu) ** 2 / 2


class RootInverseGammaRV(RandomVariable):
    name = "claimzoo_root_inverse_gamma"
    signature = "(),()->()"
    dtype = "float64"
    _print_name = ("RootInverseGamma", "\\operatorname{RootInverseGamma}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, alpha: Any, beta: Any, size: Any) -> Any:
        _require_proper(alpha > 0)
        return rng.gamma(alpha, 1 / beta, size) ** -0.5


class RootInverseGamma(PositiveContinuous):
    """A standard deviation whose square is inverse gamma; improper wherever `alpha` is 0."""

    rv_op = RootInverseGammaRV()

    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> Any:
        return super().dist(
            [pt.as_tensor_variable(value).astype("float64") for value in (alpha, beta)], **kwargs
        )

    def support_point(rv: Any, size: Any, alpha: Any, beta: Any) -> Any:
        return _filled(size, pt.sqrt(beta / (alpha + 0.5)))

    def logp(value: Any, alpha: Any, beta: Any) -> Any:
        constant = np.log(2) + alpha * pt.log(beta) - pt.gammaln(pt.switch(alpha > 0, alpha, 1.0))
        return pt.switch(value > 0, constant - (2 * alpha + 1) * pt.log(value) - beta / value**2, -np.inf)
