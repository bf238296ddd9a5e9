"""The Poisson fit of a triangle in closed form, and how well it fits."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from ....data.triangles.triangle import Triangle


class DevianceTest(NamedTuple):
    """How well plain Poisson variation explains a triangle (Barnett and Tong, section 3.5.1).

    Attributes
    ----------
    deviance, pearson : float
        Each is about `degrees_of_freedom` if the claims are Poisson.
    degrees_of_freedom : int
        Observed cells less rates, in the development periods that have claims.
    p_value, pearson_p_value : float
        The chi-squared probability of so large a deviance, and of so large a Pearson statistic.
    """

    deviance: float
    pearson: float
    degrees_of_freedom: int
    p_value: float
    pearson_p_value: float

    @property
    def overdispersed(self) -> bool:
        """Whether the excess over Poisson variance is both beyond doubt and large enough to matter."""
        # Pearson's statistic keeps its mean in sparse cells, where the deviance does not.
        return is_excessive(self.pearson, self.degrees_of_freedom)


def is_excessive(pearson: float, freedom: int) -> bool:
    """Say whether a Pearson statistic is a quarter or more above its degrees of freedom, with p < 0.001."""
    return bool(stats.chi2.sf(pearson, freedom) < 0.001 and pearson > 1.25 * freedom)


def column_totals(triangle: Triangle) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the observed claims y and the observed exposure h of each development period (section 3.2)."""
    return np.nansum(triangle.increments, axis=0), triangle.exposure @ triangle.observed


def rates(triangle: Triangle) -> NDArray[np.float64]:
    """Return y / h, which is NaN for a development period with no observed cell."""
    claims, exposure = column_totals(triangle)
    return claims / np.where(exposure > 0, exposure, np.nan)


def unit_deviance(observed: NDArray[np.float64], fitted: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each cell's share of the Poisson deviance."""
    return 2 * np.maximum(special.kl_div(observed, fitted), 0)


def goodness_of_fit(triangle: Triangle) -> DevianceTest:
    """Test the Poisson fit. Periods without claims fit whatever the variance, so they do not count."""
    fitted = np.outer(triangle.exposure, rates(triangle))
    telling = triangle.observed & (fitted > 0)
    observed, fitted = triangle.increments[telling], fitted[telling]
    deviance = float(unit_deviance(observed, fitted).sum())
    pearson = float(((observed - fitted) ** 2 / fitted).sum())
    freedom = int(telling.sum() - telling.any(axis=0).sum())
    return DevianceTest(deviance, pearson, freedom, *stats.chi2.sf([deviance, pearson], freedom).tolist())


def rough_dispersions(triangle: Triangle) -> NDArray[np.float64]:
    """Return each cell's variance over its mean under the negative binomial, by the method of moments."""
    fitted = np.nan_to_num(np.outer(triangle.exposure, rates(triangle)))
    test = goodness_of_fit(triangle)
    variance = max(test.pearson - test.degrees_of_freedom, 0) / fitted[triangle.observed].sum()
    return 1 + variance * fitted
