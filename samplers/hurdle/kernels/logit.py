"""The occurrence part's likelihood (eq. 4), on one block of rows."""

import numpy as np

from ....core.jit import VECTORISE, routine
from .vector_math import exp


@routine(fastmath=VECTORISE)
def sum_softplus(predictor: np.ndarray) -> float:
    """Return the sum of log(1 + exp(predictor)), with one logarithm for the whole block."""
    total, product = 0.0, 1.0
    for row in range(predictor.size):
        total += (predictor[row] + abs(predictor[row])) / 2
        product *= 1 + exp(-abs(predictor[row]))
    return total + np.log(product)


@routine(fastmath=VECTORISE)
def softplus_derivatives(predictor: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> None:
    """Fill in minus each row's probability, and IWLS's weights."""
    for row in range(predictor.size):
        odds = exp(predictor[row])
        complement = 1 / (1 + odds)
        slope[row], bend[row] = -odds * complement, odds * complement * complement
