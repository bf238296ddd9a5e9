"""Dependence between regions and between days: a Gaussian copula fitted to the residuals.

A region has claims on a day if a standard normal score passes the threshold that the model's probability
sets, and the further it passes, the higher is the day's log-rate. All regions' scores share a few AR(1)
factors. Each region-day keeps its own distribution exactly; only sums of them change.
"""

import numpy as np
from scipy.optimize import brentq, nnls
from scipy.signal import lfilter
from scipy.special import ndtri

MEMORIES = (0, 2, 10, 60, 365)  # days until a factor's correlation has fallen to 1/e
_PERSISTENCE = np.exp(-1 / np.maximum(MEMORIES, 1e-9))
_LAGS = (0, 1, 2, 3, 5, 7, 14, 21, 35, 63, 119, 238, 364)
_SERIES_TERMS = 40
_MOST_SHARED = 0.95
_FORGOTTEN = 10 * max(MEMORIES)


def fit_shares(region: np.ndarray, day: np.ndarray, occurred: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Return each factor's share of the scores' variance, from the rows' outcomes and fitted chances."""
    day = _timeline(day)

    def between_regions(values: np.ndarray) -> np.ndarray:
        grid = np.zeros((day.max() + 1, region.max() + 1))
        grid[day, region] = values
        total = grid.sum(axis=1)
        ends = [(lag, max(total.size - lag, 0)) for lag in _LAGS]
        return np.array([total[lag:] @ total[:end] - np.vdot(grid[lag:], grid[:end]) for lag, end in ends])

    observed = between_regions(occurred - chance)
    # Mehler's series gives the covariance of two exceedances as a power series in their correlation.
    threshold = -ndtri(chance)
    previous, hermite, series = 0.0, np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi), [-observed]
    for order in range(1, _SERIES_TERMS + 1):
        series.append(between_regions(hermite) / order)
        previous, hermite = hermite, (threshold * hermite - np.sqrt(order - 1) * previous) / np.sqrt(order)
    correlations = np.array([_root(np.polynomial.Polynomial(terms)) for terms in np.transpose(series)])
    known = np.isfinite(correlations)
    decay = np.power.outer(_PERSISTENCE, _LAGS).T
    shares = nnls(decay[known], correlations[known])[0] if known.any() else np.zeros(len(MEMORIES))
    return shares * (_MOST_SHARED / max(shares.sum(), _MOST_SHARED))


def draw_shared_scores(
    rng: np.random.Generator, shares: np.ndarray, day: np.ndarray, draws: int
) -> np.ndarray:
    """Return the sum of the shared factors on each of these days, shaped (draws, days)."""
    position = _timeline(day.astype(int))
    total = np.zeros((draws, position.max() + 1))
    for persistence, share in zip(_PERSISTENCE, shares, strict=True):
        if share > 0:
            shocks = np.sqrt(share) * rng.standard_normal(total.shape)
            shocks[:, 1:] *= np.sqrt(1 - persistence**2)
            total += lfilter([1], [1, -persistence], shocks)
    return total[:, position]


def _timeline(day: np.ndarray) -> np.ndarray:
    """Number the days from 0, shortening any gap so long that its length no longer matters."""
    distinct, position = np.unique(day, return_inverse=True)
    return np.cumsum(np.minimum(np.diff(distinct, prepend=distinct[0]), _FORGOTTEN))[position]


def _root(excess: np.polynomial.Polynomial) -> float:
    """Return the correlation at which the expected covariance equals the observed; NaN without any pairs."""
    if not excess.coef[1] > 1e-9:
        return np.nan
    if excess(0) >= 0:
        return 0.0
    return float(brentq(excess, 0, _MOST_SHARED)) if excess(_MOST_SHARED) > 0 else _MOST_SHARED
