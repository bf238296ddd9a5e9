"""Cholesky factors and solves on the rows and columns that a bit mask selects.

These are the textbook algorithms (Golub and Van Loan, Matrix Computations): the factor row by row, then
forward and back substitution. Skipping entries in place saves copying each subset's block for LAPACK.
"""

import numpy as np

from ....core.jit import routine


@routine(forceinline=True)
def has(subset: int, index: int) -> bool:
    return (subset >> index) & 1 == 1


@routine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(target.size):
        target[index] = source[index]


@routine
def cholesky(matrix: np.ndarray, subset: int, root: np.ndarray, least_last: float) -> float:
    """Factor the subset's block of `matrix` as LL' into `root`, which may be `matrix`. Return log det L.

    The last row's pivot is raised to `least_last` if need be.
    """
    determinant, size = 1.0, matrix.shape[0]
    for i in range(size):
        if has(subset, i):
            for j in range(i + 1):
                if not has(subset, j):
                    root[i, j] = 0.0
                    continue
                total = matrix[i, j]
                for m in range(j):
                    total -= root[i, m] * root[j, m]
                if j < i:
                    root[i, j] = total / root[j, j]
                else:
                    root[i, i] = np.sqrt(max(total, least_last) if i == size - 1 else total)
            determinant *= root[i, i]
    return np.log(determinant)


@routine
def solve_lower(root: np.ndarray, subset: int, vector: np.ndarray) -> float:
    """Replace `vector` by L^-1 vector, which is zero outside the subset. Return its squared length."""
    square = 0.0
    for i in range(vector.size):
        total = 0.0
        if has(subset, i):
            total = vector[i]
            for j in range(i):
                total -= root[i, j] * vector[j]
            total /= root[i, i]
        vector[i] = total
        square += total * total
    return square


@routine
def solve_upper(root: np.ndarray, subset: int, vector: np.ndarray) -> None:
    """Replace `vector` by L'^-1 vector, which is zero outside the subset."""
    for i in range(vector.size - 1, -1, -1):
        total = 0.0
        if has(subset, i):
            total = vector[i]
            for j in range(i + 1, vector.size):
                if has(subset, j):
                    total -= root[j, i] * vector[j]
            total /= root[i, i]
        vector[i] = total


@routine
def standardise(root: np.ndarray, subset: int, mean: np.ndarray, values: np.ndarray, z: np.ndarray) -> None:
    """Fill the subset's entries of `z` with L'(values - mean)."""
    for i in range(z.size):
        if has(subset, i):
            z[i] = 0.0
            for j in range(i, z.size):
                if has(subset, j):
                    z[i] += root[j, i] * (values[j] - mean[j])
