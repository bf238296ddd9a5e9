"""Random walks across development or calendar periods, in coordinates that NUTS finds easy.

A triangle pins down its early periods and says next to nothing about its late ones, so neither the centred
nor the non-centred form of a walk samples well. Here a walk is written in a basis in which both its prior
and the information in the data are diagonal, and each coefficient is sampled as its distance from its
approximate conditional mean, in approximate standard deviations. That is a change of variables with its
Jacobian: the approximation sets the speed, and has no bearing on the posterior.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.logprob.transforms import Transform


class Standardised(Transform):
    """Standardise Normal(0, sigma) variables, given each one's `information` and `score` from the data."""

    name = "standardised"
    ndim_supp = 0

    def __init__(self, information: NDArray[np.float64], score: NDArray[np.float64]) -> None:
        self.information, self.score = information, score

    def _moments(self, inputs: tuple[Any, ...]) -> tuple[Any, Any]:
        sigma = inputs[-1]
        sd = sigma / pt.sqrt(1 + self.information * sigma**2)
        return self.score * sd**2, sd

    def forward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = self._moments(inputs)
        return (value - mean) / sd

    def backward(self, value: Any, *inputs: Any) -> Any:
        mean, sd = self._moments(inputs)
        return mean + sd * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._moments(inputs)[1] * pt.ones_like(value))


def random_walk(
    name: str,
    sigma: Any,
    time: NDArray[np.float64],
    *,
    apart_from: NDArray[np.float64],
    weight: NDArray[np.floating],
    guess: NDArray[np.float64],
) -> Any:
    """Return a Gaussian random walk, less its weighted least-squares fit on the columns of `apart_from`.

    Its steps have variance `sigma`^2 for each unit of `time`. `guess` is a rough value of the walk at each
    time, and `weight` the precision of that guess.
    """
    steps = np.tri(len(time), len(time) - 1, -1) * np.sqrt(np.diff(time))
    root = np.sqrt(weight)[:, None]
    basis = steps - apart_from @ np.linalg.lstsq(root * apart_from, root * steps, rcond=None)[0]
    # The steps are independent with one variance, so rotating them leaves the prior as it is.
    information, rotation = np.linalg.eigh(basis.T @ (weight[:, None] * basis))
    basis = basis @ rotation
    transform = Standardised(np.maximum(information, 0), basis.T @ (weight * guess))
    dim = f"{name}_mode"
    pm.modelcontext(None).add_coord(dim, range(len(time) - 1))
    modes = pm.Normal(f"{name}_modes", 0, sigma, dims=dim, default_transform=transform)
    # A matrix product would ask for BLAS, which PyTensor warns that it lacks when installed by pip.
    return (modes * basis).sum(axis=1)
