"""The counts and covariates that the iteration works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .cells import Cells


@dataclass(frozen=True)
class Observations:
    """Each row's `cell` among the `cells`, its count, its exposure, and its covariates in their own units."""

    cells: Cells
    cell: NDArray[np.intp]
    counts: NDArray[np.float64]
    exposure: NDArray[np.float64]
    design: NDArray[np.float64]
    zero_truncated: bool

    @cached_property
    def centre(self) -> NDArray[np.float64]:
        return self.design.mean(axis=0)

    @cached_property
    def spread(self) -> NDArray[np.float64]:
        return self.design.std(axis=0)

    @cached_property
    def indicators(self) -> NDArray[np.bool_]:
        """Which columns of the design are 0 or 1 throughout."""
        return np.asarray(np.isin(self.design, (0, 1)).all(axis=0))

    @cached_property
    def standardised(self) -> NDArray[np.float64]:
        """X', with ones first and each covariate at mean 0 and sd 1, so that units cannot harm a solver."""
        return np.vstack([np.ones(len(self.cell)), ((self.design - self.centre) / self.spread).T])

    @cached_property
    def to_user_units(self) -> NDArray[np.float64]:
        """The matrix that takes coefficients of `standardised` to the intercept and beta."""
        matrix = np.diag(np.r_[1.0, 1 / self.spread])
        matrix[0, 1:] = -self.centre / self.spread
        return matrix

    @cached_property
    def distinct_counts(self) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """The counts that occur, and how often."""
        values, times = np.unique(self.counts, return_counts=True)
        return values, times

    @cached_property
    def row_group(self) -> NDArray[np.int64]:
        return self.cells.group[self.cell]

    @cached_property
    def row_period(self) -> NDArray[np.intp]:
        """Each row's position among the periods that have rows."""
        return self.cells.distinct_periods[1][self.cell]

    @property
    def overall_rate(self) -> float:
        """Claims per unit of exposure, beyond the one claim that a zero-truncated row must have."""
        return float((self.counts - self.zero_truncated).sum() / self.exposure.sum())

    def cell_sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum one value a row over each cell."""
        return np.asarray(np.bincount(self.cell, values, len(self.cells)), dtype=float)
