"""Direct maximisation of the likelihood (eq. 10) by a quasi-Newton method, and standard errors."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from .counts import Counts
from .em import LEAST_SHAPE, MOST_SHAPE
from .extended import penalised
from .filtering import run_filter, smooth
from .likelihood import LEAST_RATE
from .recursions import Floats, backward, stationary
from .scaled import score_scaled
from .terms import EFFECT_SCALE, FIRST_EFFECT, PAPER, TREND, TREND_SCALE, YEAR_VARIANCE, Form, Point

_LEAST_WEIGHT = 1e-9
_RATE_RANGE = 40.0
_MOST_EFFECT = 20.0
# In units of a period's Poisson variance, and outright.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-6, 1e4
_VARIANCES = slice(YEAR_VARIANCE, FIRST_EFFECT)
_STEP = 1e-5
# A rate or a move that is expected to show this seldom in all the years is on its bound, zero.
_NEVER = 0.01
# A direction whose standard error is above 30 on the log scale is one that the data do not fix.
_LEAST_CURVATURE = 1e-3


class Score(NamedTuple):
    """The log-likelihood less its constant, with any penalty on the terms, and its gradient."""

    value: float
    by_log: Floats  # in the logs of rate, mu and nu
    by_weight: Floats  # in a row's weights, where they sum to one
    by_terms: Floats


def score(at: Point, counts: Counts, form: Form, free_start: bool = False) -> Score:
    """Return what the estimators maximise, at one point."""
    if form == PAPER:
        value, *by_emission, by_transition = score_scaled(at.parameters, counts.patterns, free_start)
        by_terms = np.zeros(at.terms.size)
    else:
        value, *by_emission, by_transition, by_terms = penalised(
            *at[:4], at.terms, counts.claims, counts.at_risk, counts.elapsed
        )
    by_weight = by_transition - (by_transition * at.transition).sum(axis=1, keepdims=True)
    return Score(value, np.concatenate(by_emission) * np.concatenate(at[:3]), by_weight, by_terms)


class _Coordinates:
    """The space of the search, in which the likelihood curves about equally in every direction.

    A row of the transition matrix is given by bounded weights, not logits: the best matrix often has zeros,
    which logits approach only along a plateau that stops the search early. For the same reason a variance
    is given by the log of its sum with the Poisson noise.
    """

    def __init__(self, start: Point, counts: Counts, form: Form) -> None:
        periods, self.states = len(counts.periods), start.rate.size
        yearly = counts.claims.sum() / counts.years.size
        self.free, self.noise = form.mask(periods), np.array([1, periods]) / yearly
        # The likelihood curves in the rates and shapes with the claims, but in the weights with the years.
        for_shares = yearly / (1 + start.variances[1] * yearly / periods)
        for_level = for_shares / (1 + start.variances[0] * for_shares)
        self.log_scale = np.sqrt(1 + np.repeat([for_level, for_shares, for_shares], self.states))
        self.term_scale = np.sqrt(
            [
                for_level * counts.elapsed.var() + TREND_SCALE**-2 / counts.years.size,
                1 / 2,
                periods / 2,
                *[for_shares / periods + EFFECT_SCALE**-2 / counts.years.size] * periods,
            ]
        )
        ends = []
        for sign, shape, weight, variance in (
            (-1, LEAST_SHAPE, _LEAST_WEIGHT, _LEAST_VARIANCE * self.noise),
            (1, MOST_SHAPE, 1, [_MOST_VARIANCE] * 2),
        ):
            rate = counts.mean_rate * np.exp(sign * _RATE_RANGE)
            by_state = np.outer([rate, shape, shape], np.ones(self.states))
            trend = sign * _RATE_RANGE / counts.years.size
            terms = np.array([trend, *variance, *[sign * _MOST_EFFECT] * periods])
            ends.append(
                self.pack(
                    Point(
                        *by_state,
                        transition=np.full(self.states**2, weight),
                        initial=start.initial,
                        terms=terms,
                    )
                )
            )
        self.bounds = Bounds(*ends)

    def pack(self, at: Point) -> Floats:
        terms = at.terms.copy()
        terms[_VARIANCES] = np.log(terms[_VARIANCES] + self.noise)
        logs = self.log_scale * np.log(np.concatenate(at[:3]) + LEAST_RATE)
        return np.concatenate([logs, at.transition.ravel(), (terms * self.term_scale)[self.free]])

    def unpack(self, x: Floats) -> Point:
        weights, terms = self._weights(x), np.zeros(self.free.size)
        transition = weights / weights.sum(axis=1, keepdims=True)
        rate, mu, nu = np.exp(x[: 3 * self.states] / self.log_scale).reshape(3, self.states)
        terms[self.free] = x[self.states * (3 + self.states) :]
        terms /= self.term_scale
        terms[_VARIANCES] = (np.exp(terms[_VARIANCES]) - self.noise) * self.free[_VARIANCES]
        return Point(rate, mu, nu, transition, stationary(transition), terms)

    def gradient(self, x: Floats, at: Point, found: Score) -> Floats:
        by_terms = found.by_terms / self.term_scale
        by_terms[_VARIANCES] *= at.terms[_VARIANCES] + self.noise
        by_weight = found.by_weight / self._weights(x).sum(axis=1, keepdims=True)
        return np.concatenate([found.by_log / self.log_scale, by_weight.ravel(), by_terms[self.free]])

    def _weights(self, x: Floats) -> Floats:
        return x[3 * self.states : self.states * (3 + self.states)].reshape(self.states, self.states)


def maximise(
    start: Point, counts: Counts, form: Form, tolerance: float, max_iterations: int
) -> tuple[Point, Floats]:
    """Climb from `start` by L-BFGS-B. Return the end, and the value of `score` at each iteration."""
    space = _Coordinates(start, counts, form)

    def loss(x: Floats) -> tuple[float, Floats]:
        at = space.unpack(x)
        found = score(at, counts, form)
        return -found.value, -space.gradient(x, at, found)

    x = np.clip(space.pack(start), space.bounds.lb, space.bounds.ub)
    history = [-loss(x)[0]]
    result = minimize(
        loss,
        x,
        jac=True,
        method="L-BFGS-B",
        bounds=space.bounds,
        callback=lambda intermediate_result: history.append(-intermediate_result.fun),
        # SciPy's tolerance is relative, and one slow step says less here than it does in EM.
        options={"maxiter": max_iterations, "ftol": tolerance / 100 / max(1, abs(history[0])), "maxcor": 30},
    )
    return space.unpack(result.x), np.array(history)


def standard_errors(best: Point, counts: Counts, form: Form, free_start: bool) -> dict[str, Floats]:
    """Return each variable's standard errors, from the observed information.

    A parameter on a bound is held there. It gets NaN, as does one that the data do not fix.
    """
    states, inside = best.rate.size, _inside(best, counts, form)
    # A row's largest entry follows from the others.
    free = inside.copy()
    free[states * (3 + np.arange(states)) + best.transition.argmax(axis=1)] = False
    # Steps are in the logs of all but the trend and the effects, which may have either sign.
    centre = np.concatenate([*best[:3], best.transition.ravel(), best.terms])
    first_term, units = states * (3 + states), centre.copy()
    units[first_term + TREND], units[first_term + FIRST_EFFECT :] = 1 / counts.years.size, 1
    of_reported = np.append(units, stationary(best.transition))

    def moved(index: int, step: float) -> tuple[Floats, Floats]:
        """Return the gradient and all that is reported, in their units, with one coordinate moved."""
        values = centre.copy()
        values[index] += step * units[index]
        by_state, weights, terms = np.split(values, [3 * states, first_term])
        transition = weights.reshape(states, states) / weights.reshape(states, states).sum(axis=1)[:, None]
        law = stationary(transition)
        at = Point(
            *by_state.reshape(3, states),
            transition=transition,
            initial=best.initial if free_start else law,
            terms=terms,
        )
        found = score(at, counts, form, free_start)
        slopes = [found.by_log, (found.by_weight * transition).ravel(), found.by_terms * units[first_term:]]
        reported = np.concatenate([by_state, transition.ravel(), terms, law])
        return np.concatenate(slopes)[free], reported / (of_reported + LEAST_RATE)

    pairs = [(moved(index, _STEP), moved(index, -_STEP)) for index in np.flatnonzero(free).tolist()]
    hessian, jacobian = (np.array([(up[i] - down[i]) / (2 * _STEP) for up, down in pairs]) for i in (0, 1))
    curvature, directions = np.linalg.eigh(-(hessian + hessian.T) / 2)
    loading, fixed = jacobian.T @ directions, curvature > _LEAST_CURVATURE
    relative = np.sqrt((loading[:, fixed] ** 2 / curvature[fixed]).sum(axis=1))
    held = np.append(~inside, [False] * states)
    relative[held | (relative < _STEP**2) | (np.abs(loading[:, ~fixed]) > 0.01).any(axis=1)] = np.nan
    sizes = np.cumsum([states, states, states, states**2, best.terms.size])
    rate, mu, nu, transition, terms, law = np.split(relative * of_reported, sizes)
    sigma_year, sigma_period = terms[_VARIANCES] / (2 * np.sqrt(best.terms[_VARIANCES]) + LEAST_RATE)
    return {
        "rate": rate,
        "shape_mu": mu,
        "shape_nu": nu,
        "transition": transition.reshape(states, states),
        "stationary": law,
        "trend": terms[TREND],
        "sigma_year": sigma_year,
        "sigma_period": sigma_period,
        "season_effect": terms[FIRST_EFFECT:],
    }


def _inside(best: Point, counts: Counts, form: Form) -> np.ndarray:
    """Mark the rates, shapes, moves and terms that are on no bound."""
    run, periods = run_filter(best, counts), len(counts.periods)
    by_transition = backward(
        run.filtered, run.log_filtered, best.transition, best.initial, np.ones(counts.years.size)
    )[1]
    shapes, terms = np.concatenate(best[1:3]), form.mask(periods)
    least = 2 * _LEAST_VARIANCE * _Coordinates(best, counts, form).noise
    terms[_VARIANCES] &= best.terms[_VARIANCES] > least
    return np.concatenate(
        [
            counts.claims.sum(axis=1) @ smooth(run) > _NEVER,
            (shapes > LEAST_SHAPE * (1 + _STEP)) & (shapes < MOST_SHAPE * (1 - _STEP)) & (periods > 1),
            np.ravel(best.transition * by_transition > _NEVER),
            terms,
        ]
    )
