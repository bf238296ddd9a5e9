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
            # Rounding up or down at random keeps the mean where the exposure has changed.
            values = np.floor(values.round(6) + self._rng.random(values.shape))
        return values, self._known[series].astype(float)
