"""The EM algorithm of Lu and Zeng's section 4, compiled by Numba.

Where the M-step has no closed form it takes one step uphill, which is enough for the likelihood
never to fall. Pairs of steps are extrapolated as in Varadhan and Roland's SQUAREM, and the
extrapolation is kept only if it does better.
"""

import numpy as np

from ....core.jit import kernel
from .likelihood import LEAST_RATE, Expectations, Parameters
from .recursions import Floats, stationary, stationary_gradient
from .scaled import LEAST_PROBABILITY, Patterns, expect_scaled
from .season import fill_log_shares, log_shares

# The paper's lower bound. The upper one stops a season whose claims all fall in one period from
# narrowing for ever.
LEAST_SHAPE = 1.0
MOST_SHAPE = 1000.0

_HALVINGS = 20
_NEGLIGIBLE_GAIN = 1e-13


@kernel
def _profile(log_share: Floats, claims: Floats, exposure: Floats) -> tuple[float, float]:
    """Return one state's part of eq. 12 at its best rate, up to a constant, and that rate."""
    total, at_risk, fit = 0.0, 0.0, 0.0
    for period in range(claims.size):
        total += claims[period]
        at_risk += exposure[period] * np.exp(log_share[0, period])
        fit += claims[period] * log_share[0, period]
    return fit - total * np.log(at_risk), total / at_risk


@kernel
def _scoring_step(
    mu: float, nu: float, rate: float, log_share: Floats, claims: Floats, exposure: Floats
) -> tuple[float, float, float]:
    """Return Fisher's scoring step for (log mu, log nu), and the gain that it promises."""
    total = centre_u = centre_v = score_u = score_v = uu = uv = vv = 0.0
    for period in range(claims.size):
        mean = rate * exposure[period] * np.exp(log_share[0, period])
        u, v = mu * log_share[1, period], nu * log_share[2, period]
        total, centre_u, centre_v = total + mean, centre_u + mean * u, centre_v + mean * v
        score_u, score_v = score_u + (claims[period] - mean) * u, score_v + (claims[period] - mean) * v
        uu, uv, vv = uu + mean * u * u, uv + mean * u * v, vv + mean * v * v
    # The ridge keeps the step defined when the periods are too few to fix both shapes.
    ridge = 1e-9 * total
    uu, vv = uu - centre_u**2 / total + ridge, vv - centre_v**2 / total + ridge
    uv -= centre_u * centre_v / total
    determinant = uu * vv - uv * uv
    step_u, step_v = (vv * score_u - uv * score_v) / determinant, (uu * score_v - uv * score_u) / determinant
    if _blocked(mu, step_u) or _blocked(nu, step_v):
        step_u = 0.0 if _blocked(mu, score_u) else score_u / uu
        step_v = 0.0 if _blocked(nu, score_v) else score_v / vv
    return step_u, step_v, step_u * score_u + step_v * score_v


@kernel
def _blocked(shape: float, direction: float) -> bool:
    return shape <= LEAST_SHAPE if direction < 0 else shape >= MOST_SHAPE


@kernel
def _bounded(shape: float) -> float:
    return min(max(shape, LEAST_SHAPE), MOST_SHAPE)


@kernel
def improve_state(
    rate: float, mu: float, nu: float, log_share: Floats, claims: Floats, exposure: Floats
) -> tuple[float, float, float]:
    """Return a better rate and shapes for one state (eq. 14)."""
    before, best_rate = _profile(log_share, claims, exposure)
    if not np.isfinite(before + best_rate):
        return rate, mu, nu
    if claims.size > 1:
        step_u, step_v, promised = _scoring_step(mu, nu, best_rate, log_share, claims, exposure)
        length = 1 / max(1.0, abs(step_u), abs(step_v))
        trial = np.empty(log_share.shape)
        for _ in range(_HALVINGS):
            if not length * promised > _NEGLIGIBLE_GAIN:
                break
            new_mu, new_nu = _bounded(mu * np.exp(length * step_u)), _bounded(nu * np.exp(length * step_v))
            fill_log_shares(new_mu, new_nu, trial)
            after, new_rate = _profile(trial, claims, exposure)
            if after >= before and np.isfinite(new_rate):
                return new_rate, new_mu, new_nu
            length /= 2
    return best_rate, mu, nu


@kernel
def _normalise_rows(weights: Floats) -> None:
    for i in range(weights.shape[0]):
        total = 0.0
        for j in range(weights.shape[1]):
            total += weights[i, j]
        for j in range(weights.shape[1]):
            weights[i, j] = max(weights[i, j] / total, LEAST_PROBABILITY)


@kernel
def _improve_chain(at: Parameters, expected: Expectations, free_start: bool) -> tuple[Floats, Floats]:
    """Return a better transition matrix and first year's law.

    A stationary start ties the first year's law to the matrix. Its pull on each entry is added to the
    expected moves, shifted within a row to be positive, which keeps both the direction uphill and
    the fixed point.
    """
    states = at.rate.size
    pull = stationary_gradient(at.transition, at.initial, expected.by_initial)
    transition, first_year = np.empty((states, states)), np.empty(states)
    for i in range(states):
        first_year[i] = max(at.initial[i], LEAST_PROBABILITY) * expected.by_initial[i]
        least = np.inf
        for j in range(states):
            least = min(least, pull[i, j])
        for j in range(states):
            slope = expected.by_transition[i, j] + (0.0 if free_start else pull[i, j] - least)
            # The addition keeps the row of a state that is never visited as it was.
            transition[i, j] = at.transition[i, j] * (slope + LEAST_PROBABILITY)
    _normalise_rows(transition)
    if free_start:
        return transition, first_year
    for _ in range(_HALVINGS):
        law, gain = stationary(transition), 0.0
        for i in range(states):
            if first_year[i] > _NEGLIGIBLE_GAIN:
                gain += first_year[i] * np.log(law[i] / at.initial[i])
            for j in range(states):
                moves = at.transition[i, j] * expected.by_transition[i, j]
                if moves > _NEGLIGIBLE_GAIN:
                    gain += moves * np.log(transition[i, j] / at.transition[i, j])
        if gain > -_NEGLIGIBLE_GAIN:
            return transition, law
        for i in range(states):
            for j in range(states):
                transition[i, j] = (transition[i, j] + at.transition[i, j]) / 2
    return at.transition, at.initial


@kernel
def step(at: Parameters, patterns: Patterns, free_start: bool) -> tuple[float, Parameters]:
    """Return the log-likelihood at `at`, up to a constant, and the parameters one EM step on."""
    log_share = log_shares(at.shape_mu, at.shape_nu, patterns.claims.shape[1])
    log_likelihood, expected = expect_scaled(at, log_share, patterns)
    rate, mu, nu = np.empty(at.rate.size), np.empty(at.rate.size), np.empty(at.rate.size)
    for j in range(rate.size):
        rate[j], mu[j], nu[j] = improve_state(
            at.rate[j], at.shape_mu[j], at.shape_nu[j], log_share[j], expected.claims[j], expected.exposure[j]
        )
    transition, initial = _improve_chain(at, expected, free_start)
    return log_likelihood, Parameters(rate, mu, nu, transition, initial)


@kernel
def _coordinates(at: Parameters) -> Floats:
    """Return the parameters on the scale of extrapolation: one row a state.

    Roots of the probabilities cannot turn negative, and unlike logs they settle when one tends to zero.
    """
    states = at.rate.size
    out = np.empty((states, 3 + states))
    for i in range(states):
        out[i, 0] = np.log(max(at.rate[i], LEAST_RATE))
        out[i, 1], out[i, 2] = np.log(at.shape_mu[i]), np.log(at.shape_nu[i])
        for j in range(states):
            out[i, 3 + j] = np.sqrt(at.transition[i, j])
    return out


@kernel
def _extrapolate(
    start: Parameters, once: Parameters, twice: Parameters, max_length: float, free_start: bool
) -> tuple[Parameters, float]:
    """Return where two EM steps are heading, at most `max_length` times as far, and how far that is."""
    x, y, z = _coordinates(start), _coordinates(once), _coordinates(twice)
    states = len(x)
    first_difference, second_difference = 0.0, 1e-300
    for i in range(states):
        for j in range(3 + states):
            first_difference += (y[i, j] - x[i, j]) ** 2
            second_difference += (z[i, j] - 2 * y[i, j] + x[i, j]) ** 2
    length = min(max(np.sqrt(first_difference / second_difference), 1.0), max_length)
    rate, mu, nu = np.empty(states), np.empty(states), np.empty(states)
    transition = np.empty((states, states))
    for i in range(states):
        for j in range(3 + states):
            x[i, j] += 2 * length * (y[i, j] - x[i, j]) + length**2 * (z[i, j] - 2 * y[i, j] + x[i, j])
        rate[i], mu[i], nu[i] = np.exp(x[i, 0]), _bounded(np.exp(x[i, 1])), _bounded(np.exp(x[i, 2]))
        for j in range(states):
            transition[i, j] = x[i, 3 + j] ** 2
    _normalise_rows(transition)
    return Parameters(
        rate, mu, nu, transition, twice.initial if free_start else stationary(transition)
    ), length


@kernel
def climb(
    start: Parameters, patterns: Patterns, free_start: bool, tolerance: float, history: Floats
) -> tuple[Parameters, int]:
    """Iterate until the gain is below `tolerance` or `history`, which receives the log-likelihoods, is full.

    Returns the parameters that the last log-likelihood belongs to, and the number of entries written.
    """
    at, max_length = start, 1.0
    history[0], once = step(at, patterns, free_start)
    for iteration in range(1, history.size):
        plain, twice = step(once, patterns, free_start)
        extrapolated, length = _extrapolate(at, once, twice, max_length, free_start)
        # An extrapolation lands near the ridge that EM creeps along, not on it: judge it one step later.
        _, landed = step(extrapolated, patterns, free_start)
        reached, onward = step(landed, patterns, free_start)
        if reached >= plain:
            history[iteration], at, once = reached, landed, onward
            max_length = 2 * max_length if length == max_length else max_length
        else:
            history[iteration], at, once = plain, once, twice
            max_length = max(1.0, length / 4)
        if not history[iteration] - history[iteration - 1] > tolerance:
            return at, iteration + 1
    return at, history.size


def run_em(
    start: Parameters, patterns: Patterns, *, free_start: bool, tolerance: float, max_iterations: int
) -> tuple[Parameters, Floats]:
    """Climb from `start`. Return the end, and the log-likelihood at each iteration, less its constant."""
    history = np.empty(max_iterations + 1)
    end, written = climb(start, patterns, free_start, float(tolerance), history)
    return end, history[:written].copy()
