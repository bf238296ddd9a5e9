"""The count part's latent log-rates, one for each day with claims (Scheel et al., eq. 9).

Given its log-rates a region's regression is pinned far more tightly than the counts pin it, so Gibbs
sampling alone crawls. Write each log-rate as

    expected + shift + spread * residual,

with the shift and spread of an approximation to its full conditional. The residuals are then nearly
independent of the regression, and moves that hold them fixed mix almost as if the log-rates had been
integrated out. It is a change of variables with a Jacobian, so the target stays exact: a partly non-centred
parametrisation (Papaspiliopoulos, Roberts and Sköld, 2007). Each residual moves by independence Metropolis.

The arithmetic runs as several short loops over a block of days. In one long loop each operation waits for
the last, which is much slower.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import zeta

from ....core.jit import VECTORISE, kernel, routine
from .references import by_reference
from .regressions import BLOCK, INTERCEPT, LOG_SCALE, Regressions, predict
from .vector_math import exp, polynomial, rough_exp, rough_inverse, rough_inverse_root, rough_log, sum_of_logs

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_T_SCALE = 1.6  # twice the squared scale of the proposal for a residual
# Rows of the scratch space. Those from 1 to 5 belong to the caller.
_EXPECTED, _SHIFT, _SHARE, _LOG_RATE, _RATE, _DENSITY, _TRIAL, _PEAK = 0, 6, 7, 8, 9, 10, 11, 12
_LANES = 8
# The even terms of log((exp(x) - 1) / x), which are exact to rounding up to this x.
_SERIES_REACH = 2.0
_SERIES = tuple(float((-1) ** (k + 1) * zeta(2 * k) / (k * (2 * np.pi) ** (2 * k))) for k in range(16, 0, -1))


@routine(forceinline=True)
def _padded(days: int) -> int:
    """Round up to whole vectors, for loops within the scratch space: a loop's leftover turns are slow."""
    return (days + _LANES - 1) // _LANES * _LANES


@routine(fastmath=VECTORISE)
def _solve_for_w(x: np.ndarray, w: np.ndarray) -> None:
    """Solve w + log(w) = x roughly, for any x: a guess from the softplus, and one step of Newton's."""
    for day in range(x.size):
        w[day] = rough_exp(-abs(x[day]))
    for day in range(x.size):
        softplus = max(x[day], 0.0) + rough_log(1 + w[day]) + 1e-300
        w[day] = softplus * (1 - softplus / (2 + softplus * (3 + softplus * (1 / 7))))
    for day in range(x.size):
        w[day] = max(w[day] / (1 + w[day]) * (1 + x[day] - rough_log(w[day])), 0.0)


@routine(fastmath=VECTORISE)
def _approximate_conditionals(counts: np.ndarray, sigma: float, block: np.ndarray) -> None:
    """Find the shift of each log-rate's approximate full conditional, and its spread as a share of sigma.

    Taking the mean count to be 1 + c * rate, the mode is `top - w`, where w + log(w) = x. Up to x = 1, a
    ratio of polynomials in exp(x) is close enough.
    """
    expected, shift, share, x = block[_EXPECTED], block[_SHIFT], block[_SHARE], block[_RATE]
    variance, log_variance, days = sigma * sigma, 2 * np.log(sigma), _padded(counts.size)
    large = 0.0
    for day in range(counts.size):
        shift[day] = variance * (counts[day] - 1)
        x[day] = expected[day] + shift[day] + log_variance - rough_inverse(max(counts[day] - 0.5, 2.0))
        large += x[day] > 1
    for day in range(counts.size, days):
        shift[day], x[day] = 0.0, 0.0
    if large:
        _solve_for_w(x[:days], share)
    else:
        for day in range(days):
            power = rough_exp(x[day])
            share[day] = power * (1 + power * 0.717) * rough_inverse(1 + power * (1.703 + power * 0.325))
    for day in range(days):
        w, root = share[day], rough_inverse_root(1 + share[day])
        # The conditional leans to the left, so its mean lies below its mode.
        shift[day] -= w + 0.4 * variance * w * (root * root) ** 2
        share[day] = root


@routine(forceinline=True)
def approximate_block(model: Regressions, first: int, end: int, parameters: np.ndarray) -> int:
    """Approximate the conditionals of up to one block of days, in the scratch space. Return how many days."""
    days = min(BLOCK, end - first)
    expected, offset = model.block[_EXPECTED, :days], model.offset[first:end]
    predict(model.x, first, parameters, parameters[INTERCEPT], expected)
    for day in range(days):
        expected[day] += offset[day]
    _approximate_conditionals(model.counts[first : first + days], np.exp(parameters[LOG_SCALE]), model.block)
    return days


@routine(fastmath=VECTORISE)
def _place_log_rates(residual: np.ndarray, sigma: float, block: np.ndarray, out: np.ndarray) -> None:
    expected, shift, share = block[_EXPECTED], block[_SHIFT], block[_SHARE]
    for day in range(residual.size):
        out[day] = expected[day] + shift[day] + sigma * share[day] * residual[day]


@routine(fastmath=VECTORISE)
def log_density_given(counts: np.ndarray, residual: np.ndarray, sigma: float, block: np.ndarray) -> float:
    """After `approximate_block`, return the log-density of the counts and of `residual`'s log-rates.

    Eq. 1's factorials and the normal's constant are left out. Each day's log-rate and log-density stay in
    the scratch space.
    """
    expected, log_rate, rate, density = block[_EXPECTED], block[_LOG_RATE], block[_RATE], block[_DENSITY]
    shift, share = block[_SHIFT], block[_SHARE]
    for day in range(counts.size):
        # Not from the log-rate less its expectation: under a tiny sigma that rounds to 0, a false mode.
        error = shift[day] * (1 / sigma) + share[day] * residual[day]
        log_rate[day] = expected[day] + sigma * error
        density[day] = (counts[day] - 1) * log_rate[day] - error * error / 2
    for day in range(counts.size, _padded(counts.size)):
        log_rate[day], density[day] = -_SERIES_REACH, 0.0
    beyond = 0.0
    for day in range(_padded(counts.size)):
        rate[day] = exp(log_rate[day])
        beyond += rate[day] > _SERIES_REACH
    # Less log((exp(rate) - 1) / rate).
    for day in range(_padded(counts.size)):
        square = rate[day] * rate[day]
        series = rate[day] / 2 + square * polynomial(_SERIES, square)
        density[day] -= 0.0 if rate[day] > _SERIES_REACH else series
    for day in range(counts.size if beyond else 0):
        if rate[day] > _SERIES_REACH:
            density[day] -= rate[day] - log_rate[day] + np.log1p(-np.exp(-rate[day]))
    total = 0.0
    for day in range(counts.size):
        total += density[day]
    return total


@routine
def log_jacobian(days: int, block: np.ndarray) -> float:
    """After `approximate_block`, return what makes that the residuals' density. Sigma cancels out."""
    return sum_of_logs(block[_SHARE, :days])


@routine(fastmath=VECTORISE)
def marginal_derivatives(counts: np.ndarray, sigma: float, block: np.ndarray) -> float:
    """After `approximate_block`, integrate the log-rates out by quadrature, and return the log-likelihood.

    This shapes proposals only. Rows 1 to 5 of `block` receive each day's slope in the expected log-rate,
    minus its second derivative in that and minus the mixed one, then its slope and minus its second
    derivative in log sigma.
    """
    expected, log_rate, density, peak = block[_EXPECTED], block[_LOG_RATE], block[_DENSITY], block[_PEAK]
    node, days = block[_TRIAL, : counts.size], _padded(counts.size)
    for turn in range(_NODES.size):
        # From a middle node on, whose density is near each day's highest.
        index = (turn + _NODES.size // 2) % _NODES.size
        for day in range(counts.size):
            node[day] = _NODES[index]
        log_density_given(counts, node, sigma, block)
        for day in range(0 if turn else days):
            peak[day] = density[day]
        for day in range(days):
            density[day] = exp(density[day] - peak[day] + _LOG_WEIGHTS[index])
            log_rate[day] = (log_rate[day] - expected[day]) * (1 / sigma)
        for power in range(5):
            moment = block[1 + power]
            for day in range(days):
                moment[day] = (moment[day] if turn else 0.0) + density[day]
                density[day] *= log_rate[day]
    total = log_jacobian(counts.size, block) + sum_of_logs(block[1, : counts.size])
    variance = sigma * sigma
    for day in range(counts.size):
        mass = block[1, day]
        first, second = block[2, day] / mass, block[3, day] / mass
        third, fourth = block[4, day] / mass, block[5, day] / mass
        total += peak[day]
        block[1, day] = first / sigma
        block[2, day] = max(1 - second + first * first, 0.0) / variance
        block[3, day] = (2 * first - third + first * second) / sigma
        block[4, day] = second - 1
        block[5, day] = 2 * second - fourth + second * second
    return total


@routine(fastmath=VECTORISE)
def _update_block(
    counts: np.ndarray, log_rate: np.ndarray, sigma: float, residual: np.ndarray, block: np.ndarray
) -> float:
    """Draw each day's next residual, from the uniforms in rows 1 and 2. Return the number accepted."""
    place, level, before, new = block[1], block[2], block[3], block[_TRIAL, : counts.size]
    expected, shift, share, density = block[_EXPECTED], block[_SHIFT], block[_SHARE], block[_DENSITY]
    for day in range(counts.size):
        residual[day] = (log_rate[day] - expected[day] - shift[day]) / (sigma * share[day])
    log_density_given(counts, residual, sigma, block)
    for day in range(counts.size):
        before[day] = density[day]
        new[day] = (2 * place[day] - 1) * np.sqrt(_T_SCALE / (4 * place[day] * (1 - place[day])))
    log_density_given(counts, new, sigma, block)
    for day in range(counts.size):
        density[day] = exp(density[day] - before[day])
    accepted = 0.0
    for day in range(counts.size):
        old, proposed = residual[day], new[day]
        tails = (_T_SCALE + proposed * proposed) / (_T_SCALE + old * old)
        accept = level[day] < density[day] * tails * np.sqrt(tails)
        residual[day] = proposed if accept else old
        accepted += accept
    return accepted


@kernel
def update_residuals(rng: Generator, model: Regressions, log_rate: np.ndarray) -> float:
    """Independence Metropolis for every log-rate, kept as its residual. Return the number accepted.

    The proposal is Student's t on 2 degrees of freedom: it outweighs every tail, and needs only square roots.
    """
    model = by_reference(model)
    accepted, block = 0.0, model.block
    for region in range(model.gamma.shape[0]):
        end, sigma = model.start[region + 1], np.exp(model.parameters[region, LOG_SCALE])
        for first in range(model.start[region], end, BLOCK):
            last = first + approximate_block(model, first, end, model.parameters[region])
            for day in range(last - first):
                block[1, day], block[2, day] = max(rng.random(), 2.0**-53), rng.random()
            accepted += _update_block(
                model.counts[first:last], log_rate[first:last], sigma, model.residual[first:last], block
            )
    return accepted


@kernel
def restore_log_rates(model: Regressions, log_rate: np.ndarray) -> None:
    """Fill `log_rate` with what the residuals stand for under the present parameters."""
    model = by_reference(model)
    for region in range(model.gamma.shape[0]):
        end, sigma = model.start[region + 1], np.exp(model.parameters[region, LOG_SCALE])
        for first in range(model.start[region], end, BLOCK):
            last = first + approximate_block(model, first, end, model.parameters[region])
            _place_log_rates(model.residual[first:last], sigma, model.block, log_rate[first:last])
