"""Tuning the excursions: how many updates each Ising field gets, and where along omega they are spent.

Given its field, omega is pinned to about one of the `_stretches`. So it crosses its posterior by a random
walk, and needs updates in proportion to its variance in those units. A second mode is found too rarely that
way to be planned for, so early in the warm-up the chain scouts with many cheap, approximate updates. After
the warm-up the plan is fixed, and whatever it is, the target is exact.
"""

import numpy as np
from scipy.interpolate import PPoly

from .kernels.excursions import Excursions
from .kernels.fields import Fields

_SCOUTING = range(20, 60)  # sweeps
_EVERY = 4
_SCOUTING_EFFORT, _SCOUTING_WEIGHT = 15, 1 / 8
_UPDATES_PER_VARIANCE = 1.5
_VARIANCE_PER_ROUND = 4 / 3  # which a sweep's ordinary updates cover
_MOST_UPDATES = 72  # planned for a sweep, over all fields and whatever the map's size
_WIDE = 10.0  # a variance that earns a field the full boost
_MOST_BOOST = 30.0


class Pacing:
    """Keeps the `plan` for sweeps that already update each field `rounds` times."""

    def __init__(self, fields: Fields, rounds: int, rows_per_region: float) -> None:
        self._rounds, self._stretch = rounds, _stretches(fields)
        log_boost, visits, self._scouted = np.zeros((3, fields.omega.size, self._stretch.size))
        # Moving z costs passes over the data. At a higher rate the fields mix no faster.
        refresh = 1 / max(float(rows_per_region), 10.0)
        self.plan = Excursions(np.zeros(fields.omega.size), log_boost, visits, refresh, exact=True)

    def reset(self) -> None:
        for learnt in (self.plan.effort, self.plan.log_boost, self.plan.visits, self._scouted):
            learnt[:] = 0

    def warm_up_plan(self, sweeps: int) -> Excursions:
        """Return the plan for the warm-up sweep that follows a chain's first `sweeps`."""
        if sweeps not in _SCOUTING:
            return self.plan
        effort = _SCOUTING_EFFORT * self.plan.effort
        return self.plan._replace(effort=effort, visits=self._scouted, refresh=0.0, exact=False)

    def tune(self, sweeps: int) -> None:
        """Learn from the visits so far, that sweep's included."""
        plan = self.plan
        if sweeps < _SCOUTING.start:
            self.reset()
        elif sweeps % _EVERY == 0:
            visits = plan.visits + _SCOUTING_WEIGHT * self._scouted
            seen = np.array([np.bincount(self._stretch, row) for row in visits])
            seen /= seen.sum(axis=1, keepdims=True)
            boost = _boost(seen, np.minimum(_variance(seen) / _WIDE, 1))
            if sweeps not in _SCOUTING:
                # The fields compete for an excursion's time, so favour the one that reaches furthest.
                reach = _variance(seen * boost)
                boost = _boost(seen, (reach / max(reach.max(), 2 * _WIDE)) ** 2)
                # Beyond the known range a boost could cost without limit, should the chain settle there.
                known = np.maximum.accumulate(seen, 1) * np.maximum.accumulate(seen[:, ::-1], 1)[:, ::-1]
                boost[known == 0] = 1
            plan.log_boost[:] = np.log(boost)[:, self._stretch]
            need = np.maximum(_variance(seen * boost) - _VARIANCE_PER_ROUND * self._rounds, 0)
            updates = min(_UPDATES_PER_VARIANCE * need.sum(), _MOST_UPDATES)
            # The slowest field sets the run's length, so once it is known it gets more than its share.
            weights = need if sweeps in _SCOUTING else need**1.5
            updates_per_count = 1 + (seen * (boost - 1)).sum()
            plan.effort[:] = weights / (weights.sum() or 1) * updates / updates_per_count


def _boost(seen: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """Return what raises each field's valleys and tails to a share, `fill`, of its highest peak."""
    return np.clip((fill * seen.max(axis=1))[:, None] / (seen + 1e-12), 1, _MOST_BOOST)


def _variance(weights: np.ndarray) -> np.ndarray:
    shares, distance = weights / weights.sum(axis=1, keepdims=True), np.arange(weights.shape[1])
    return shares @ distance**2 - (shares @ distance) ** 2


def _stretches(fields: Fields) -> np.ndarray:
    """Group the normaliser's pieces into stretches, each about one spread of omega given its field long."""
    knots = fields.knots
    information = PPoly(fields.coefficients.T, knots).derivative(2)((knots[1:] + knots[:-1]) / 2)
    lengths = np.sqrt(np.maximum(information, 0)) * np.diff(knots)
    return (np.cumsum(lengths) - lengths).astype(np.int64)
