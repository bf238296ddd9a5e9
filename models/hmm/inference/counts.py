"""The counts that the recursions work on, on a grid of years and periods."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .likelihood import log_constants
from .recursions import Floats, Integers
from .scaled import Patterns, find_patterns


@dataclass(frozen=True)
class Counts:
    """Counts for consecutive years. The arrays are (year, period).

    Attributes
    ----------
    claims : array
        Zero where not observed.
    exposure : array
        Zero where not known. It may be known for a period that is not observed yet.
    observed : array of bool
    columns : dict
        The names of the table's columns, by the arguments of `build`.
    base_year : int
        The year from which a trend is measured: the middle of those that were fitted.
    """

    years: Integers
    periods: list[int | str]
    claims: Floats
    exposure: Floats
    observed: NDArray[np.bool_]
    columns: dict[str, Any]
    base_year: int

    @cached_property
    def at_risk(self) -> Floats:
        """The exposure that the observed claims arose from. A cell with none drops out of the likelihood."""
        return self.exposure * self.observed

    @cached_property
    def elapsed(self) -> Floats:
        """The years since the base year."""
        return (self.years - self.base_year).astype(float)

    @cached_property
    def log_constants(self) -> Floats:
        """Each year's terms of the log-likelihood that no parameter enters."""
        return log_constants(self.claims, self.at_risk)

    @cached_property
    def patterns(self) -> Patterns:
        return find_patterns(self.claims, self.at_risk)

    @cached_property
    def mean_rate(self) -> float:
        """Claims a year for each unit of exposure, as if the season were flat."""
        return float(self.claims.sum() / self.at_risk.sum() * len(self.periods))

    @property
    def coords(self) -> dict[str, Any]:
        return {"year": self.years, "period": self.periods}

    def over(self, years: Integers) -> "Counts":
        """Return the counts of other consecutive years, with nothing known about those that are new."""
        rows = years - self.years[0]
        inside = ((rows >= 0) & (rows < self.years.size))[:, None]
        grids = (self.claims, self.exposure, self.observed)
        claims, exposure, observed = (grid.take(rows, axis=0, mode="clip") * inside for grid in grids)
        return replace(self, years=years, claims=claims, exposure=exposure, observed=observed)


def middle_year(years: Integers, at_risk: Floats) -> int:
    """Return the year halfway from the first that was observed to the last."""
    seen = years[at_risk.any(axis=1)] if at_risk.any() else years
    return int(seen[0] + seen[-1]) // 2
