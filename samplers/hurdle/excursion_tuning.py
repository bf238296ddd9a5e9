"""Tuning the excursions: how many extra updates each Ising field gets, and where along omega they go.

An excursion (see `kernels.excursions`) updates the slow fields under the posterior times a bias in omega.
Both its length and its bias are learnt during the warm-up, from a histogram of the omegas visited so far,
much as in multicanonical sampling (Berg and Neuhaus, 1992):

1. Cut omega's range into bins, each about one standard deviation of omega given its field. An update moves
   omega by about one bin, so it crosses its posterior by a random walk, in a number of updates that is
   proportional to its variance in bins.
2. Make a pilot run early in the warm-up, of many cheap updates that trust the Laplace approximations.
   Exact updates find a second mode too rarely for the histogram to show it. The pilot leaves the chain at a
   draw from an approximate posterior, so exact sweeps must follow it, however short the warm-up.
3. Every few sweeps, set each field's bias in inverse proportion to its histogram, which fills the valleys and
   tails. A narrow posterior needs no bias, and gets little.
4. Give each field updates in proportion to its variance under that bias, less what the ordinary ones cover.

After the warm-up the schedule is fixed, and whatever it is, the target is exact. The constants below only set
how fast the chain mixes.
"""

import numpy as np
from scipy.interpolate import PPoly

from .kernels.excursions import Excursions
from .kernels.fields import Fields

PILOT = range(20, 60)  # sweeps
SETTLED = 100  # the sweep by which exact updates have undone the pilot's approximations
_EVERY = 4  # sweeps between two tunings
_PILOT_EFFORT, _PILOT_WEIGHT = 15, 1 / 8  # the pilot's updates, and the worth of each, against exact ones
_UPDATES_PER_VARIANCE = 1.5
_VARIANCE_PER_ROUND = 4 / 3  # which a sweep's ordinary updates cover
_MOST_UPDATES = 72  # in one excursion, over all fields and whatever the map's size
_WIDE = 10.0  # a variance, in bins, that earns a field the full bias
_MOST_BIAS = 30.0


class ExcursionTuner:
    """Keeps the `schedule` for sweeps that already update each field `rounds` times."""

    def __init__(self, fields: Fields, rounds: int, rows_per_region: float) -> None:
        self._rounds, self._bin = rounds, _bins(fields)
        log_bias, visits, self._pilot_visits = np.zeros((3, fields.omega.size, self._bin.size))
        # Moving z costs passes over the data. At a higher rate the fields mix no faster.
        refresh = 1 / max(float(rows_per_region), 10.0)
        self.schedule = Excursions(np.zeros(fields.omega.size), log_bias, visits, refresh, exact=True)

    def reset(self) -> None:
        schedule = self.schedule
        for learnt in (schedule.effort, schedule.log_bias, schedule.visits, self._pilot_visits):
            learnt[:] = 0

    def warm_up_schedule(self, sweeps: int) -> Excursions:
        """Return the schedule for the warm-up sweep that follows a chain's first `sweeps`."""
        if sweeps not in PILOT:
            return self.schedule
        effort = _PILOT_EFFORT * self.schedule.effort
        return self.schedule._replace(effort=effort, visits=self._pilot_visits, refresh=0.0, exact=False)

    def tune(self, sweeps: int) -> None:
        """Learn from the visits so far, that sweep's included."""
        schedule = self.schedule
        if sweeps < PILOT.start:
            self.reset()
        elif sweeps % _EVERY == 0:
            visits = schedule.visits + _PILOT_WEIGHT * self._pilot_visits
            histogram = np.array([np.bincount(self._bin, row) for row in visits])
            histogram /= histogram.sum(axis=1, keepdims=True)
            bias = _bias(histogram, np.minimum(_variance(histogram) / _WIDE, 1))
            if sweeps not in PILOT:
                # The fields compete for an excursion's time, so favour the one that reaches furthest.
                reach = _variance(histogram * bias)
                bias = _bias(histogram, (reach / max(reach.max(), 2 * _WIDE)) ** 2)
                # Beyond the known range a bias could cost without limit, should the chain settle there.
                known = (
                    np.maximum.accumulate(histogram, 1)
                    * np.maximum.accumulate(histogram[:, ::-1], 1)[:, ::-1]
                )
                bias[known == 0] = 1
            schedule.log_bias[:] = np.log(bias)[:, self._bin]
            need = np.maximum(_variance(histogram * bias) - _VARIANCE_PER_ROUND * self._rounds, 0)
            updates = min(_UPDATES_PER_VARIANCE * need.sum(), _MOST_UPDATES)
            # The slowest field sets the run's length, so once it is known it gets more than its share.
            weights = need if sweeps in PILOT else need**1.5
            # Effort is in counted updates, and under a bias only some updates count.
            updates_per_count = 1 + (histogram * (bias - 1)).sum()
            schedule.effort[:] = weights / (weights.sum() or 1) * updates / updates_per_count


def _bias(histogram: np.ndarray, fill: np.ndarray) -> np.ndarray:
    """Return what raises each field's valleys and tails to a share, `fill`, of its highest peak."""
    return np.clip((fill * histogram.max(axis=1))[:, None] / (histogram + 1e-12), 1, _MOST_BIAS)


def _variance(weights: np.ndarray) -> np.ndarray:
    shares, distance = weights / weights.sum(axis=1, keepdims=True), np.arange(weights.shape[1])
    return shares @ distance**2 - (shares @ distance) ** 2


def _bins(fields: Fields) -> np.ndarray:
    """Return the bin of each piece of the normaliser's spline, whose curvature is omega's precision."""
    knots, without_field = fields.knots, fields.coefficients[:, 0, :, -1]
    information = PPoly(without_field.T, knots).derivative(2)((knots[1:] + knots[:-1]) / 2)
    lengths = np.sqrt(np.maximum(information, 0)) * np.diff(knots)
    return (np.cumsum(lengths) - lengths).astype(np.int64)
