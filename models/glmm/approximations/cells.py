"""The cells of a panel: each group's periods with data, in order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Cells:
    """The (group, period) pairs that have rows, sorted by group and then by period."""

    group: NDArray[np.int64]
    period: NDArray[np.int64]

    @classmethod
    def of_rows(
        cls, group: NDArray[np.integer], period: NDArray[np.integer]
    ) -> tuple["Cells", NDArray[np.intp]]:
        """Return the cells of these rows, and the cell of each row."""
        periods, rank = np.unique(period, return_inverse=True)
        keys, cell = np.unique(group.astype(np.int64) * len(periods) + rank, return_inverse=True)
        return cls(keys // len(periods), periods[keys % len(periods)].astype(np.int64)), cell

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def gap(self) -> NDArray[np.int64]:
        """Periods since the group's previous cell; 0 for its first."""
        return np.where(np.diff(self.group, prepend=-1) == 0, np.diff(self.period, prepend=0), 0)

    @cached_property
    def first(self) -> NDArray[np.intp]:
        """The position of each group's first cell."""
        return np.flatnonzero(self.gap == 0)

    @cached_property
    def distinct_gaps(self) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
        """The few distinct gaps, and which of them each cell has."""
        gaps, which = np.unique(self.gap, return_inverse=True)
        return gaps, which

    @cached_property
    def distinct_periods(self) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
        """The periods that have rows, in order, and which of them each cell has."""
        periods, which = np.unique(self.period, return_inverse=True)
        return periods, which

    @cached_property
    def portfolio(self) -> "Cells":
        """All the periods as the cells of one group, for the effect that the groups share."""
        periods = self.distinct_periods[0]
        return Cells(np.zeros_like(periods), periods)

    def group_sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum the last axis over each group's cells."""
        return np.add.reduceat(values, self.first, axis=-1)

    def steps(self, rho: Any) -> tuple[Any, Any]:
        """Return `ar1_step` from each cell's predecessor, for one `rho`, also PyTensor's, or a column."""
        gaps, which = self.distinct_gaps
        link, variance = ar1_step(rho, gaps)
        return link[..., which], variance[..., which]

    def draw_drift(
        self, sigma: NDArray[np.float64], rho: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        """Draw the stationary AR(1) effect (draws, cells), once for each rho and row of innovation sds."""
        link, variance = self.steps(rho[:, None])
        effect = rng.normal(0, sigma * np.sqrt(variance))
        lengths = np.bincount(self.group)
        for step in range(1, lengths.max()):
            at = self.first[lengths > step] + step
            effect[:, at] += link[:, at] * effect[:, at - 1]
        return effect


def ar1_step(rho: Any, gap: NDArray[np.int64]) -> tuple[Any, Any]:
    """Return (link, variance) such that u[t + gap] ~ Normal(link * u[t], variance), for unit innovations.

    A gap of 0 stands for no earlier value, and gives the stationary law.
    """
    link = rho ** np.maximum(gap, 1) * (gap > 0)
    return link, (1 - link**2) / (1 - rho**2)
