"""Zellner's g-prior for regressions whose covariates are switched on and off."""

from typing import Any

import numpy as np
from pymc.distributions.distribution import Continuous
from pytensor.tensor.random.op import RandomVariable

from .tensor import pt


class GPriorRV(RandomVariable):
    name = "claimzoo_g_prior"
    signature = "(q),(q,q),()->(q)"
    dtype = "float64"
    _print_name = ("GPrior", "\\operatorname{GPrior}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, included: Any, correlation: Any, scale: Any, size: Any) -> Any:
        pairs = included[..., :, None] * included[..., None, :]
        precision = np.where(
            pairs, correlation / np.square(scale)[..., None, None], np.eye(included.shape[-1])
        )
        normal = rng.standard_normal(
            (*(precision.shape[:-2] if size is None else size), included.shape[-1], 1)
        )
        return np.linalg.solve(np.linalg.cholesky(precision).swapaxes(-1, -2), normal)[..., 0]


class GPrior(Continuous):
    r"""The g-prior on the included coefficients, and a standard normal on the others.

    For :math:`n` rows of standardised covariates with correlation matrix :math:`R`, the unit-information
    prior :math:`N(0, n s^2 (X_\gamma^T X_\gamma)^{-1})` is :math:`N(0, s^2 R_\gamma^{-1})`. The excluded
    coefficients must not enter the likelihood. Their placeholder (Carlin and Chib's pseudo-prior) keeps the
    model's dimension fixed without changing the posterior of anything else.

    Parameters
    ----------
    included : tensor_like of 0 and 1, shape (..., covariates)
    correlation : tensor_like of float, shape (..., covariates, covariates)
    scale : tensor_like of float, shape (...)
    """

    rv_op = GPriorRV()

    @classmethod
    def dist(cls, included: Any, correlation: Any, scale: Any, **kwargs: Any) -> Any:
        parameters = [
            pt.as_tensor_variable(value).astype("float64") for value in (included, correlation, scale)
        ]
        return super().dist(parameters, **kwargs)

    def support_point(rv: Any, *_: Any) -> Any:
        return pt.zeros(rv.shape)

    def logp(value: Any, included: Any, correlation: Any, scale: Any) -> Any:
        masked = pt.switch(
            included[..., :, None] * included[..., None, :], correlation, pt.eye(value.shape[-1])
        )
        spread = pt.switch(included, scale[..., None], 1.0)
        standard = value / spread
        quadratic = (standard[..., :, None] * masked * standard[..., None, :]).sum(axis=(-2, -1))
        root = pt.diagonal(pt.linalg.cholesky(masked), axis1=-2, axis2=-1)
        return (pt.log(root / spread) - np.log(2 * np.pi) / 2).sum(axis=-1) - quadratic / 2
