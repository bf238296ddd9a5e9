"""The distribution of a number of claims: exact, by convolution, or from a forecast's draws."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ....core.arguments import check_level, check_memory
from ....core.errors import InputError
from . import convolution

MAX_TABLE_GIGABYTES = 0.5
BYTES_AN_OUTCOME = 50


class Distribution(ABC):
    """A discrete predictive distribution. Its methods take a number or an array.

    Attributes
    ----------
    mean, sd : float
    step : float
        Every outcome is a multiple of it: 1 for counts, or the quasi-Poisson dispersion. The evolving
        model's claims, and payments under `analysis.apply_terms`, are tabulated to ten digits instead.
    exact : bool
        Whether it is free of simulation error.
    """

    mean: float
    sd: float
    step: float
    exact: bool

    @abstractmethod
    def _tabulate(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return the outcomes in steps, in order, and their probabilities."""

    @cached_property
    def _table(self) -> tuple[NDArray[Any], NDArray[np.float64], NDArray[np.float64]]:
        counts, probabilities = self._tabulate()
        outcomes = counts if self.step == 1 else self.step * counts
        return outcomes, probabilities, np.minimum(np.cumsum(probabilities), 1.0)

    def pmf(self, x: ArrayLike) -> Any:
        """Return the probability of exactly `x`. With a dispersion, only its multiples are possible.

        Parameters
        ----------
        x : float or array-like
        """
        outcomes, probabilities, _ = self._table
        x = np.asarray(x, dtype=float)
        place = self._last_up_to(x)
        found = np.where(np.isclose(outcomes[place], x, rtol=1e-13, atol=0), probabilities[place], 0.0)
        return np.where(np.isnan(x), np.nan, found)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of `x` or less.

        Parameters
        ----------
        x : float or array-like
        """
        x = np.asarray(x, dtype=float)
        place = self._last_up_to(x)
        return np.where(np.isnan(x), np.nan, np.where(place < 0, 0.0, self._table[2][place]))[()]

    def quantile(self, q: ArrayLike) -> Any:
        """Return the smallest outcome whose `cdf` is at least `q`, for `q` from 1e-9 to 1 - 1e-9.

        Parameters
        ----------
        q : float or array-like
        """
        levels = np.asarray(q, dtype=float)
        if not np.all((levels >= 1e-9) & (levels <= 1 - 1e-9)):
            raise InputError(
                f"A quantile's level must lie between 1e-9 and 1 - 1e-9, such as 0.995; got {q}."
            )
        outcomes, _, cumulated = self._table
        # Rounding must not push a level that the cdf meets exactly on to the next outcome.
        return outcomes[np.minimum(np.searchsorted(cumulated, levels - 1e-13), len(outcomes) - 1)]

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Return the equal-tailed interval that holds at least `level` of the probability.

        Parameters
        ----------
        level : float
        """
        lower, upper = self.quantile(check_level(level)).tolist()
        return lower, upper

    def to_frame(self) -> pd.DataFrame:
        """Return the `pmf` and `cdf` of every outcome that is not negligible."""
        outcomes, probabilities, cumulated = self._table
        return pd.DataFrame({"pmf": probabilities, "cdf": cumulated}, index=pd.Index(outcomes, name="claims"))

    def _last_up_to(self, x: NDArray[np.float64]) -> NDArray[np.intp]:
        # The slack lets a multiple of the dispersion be found however it was rounded.
        return np.searchsorted(self._table[0], x * (1 + np.copysign(1e-13, x)), side="right") - 1

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mean={self.mean:.6g}, sd={self.sd:.6g})"


class ExactDistribution(Distribution):
    """`dispersion` times a sum of independent negative binomials (Barnett and Tong, sections 3.3 and 3.4).

    `mean` and `sd` are in closed form. Probabilities are worked out when first asked for, and all of them
    together are off by less than 1e-12, rounding aside.

    Parameters
    ----------
    observed : ndarray
        The claims seen so far, for each term.
    ratio : ndarray
        The exposure to be forecast over the exposure seen so far, for each term.
    dispersion : float
    max_gigabytes : float
        The most memory for the table of outcomes.
    """

    exact = True

    def __init__(
        self,
        observed: NDArray[np.float64],
        ratio: NDArray[np.float64],
        dispersion: float,
        max_gigabytes: float,
    ) -> None:
        random = (observed > 0) & (ratio > 0)
        self._shape, self._odds = observed[random] / dispersion, ratio[random]
        self.step, self._max_gigabytes = dispersion, max_gigabytes
        means = observed[random] * self._odds
        self.mean = float(means.sum())
        self.sd = float(np.sqrt(dispersion * means @ (1 + self._odds)))

    def _tabulate(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        lowest, highest = convolution.window(self._shape, self._odds)
        points = highest - lowest + 1
        check_memory(
            f"The {points:,} outcomes of this distribution (mean {self.mean:,.0f}, sd {self.sd:,.0f})",
            points * BYTES_AN_OUTCOME,
            self._max_gigabytes,
            'Give amounts of money a dispersion, such as dispersion="pearson", look for a mistyped value '
            "or exposure",
        )
        counts = np.arange(lowest, highest + 1)
        if len(self._shape) == 1:
            probabilities = stats.nbinom.pmf(counts, self._shape[0], 1 / (1 + self._odds[0]))
        else:
            probabilities = convolution.pmf(self._shape, self._odds, lowest, highest)
        return counts, probabilities


class SampledDistribution(Distribution):
    """The distribution of a forecast's draws, which has Monte Carlo error."""

    exact = False

    def __init__(self, draws: NDArray[Any], step: float) -> None:
        self._draws, self.step = draws, step
        self.mean = float(draws.mean())
        self.sd = float(draws.std())

    def _tabulate(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        # Sums of multiples of the step that differ only by rounding are one outcome.
        counts, times = np.unique(np.rint(self._draws / self.step).astype(np.int64), return_counts=True)
        return counts, times / self._draws.size
