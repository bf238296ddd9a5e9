"""A count's log-probability, and its first three derivatives by the log-rate."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .covariance import Array

_LEAST_LOG_RATE, _MOST_LOG_RATE = -200.0, 50.0
_STIRLING_FROM = 1000


class Slopes(NamedTuple):
    """The log-probability less `log_constant`; its slope; minus its curvature; and that weight's slope."""

    value: Array
    score: Array
    weight: Array
    skew: Array


def count_slopes(counts: Array, log_rate: Array, alpha: float | None, zero_truncated: bool) -> Slopes:
    """Differentiate Poisson counts, or with `alpha` negative binomial ones."""
    log_rate = np.clip(log_rate, _LEAST_LOG_RATE, _MOST_LOG_RATE)
    rate = np.exp(log_rate)
    # The hazard is minus the log-probability of a zero. Each `by` is one more derivative of it.
    if alpha is None:
        hazard = by1 = by2 = by3 = rate
        times = 1.0
    else:
        kept = alpha / (alpha + rate)
        hazard, by1 = alpha * np.log1p(rate / alpha), rate * kept
        by2 = by1 * kept
        by3 = by2 * (2 * kept - 1)
        times = 1 + counts / alpha
    plain = Slopes(counts * log_rate - times * hazard, counts - times * by1, times * by2, times * by3)
    if not zero_truncated:
        return plain
    nonzero = -np.expm1(-hazard)
    zero = np.exp(-hazard)
    first, second, third = by1 / nonzero, by2 / nonzero, by3 / nonzero
    return Slopes(
        plain.value - np.log(nonzero),
        plain.score - zero * first,
        plain.weight + zero * (second - first**2),
        plain.skew + zero * (third - 3 * first * second + (1 + zero) * first**3),
    )


def log_constant(counts: Array, alpha: float | None) -> Array:
    """Return the part of each count's log-probability that does not depend on its rate."""
    if alpha is None:
        return -gammaln(counts + 1)
    if alpha < _STIRLING_FROM:
        rising = gammaln(counts + alpha) - gammaln(alpha) - counts * np.log(alpha)
    else:  # where that difference would lose its digits
        rising = (counts + alpha - 0.5) * np.log1p(counts / alpha) - counts
        rising += (1 / (counts + alpha) - 1 / alpha) / 12
    return rising - gammaln(counts + 1)
