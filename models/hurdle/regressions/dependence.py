"""Dependence between regions and between periods: a Gaussian copula fitted to the residuals.

Each region-period has two standard normal scores. One decides whether it has claims, and the other sets its
log-rate. Both load on the same few AR(1) factors, which all regions share, each part in its own shares.
Each region-period keeps its own distribution exactly; only sums of them change.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, nnls
from scipy.signal import lfilter
from scipy.special import ndtri

MEMORIES = np.array([0, 2, 10, 60, 365])  # days until a factor's correlation has fallen to 1/e
_LAGS = np.array([0, 1, 2, 3, 5, 7, 14, 21, 35, 63, 119, 238, 364])  # steps
_LONGEST_LAG = 430  # days
_SERIES_TERMS = 40
_MOST_SHARED = 0.95
_FORGOTTEN = 10 * MEMORIES.max()


class Copula(NamedTuple):
    """Each factor's share of the variance of either score, for periods that last `days_each`.

    Without `positive` there is one score, and the lower it is, the higher is the log-rate.
    """

    occurrence: np.ndarray
    positive: np.ndarray | None
    days_each: float

    def draw_shared(self, rng: np.random.Generator, place: np.ndarray, draws: int) -> np.ndarray:
        """Return what all regions share of either score in these periods, shaped (2, draws, periods)."""
        position = _without_long_gaps(place)
        total = np.zeros((2, draws, place.size))
        both = self.occurrence, np.zeros(MEMORIES.size) if self.positive is None else self.positive
        for persistence, *shares in zip(_persistence(self.days_each), *both, strict=True):
            if any(shares):
                shocks = rng.standard_normal((draws, position.max() + 1))
                shocks[:, 1:] *= np.sqrt(1 - persistence**2)
                total += np.multiply.outer(
                    np.sqrt(shares), lfilter([1], [1, -persistence], shocks)[:, position]
                )
        return total

    def draw_scores(self, rng: np.random.Generator, shared: np.ndarray) -> np.ndarray:
        """Complete the occurrence scores from their shared part. Lower means more claims."""
        return shared + np.sqrt(1 - self.occurrence.sum()) * rng.standard_normal(shared.shape)

    def draw_errors(
        self, rng: np.random.Generator, shared: np.ndarray, score: np.ndarray, given_claims: np.ndarray
    ) -> np.ndarray:
        """Return the standard normal errors of the log-rates, in periods with claims.

        Those periods were picked by a low occurrence `score`, which pulls the count's score down with it.
        So that part of it is exchanged for `given_claims`, the score's rank among such periods as a normal.
        """
        if self.positive is None:
            return -given_claims
        own = np.sqrt(1 - self.positive.sum()) * rng.standard_normal(shared.shape)
        return np.sqrt(self.occurrence * self.positive).sum() * (score - given_claims) - shared - own


class Pairs:
    """The pairs of rows that lie in different regions, at each of several lags."""

    def __init__(self, region: np.ndarray, place: np.ndarray, days_each: float) -> None:
        self._cells, self._days_each = (_without_long_gaps(place), region), days_each
        self._lags = _LAGS[_LAGS * days_each <= _LONGEST_LAG]

    def occurrence_shares(self, occurred: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """Return the factors' shares that reproduce the covariances of the occurrence residuals."""
        # Mehler's series gives the covariance of two exceedances as a power series in their correlation.
        threshold, series = -ndtri(chance), [-self._products(occurred - chance)]
        previous, hermite = 0.0, np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi)
        for order in range(1, _SERIES_TERMS + 1):
            series.append(self._products(hermite) / order)
            previous, hermite = (
                hermite,
                (threshold * hermite - np.sqrt(order - 1) * previous) / np.sqrt(order),
            )
        return self._shares(np.array([_root(np.polynomial.Polynomial(t)) for t in np.transpose(series)]))

    def count_shares(self, error: np.ndarray, information: np.ndarray) -> np.ndarray:
        """Return the same for the count part, from each row's expected error given its count.

        `information` is the share of the error's variance that the count reveals: little for a 1, and
        nearly all for thousands. To first order, two rows' expected errors have a covariance of their true
        correlation times both these shares.
        """
        weight = self._products(information)
        return self._shares(np.maximum(self._products(error), 0) / np.where(weight > 1e-9, weight, np.nan))

    def _products(self, values: np.ndarray) -> np.ndarray:
        grid = np.zeros([index.max() + 1 for index in self._cells])
        grid[self._cells] = values
        total = grid.sum(axis=1)
        ends = [(lag, max(total.size - lag, 0)) for lag in self._lags]
        return np.array([total[lag:] @ total[:end] - np.vdot(grid[lag:], grid[:end]) for lag, end in ends])

    def _shares(self, correlations: np.ndarray) -> np.ndarray:
        shares, known = np.zeros(MEMORIES.size), np.isfinite(correlations)
        # A memory much shorter than the step cannot be told from none.
        distinct = (MEMORIES == 0) | (self._days_each / 2 <= MEMORIES)
        if known.any():
            decay = np.power.outer(_persistence(self._days_each)[distinct], self._lags[known]).T
            shares[distinct] = nnls(decay, correlations[known])[0]
        return shares * (_MOST_SHARED / max(shares.sum(), _MOST_SHARED))


def _persistence(days_each: float) -> np.ndarray:
    return np.exp(-days_each / np.maximum(MEMORIES, 1e-9))


def _without_long_gaps(place: np.ndarray) -> np.ndarray:
    """Number the periods from 0, shortening any gap so long that its length no longer matters."""
    distinct, position = np.unique(place, return_inverse=True)
    return np.cumsum(np.minimum(np.diff(distinct, prepend=distinct[0]), _FORGOTTEN))[position]


def _root(excess: np.polynomial.Polynomial) -> float:
    """Return the correlation at which the expected covariance equals the observed; NaN without any pairs."""
    if not excess.coef[1] > 1e-9:
        return np.nan
    if excess(0) >= 0:
        return 0.0
    return float(brentq(excess, 0, _MOST_SHARED)) if excess(_MOST_SHARED) > 0 else _MOST_SHARED
