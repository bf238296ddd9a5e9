"""Maximising Laplace's approximation to the likelihood, as glmmTMB and lme4 do.

Each round renews the objective's quadrature and weights, measures its curvature, and runs BFGS in the
coordinates that this standardises. The first starts from a rough fit by PQL.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .covariance import Array
from .marginal import Marginal
from .observations import Observations
from .pql import fit_pql
from .spreads import Spreads

_STEPS_A_ROUND = 25
_CURVATURE_STEP = 1e-3
_MOST_ADAPTATIONS, _ADAPTED = 8, 0.1


@dataclass(frozen=True)
class LaplaceFit:
    """Where the search stopped. `marginal` was last called at `vector`, and `curvature` is its there."""

    marginal: Marginal
    vector: Array
    curvature: Array
    converged: bool
    iterations: int


def fit_laplace(
    panel: Observations,
    fixed: Mapping[str, float],
    *,
    tolerance: float,
    max_iterations: int,
    ridge: Array | float = 0.0,
) -> LaplaceFit:
    """Search until Newton's step is shorter than `tolerance` standard errors. `fixed` holds `Spreads`."""
    marginal, vector = _start(panel, fixed, ridge)
    iterations, adaptations = 0, _MOST_ADAPTATIONS
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        marginal(vector)
        while True:
            if adaptations:
                marginal.adapt()
            value, gradient = marginal(vector)
            curvature = _curvature(marginal, vector, gradient, marginal.shared)
            root = inverse_root(curvature)
            distance = np.abs(gradient @ root).max()
            # Renewing the nodes moves the optimum a little, so it must stop before the search can.
            adaptations = max(adaptations - 1, 0) if distance > _ADAPTED or not iterations else 0
            converged = bool(distance < tolerance)
            if converged or iterations >= max_iterations:
                break
            steps = min(_STEPS_A_ROUND, max_iterations - iterations)
            vector, taken = _climb(marginal, vector, value, gradient, root, tolerance, steps)
            iterations += taken
            marginal(vector)
        if not marginal.periods:
            marginal(vector)
            curvature = _curvature(marginal, vector, gradient, 0)
        marginal(vector)
    return LaplaceFit(marginal, vector, curvature, converged, iterations)


def _start(panel: Observations, fixed: Mapping[str, float], ridge: Array | float) -> tuple[Marginal, Array]:
    rough = fit_pql(panel, {"rho": 0.5, **fixed}, tolerance=0.1, max_iterations=5, ridge=ridge)
    # Zero is a stationary point of a mirrored sigma, so the search must not start there.
    group, time = np.sqrt(np.maximum(rough.components[:2], 0.05**2))
    marginal = Marginal(panel, Spreads(group, time, 0.5, 10.0, 0.1, 0.1, 0.8, 0.0, 0.5), fixed, ridge)
    start, period_effect = marginal.spreads, np.zeros(marginal.periods)
    if marginal.periods:
        rank, weight = panel.cells.distinct_periods[1], 1 / (time**2 + 1 / rough.solution.working.weight)
        period_effect = np.bincount(rank, weight * rough.solution.effects()[1]) / np.bincount(rank, weight)
        start = start._replace(sigma_shock=max(period_effect.std(), 0.03))
    return marginal, marginal.vector(np.r_[rough.solution.fixed, period_effect], start)


def _curvature(marginal: Marginal, vector: Array, gradient: Array, first: int) -> Array:
    """Return minus the Hessian: by differences of the gradient from the column `first`, else a normal's."""
    shared, curvature = marginal.shared, np.zeros((len(vector), len(vector)))
    curvature[:shared, :shared] = marginal.shared_precision()
    steps = np.r_[np.diag(curvature)[:shared] ** -0.5, np.full(len(vector) - shared, 0.1)] * _CURVATURE_STEP
    for k in range(first, len(vector)):
        curvature[:, k] = (gradient - marginal(vector + steps[k] * (np.arange(len(vector)) == k))[1]) / steps[
            k
        ]
    curvature[first:, :first] = curvature[:first, first:].T
    return (curvature + curvature.T) / 2


def inverse_root(curvature: Array) -> Array:
    """Return R with R R' the inverse of the curvature, or of a positive one where it is not."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1))
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature / np.outer(scale, scale)))
    root = vectors / np.sqrt(np.maximum(np.abs(values), 1e-12)) / scale[:, None]
    # Along a flat ridge, a unit step would otherwise go anywhere.
    return root / np.maximum(np.abs(root).max(axis=0) / 3, 1)


def _climb(
    marginal: Marginal, start: Array, value: float, gradient: Array, root: Array, tolerance: float, steps: int
) -> tuple[Array, int]:
    """Return where BFGS leads, and how many steps it took."""
    slope = np.abs(gradient @ root).max()
    if slope < 0.02:  # Here the gain is lost in the objective's rounding, which a line search cannot bear.
        return start + root @ (gradient @ root), 1

    def loss(position: Array) -> tuple[float, Array]:
        try:
            reached, gradient = marginal(start + root @ position)
        except ArithmeticError:
            reached, gradient = np.nan, np.zeros(len(start))
        if not (np.isfinite(reached) and np.isfinite(gradient).all()):
            marginal.modes = []
            return 1e10, np.zeros(len(start))
        return value - reached, -gradient @ root

    options = {"maxiter": steps, "gtol": max(tolerance, slope / 300), "ftol": 0, "maxcor": steps}
    found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + root @ found.x, max(found.nit, 1)
