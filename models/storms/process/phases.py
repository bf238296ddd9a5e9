"""The Markov chain of climate phases, which are numbered from 0."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def transition_weights(years: ArrayLike, phase_of_year: ArrayLike) -> NDArray[np.float64]:
    """Return the parameters of each row's Dirichlet posterior: 1 plus the moves from year to year."""
    phase, consecutive = np.asarray(phase_of_year, dtype=np.intp), np.diff(years) == 1
    weights = np.ones((phase.max() + 1,) * 2)
    np.add.at(weights, (phase[:-1][consecutive], phase[1:][consecutive]), 1)
    return weights


def run_chain(
    weights: NDArray[np.float64], start: int, shape: tuple[int, int], rng: np.random.Generator
) -> NDArray[np.intp]:
    """Give each draw a transition matrix of its own from the posterior, and follow it through the years."""
    draws, years = shape
    thresholds = np.stack([rng.dirichlet(row, draws).cumsum(axis=1)[:, :-1] for row in weights])
    path = np.empty(shape, dtype=np.intp)
    current = np.full(draws, start)
    for year in range(years):
        passed = rng.random((draws, 1)) >= thresholds[current, np.arange(draws)]
        path[:, year] = current = passed.sum(axis=1)
    return path
