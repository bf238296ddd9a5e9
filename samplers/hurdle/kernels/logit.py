"""The occurrence part's logistic likelihood (Scheel et al., eq. 4), on one block of rows.

A row adds y * predictor - log(1 + exp(predictor)). The first term sums to X'y times the parameters, which the
caller has, so only the second, the softplus, needs a pass over the rows.
"""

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
def softplus_derivatives(predictor: np.ndarray, slope: np.ndarray, weight: np.ndarray) -> None:
    """Fill in minus each row's probability, and IWLS's weights."""
    for row in range(predictor.size):
        odds = exp(predictor[row])
        complement = 1 / (1 + odds)
        slope[row], weight[row] = -odds * complement, odds * complement * complement
