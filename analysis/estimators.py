"""Risk measures of one sample of losses, each with its Monte Carlo error.

A sample is shaped (draw, year). The error of a smooth measure is that of the mean of its influence
function, found from batches of draws: so it allows for years that share a draw, and for draws that follow
a Markov chain.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_RELATIVE_ERROR = 0.1
MIN_TAIL_DRAWS = 10
# Where one draw makes this much of the estimated variance, the error is itself unreliable: the mark of a
# tail too heavy for the central limit theorem. That is forgiven only if the error is negligible anyway.
_MAX_DOMINANCE = 0.2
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

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.losses, axis=None)

    def quantile(self, level: float) -> float:
        """Return the smallest loss with at least `level` of the draws at or below it."""
        rank = math.ceil(self.losses.size * level * (1 - _ROUNDING))
        return float(self.ordered[min(max(rank, 1), self.losses.size) - 1])

    def mean(self) -> Estimate:
        return _estimate(self.losses.mean(), self.losses)

    def semivariance_premium(self, loading: float) -> Estimate:
        mean = self.losses.mean()
        excess = np.maximum(self.losses - mean, 0)
        deviation = np.sqrt(np.mean(excess**2))
        if deviation == 0:
            return self.mean()
        by_variance = excess**2 - 2 * excess.mean() * self.losses
        return _estimate(mean + loading * deviation, self.losses + loading * by_variance / (2 * deviation))

    def value_at_risk(self, level: float) -> Estimate:
        value = self.quantile(level)
        # The error is a quarter of the distribution-free interval of two standard errors either side,
        # which needs no density and so holds on atoms too.
        binomial = math.sqrt(level * (1 - level) / self.losses.size)
        at_or_below, below = self.losses <= value, self.losses < value
        spread = min(_error_of_mean(at_or_below), _error_of_mean(below))
        on_atom = np.count_nonzero(at_or_below) - np.count_nonzero(below) > 1
        reach = 2 * (binomial if on_atom or math.isnan(spread) else max(binomial, spread))
        error = (self.quantile(level + reach) - self.quantile(level - reach)) / 4
        return Estimate(value, error, self._reaches(level) and error <= MAX_RELATIVE_ERROR * abs(value))

    def tail_value_at_risk(self, level: float) -> Estimate:
        threshold = self.quantile(level)
        excess = np.maximum(self.losses - threshold, 0) / (1 - level)
        return _estimate(threshold + excess.mean(), excess, self._reaches(level))

    def mean_above_quantile(self, level: float) -> Estimate:
        threshold = self.quantile(level)
        rounding = _ROUNDING * abs(threshold)
        above = self.losses > threshold + rounding
        if not above.any():
            return self.value_at_risk(level)
        value = self.losses[above].mean()
        # On an atom the threshold is the same in every run; elsewhere its own noise adds to the error.
        on_atom = np.count_nonzero(np.abs(self.losses - threshold) <= rounding) > 1
        influence = above * (self.losses - (value if on_atom else threshold)) / above.mean()
        return _estimate(value, influence, np.count_nonzero(above) >= MIN_TAIL_DRAWS)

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


def _estimate(value: float, influence: Floats, enough: bool = True) -> Estimate:
    error = _error_of_mean(influence)
    squares = np.square(influence - influence.mean())
    dominated = squares.max() > _MAX_DOMINANCE * squares.sum()
    allowed = _NEGLIGIBLE_ERROR if dominated else MAX_RELATIVE_ERROR
    return Estimate(float(value), error, bool(enough and error <= allowed * abs(value)))
