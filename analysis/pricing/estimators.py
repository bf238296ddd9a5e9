"""Risk measures of one sample of losses, each with its Monte Carlo error.

A sample is shaped (draw, year). The error of a smooth measure is that of the mean of its influence
function, found from batches of draws: so it allows for years that share a draw, and for draws that follow
a Markov chain.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_RELATIVE_ERROR = 0.1
MIN_TAIL_DRAWS = 10
# In a tail too heavy for the central limit theorem the error is itself unreliable, so only a negligible
# one will do. Its marks: one draw makes much of the variance, or the largest losses fall off like a Pareto
# distribution that has no variance.
_MAX_DOMINANCE = 0.2
_MAX_PARETO_SHAPE = 0.5
_HILL_DRAWS = 40
_NEGLIGIBLE_ERROR = 0.01
_FEWEST_BATCHES = 100
_ROUNDING = 1e-12

Floats = NDArray[np.float64]


class Estimate(NamedTuple):
    value: float
    error: float
    stable: bool


class Sample:
    """Simulated losses, sorted once for all the measures that are asked of them."""

    def __init__(self, losses: Floats) -> None:
        self.losses = np.ascontiguousarray(losses)
        self.ordered = np.sort(self.losses, axis=None)

    def quantile(self, level: float) -> float:
        """Return the smallest loss with at least `level` of the draws at or below it."""
        rank = math.ceil(self.losses.size * level * (1 - _ROUNDING))
        return float(self.ordered[min(max(rank, 1), self.losses.size) - 1])

    def mean(self) -> Estimate:
        return self._estimate(self.losses.mean(), self.losses)

    def semivariance_premium(self, loading: float) -> Estimate:
        mean = self.losses.mean()
        excess = np.maximum(self.losses - mean, 0)
        deviation = np.sqrt(np.mean(excess**2))
        if deviation == 0:
            return self.mean()
        by_variance = excess**2 - 2 * excess.mean() * self.losses
        influence = self.losses + loading * by_variance / (2 * deviation)
        return self._estimate(mean + loading * deviation, influence)

    def quantile_interval(self, level: float) -> tuple[float, float]:
        """Return the quantiles two standard errors of `level` either side. This holds on atoms too."""
        value = self.quantile(level)
        error = math.sqrt(level * (1 - level) / self.losses.size)
        beyond = self.losses > value if value < self.ordered[-1] else self.losses == value
        if 0 < (part := beyond.mean()) < 1:
            # Dependent draws widen it as much as they widen the error of this proportion.
            error *= max(1, _error_of_mean(beyond) / math.sqrt(part * (1 - part) / beyond.size))
        return self.quantile(level - 2 * error), self.quantile(level + 2 * error)

    def value_at_risk(self, level: float) -> Estimate:
        value, (low, high) = self.quantile(level), self.quantile_interval(level)
        error = (high - low) / 4
        return Estimate(value, error, self._reaches(level) and error <= MAX_RELATIVE_ERROR * abs(value))

    def tail_value_at_risk(self, level: float) -> Estimate:
        threshold = self.quantile(level)
        excess = np.maximum(self.losses - threshold, 0) / (1 - level)
        return self._estimate(threshold + excess.mean(), excess, self._reaches(level))

    def mean_above_quantile(self, level: float) -> Estimate:
        threshold = self.quantile(level)
        rounding = _ROUNDING * abs(threshold)
        above = self.losses > threshold + rounding
        if not above.any():
            return self.value_at_risk(level)
        value = self.losses[above].mean()
        # On an atom the threshold is the same in every run; elsewhere its own noise adds to the error.
        on_atom = np.ptp(self.quantile_interval(level)) <= rounding
        influence = above * (self.losses - (value if on_atom else threshold)) / above.mean()
        return self._estimate(value, influence, int(above.sum()) >= MIN_TAIL_DRAWS)

    def _estimate(self, value: float, influence: Floats, enough: bool = True) -> Estimate:
        error = _error_of_mean(influence)
        squares = np.square(influence - influence.mean())
        heavy = squares.max() > _MAX_DOMINANCE * squares.sum() or self._pareto_shape() > _MAX_PARETO_SHAPE
        allowed = _NEGLIGIBLE_ERROR if heavy else MAX_RELATIVE_ERROR
        return Estimate(float(value), error, bool(enough and error <= allowed * abs(value)))

    def _pareto_shape(self) -> float:
        """Return Hill's estimate from the largest losses; 0 if too few of them are positive."""
        largest = self.ordered[-_HILL_DRAWS - 1 :]
        if self.losses.size < 5 * _HILL_DRAWS or largest[0] <= 0:
            return 0.0
        return float(np.log(largest[1:] / largest[0]).mean())

    def _reaches(self, level: float) -> bool:
        return self.losses.size * min(level, 1 - level) >= MIN_TAIL_DRAWS - 1e-9


def _error_of_mean(values: NDArray[np.generic]) -> float:
    draws = len(values)
    if draws < 2:
        return math.nan
    length = max(1, draws // max(_FEWEST_BATCHES, math.isqrt(draws)))
    starts = np.arange(draws // length) * length
    by_draw = values.mean(axis=1) if values.shape[1] > 1 else values[:, 0].astype(float, copy=False)
    sums = np.add.reduceat(by_draw - by_draw.mean(), starts)
    return float(np.sqrt(sums @ sums * starts.size / (starts.size - 1)) / draws)
