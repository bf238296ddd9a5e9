"""The share of a season's claims that falls in each period (Lu and Zeng's eq. 13), with its gradient.

A share is a difference of two incomplete beta functions. SciPy has neither their logs, which a
narrow season needs in its far periods, nor their derivatives in the shapes. Both come from
differentiating the continued fraction 8.17.22 of the NIST Digital Library of Mathematical Functions.
"""

import math

import numpy as np

from ....core.jit import kernel
from .recursions import Floats

_MOST_TERMS = 10_000


@kernel
def _digamma(x: float) -> float:
    shift = 0.0
    while 0 < x < 12:
        shift -= 1 / x
        x += 1
    y = 1 / (x * x)
    series = y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))
    return shift + np.log(x) - 0.5 / x - series


@kernel
def _log_fraction(a: float, b: float, x: float) -> tuple[float, float, float]:
    """Return log(1 + d1/(1 + d2/(1 + ...))) and its derivatives in a and b, by Lentz's method."""
    value, by_a, by_b = 1.0, 0.0, 0.0
    # Ratios of successive numerators (c) and denominators (e), with the derivatives of their logs.
    c, c_a, c_b = 1.0, 0.0, 0.0
    e, e_a, e_b = 0.0, 0.0, 0.0
    for n in range(1, _MOST_TERMS):
        m = n // 2
        first, second = 1 / (a + n - 1), 1 / (a + n)
        scale = x * first * second
        if n % 2:
            d = -(a + m) * (a + b + m) * scale
            d_a, d_b = -(2 * a + b + 2 * m) * scale - d * (first + second), -(a + m) * scale
        else:
            d = m * (b - m) * scale
            d_a, d_b = -d * (first + second), m * scale
        c_next, e_next = 1 + d / c, 1 / (1 + d * e)
        scale = 1 / (c * c_next)
        c, c_a, c_b = c_next, (d_a - d * c_a) * scale, (d_b - d * c_b) * scale
        scale = -e * e_next
        e, e_a, e_b = e_next, (d_a + d * e_a) * scale, (d_b + d * e_b) * scale
        value *= c * e
        by_a += c_a + e_a
        by_b += c_b + e_b
        if not abs(c * e - 1) + abs(c_a + e_a) + abs(c_b + e_b) > 1e-14:
            break
    return np.log(value), by_a, by_b


@kernel
def fill_log_shares(mu: float, nu: float, out: Floats) -> None:
    """Fill the three rows of `out` with each period's log share and its derivatives in mu and nu."""
    periods = out.shape[1]
    log_beta = math.lgamma(mu) + math.lgamma(nu) - math.lgamma(mu + nu)
    beta_mu, beta_nu = _digamma(mu) - _digamma(mu + nu), _digamma(nu) - _digamma(mu + nu)
    # Each edge gets the tail that lies away from the peak, where the fraction converges and nothing cancels.
    peak = (mu + 1) / (mu + nu + 2)
    left, left_mu, left_nu = -np.inf, 0.0, 0.0
    for period in range(periods):
        start, end = period / periods, (period + 1) / periods
        right, right_mu, right_nu = -np.inf, 0.0, 0.0
        if end < 1:
            if end <= peak:
                right, right_mu, right_nu = _log_fraction(mu, nu, end)
                right, right_mu = right + np.log(mu), right_mu + 1 / mu
            else:
                right, right_nu, right_mu = _log_fraction(nu, mu, 1 - end)
                right, right_nu = right + np.log(nu), right_nu + 1 / nu
            log_end, log_rest = np.log(end), np.log(1 - end)
            right = mu * log_end + nu * log_rest - log_beta - right
            right_mu, right_nu = log_end - beta_mu - right_mu, log_rest - beta_nu - right_nu
        if end <= peak and end < 1:
            top, whole, of_left, of_right = right, 0.0, -np.exp(left - right), 1.0
        elif start > peak:
            top, whole, of_left, of_right = left, 0.0, 1.0, -np.exp(right - left)
        else:
            top, whole, of_left, of_right = 0.0, 1.0, -np.exp(left), -np.exp(right)
        share = whole + of_left + of_right
        out[0, period] = top + np.log(share)
        out[1, period] = (of_left * left_mu + of_right * right_mu) / share
        out[2, period] = (of_left * left_nu + of_right * right_nu) / share
        left, left_mu, left_nu = right, right_mu, right_nu


@kernel
def log_shares(shape_mu: Floats, shape_nu: Floats, periods: int) -> Floats:
    """Return an array (state, 3, period): the log shares, and their derivatives in mu and in nu."""
    out = np.empty((shape_mu.size, 3, periods))
    for state in range(shape_mu.size):
        fill_log_shares(shape_mu[state], shape_nu[state], out[state])
    return out
