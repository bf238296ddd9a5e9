"""The baseline: a period to come is like one of the training periods, chosen at random."""

import math

import numpy as np

from ..scores import Floats
from .adapter import Target

_LEAST_MEMBERS = 1000


class Climatology:
    """Draws of a target from its own history.

    A draw takes every region from the same past period, so totals vary as much as they did. A region
    that lacks that period takes another of its own, and one without a past takes other regions'.
    """

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        history = target.history[~np.isnan(target.history).all(axis=1)]
        known = ~np.isnan(history)
        self.periods = len(history)
        self._target, self._rng = target, rng
        self._rates = np.tile(history, (math.ceil(_LEAST_MEMBERS / len(history)), 1))
        for series in np.flatnonzero(~known.all(axis=0)):
            pool = history[known[:, series], series] if known[:, series].any() else history[known]
            gaps = np.isnan(self._rates[:, series])
            self._rates[gaps, series] = rng.permutation(np.resize(rng.permutation(pool), gaps.sum()))
        self._known = np.where(known.any(axis=0), known.sum(axis=0), min(known.sum(), len(self._rates)))

    def __len__(self) -> int:
        return len(self._rates)

    def draw(self, region: np.ndarray, period: np.ndarray) -> tuple[Floats, Floats]:
        """Return draws of some cells, shaped (draw, cell), and how many past values lie behind each."""
        target = self._target
        series = region if target.series is None else target.series[region, period]
        values = self._rates[:, series] * target.size[region, period]
        if target.counts:
            values = rounded_at_random(values, self._rng)
        return values, self._known[series].astype(float)


def rounded_at_random(values: Floats, rng: np.random.Generator) -> Floats:
    """Round up or down so as to keep the mean, where a change of exposure has left a count a fraction."""
    return np.floor(values.round(6) + rng.random(values.shape))
