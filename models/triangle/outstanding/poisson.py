"""The Poisson fit of a triangle in closed form, how well it fits, and the dispersion that follows."""

import numbers
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from ....core.errors import InputError, listing, warn
from ....data.triangles.triangle import Triangle

Dispersion: TypeAlias = float | Literal["deviance", "pearson"] | None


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


def choose_dispersion(triangle: Triangle, dispersion: Dispersion, *, check: bool = True) -> float:
    """Turn the `dispersion` argument into a number. With `check`, warn if plain Poisson will mislead."""
    test = goodness_of_fit(triangle)
    if dispersion is None:
        require_counts(triangle)
        if check and test.overdispersed:
            warn(
                f"The claims vary {test.pearson / test.degrees_of_freedom:,.1f} times as much as Poisson "
                f"counts would (Pearson statistic {test.pearson:,.1f} on {test.degrees_of_freedom} degrees "
                'of freedom), so the intervals will be too narrow. Pass dispersion="pearson" or "deviance"; '
                "dispersion=1 keeps plain Poisson without this warning."
            )
        return 1.0
    if isinstance(dispersion, str) and dispersion in ("deviance", "pearson"):
        if test.degrees_of_freedom < 1 or test.pearson <= 1e-20 * np.nansum(triangle.increments):
            raise InputError(
                "The rates fit every observed cell exactly, so the dispersion cannot be estimated. "
                "Give it as a number."
            )
        return getattr(test, dispersion) / test.degrees_of_freedom
    if (
        isinstance(dispersion, bool)
        or not isinstance(dispersion, numbers.Real)
        or not 0 < dispersion < np.inf
    ):
        raise InputError(
            f'dispersion must be a positive number, "deviance", "pearson" or None, not {dispersion!r}.'
        )
    return float(dispersion)


def require_counts(triangle: Triangle) -> None:
    """Refuse a triangle whose values are not whole numbers."""
    if (fractional := triangle.increments % 1 > 0).any():
        raise InputError(
            f"These increments are not whole numbers, so not counts: {triangle.name_cells(fractional)}. "
            'For amounts, use the quasi-Poisson model: pass dispersion="pearson" or "deviance".'
        )


def require_observed_periods(triangle: Triangle, *, past_too: bool = False) -> None:
    """Refuse a development period with future cells (or, `past_too`, any) that has no observed one."""
    needed = triangle.future.any(axis=0) | past_too
    if (unseen := needed & ~triangle.observed.any(axis=0)).any():
        raise InputError(
            f"The development periods {listing(np.array(triangle.development)[unseen])} have no observed "
            "increment, so their rates are unknown. Fill them in, leave them out, or borrow from their "
            "neighbours with build(triangle, smooth=True)."
        )


def certain_zeros(triangle: Triangle) -> str | None:
    """Say which development periods the paper's model forecasts as zero with certainty, if any."""
    empty = (column_totals(triangle)[0] == 0) & triangle.future.any(axis=0)
    if not empty.any():
        return None
    named = listing(np.array(triangle.development)[empty], 10)
    return (
        f"No claims were seen in the development periods {named}, "
        "so the paper's model forecasts none there, with certainty. To allow for them, sample "
        "build(triangle, smooth=True)."
    )
