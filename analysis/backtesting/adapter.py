"""What a back-test needs to know of a model: how to cut its data in time, and how to read its forecast."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.compat import InferenceData, get_group
from ...core.errors import warn
from ...data.periods import SHORTEST_FIRST, step_named
from ...data.timeline import Timeline
from ..scores import Floats
from .spans import Span, locate


@dataclass(frozen=True)
class Target:
    """Held-out values on a grid of regions and periods, and the record that climatology forecasts them by.

    Attributes
    ----------
    regions : list of str
    observed : array, (region, period)
        NaN where there is nothing to score.
    history : array, (past period, series)
        The training span's values for each unit of size. NaN where unknown.
    size : array, (region, period)
        The exposure of each held-out value.
    series : array of int, (region, period), optional
        Each value's column of `history`. By default its region's.
    by_region, by_period, by_fold : str or None
        The level under which to report the values, their sums in each period, and the sum of them all.
    counts : bool
        Whether the values are counts, or else amounts.
    past : pandas.Index, optional
        The labels of the rows of `history`, in order. With them the target gets the stronger baselines,
        for which each region must keep to one series.
    """

    regions: list[str]
    observed: Floats
    history: Floats
    size: Floats
    series: NDArray[np.intp] | None = None
    by_region: str | None = "region"
    by_period: str | None = "total"
    by_fold: str | None = None
    counts: bool = True
    past: pd.Index | None = None


@dataclass(frozen=True)
class Fold:
    """One fit and its test. Only `arguments` reaches the fit, and only `ahead` the forecast.

    Attributes
    ----------
    arguments : dict
        For `build` or `estimate`, with the test cut out of the data, and as a rule all that follows it.
    ahead : dict
        What the forecast may know of the held-out periods. It holds no claims, except with `lead`.
    periods : pandas.Index
        The labels of the held-out periods.
    targets : list of Target
    """

    arguments: dict[str, Any]
    ahead: dict[str, Any]
    periods: pd.Index
    targets: list[Target]


class Adapter(ABC):
    """A model's whole data, checked and ready to be cut.

    Attributes
    ----------
    times : pandas.Index
        The distinct times that have data, in order. A `Span` holds positions in it.
    period : array of int
        The scored period that each time belongs to.
    """

    model: ClassVar[ModuleType]
    estimators: ClassVar[tuple[str, ...]] = ()
    """The values of `method` that `model.estimate` serves."""
    takes_freq: ClassVar[bool] = False
    """Whether its forecast is summed to a period of the user's choice."""
    takes_lead: ClassVar[bool] = False
    """Whether its forecast can take in new counts without a refit. If so, its arguments may hold `lead`."""
    takes_future: ClassVar[bool] = False
    """Whether it can forecast a gap in its data. If so, its arguments may hold `see_future`."""
    region_name: ClassVar[str] = "region"
    meanings: ClassVar[dict[str, str]]
    """What each level counts."""

    times: pd.Index
    period: NDArray[np.intp]

    @abstractmethod
    def __init__(self, arguments: dict[str, Any]) -> None:
        """Take all the arguments of `build` or `estimate`, by name."""

    def locate(self, first: object, last: object) -> Span:
        """Return the times from `first` to `last`, both included."""
        return locate(self.times, first, last)

    @abstractmethod
    def fold(self, span: Span) -> Fold:
        """Hold out `span`, and train on all that came before it; with `see_future`, on all the rest."""

    @staticmethod
    @abstractmethod
    def predict(idata: InferenceData, ahead: dict[str, Any], **options: Any) -> Sequence[NDArray[Any]]:
        """Return the draws of each target, shaped (draw, region, period). `options` are `forecast`'s."""


def scored_freq(days: NDArray[np.datetime64], freq: str | None) -> str:
    """Return the period to score: `freq`, by default the week, but no shorter than the data's own step."""
    freq, step = freq or "W", Timeline.of_days(days).freq
    length = step_named(str(freq).partition("-")[0], "freq")  # "W-SAT" is a week
    return step if SHORTEST_FIRST.index(length) < SHORTEST_FIRST.index(step) else freq


def drawn(forecast: InferenceData, name: str) -> Any:
    """Return a variable of a forecast without its single chain."""
    return get_group(forecast, "predictions")[name].isel(chain=0)


def grid_sum(row: NDArray[Any], column: NDArray[Any], values: Floats, shape: tuple[int, int]) -> Floats:
    """Sum `values` into the cells of a grid. A cell that gets none is NaN."""
    cell, cells = np.ravel_multi_index((row, column), shape), shape[0] * shape[1]
    return np.where(np.bincount(cell, minlength=cells), np.bincount(cell, values, cells), np.nan).reshape(
        shape
    )


def rates(claims: Floats, size: Floats) -> Floats:
    """Return claims for each unit of size, and NaN where there is no size."""
    return claims / np.where(size > 0, size, np.nan)


def warn_unscored(rows: int | np.integer) -> None:
    """Say how many held-out rows were left out, if any."""
    if rows:
        warn(f"{rows:,} held-out row(s) have missing values, and are not scored.")
