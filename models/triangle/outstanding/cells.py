"""The distribution of one cell of the evolving model: Johnson's (1949) SU.

A cell with baseline sd `s` is normal on the scale

    z = asinh(1 + claims / s)

So it is nearly lognormal where its mean is many sds. Where it is not, it is skewed to the right but reaches
below zero, as recoveries do. An effect adds to z, weighted so that it multiplies the mean of a large cell.

Functions that take `xp` serve NumPy and PyTensor alike.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Cells(NamedTuple):
    """The distribution of some cells: `asinh(1 + claims / sd)` is normal with `location` and `variance`.

    A unit of effect moves the location by `loading`. A unit of speed is `earliness` units of effect: from 1
    for the first claims to be settled to -1 for the last.
    """

    sd: Any
    location: Any
    variance: Any
    loading: Any = None
    earliness: Any = None

    def moved(self, effect: Any, speed: Any = 0.0) -> "Cells":
        """Return the cells under a sum of effects and a speed of settlement."""
        return self._replace(location=self.location + self.loading * (effect + speed * self.earliness))

    def given(self, score: Any, correlation: Any) -> "Cells":
        """Return the cells given a standard normal `score` with which each has that `correlation`."""
        return self._replace(
            location=self.location + correlation * self.variance**0.5 * score,
            variance=self.variance * (1 - correlation**2),
        )

    def score(self, claims: Any, xp: Any = np) -> Any:
        """Return the claims as standard normal values."""
        return (xp.arcsinh(1 + claims / self.sd) - self.location) / xp.sqrt(self.variance)

    def at(self, score: Any, xp: Any = np) -> Any:
        """Return the claims that have these scores."""
        return self.sd * (xp.sinh(self.location + xp.sqrt(self.variance) * score) - 1)

    def log_stretch(self, claims: Any, xp: Any = np) -> Any:
        """Return the log of the claims' derivative by their score."""
        return 0.5 * xp.log(self.variance * (self.sd**2 + (self.sd + claims) ** 2))

    def log_density(self, claims: Any, xp: Any = np) -> Any:
        """Return the log-density of each cell's claims."""
        return -0.5 * (self.score(claims, xp) ** 2 + np.log(2 * np.pi)) - self.log_stretch(claims, xp)

    def mean(self, xp: Any = np) -> Any:
        """Return the expected claims."""
        return self.sd * (xp.sinh(self.location) * xp.exp(self.variance / 2) - 1)

    def spread(self) -> NDArray[np.float64]:
        """Return the sd of the claims."""
        product = np.expm1(self.variance) * (np.exp(self.variance) * np.cosh(2 * self.location) + 1)
        return self.sd * np.sqrt(product / 2)

    def draw(self, rng: np.random.Generator) -> NDArray[np.float64]:
        """Draw the claims independently."""
        return self.at(rng.standard_normal(self.location.shape))


def with_moments(mean: Any, sd: Any, sigma: Any, earliness: Any, xp: Any = np) -> Cells:
    """Return cells of exactly this mean and, but for a further effect of sd `sigma` on each, this sd."""
    ratio = mean / sd
    slope_squared = 1 + (1 + ratio) ** 2
    loading = ratio / xp.sqrt(slope_squared)
    # With w = exp(variance), the sd is right if (w - 1) (w + 1 + 2 (1 + ratio)^2) = 2.
    variance = xp.log1p(2 / (slope_squared + xp.sqrt(slope_squared**2 + 2))) + (sigma * loading) ** 2
    return Cells(sd, xp.arcsinh((1 + ratio) * xp.exp(-variance / 2)), variance, loading, earliness)
