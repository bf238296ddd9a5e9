"""Where the recorded storms hit, what was insured there, and what they cost."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Impacts:
    """A record's paths and damage. Without exposure, every location has the insured value 1.

    Attributes
    ----------
    paths : array, (storm, location)
        1 where the storm hit.
    damage : array, (storm,)
        Its total, which is 0 if nothing was insured on its path.
    exposure : array, (storm, location)
        The insured value in the storm's year.
    peak_exposure : array, (location,)
        The largest insured value in the record. A bound on damage is stated for this book.
    """

    paths: NDArray[np.int64]
    damage: Floats
    exposure: Floats
    peak_exposure: Floats

    @classmethod
    def of(
        cls, paths: NDArray[np.int64], damage: Floats, books: Floats | None, year: NDArray[np.intp]
    ) -> "Impacts":
        """Take the insured values of the record's years, (year, location), and each storm's row in them."""
        if books is None:
            return cls(paths, damage, np.ones(paths.shape), np.ones(paths.shape[1]))
        return cls(paths, damage, books[year], books.max(axis=0))

    @cached_property
    def insured_paths(self) -> NDArray[np.int64]:
        return self.paths * (self.exposure > 0)

    @property
    def damaging(self) -> NDArray[np.intp]:
        """The positions of the storms that hit some insured value."""
        return np.flatnonzero(self.insured_paths.any(axis=1))

    @property
    def value_hit(self) -> Floats:
        return (self.paths * self.exposure).sum(axis=1)

    @cached_property
    def log_exposure(self) -> Floats:
        """The logarithm of the insured value, and 0 where there is none."""
        return np.log(np.where(self.exposure > 0, self.exposure, 1))

    @cached_property
    def bound_scale(self) -> Floats:
        return bound_scale(self.value_hit, self.paths @ self.peak_exposure)

    @property
    def restated_damage(self) -> Floats:
        """Each total as it is compared with a bound: on the book of `peak_exposure`."""
        return self.damage / self.bound_scale

    @property
    def damage_ratios(self) -> Floats:
        """Each damaging storm's total, over the mean insured value of the locations that it damaged."""
        return (self.damage * self.insured_paths.sum(axis=1))[self.damaging] / self.value_hit[self.damaging]

    def of_damaging(self) -> "Impacts":
        """Return the storms that have a likelihood of damage."""
        rows = self.damaging
        return Impacts(self.paths[rows], self.damage[rows], self.exposure[rows], self.peak_exposure)


def bound_scale(value_hit: np.ndarray, peak_value_hit: np.ndarray) -> Floats:
    """Return the factor on each storm's bound, which moves with the insured value on its path."""
    return np.divide(value_hit, peak_value_hit, out=np.ones(value_hit.shape), where=value_hit > 0)
