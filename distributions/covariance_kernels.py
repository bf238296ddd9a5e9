"""Algebra on small covariance matrices, with its gradients, as single nodes of a PyTensor graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.jit import kernel
from .kernel_op import KernelOp, Shape

Floats = NDArray[np.float64]


@kernel
def _cholesky(matrix: Floats) -> Floats:
    """Return the lower factor: NaN if there is none, and a column of zeros for a variance of zero."""
    size = len(matrix)
    factor = np.zeros((size, size))
    for column in range(size):
        for row in range(column, size):
            rest = matrix[row, column]
            for earlier in range(column):
                rest -= factor[row, earlier] * factor[column, earlier]
            if rest != 0:
                factor[row, column] = np.sqrt(rest) if row == column else rest / factor[column, column]
    return factor


@kernel
def _unpack(packed: Floats) -> Floats:
    size = int(np.sqrt(2.0 * packed.size))
    factor = np.zeros((size, size))
    for column in range(size):
        factor[column, column] = np.exp(packed[column * (column + 3) // 2])
        for row in range(column + 1, size):
            factor[row, column] = packed[row * (row + 1) // 2 + column] * factor[column, column]
    return factor


@kernel
def _covariance(packed: Floats) -> Floats:
    factor = _unpack(packed)
    size = len(factor)
    matrix = np.zeros((size, size))
    for row in range(size):
        for column in range(size):
            for inner in range(size):
                matrix[row, column] += factor[row, inner] * factor[column, inner]
    return matrix


@kernel
def _covariance_gradient(packed: Floats, weight: Floats) -> Floats:
    factor = _unpack(packed)
    gradient = np.zeros(packed.size)
    for row in range(len(factor)):
        for column in range(row + 1):
            by_factor = 0.0
            for inner in range(len(factor)):
                by_factor += (weight[row, inner] + weight[inner, row]) * factor[inner, column]
            gradient[column * (column + 3) // 2] += by_factor * factor[row, column]
            if row > column:
                gradient[row * (row + 1) // 2 + column] = by_factor * factor[column, column]
    return gradient


class _CovarianceGradient(KernelOp):
    kernel = _covariance_gradient

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0]]


class Covariance(KernelOp):
    """(packed) to U D² Uᵀ. The lower triangle is packed by rows: log D on the diagonal, U below it."""

    kernel = _covariance

    def shapes(self, *inputs: Shape) -> list[Shape]:
        (length,) = inputs[0]
        if length is None:
            return [(None, None)]
        side = (2.0 * length) ** 0.5
        return [(int(side) if isinstance(side, float) else side.astype("int64"),) * 2]

    def gradient(
        self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Sequence[Any]
    ) -> Sequence[Any]:
        return [_CovarianceGradient()(*inputs, *weights)]


@kernel
def _wishart_terms(matrix: Floats, scale: Floats, power: Floats) -> tuple[Floats, Floats]:
    factor = _cholesky(matrix)
    size = len(factor)
    inverse_factor, inverse = np.zeros((size, size)), np.zeros((size, size))
    for row in range(size):
        for column in range(row + 1):
            rest = 1.0 if row == column else 0.0
            for inner in range(column, row):
                rest -= factor[row, inner] * inverse_factor[inner, column]
            inverse_factor[row, column] = rest / factor[row, row]
        for first in range(row + 1):
            for second in range(row + 1):
                inverse[first, second] += inverse_factor[row, first] * inverse_factor[row, second]
    value, gradient = np.zeros(1), np.zeros((size, size))
    for row in range(size):
        value[0] -= power[0] * np.log(factor[row, row])
        for column in range(size):
            value[0] -= scale[row, column] * inverse[row, column] / 2
            gradient[row, column] -= power[0] * inverse[row, column] / 2
            half_product = 0.0
            for inner in range(size):
                half_product += inverse[row, inner] * scale[inner, column] / 2
            for outer in range(size):
                gradient[row, outer] += half_product * inverse[column, outer]
    if not np.isfinite(value[0]):
        value[0] = -np.inf
    return value, gradient


class WishartTerms(KernelOp):
    """(Σ, Ψ, [power]) to [-(power log|Σ| + tr(Ψ Σ⁻¹)) / 2], and its gradient by Σ."""

    kernel = _wishart_terms

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [(1,), inputs[0]]

    def gradient(
        self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Sequence[Any]
    ) -> Sequence[Any]:
        return [weights[0] * outputs[1]]


@kernel
def _correlate(matrix: Floats, white: Floats, loadings: Floats) -> Floats:
    factor = _cholesky(matrix)
    result = np.zeros((len(factor), len(loadings)))
    for source in range(len(factor)):
        for region in range(len(loadings)):
            pattern = 0.0
            for direction in range(white.shape[1]):
                pattern += white[source, direction] * loadings[region, direction]
            for row in range(source, len(factor)):
                result[row, region] += factor[row, source] * pattern
    return result


@kernel
def _correlate_gradient(
    matrix: Floats, white: Floats, loadings: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    factor = _cholesky(matrix)
    size = len(factor)
    by_matrix, by_factor = np.zeros((size, size)), np.zeros((size, size))
    by_white = np.zeros((size, white.shape[1]))
    for row in range(size):
        for direction in range(white.shape[1]):
            along = 0.0
            for region in range(len(loadings)):
                along += weight[row, region] * loadings[region, direction]
            for source in range(row + 1):
                by_white[source, direction] += factor[row, source] * along
                by_factor[row, source] += white[source, direction] * along
    # The steps of `_cholesky`, backwards.
    for column in range(size - 1, -1, -1):
        if factor[column, column] == 0:
            continue
        for row in range(size - 1, column - 1, -1):
            by_rest = by_factor[row, column] / factor[column, column]
            if row == column:
                by_rest /= 2
            else:
                by_factor[column, column] -= by_rest * factor[row, column]
            by_matrix[row, column] = by_rest
            for earlier in range(column):
                by_factor[row, earlier] -= by_rest * factor[column, earlier]
                by_factor[column, earlier] -= by_rest * factor[row, earlier]
    return by_matrix, by_white


class _CorrelateGradient(KernelOp):
    kernel = _correlate_gradient

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return list(inputs[:2])


class Correlate(KernelOp):
    """(Σ, white, loadings) to cholesky(Σ) @ white @ loadingsᵀ."""

    kernel = _correlate

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [(inputs[1][0], inputs[2][0])]

    def gradient(
        self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Sequence[Any]
    ) -> Sequence[Any]:
        return _CorrelateGradient()(*inputs, *weights)
