"""Adaptive importance sampling of a posterior in a few dimensions.

The first proposal is a Student t at the mode, with Laplace's covariance. Each later one has the weighted mean
and covariance of the points so far. All points are weighted against the mixture of all proposals, so none is
wasted (Cornuet, Marin, Mira and Robert, 2012, "Adaptive multiple importance sampling").
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Floats: TypeAlias = NDArray[np.float64]
LogDensity: TypeAlias = Callable[[Floats], Floats]
"""The log-density, but for a constant, of each row."""

_POINTS_A_ROUND = 1000
_ROUNDS_FOR_EACH_THOUSAND = 20
_DEGREES_OF_FREEDOM = 12


def sample(
    log_density: LogDensity, dimensions: int, effective: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return points and their weights, which are worth `effective` independent draws if all goes well.

    The coordinates should be scaled so that the prior is roughly standard normal.
    """
    if not dimensions:
        return np.zeros((int(effective), 0)), np.full(int(effective), 1 / int(effective))
    centre, covariance = _laplace(log_density, dimensions)
    proposals, points, target, mixture = [], np.empty((0, dimensions)), np.empty(0), np.empty(0)
    while True:
        proposal = stats.multivariate_t(centre, covariance, _DEGREES_OF_FREEDOM)
        proposals.append(proposal)
        new = proposal.rvs(_POINTS_A_ROUND, random_state=rng).reshape(-1, dimensions)
        mixture = np.concatenate(
            [
                np.logaddexp(mixture, proposal.logpdf(points)) if len(points) else mixture,
                special.logsumexp([each.logpdf(new) for each in proposals], axis=0),
            ]
        )
        points, target = np.vstack([points, new]), np.concatenate([target, log_density(new)])
        weights = special.softmax(target - mixture)
        spent = len(proposals) >= _ROUNDS_FOR_EACH_THOUSAND * max(effective / 1000, 1)
        if spent or effective_draws(weights) >= effective:
            return points, weights
        centre, covariance = _adapted(points, target - mixture, covariance)


def effective_draws(weights: Floats) -> float:
    """Return Kish's effective sample size of weights that add up to 1."""
    return float(1 / (weights @ weights))


def resample(weights: Floats, draws: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Return how often each point is drawn, by systematic resampling."""
    reached = np.floor(np.minimum(np.cumsum(weights), 1) * draws + rng.random()).astype(np.int64)
    return np.diff(reached[:-1], prepend=0, append=draws)


def _laplace(log_density: LogDensity, dimensions: int) -> tuple[Floats, Floats]:
    """Return the mode and the inverse curvature there, from finite differences taken in one batch each."""
    unit, origin = np.eye(dimensions), np.zeros((1, dimensions))

    def at(point: Floats, steps: Floats) -> Floats:
        return -np.maximum(log_density(point + np.vstack([origin, steps])), -1e12)

    def cost(point: Floats) -> tuple[float, Floats]:
        found = at(point, 1e-4 * unit)
        return found[0], (found[1:] - found[0]) / 1e-4

    mode = optimize.minimize(cost, origin[0], jac=True, method="L-BFGS-B", options={"ftol": 1e-5}).x
    first, second = np.tril_indices(dimensions)
    found, curvature = at(mode, 0.01 * np.vstack([unit, unit[first] + unit[second]])), np.zeros_like(unit)
    curvature[first, second] = found[1 + dimensions :] - found[1 + first] - found[1 + second] + found[0]
    precision, axes = np.linalg.eigh(curvature / 0.01**2)
    # Where the posterior is flat at its mode, the prior still bounds it.
    return mode, (axes / np.maximum(precision, 0.5)) @ axes.T


def _adapted(points: Floats, log_weights: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the next proposal's moments. The largest weights are cut back, so that a few cannot rule."""
    weights = special.softmax(np.minimum(log_weights, np.sort(log_weights)[-len(covariance)]))
    centre = weights @ points
    trust = 1 / (1 + 2 * len(covariance) / effective_draws(weights))
    return centre, trust * ((points - centre).T * weights) @ (points - centre) + (1 - trust) * covariance
