"""The model's terms: how a cell's claims vary around their mean, and random walks across periods.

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
from pymc.distributions.dist_math import logpow
from pymc.logprob.transforms import Transform

from ...data.triangles.triangle import Triangle
from ..priors import Priors
from .inputs import first_future_period
from .outstanding import poisson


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


def smooth_rate(triangle: Triangle, priors: Priors, noise: NDArray[np.float64]) -> Any:
    """Add `rate`, whose logarithm is a line in log(1 + lag) plus a random walk.

    `noise`, each cell's variance over its mean, shapes the walk's change of variables only.
    """
    claims = np.nansum(triangle.increments / noise, axis=0)
    exposure = triangle.exposure @ (triangle.observed / noise)
    seen = exposure > 0
    weight = np.where(seen, claims + 0.5, 0.0)
    guess = np.log(np.divide(weight, exposure, where=seen, out=np.ones(len(claims))))
    # Rates change fast at first and slowly later, so the walk runs on the logarithm of time.
    time = np.log1p(np.arange(len(claims)))
    line = np.column_stack([np.ones_like(time), time - np.average(time, weights=claims)])
    level = priors.create("rate_level", lower=0)
    slope = priors.create("rate_slope")
    sigma = priors.create("sigma_development", lower=1e-6)
    walk = random_walk("development", sigma, time, apart_from=line, weight=weight, guess=guess)
    return pm.Deterministic("rate", level * pt.exp(slope * line[:, 1] + walk), dims="development")


def calendar_effect(triangle: Triangle, priors: Priors, noise: NDArray[np.float64]) -> Any:
    """Add `calendar_effect`, a random walk that averages zero over the past claims. `noise` is as above."""
    periods, seen = first_future_period(triangle), triangle.observed
    fitted = np.outer(triangle.exposure, poisson.rates(triangle))
    actual, expected = (
        np.bincount(triangle.calendar_index[seen], (claims / noise)[seen], periods) + 0.5
        for claims in (triangle.increments, fitted)
    )
    pm.modelcontext(None).add_coord("past_calendar", triangle.calendar[:periods])
    sigma = priors.create("sigma_calendar", lower=1e-6)
    time, level = np.arange(periods, dtype=float), np.ones((periods, 1))
    walk = random_walk(
        "calendar", sigma, time, apart_from=level, weight=actual, guess=np.log(actual / expected)
    )
    return pm.Deterministic("calendar_effect", walk, dims="past_calendar")
