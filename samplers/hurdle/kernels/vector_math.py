"""`exp` and `log` as plain arithmetic, accurate to rounding.

Numba calls the C library one number at a time, which keeps a loop from vectorising. These inline. Each
splits a power of 2 off its argument, and takes a polynomial of the small rest (Cody and Waite, 1980).
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ....core.jit import VECTORISE, routine

_LOG_2 = math.log(2)
_LOG_2_HIGH = 0.693145751953125  # so few bits that its multiples are exact
_LOG_2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ROUGH_EXP_SERIES = _EXP_SERIES[-4:]
_ROUGH_LOG_SERIES = (-0.2258, 0.3512, -0.5017, 0.9998)  # least squares for log(1 + x) / x
_ROOT_HALF_BITS = int(np.array(math.sqrt(0.5)).view(np.int64))


def _bitcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


_as_float: Any = intrinsic(lambda _, bits: (types.float64(types.int64), _bitcast))
_as_bits: Any = intrinsic(lambda _, value: (types.int64(types.float64), _bitcast))

_in_loop = routine(fastmath={"contract"}, forceinline=True)
"""A function of numbers that is compiled into the loop that calls it."""


@_in_loop
def polynomial(coefficients: Any, x: float) -> float:
    """Evaluate the even and the odd powers side by side, which halves the wait. The length must be even."""
    odd, even, square = coefficients[0], coefficients[1], x * x
    for index in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[index], even * square + coefficients[index + 1]
    return odd * x + even


@_in_loop
def _exp(x: float, series: Any) -> float:
    x = min(max(x, -700.0), 700.0)
    doublings = np.floor(x * (1 / _LOG_2) + 0.5)
    rest = x - doublings * _LOG_2_HIGH - doublings * _LOG_2_LOW
    return polynomial(series, rest) * _as_float((np.int64(np.int32(doublings)) + 1023) << 52)


@_in_loop
def _split(x: float) -> tuple[float, float]:
    """Return m between root 1/2 and root 2, and log(x / m)."""
    bits = _as_bits(x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    return _as_float(bits - (exponent << 52)), np.int32(exponent) * _LOG_2


@_in_loop
def exp(x: float) -> float:
    """Return exp(x), with x held within -700 and 700."""
    return _exp(x, _EXP_SERIES)


@routine(fastmath=VECTORISE)
def sum_of_logs(values: np.ndarray) -> float:
    """Return the sum of the logarithms of up to 2,000 positive numbers, by taking only one."""
    total, product = 0.0, 1.0
    for index in range(values.size):
        mantissa, whole = _split(values[index])
        total += whole
        product *= mantissa
    return total + np.log(product)


@_in_loop
def rough_exp(x: float) -> float:
    """Return exp(x) to three digits, which is enough for a proposal."""
    return _exp(x, _ROUGH_EXP_SERIES)


@_in_loop
def rough_log(x: float) -> float:
    """Return log(x) to three decimals, which is enough for a proposal."""
    mantissa, whole = _split(x)
    return polynomial(_ROUGH_LOG_SERIES, mantissa - 1) * (mantissa - 1) + whole


@_in_loop
def rough_inverse(x: float) -> float:
    """Return 1 / x in single precision, whose division is faster."""
    return np.float64(np.float32(1) / np.float32(x))


@_in_loop
def rough_inverse_root(x: float) -> float:
    """Return 1 / sqrt(x) in single precision, with x held below 1e30."""
    return np.float64(np.float32(1) / np.sqrt(np.float32(min(x, 1e30))))
