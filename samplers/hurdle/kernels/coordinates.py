"""Coordinates in which the count part's posterior is nearly normal, even in a region with few claims.

In the parameters themselves it is not, for two reasons. Counts fix the mean rate and not its median, so the
intercept falls along a curve as sigma or the coefficients grow. And where the data say little, the
coefficients' spread follows sigma down a funnel, in whose neck the mode lies. So the intercept's coordinate
has that curve added back, and the coefficients are measured in their rough spread given sigma. It is a change
of variables with a Jacobian, so the target stays exact. The second half is a partly non-centred
parametrisation (Papaspiliopoulos, Roberts and Sköld, 2007). The occurrence part's parameters are left alone.
"""

import numpy as np

from ....core.jit import VECTORISE, routine
from ...densities import HELD
from .regressions import BLOCK, INTERCEPT, LOG_SCALE, NOMINAL, Regressions, included, predict
from .triangular import has
from .vector_math import rough_exp


@routine(forceinline=True)
def _spread(model: Regressions, region: int, log_scale: float) -> float:
    if model.scale_prior.family == HELD:
        return 1.0
    return 1 / np.sqrt(model.information[region] + np.exp(-2 * (log_scale + model.log_slab_scale[NOMINAL])))


@routine(forceinline=True)
def _is_shifted(model: Regressions) -> bool:
    return model.is_count and model.intercept_prior.family != HELD


@routine(fastmath=VECTORISE)
def _relative_rates(x: np.ndarray, first: int, parameters: np.ndarray, out: np.ndarray) -> float:
    """Fill `out` with each row's rate over that at the mean weather, and return their sum."""
    predict(x, first, parameters, 0.0, out)
    total = 0.0
    for row in range(out.size):
        out[row] = rough_exp(out[row])
        total += out[row]
    return total


@routine(inline="always")
def _mean_shift(model: Regressions, region: int, parameters: np.ndarray) -> float:
    """Return how far the log of the mean rate lies above the intercept, roughly.

    Where the data say more, the coefficients vary too little to add any curvature.
    """
    if not _is_shifted(model):
        return 0.0
    shift = np.sqrt(1 + np.exp(2 * parameters[LOG_SCALE])) - 1
    if model.mostly_ones[region]:
        rates = _first_rows(model, region)
        shift += np.log(_relative_rates(model.x, model.start[region], parameters, rates) / rates.size)
    return shift


@routine(inline="always")  # a routine that is called cannot return a view
def _first_rows(model: Regressions, region: int) -> np.ndarray:
    return model.block[0, : min(BLOCK, model.start[region + 1] - model.start[region])]


@routine
def to_coordinates(model: Regressions, region: int, point: np.ndarray) -> None:
    """Turn parameters into coordinates, in place."""
    point[INTERCEPT] += _mean_shift(model, region, point)
    spread = _spread(model, region, point[LOG_SCALE])
    for j in range(point.size - 2):
        point[j] /= spread


@routine(forceinline=True)
def to_parameters(model: Regressions, region: int, subset: int, point: np.ndarray) -> float:
    """Turn coordinates into parameters, in place, and return the log-Jacobian."""
    spread = _spread(model, region, point[LOG_SCALE])
    for j in range(point.size - 2):
        point[j] *= spread
    point[INTERCEPT] -= _mean_shift(model, region, point)
    return included(subset, point.size - 2) * np.log(spread)


@routine
def _shear(gradient: np.ndarray, curvature: np.ndarray, moved: int, follower: int, slope: float) -> None:
    """Apply the chain rule for an entry that follows another at `slope`. `curvature` is a lower triangle."""
    gradient[moved] += slope * gradient[follower]
    mixed = curvature[max(moved, follower), min(moved, follower)]
    curvature[moved, moved] += slope * (2 * mixed + slope * curvature[follower, follower])
    for i in range(gradient.size):
        if i != moved:
            curvature[max(i, moved), min(i, moved)] += slope * curvature[max(i, follower), min(i, follower)]


@routine
def pull_back(
    model: Regressions,
    region: int,
    subset: int,
    parameters: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> None:
    """Turn the log-posterior's gradient and minus its lower Hessian into those in the coordinates.

    The terms that vanish at the mode are left out of the Hessian.
    """
    covariates, variance = parameters.size - 2, np.exp(2 * parameters[LOG_SCALE])
    intercept, scale = covariates, covariates + 1
    if _is_shifted(model):
        _shear(gradient, curvature, scale, intercept, -variance / np.sqrt(1 + variance))
        if model.mostly_ones[region]:
            rates, first = _first_rows(model, region), model.start[region]
            total = _relative_rates(model.x, first, parameters, rates)
            for j in range(covariates):
                moment = 0.0
                for row in range(rates.size if has(subset, j) else 0):
                    moment += model.x[j, first + row] * rates[row]
                _shear(gradient, curvature, j, intercept, -moment / total)
    if model.scale_prior.family != HELD:
        spread = _spread(model, region, parameters[LOG_SCALE])
        # How log(spread) grows with log(sigma).
        growth = spread * spread / (variance * np.exp(2 * model.log_slab_scale[NOMINAL]))
        for j in range(covariates):
            _shear(gradient, curvature, scale, j, growth * parameters[j])
        for j in range(covariates):
            gradient[j] *= spread
            for i in range(parameters.size):
                curvature[max(i, j), min(i, j)] *= spread * spread if i == j else spread
        gradient[scale] += included(subset, covariates) * growth
        curvature[scale, scale] += included(subset, covariates) * 2 * growth * (1 - growth)
