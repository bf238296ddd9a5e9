"""A linear mixed model with its effects integrated out, for many draws of its variances at once.

With independent errors scaled to variance 1, residuals r, design X and prior precision P of the effects, the
effects' posterior precision is P + X'X. The Cholesky factor of that matrix, bordered by X'r and r'r, holds
the marginal likelihood and the posterior mean (Bates, Maechler, Bolker and Walker, 2015, section 3).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.jit import vector_kernel


class System(NamedTuple):
    """Some draws of a mixed model whose observations each touch a few effects.

    Attributes
    ----------
    terms : ndarray, shape (draw, term, observation)
        The entries of X that are not zero, and last the residual.
    places : ndarray of int, shape (term, observation)
        Their columns. Terms in one column add up. The residual's follows the last effect's.
    modes : ndarray, shape (effect, effect)
        The eigenvectors of P. They are zero outside the blocks that `edges` mark.
    edges : ndarray of int
    variances : ndarray, shape (draw, effect)
        The prior variance along each.
    """

    terms: NDArray[np.float64]
    places: NDArray[np.int64]
    modes: NDArray[np.floating]
    edges: NDArray[np.int64]
    variances: NDArray[np.float64]


@vector_kernel
def log_likelihood(system: System) -> NDArray[np.float64]:
    """Return each draw's log-density of the residuals, but for the powers of 2 pi."""
    size = len(system.modes)
    factor, found = np.empty((size + 1, size + 1)), np.empty(len(system.terms))
    for draw in range(len(found)):
        _factorise(system, draw, factor)
        total = factor[size, size]
        for k in range(size):
            total += np.log(system.variances[draw, k] * factor[k, k] ** 2)
        found[draw] = -0.5 * total
    return found


@vector_kernel
def colour(system: System, repeats: NDArray[np.int64], normals: NDArray[np.float64]) -> None:
    """Turn rows of standard normals into the effects' posterior draws, `repeats[k]` of them for draw k."""
    size, start = len(system.modes), 0
    factor = np.empty((size + 1, size + 1))
    for draw in range(len(repeats)):
        _factorise(system, draw, factor)
        for row in range(start, start + repeats[draw]):
            effects = normals[row]
            for i in range(size - 1, -1, -1):
                solved = effects[i] = (effects[i] + factor[size, i]) / factor[i, i]
                for k in range(i):
                    effects[k] -= solved * factor[i, k]
        start += repeats[draw]


@vector_kernel
def _factorise(system: System, draw: int, factor: NDArray[np.float64]) -> None:
    """Fill in the lower Cholesky factor. Its last entry is left squared: the residuals' marginal distance."""
    terms, places, size = system.terms[draw], system.places, len(system.modes)
    factor[:] = 0.0
    scaled = np.empty(size)
    for block in range(len(system.edges) - 1):
        start, stop = system.edges[block], system.edges[block + 1]
        for i in range(start, stop):
            for k in range(start, stop):
                scaled[k - start] = system.modes[i, k] / system.variances[draw, k]
            for j in range(start, i + 1):
                total = 0.0
                for k in range(stop - start):
                    total += scaled[k] * system.modes[j, start + k]
                factor[i, j] = total
    for later in range(len(places)):
        for earlier in range(later + 1):
            for k in range(places.shape[1]):
                i, j = places[later, k], places[earlier, k]
                twice = 2.0 if i == j and earlier < later else 1.0
                factor[max(i, j), min(i, j)] += twice * terms[later, k] * terms[earlier, k]
    # Column by column, so that the rows below a pivot do not wait for each other.
    for j in range(size + 1):
        inverse = 1.0
        for i in range(j, size + 1):
            rest = factor[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j < size:
                inverse = 1 / np.sqrt(rest)
            factor[i, j] = rest * inverse
