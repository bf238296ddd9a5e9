"""Tuning the excursions: how many updates each Ising field gets, and where along omega they are spent.

Given its field, omega is pinned to about one of the `_stretches`. So it crosses its posterior by a random
walk, and needs updates in proportion to its variance in those units. The plan never changes the target, and
is fixed after tuning.
"""

import numpy as np
from scipy.interpolate import PPoly

from .kernels.excursions import Excursions
from .kernels.fields import Fields

_SETTLED, _EVERY = 30, 10  # sweeps
_UPDATES_PER_VARIANCE = 0.75
_MOST_UPDATES = 36  # in all, so that a sweep's cost grows no faster than the map
_WIDE = 10.0  # the variance from which valleys are filled up to the highest peak
_MOST_BOOST = 30.0


class Pacing:
    """Keeps the `plan` for sweeps that already update each field `rounds` times."""

    def __init__(self, fields: Fields, rounds: int, rows_per_region: float) -> None:
        self._rounds, self._stretch = rounds, _stretches(fields)
        by_piece = np.zeros((2, fields.omega.size, self._stretch.size))
        # Moving z costs passes over the data. This rate gives them about half of an excursion's time.
        self.plan = Excursions(np.zeros(fields.omega.size), *by_piece, 1 / max(rows_per_region / 2, 10.0))

    def reset(self) -> None:
        self.plan.effort[:], self.plan.log_boost[:] = 0, 0

    def tune(self, sweeps: int) -> None:
        """Learn from the visits so far, after a chain's first `sweeps` sweeps."""
        plan = self.plan
        if sweeps <= _SETTLED:
            plan.visits[:] = 0
        elif sweeps % _EVERY == 0:
            seen = np.array([np.bincount(self._stretch, row) for row in plan.visits])
            seen /= seen.sum(axis=1, keepdims=True)
            level = seen.max(axis=1, keepdims=True) * np.minimum(_variance(seen) / _WIDE, 1)[:, None]
            boost = np.clip(level / (seen + 1e-12), 1, _MOST_BOOST)
            plan.log_boost[:] = np.log(boost)[:, self._stretch]
            updates = np.maximum(_UPDATES_PER_VARIANCE * _variance(seen * boost) - self._rounds, 0)
            updates *= _MOST_UPDATES / max(updates.sum(), _MOST_UPDATES)
            updates_per_count = 1 + (seen * (boost - 1)).sum()
            plan.effort[:] = updates / updates_per_count


def _variance(weights: np.ndarray) -> np.ndarray:
    shares, distance = weights / weights.sum(axis=1, keepdims=True), np.arange(weights.shape[1])
    return shares @ distance**2 - (shares @ distance) ** 2


def _stretches(fields: Fields) -> np.ndarray:
    """Group the normaliser's pieces into stretches, each about one spread of omega given its field long."""
    knots = fields.knots
    information = PPoly(fields.coefficients.T, knots).derivative(2)((knots[1:] + knots[:-1]) / 2)
    lengths = np.sqrt(np.maximum(information, 0)) * np.diff(knots)
    return (np.cumsum(lengths) - lengths).astype(np.int64)
