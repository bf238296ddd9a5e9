"""Distributions of the random effects, with transforms that make them easy to sample.

Centred effects sample badly where claims are few, non-centred ones where they are many, and in either
form v and u trade off, because the data see only their sum. So each variable keeps its plain
distribution, but gets a transform that standardises it by its approximate *posterior*, given the
variables before it: first the period effects, then v with u integrated out, then u given v. The
approximation is the working model of a quick pilot fit. A transform is an exact change of variables, so a
poor pilot can slow the sampler but cannot change the posterior.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from .approximations.covariance import Array
from .approximations.recurrences import carry_forward, condition_chain, previous


def times(matrix: Any, vector: Any) -> Any:
    """Multiply without BLAS, which PyTensor warns that it lacks when installed by pip."""
    return pt.sum(pt.as_tensor(matrix) * vector, axis=1)


class _Guided(Transform):
    """A vector's distribution and its transform. The last parameters, the guide, serve the transform only.

    A transform's `inputs` are the variable's size, its parameters and its generator.
    """

    name = "guided"
    ndim_supp = 1
    label: ClassVar[str]
    signature: ClassVar[str]
    draw: ClassVar[Callable[..., Any]]
    logp: ClassVar[Callable[..., Any]]

    @classmethod
    def add(cls, name: str, dim: str, *parameters: Any) -> Any:
        return pm.CustomDist(
            name,
            *parameters,
            dist=cls.draw,
            logp=cls.logp,
            support_point=lambda rv, *inputs: cls().backward(pt.zeros_like(inputs[-1]), *inputs),
            signature=cls.signature,
            class_name=cls.label,
            default_transform=cls(),
            dims=dim,
        )


class GuidedNormal(_Guided):
    """Parameters: sigma; then the guide's mean and sd."""

    label, signature = "GuidedNormal", "(),(n),(n)->(n)"

    @staticmethod
    def draw(sigma: Any, mean: Any, sd: Any, size: Any) -> Any:
        return pm.Normal.dist(0, sigma, size=mean.shape)

    @staticmethod
    def logp(value: Any, sigma: Any, *guide: Any) -> Any:
        return pm.logp(pm.Normal.dist(0, sigma), value).sum()

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = inputs[2:4]
        return (value - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = inputs[2:4]
        return mean + sd * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.sum(pt.log(inputs[3]))


class GuidedAR1(_Guided):
    """Parameters: each step's link and variance; then the link, mean and sd of the guide's steps."""

    label, signature = "GuidedAR1", "(n),(n),(n),(n),(n)->(n)"

    @staticmethod
    def draw(link: Any, variance: Any, kept: Any, mean: Any, sd: Any, size: Any) -> Any:
        return carry_forward(link, pm.Normal.dist(0, pt.sqrt(variance)))

    @staticmethod
    def logp(value: Any, link: Any, variance: Any, *guide: Any) -> Any:
        # A variance that is not positive, as from a rho beyond 1, gives NaN, which samplers reject.
        terms = (value - link * previous(value)) ** 2 / variance + pt.log(2 * np.pi * variance)
        return -0.5 * terms.sum()

    def forward(self, value: Any, *inputs: Any) -> Any:
        kept, mean, sd = inputs[3:6]
        return (value - kept * previous(value) - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        kept, mean, sd = inputs[3:6]
        return carry_forward(kept, mean + sd * value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.sum(pt.log(inputs[5]))


class GuidedPeriods(_Guided):
    """An AR(1) seen with noise. Parameters: each step's link and variance, and the noise's variance; then a
    basis and its inverse, and the guide's mean and sd in that basis.
    """

    label, signature = "GuidedPeriods", "(n),(n),(n),(n,n),(n,n),(n),(n)->(n)"

    @staticmethod
    def draw(
        link: Any, variance: Any, noise: Any, basis: Any, inverse: Any, mean: Any, sd: Any, size: Any
    ) -> Any:
        return carry_forward(link, pm.Normal.dist(0, pt.sqrt(variance))) + pm.Normal.dist(0, pt.sqrt(noise))

    @staticmethod
    def logp(value: Any, link: Any, variance: Any, noise: Any, *guide: Any) -> Any:
        # The joint density at the AR(1)'s likeliest path, over that path's own density given the values.
        kept, spread, _, evidence = condition_chain(link, variance, 1 / noise, value)
        path = carry_forward(kept, spread * evidence)
        squares = (value - path) ** 2 / noise + (path - link * previous(path)) ** 2 / variance
        return pt.sum(-0.5 * (squares + pt.log(2 * np.pi * noise * variance / spread)))

    def forward(self, value: Any, *inputs: Any) -> Any:
        inverse, mean, sd = inputs[5:8]
        return (times(inverse, value) - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        basis, _, mean, sd = inputs[4:8]
        return times(basis, mean + sd * value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.sum(pt.log(inputs[7]))  # the basis has a determinant of 1


class _Affine(Transform):
    name = "standardised"
    ndim_supp = 1

    def __init__(self, centre: Array, root: Array) -> None:
        self.centre, self.root = centre, root

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.dot(np.linalg.inv(self.root), value - self.centre)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.centre + pt.dot(self.root, value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.as_tensor(np.linalg.slogdet(self.root)[1])


def standardise(variable: Any, centre: Array, root: Array) -> None:
    """Have NUTS explore root^-1 (variable - centre), so that the covariates' units do not matter to it."""
    model = pm.modelcontext(None)
    if variable in model.free_RVs and model.rvs_to_transforms[variable] is None and variable.dtype[0] == "f":
        del model.values_to_rvs[model.rvs_to_values[variable]]
        model.create_value_var(variable, transform=_Affine(centre, root), default_transform=None)
