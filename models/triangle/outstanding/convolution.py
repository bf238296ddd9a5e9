"""The probabilities of a sum of independent negative binomials, by the fast Fourier transform.

Each term has a `shape` r and `odds` m = (1 - p) / p, so its mean is r m and its generating function is
(1 + m (1 - z))^-r. The product of these at the N-th roots of unity is the Fourier transform of the sum's
probabilities, wrapped around modulo N. No term is truncated. The only error is the probability outside a
window of N outcomes, which wraps into it, and Chernoff's inequality bounds that beforehand. So the work
grows with the sum's standard deviation, not with its mean.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

TOLERANCE = 1e-12

# Chernoff's bound holds at every t, so a coarse search for the best costs a little width but no accuracy.
_SHARES_OF_RADIUS = special.expit(np.linspace(-28, 10, 128))
_TILTS = np.geomspace(1e-12, 50, 128)
_FREQUENCIES_AT_A_TIME = 512


def window(
    shape: NDArray[np.float64], odds: NDArray[np.float64], tolerance: float = TOLERANCE
) -> tuple[int, int]:
    """Return the lowest and highest outcome to tabulate, for errors that add up to less than `tolerance`."""
    if not len(shape):
        return 0, 0
    # There are two tails, and each counts twice: it is absent where it belongs and present where it wraps.
    log_tail = math.log(tolerance / 4)

    def bound(t: NDArray[np.float64]) -> NDArray[np.float64]:
        log_moment = -np.log1p(-np.outer(np.expm1(t), odds)) @ shape
        return (log_moment - log_tail) / t

    radius = math.log1p(1 / odds.max())
    return max(math.floor(bound(-_TILTS).max()), 0), math.ceil(bound(radius * _SHARES_OF_RADIUS).min())


def pmf(
    shape: NDArray[np.float64], odds: NDArray[np.float64], lowest: int, highest: int
) -> NDArray[np.float64]:
    """Return the probabilities of the outcomes from `lowest` to `highest`."""
    points = highest - lowest + 1
    size = int(fft.next_fast_len(points, real=True))
    transform = np.zeros(size // 2 + 1, dtype=complex)
    for start in range(0, len(transform), _FREQUENCIES_AT_A_TIME):
        stop = min(start + _FREQUENCIES_AT_A_TIME, len(transform))
        angle = 2 * np.pi / size * np.arange(start, stop)
        # In real arithmetic, because the complex logarithm loses the digits of 1 + m (1 - z) near z = 1.
        versine = 2 * np.sin(angle / 2) ** 2
        log_modulus = -0.5 * np.log1p(np.outer(versine, 2 * odds * (1 + odds))) @ shape
        phase = -np.arctan2(np.outer(np.sin(angle), odds), 1 + np.outer(versine, odds)) @ shape
        transform[start:stop] = np.exp(log_modulus + 1j * (phase + lowest * angle))
        if log_modulus[-1] < -70:
            break  # The modulus only falls from here on, and is already far below rounding.
    return np.maximum(fft.irfft(transform, size)[:points], 0.0)
