"""The count part's latent log-rates, one for each day with claims (eq. 9).

Given its log-rates a region's regression is pinned far more tightly than the counts pin it, so Gibbs
sampling alone crawls. Write each log-rate as

    centre + spread * residual,

with the centre and spread of an approximation to its full conditional. The residuals are then nearly
independent of the regression, and moves that hold them fixed mix almost as if the log-rates had been
integrated out. It is a change of variables with a Jacobian, so the target stays exact.
"""

import numpy as np
from numpy.random import Generator

from ...distributions.jit import VECTORISE, kernel, routine
from .regressions import BLOCK, LOG_SCALE, Regressions, predict
from .vector_math import exp, in_loop, log, rough_exp, rough_log

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_T_SCALE = 1.6  # twice the squared scale of the proposal for a residual


@in_loop
def _log_likelihood(count: float, log_rate: float, factor: float) -> float:
    """Return log(factor * rate^count / (exp(rate) - 1)). Eq. 1's factorial is left out."""
    rate = exp(log_rate)
    square = rate * rate
    # log((exp(rate) - 1) / rate), by its series where the direct form would cancel.
    series = rate / 2 + square * (1 / 24 - square * (1 / 2880 - square * (1 / 181440)))
    small, nonzero = rate < 0.05, 1 - exp(-rate)
    nonzero = 1.0 if small else nonzero
    return (count - 1) * log_rate - (series if small else rate - log_rate) + log(factor / nonzero)


@in_loop
def _conditional(count: float, expected: float, variance: float) -> tuple[float, float]:
    """Return the centre of a log-rate's approximate full conditional, and its spread as a share of sigma.

    Taking the mean count to be 1 + c * rate, the mode is `top - w`, where w + log(w) = `x`.
    """
    top = expected + variance * (count - 1)
    x = top + rough_log(variance * max(0.6, 1 - 1 / count))
    softplus = max(x, 0.0) + rough_log(1 + rough_exp(-abs(x))) + 1e-300
    w = softplus * (1 - softplus / (2 + softplus * (3 + softplus / 7)))
    w = max(w * (1 + x - rough_log(w)) / (1 + w), 0.0)
    shrink = 1 / (1 + w)
    # The conditional leans to the left, so its mean lies below its mode.
    return top - w - 0.4 * variance * w * shrink * shrink, np.sqrt(shrink)


@in_loop
def _log_joint(
    count: float, log_rate: float, expected: float, precision: float, factor: float = 1.0
) -> float:
    return _log_likelihood(count, log_rate, factor) - precision * (log_rate - expected) ** 2 / 2


@routine(inline="always")  # a routine that is called cannot return a view
def expected_log_rates(model: Regressions, first: int, end: int, parameters: np.ndarray) -> np.ndarray:
    """Return the expected log-rates of up to one block of days, in the first row of the scratch space."""
    expected = model.block[0, : min(BLOCK, end - first)]
    predict(model.x, first, parameters, expected)
    offset = model.offset[first:end]
    for day in range(expected.size):
        expected[day] += offset[day]
    return expected


@routine(fastmath=VECTORISE)
def sum_given_residuals(
    counts: np.ndarray, residual: np.ndarray, expected: np.ndarray, sigma: float
) -> float:
    """Return the log-density of the counts and their residuals."""
    total, variance = 0.0, sigma * sigma
    for day in range(expected.size):
        centre, share = _conditional(counts[day], expected[day], variance)
        total += _log_joint(
            counts[day], centre + sigma * share * residual[day], expected[day], 1 / variance, share
        )
    return total


@routine(fastmath=VECTORISE)
def marginal_derivatives(counts: np.ndarray, expected: np.ndarray, sigma: float, block: np.ndarray) -> float:
    """Integrate the log-rates out by quadrature, and return the log-likelihood. This shapes proposals only.

    Rows 1 to 5 of `block` receive each day's slope in the expected log-rate, minus its second derivative in
    that and minus the mixed one, then its slope and minus its second derivative in log sigma.
    """
    total, variance = 0.0, sigma * sigma
    for day in range(expected.size):
        count, mean = counts[day], expected[day]
        centre, share = _conditional(count, mean, variance)
        peak = _log_joint(count, centre, mean, 1 / variance)
        mass, first, second, third, fourth = 0.0, 0.0, 0.0, 0.0, 0.0
        for node in range(_NODES.size):
            log_rate = centre + sigma * share * _NODES[node]
            weight = exp(_log_joint(count, log_rate, mean, 1 / variance) - peak + _LOG_WEIGHTS[node])
            error = (log_rate - mean) / sigma
            mass += weight
            first += weight * error
            second += weight * error**2
            third += weight * error**3
            fourth += weight * error**4
        first, second, third, fourth = first / mass, second / mass, third / mass, fourth / mass
        total += peak + log(mass * share)
        block[1, day] = first / sigma
        block[2, day] = max(1 - second + first * first, 0.0) / variance
        block[3, day] = (2 * first - third + first * second) / sigma
        block[4, day] = second - 1
        block[5, day] = 2 * second - fourth + second * second
    return total


@routine(fastmath=VECTORISE)
def _update_block(
    counts: np.ndarray,
    log_rate: np.ndarray,
    expected: np.ndarray,
    sigma: float,
    place: np.ndarray,
    level: np.ndarray,
) -> float:
    """Replace the uniforms in `place` by each day's next residual. Return the number accepted."""
    accepted, variance = 0.0, sigma * sigma
    for day in range(expected.size):
        centre, share = _conditional(counts[day], expected[day], variance)
        old = (log_rate[day] - centre) / (sigma * share)
        new = (2 * place[day] - 1) * np.sqrt(_T_SCALE / (4 * place[day] * (1 - place[day])))
        tails = (_T_SCALE + new * new) / (_T_SCALE + old * old)
        gain = _log_joint(counts[day], centre + sigma * share * new, expected[day], 1 / variance)
        gain -= _log_joint(counts[day], log_rate[day], expected[day], 1 / variance)
        accept = level[day] < exp(gain) * tails * np.sqrt(tails)
        place[day] = new if accept else old
        accepted += accept
    return accepted


@kernel
def update_residuals(rng: Generator, model: Regressions, log_rate: np.ndarray) -> float:
    """Independence Metropolis for every log-rate, kept as its residual. Return the number accepted.

    The proposal is Student's t on 2 degrees of freedom: it outweighs every tail, and needs only square roots.
    """
    accepted = 0.0
    for region in range(model.gamma.shape[0]):
        end, sigma = model.start[region + 1], np.exp(model.parameters[region, LOG_SCALE])
        for first in range(model.start[region], end, BLOCK):
            expected = expected_log_rates(model, first, end, model.parameters[region])
            place, level = model.residual[first:end], model.block[1]
            for day in range(expected.size):
                place[day], level[day] = max(rng.random(), 2.0**-53), rng.random()
            accepted += _update_block(
                model.counts[first:end], log_rate[first:end], expected, sigma, place, level
            )
    return accepted


@routine(fastmath=VECTORISE)
def _restore_block(
    counts: np.ndarray, residual: np.ndarray, expected: np.ndarray, sigma: float, out: np.ndarray
) -> None:
    for day in range(expected.size):
        centre, share = _conditional(counts[day], expected[day], sigma * sigma)
        out[day] = centre + sigma * share * residual[day]


@kernel
def restore_log_rates(model: Regressions, log_rate: np.ndarray) -> None:
    """Fill `log_rate` with what the residuals stand for under the present parameters."""
    for region in range(model.gamma.shape[0]):
        end, sigma = model.start[region + 1], np.exp(model.parameters[region, LOG_SCALE])
        for first in range(model.start[region], end, BLOCK):
            expected = expected_log_rates(model, first, end, model.parameters[region])
            _restore_block(
                model.counts[first:end], model.residual[first:end], expected, sigma, log_rate[first:end]
            )
