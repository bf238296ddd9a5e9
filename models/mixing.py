"""The probability of counts whose shared log-rate is normal, by adaptive quadrature.

The rule is the trapezoid's, which converges geometrically for smooth integrands. Its nodes start at the
integrand's mode, are spaced by the curvature there, and go on until the terms are negligible. Unlike
Gauss-Hermite nodes, they also serve the lopsided integrand of a small count under a wide normal.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, gammaln

from ..core.jit import kernel

_NEGLIGIBLE = 1e-6
_LONGEST_STEP = 2.0
# However flat the mode, exp(-rate) falls off within about one unit of log-rate, and the nodes must see it.
_ADDED_CURVATURE = 3.0
# Below this log-rate, the chance of a positive count is the rate, which may underflow.
_TINY = -200.0


def log_mixed_counts(
    counts: ArrayLike,
    log_rate: ArrayLike,
    sd: ArrayLike,
    *,
    alpha: ArrayLike | None = None,
    zero_truncated: bool = False,
    starts: ArrayLike | None = None,
) -> np.ndarray:
    """Return the log-probability of counts whose log-rates are `log_rate` plus Normal(0, `sd`) noise.

    Parameters
    ----------
    counts : array-like, (rows,)
    log_rate : array-like, (draws, rows)
    sd : array-like, broadcast to (draws, cells)
        It may be zero.
    alpha : array-like, (draws,), optional
        The shape of negative binomial counts. By default they are Poisson.
    zero_truncated : bool
    starts : array-like, (cells,), optional
        The first row of each run of rows that share their noise. By default every row has its own.

    Returns
    -------
    numpy.ndarray, (draws, cells)
    """
    counts, log_rate = np.array(counts, dtype=float), np.array(log_rate, dtype=float, order="C")
    first = np.arange(counts.size) if starts is None else np.asarray(starts)
    sd = np.array(np.broadcast_to(sd, (len(log_rate), first.size)), dtype=float, order="C")
    shape = np.full(len(log_rate), np.inf) if alpha is None else np.array(alpha, dtype=float)
    if alpha is None:
        constants = -gammaln(counts + 1)
    else:
        distinct, which = np.unique(counts, return_inverse=True)
        size = shape[:, None]
        constants = (-betaln(size, distinct + 1) - np.log(size + distinct) - distinct * np.log(size))[
            :, which
        ]
    bounds = np.append(first, counts.size).astype(np.int64)
    integrals = _integrate_all(counts, log_rate, sd, shape, bool(zero_truncated), bounds)
    return integrals + np.add.reduceat(constants, first, axis=-1)


@kernel(inline="always")
def _log_mass(count: float, log_rate: float, alpha: float, truncated: bool) -> float:
    """Return the terms of a count's log-probability that depend on its rate."""
    rate = math.exp(log_rate)
    if alpha == np.inf:
        hazard, value = rate, count * log_rate - rate
    else:
        growth = math.log1p(rate / alpha)
        hazard, value = alpha * growth, count * log_rate - (count + alpha) * growth
    if truncated:
        value -= log_rate if log_rate < _TINY else math.log(-math.expm1(-hazard))
    return value


@kernel(inline="always")
def _slopes(count: float, log_rate: float, alpha: float, truncated: bool) -> tuple[float, float]:
    """Return the first derivative of `_log_mass` by the log-rate, and minus the second."""
    rate = math.exp(min(max(log_rate, _TINY), -_TINY))
    damping = 1 / (1 + rate / alpha)
    rise, weight = rate * damping, 1 + count / alpha
    slope, curvature = count - weight * rise, weight * rise * damping
    if truncated:
        hazard = rate if alpha == np.inf else alpha * math.log1p(rate / alpha)
        pull = rise / math.expm1(hazard)
        slope, curvature = slope - pull, curvature + pull * (damping - rise - pull)
    return slope, curvature


@kernel(inline="always")
def _find_mode(
    counts: np.ndarray, log_rate: np.ndarray, sd: float, alpha: float, truncated: bool
) -> tuple[float, float]:
    """Return the most likely noise and the curvature there, by Newton's method within a bracket."""
    noise, low, high, curvature = 0.0, -np.inf, np.inf, 1.0
    for _ in range(500):
        slope, curvature = -noise / sd**2, 1 / sd**2
        for row in range(counts.size):
            first, second = _slopes(counts[row], log_rate[row] + noise, alpha, truncated)
            slope, curvature = slope + first, curvature + max(second, 0.0)
        if not slope**2 > 0.01 * curvature:
            break
        low, high = (noise, high) if slope > 0 else (low, noise)
        noise += min(max(slope / curvature, -_LONGEST_STEP), _LONGEST_STEP)
        if not low < noise < high:
            noise = (low + high) / 2
    return noise, curvature


@kernel(inline="always")
def _log_masses(
    counts: np.ndarray, log_rate: np.ndarray, noise: float, alpha: float, truncated: bool
) -> float:
    total = 0.0
    for row in range(counts.size):
        total += _log_mass(counts[row], log_rate[row] + noise, alpha, truncated)
    return total


@kernel
def _integrate(counts: np.ndarray, log_rate: np.ndarray, sd: float, alpha: float, truncated: bool) -> float:
    if sd < 1e-12:
        return _log_masses(counts, log_rate, 0.0, alpha, truncated)
    mode, curvature = _find_mode(counts, log_rate, sd, alpha, truncated)
    step = 1 / math.sqrt(curvature + _ADDED_CURVATURE)
    peak = _log_masses(counts, log_rate, mode, alpha, truncated) - (mode / sd) ** 2 / 2
    total = 1.0
    for stride in (step, -step):
        noise, term = mode, 1.0
        while _NEGLIGIBLE < term < np.inf:
            noise += stride
            term = math.exp(
                _log_masses(counts, log_rate, noise, alpha, truncated) - (noise / sd) ** 2 / 2 - peak
            )
            total += term
    return peak + math.log(total * step / (sd * math.sqrt(2 * math.pi)))


@kernel
def _integrate_all(
    counts: np.ndarray,
    log_rate: np.ndarray,
    sd: np.ndarray,
    alpha: np.ndarray,
    truncated: bool,
    bounds: np.ndarray,
) -> np.ndarray:
    out = np.empty_like(sd)
    for draw in range(sd.shape[0]):
        for cell in range(sd.shape[1]):
            start, stop = bounds[cell], bounds[cell + 1]
            out[draw, cell] = _integrate(
                counts[start:stop], log_rate[draw, start:stop], sd[draw, cell], alpha[draw], truncated
            )
    return out
