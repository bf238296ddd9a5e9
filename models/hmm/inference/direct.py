"""Direct maximisation of the likelihood (eq. 10) by a quasi-Newton method, and standard errors."""

import numpy as np
from scipy.optimize import Bounds, minimize

from .counts import Counts
from .em import LEAST_SHAPE, MOST_SHAPE
from .likelihood import LEAST_RATE, Parameters, slopes
from .recursions import Floats, stationary
from .scaled import Patterns, expect_scaled
from .season import log_shares

_LEAST_WEIGHT = 1e-9
_RATE_RANGE = 40.0
_STEP = 1e-5
# A rate or a move that is expected to show this seldom in all the years is on its bound, zero.
_NEVER = 0.01
# A direction whose standard error is above 30 on the log scale is one that the data do not fix.
_LEAST_CURVATURE = 1e-3


def _score(at: Parameters, patterns: Patterns, free_start: bool) -> tuple[float, Floats, Floats]:
    """Return the log-likelihood less its constant, and its gradient in two parts.

    The first is in the logs of rate, mu and nu. The second is in a row's weights where they sum to one.
    """
    log_share = log_shares(at.shape_mu, at.shape_nu, patterns.claims.shape[1])
    log_likelihood, expected = expect_scaled(at, log_share, patterns)
    *by_emission, by_transition = slopes(at, log_share, expected, free_start)
    by_weight = by_transition - (by_transition * at.transition).sum(axis=1, keepdims=True)
    return log_likelihood, np.concatenate(by_emission) * np.concatenate(at[:3]), by_weight


def maximise(
    start: Parameters, counts: Counts, tolerance: float, max_iterations: int
) -> tuple[Parameters, Floats]:
    """Climb from `start` by L-BFGS-B. Return the end, and the log-likelihood at each iteration.

    A row of the transition matrix is given by bounded weights, not logits: the best matrix often
    has zeros, which logits approach only along a plateau that stops the search early.
    """
    states = start.rate.size
    # The likelihood curves in the rates and shapes with the claims, but in the weights with the years.
    scale = np.sqrt(1 + counts.claims.sum() / counts.years.size)
    centre = np.log(counts.mean_rate)

    def unpack(x: Floats) -> tuple[Parameters, Floats]:
        weights = x[3 * states :].reshape(states, states)
        totals = weights.sum(axis=1, keepdims=True)
        rate, mu, nu = np.exp(x[: 3 * states] / scale).reshape(3, states)
        return Parameters(rate, mu, nu, weights / totals, stationary(weights / totals)), totals

    def loss(x: Floats) -> tuple[float, Floats]:
        at, totals = unpack(x)
        value, by_log, by_weight = _score(at, counts.patterns, False)
        return -value, -np.concatenate([by_log / scale, (by_weight / totals).ravel()])

    def pack(log_rate: float, shape: float, weight: float) -> Floats:
        return np.repeat([scale * log_rate, scale * np.log(shape), weight], [states, 2 * states, states**2])

    bounds = Bounds(
        pack(centre - _RATE_RANGE, LEAST_SHAPE, _LEAST_WEIGHT), pack(centre + _RATE_RANGE, MOST_SHAPE, 1)
    )
    x = np.concatenate([scale * np.log(np.concatenate(start[:3]) + LEAST_RATE), start.transition.ravel()])
    x = np.clip(x, bounds.lb, bounds.ub)
    history = [-loss(x)[0]]
    result = minimize(
        loss,
        x,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=lambda intermediate_result: history.append(-intermediate_result.fun),
        # SciPy's tolerance is relative, and one slow step says less here than it does in EM.
        options={"maxiter": max_iterations, "ftol": tolerance / 100 / max(1, abs(history[0])), "maxcor": 30},
    )
    return unpack(result.x)[0], np.array(history)


def standard_errors(best: Parameters, counts: Counts, free_start: bool) -> tuple[Floats, ...]:
    """Return the standard errors of rate, mu, nu, transition and stationary, from the observed information.

    A parameter on a bound is held there. It gets NaN, as does one that the data do not fix.
    """
    states, periods = best.rate.size, len(counts.periods)
    _, expected = expect_scaled(best, log_shares(best.shape_mu, best.shape_nu, periods), counts.patterns)
    shapes = np.concatenate(best[1:3])
    inside = np.concatenate(
        [
            expected.claims.sum(axis=1) > _NEVER,
            (shapes > LEAST_SHAPE * (1 + _STEP)) & (shapes < MOST_SHAPE * (1 - _STEP)) & (periods > 1),
            np.ravel(best.transition * expected.by_transition > _NEVER),
        ]
    )
    # A row's largest entry follows from the others.
    free = inside.copy()
    free[states * (3 + np.arange(states)) + best.transition.argmax(axis=1)] = False

    def moved(index: int, step: float) -> tuple[Floats, Floats]:
        """Return the gradient and the logs of all that is reported, with one coordinate's log moved."""
        values = np.concatenate([*best[:3], best.transition.ravel()])
        values[index] *= np.exp(step)
        weights = values[3 * states :].reshape(states, states)
        transition = weights / weights.sum(axis=1, keepdims=True)
        law = stationary(transition)
        rate, mu, nu = values[: 3 * states].reshape(3, states)
        at = Parameters(rate, mu, nu, transition, best.initial if free_start else law)
        _, by_log, by_weight = _score(at, counts.patterns, free_start)
        reported = np.concatenate([values[: 3 * states], transition.ravel(), law])
        return np.concatenate([by_log, (by_weight * transition).ravel()])[free], np.log(reported + LEAST_RATE)

    pairs = [(moved(index, _STEP), moved(index, -_STEP)) for index in np.flatnonzero(free).tolist()]
    hessian, jacobian = (np.array([(up[i] - down[i]) / (2 * _STEP) for up, down in pairs]) for i in (0, 1))
    curvature, directions = np.linalg.eigh(-(hessian + hessian.T) / 2)
    loading, fixed = jacobian.T @ directions, curvature > _LEAST_CURVATURE
    relative = np.sqrt((loading[:, fixed] ** 2 / curvature[fixed]).sum(axis=1))
    held = np.append(~inside, [False] * states)
    relative[held | (relative < _STEP**2) | (np.abs(loading[:, ~fixed]) > 0.01).any(axis=1)] = np.nan
    errors = relative * np.concatenate([*best[:3], best.transition.ravel(), stationary(best.transition)])
    rate, mu, nu, transition, law = np.split(errors, np.cumsum([states, states, states, states**2]))
    return rate, mu, nu, transition.reshape(states, states), law
