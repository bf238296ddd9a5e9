"""The predictive distribution of any part of a triangle's outstanding claims."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ....core.compat import InferenceData, get_group, group_names
from ....core.errors import InputError
from ....core.old_names import memory_limit, renamed
from ....data.triangles.axes import locate
from ...draws import RandomSeed, is_estimate
from ...settings import read_settings
from ..forecasting import MAX_GIGABYTES, forecast
from ..inputs import GRID, first_future_period, fitted_triangle
from . import poisson
from .distribution import (
    BYTES_AN_OUTCOME,
    MAX_TABLE_GIGABYTES,
    Distribution,
    ExactDistribution,
    SampledDistribution,
)

QUANTILES = (0.05, 0.5, 0.75, 0.95, 0.995)


class Predictive:
    """The distributions of a triangle's outstanding claims. Get one from `predictive`.

    Only future cells count, so a period that has none has nothing outstanding.

    Parameters
    ----------
    idata, max_gigabytes
        As for `predictive`.

    Attributes
    ----------
    triangle : Triangle
    exact : bool
        Whether the distributions are exact, or those of simulated draws.
    """

    @renamed("max_points", max_points=memory_limit(BYTES_AN_OUTCOME))
    def __init__(self, idata: InferenceData, *, max_gigabytes: float | None = None) -> None:
        self.triangle = fitted_triangle(idata)
        self.exact = "predictions" not in group_names(idata)
        if self.exact and not is_estimate(idata):
            raise InputError("A sampled fit has no exact predictive. Call triangle.predictive(idata).")
        self._dispersion = read_settings(idata)["dispersion"]
        self._max_gigabytes = MAX_TABLE_GIGABYTES if max_gigabytes is None else max_gigabytes
        self._claims, self._exposure = poisson.column_totals(self.triangle)
        if not self.exact:
            claims = get_group(idata, "predictions")["claims"].transpose("chain", "draw", *GRID)
            self._draws = claims.values.reshape(-1, *self.triangle.future.shape)

    @cached_property
    def total(self) -> Distribution:
        """All outstanding claims (section 3.3)."""
        return self.cells(self.triangle.future)

    def cell(self, origin: object, development: object) -> Distribution:
        """Return the distribution of one future cell (section 3.2.2).

        Parameters
        ----------
        origin, development : int or str
            The periods' labels.
        """
        row = locate(origin, self.triangle.origin, "origin")
        column = locate(development, self.triangle.development, "development period")
        if not self.triangle.future[row, column]:
            raise InputError(f"Origin {origin} at development {development} is not in the future.")
        return self._sum(np.array([row]), np.array([column]))

    def origin(self, label: object) -> Distribution:
        """Return the distribution of one origin's outstanding claims.

        Parameters
        ----------
        label : int or str
        """
        rows = np.arange(len(self.triangle.origin))[:, None]
        return self.cells(rows == locate(label, self.triangle.origin, "origin"))

    def development(self, label: object) -> Distribution:
        """Return the distribution of one development period's outstanding claims.

        Parameters
        ----------
        label : int or str
        """
        columns = np.arange(len(self.triangle.development))[None, :]
        return self.cells(columns == locate(label, self.triangle.development, "development period"))

    def calendar(self, label: object) -> Distribution:
        """Return the distribution of the outstanding claims that fall in one calendar period.

        Parameters
        ----------
        label : int or str
        """
        return self.cells(
            self.triangle.calendar_index == locate(label, self.triangle.calendar, "calendar period")
        )

    def cells(self, which: ArrayLike) -> Distribution:
        """Return the distribution of the sum of any future cells, given an (origin, development) mask.

        Parameters
        ----------
        which : array-like of bool
        """
        mask, future = np.asarray(which), self.triangle.future
        fits = mask.ndim == 2 and all(a in (1, b) for a, b in zip(mask.shape, future.shape, strict=True))
        if mask.dtype != bool or not fits:
            raise InputError(f"Choose cells with an array of True and False of shape {future.shape}.")
        return self._sum(*np.nonzero(mask & future))

    def summary(
        self,
        by: Literal["total", "origin", "development", "calendar", "cell"] = "total",
        quantiles: Sequence[float] = QUANTILES,
    ) -> pd.DataFrame:
        """Tabulate the mean, sd and quantiles of the outstanding claims.

        Parameters
        ----------
        by : {"total", "origin", "development", "calendar", "cell"}
            What a row stands for. Means add up to the total's; sds and quantiles do not.
        quantiles : sequence of float

        Returns
        -------
        pandas.DataFrame
            With columns `mean`, `sd`, and one for each quantile, named as `99.5%`.
        """
        triangle = self.triangle
        if by == "total":
            index, parts = pd.Index(["total"], name="outstanding"), iter([self.total])
        elif by == "cell":
            rows, columns = np.nonzero(triangle.future)
            labels = [np.array(triangle.origin)[rows], np.array(triangle.development)[columns]]
            index, parts = (
                pd.MultiIndex.from_arrays(labels, names=GRID),
                map(self._sum, rows[:, None], columns[:, None]),
            )
        elif by in (*GRID, "calendar"):
            index = pd.Index(getattr(triangle, by), name=by)
            index = index[first_future_period(triangle) :] if by == "calendar" else index
            parts = map(getattr(self, by), index)
        else:
            raise InputError(
                f'by must be "total", "origin", "development", "calendar" or "cell", not {by!r}.'
            )
        levels = np.atleast_1d(quantiles)
        table = [[part.mean, part.sd, *(part.quantile(levels) if levels.size else ())] for part in parts]
        return pd.DataFrame(table, index, ["mean", "sd", *quantile_names(levels)])

    def _sum(self, rows: np.ndarray, columns: np.ndarray) -> Distribution:
        if not self.exact:
            # Picking many cells at once would copy much of the forecast.
            total = np.zeros(len(self._draws), dtype=self._draws.dtype)
            for row in np.unique(rows):
                total += self._draws[:, row, columns[rows == row]].sum(axis=1)
            return SampledDistribution(total, _step_of(total, self._dispersion))
        # The cells of one period share a rate, so their exposures add up to one negative binomial.
        ahead = np.bincount(columns, self.triangle.exposure[rows], len(self._claims))
        ratio = ahead / np.where(self._exposure > 0, self._exposure, np.inf)
        return ExactDistribution(self._claims, ratio, self._dispersion, self._max_gigabytes)

    def __repr__(self) -> str:
        kind = "Exact" if self.exact else "Simulated"
        return (
            f"{kind} predictive of the claims outstanding after {self.triangle.valuation}: "
            f"mean {self.total.mean:,.6g}, sd {self.total.sd:,.6g}"
        )


def _step_of(draws: np.ndarray, dispersion: float) -> float:
    """Return the dispersion or, for payments under terms, which are no multiples of it, a negligible step."""
    steps = draws / dispersion
    if np.allclose(steps, np.rint(steps), rtol=1e-12, atol=0):
        return dispersion
    return float(10 ** (np.ceil(np.log10(draws.max())) - 10))


def quantile_names(levels: Iterable[float]) -> list[str]:
    """Return the column names of quantiles, such as `99.5%`."""
    return [f"{100 * level:.10g}%" for level in levels]


@renamed(max_points=memory_limit(BYTES_AN_OUTCOME), max_values=memory_limit(8))
def predictive(
    idata: InferenceData | Predictive,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    max_gigabytes: float | None = None,
) -> Predictive:
    """Return the distributions of the outstanding claims: by cell, by period and in total.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, for exact distributions. A forecast gives those of its draws, and a sampled fit is
        forecast first.
    draws, random_seed : optional
        For that forecast, as in `forecast`.
    max_gigabytes : float, optional
        The most memory for that forecast (by default 1.6), or for one exact distribution's table of
        outcomes (by default 0.5, at about 50 bytes each).

    Returns
    -------
    Predictive

    Examples
    --------
    >>> from claimzoo import data
    >>> from claimzoo.models import triangle
    >>> outstanding = triangle.predictive(triangle.estimate(data.example_triangle(), dispersion=1))
    >>> outstanding.total.quantile([0.5, 0.995])
    array([41, 61])
    """
    if isinstance(idata, Predictive):
        return idata
    if not is_estimate(idata) and "predictions" not in group_names(idata):
        limit = MAX_GIGABYTES if max_gigabytes is None else max_gigabytes
        idata = forecast(idata, draws=draws, random_seed=random_seed, max_gigabytes=limit)
    return Predictive(idata, max_gigabytes=max_gigabytes)
