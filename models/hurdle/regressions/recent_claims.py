"""A region's recent counts, and its neighbours', as covariates.

A count enters as its level: log(1 + count), at the region's usual exposure. Two exponentially weighted means
of the levels are kept. The short one follows a surge, and the long one a lasting change. Each is turned back
into a count, and the covariate is the logarithm of that plus a floor: the usual count, but at most 1.

So for large counts the count part is a log-linear autoregression. For sparse ones the low floor matters. With
a floor of 1 the covariates would be linear in the few counts of ordinary days, their slopes would be steep,
and the day after a storm would be forecast to be worse than the storm.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

LABELS = ("recent_own", "recent_neighbours", "lasting_own", "lasting_neighbours")
_MEMORIES = np.array([10.0, 90.0])  # days until a count's weight has fallen to 1/e
_FEWEST_STEPS = np.array([0.0, 6.0])  # so that the two differ where a step is long


@dataclass(frozen=True)
class Counts:
    """Known counts. `region` holds positions, and `place` each period's place on the fit's timeline."""

    region: np.ndarray
    place: np.ndarray
    claims: np.ndarray
    exposure: np.ndarray


@dataclass(frozen=True)
class Memory:
    """All that the covariates of one period need of the periods before it.

    Attributes
    ----------
    place : int
        That period.
    means : (2, regions, draws)
        The short and the long mean of the levels. There is one draw until a count is simulated.
    low, high : (regions, 1)
        The range of the observed levels.
    """

    place: int
    means: np.ndarray
    low: np.ndarray
    high: np.ndarray


class RecentClaims:
    """The covariates' recursion, set up from the fitted counts."""

    def __init__(self, fitted: Counts, adjacency: sparse.csr_array, days_each: float) -> None:
        regions = adjacency.shape[0]
        rows = np.bincount(fitted.region, minlength=regions)

        def mean(values: np.ndarray) -> np.ndarray:
            own = np.bincount(fitted.region, values, regions) / np.maximum(rows, 1)
            return np.where(rows > 0, own, values.mean())

        self._usual_exposure, self._has_data = mean(fitted.exposure), rows > 0
        self._usual = mean(self.levels(fitted.region, fitted.claims, fitted.exposure))[:, None]
        links = sparse.csr_array(adjacency.multiply(self._has_data[None, :]))
        total = links.sum(axis=1)
        self._alone = total == 0
        self._neighbours = sparse.csr_array(links.multiply(1 / np.where(self._alone, 1, total)[:, None]))
        self._floor = np.clip(np.expm1([self._usual, self._around(self._usual)]), 1 / rows.max(), 1)
        self._kept = np.exp(-1 / np.maximum(_MEMORIES / days_each, _FEWEST_STEPS))[:, None, None]

    def levels(self, region: np.ndarray, claims: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        # The count part has the exposure as an offset already, so a growing book must not count twice.
        return np.log1p(claims * (self._usual_exposure[region] / exposure))

    def recall(self, known: Counts, places: np.ndarray) -> list[Memory]:
        """Return the memory at each of these rising places, from the counts before that place alone."""
        every = np.union1d(known.place, places)
        every = every[every <= places[-1]]
        grid, used = np.full((every.size, *self._usual.shape), np.nan), known.place <= places[-1]
        levels = self.levels(known.region, known.claims, known.exposure)
        grid[np.searchsorted(every, known.place[used]), known.region[used], 0] = levels[used]
        memory, found = Memory(every[0], np.stack([self._usual] * 2), self._usual, self._usual), []
        for place, level, wanted in zip(every.tolist(), grid, np.isin(every, places), strict=True):
            memory = self.wait(memory, place)
            if wanted:
                found.append(memory)
            seen = replace(memory, low=np.fmin(memory.low, level), high=np.fmax(memory.high, level))
            memory = self.advance(seen, level)
        return found

    def advance(self, memory: Memory, level: np.ndarray) -> Memory:
        """Take in one period's levels, shaped (regions, draws). An unknown one, NaN, is the long mean.

        Levels are held within the observed range, so that a simulated surge cannot feed on itself for ever.
        """
        level = np.where(np.isnan(level), memory.means[-1], np.clip(level, memory.low, memory.high))
        return replace(memory, place=memory.place + 1, means=level + self._kept * (memory.means - level))

    def wait(self, memory: Memory, place: int) -> Memory:
        """Pass over the periods until `place`, in none of which any count is known."""
        if place == memory.place:
            return memory
        long = memory.means[-1]
        return replace(
            memory, place=place, means=long + self._kept ** (place - memory.place) * (memory.means - long)
        )

    def covariates(self, memory: Memory) -> np.ndarray:
        """Return the values of `LABELS`, shaped (labels, regions, draws)."""
        means = np.array([(own, self._around(own)) for own in memory.means])
        return np.log(np.expm1(means) + self._floor).reshape(len(LABELS), *means.shape[2:])

    def columns(self, fitted: Counts) -> np.ndarray:
        """Return the covariates of the fitted rows, shaped (rows, labels)."""
        places, at = np.unique(fitted.place, return_inverse=True)
        # With the periods in place of the draws, the neighbours of all of them are averaged at once.
        memories = self.recall(fitted, places)
        together = replace(memories[0], means=np.concatenate([memory.means for memory in memories], axis=-1))
        return self.covariates(together)[:, fitted.region, at].T

    def _around(self, own: np.ndarray) -> np.ndarray:
        """Return the neighbours' weighted mean. A region without any takes all the other regions."""
        around = self._neighbours @ own
        if self._alone.any():
            counted = own * self._has_data[:, None]
            others = np.maximum(self._has_data.sum() - self._has_data[self._alone], 1)[:, None]
            around[self._alone] = (counted.sum(axis=0) - counted[self._alone]) / others
        return around
