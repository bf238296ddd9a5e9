"""A triangle's outstanding claims: joint draws of its future cells, and the distribution of any part."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ...core.arguments import check_memory
from ...core.compat import InferenceData, from_groups, get_group, group_names
from ...core.errors import InputError
from ...core.old_names import Spelling, memory_limit, renamed
from ...data.periods import locate
from ...data.triangles.triangle import Triangle
from ..draws import RandomSeed, as_one_chain, is_estimate, number_of_draws, posterior_draws
from ..settings import read_settings
from ..tables import named_quantiles
from .fits import GRID, NAME, effect_names, evolving_values, fitted_triangle, is_evolving
from .inputs import evolving_design, first_future_period
from .likelihood import draw_claims
from .outstanding import poisson
from .outstanding.distribution import (
    BYTES_AN_OUTCOME,
    MAX_TABLE_GIGABYTES,
    Distribution,
    ExactDistribution,
    SampledDistribution,
)
from .outstanding.evolving import draw_future
from .parameters import parameter_names

_MAX_GIGABYTES = 1.6
QUANTILES = (0.05, 0.5, 0.75, 0.95, 0.995)


@renamed(max_values=memory_limit(8))
def forecast(
    idata: InferenceData,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = None,
    max_gigabytes: float = _MAX_GIGABYTES,
    expected: bool = False,
) -> InferenceData:
    """Draw the outstanding claims of all future cells jointly.

    The cells of one development period share its uncertain rate, so they are dependent: negative
    multinomial under the paper's model (section 3.2.2). For that model's exact figures, use `predictive`.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or from sampling a model of `build`.
    draws : int, optional
        By default 4,000 from an estimate, and one for each draw of a posterior.
    random_seed : int or numpy.random.Generator, optional
    max_gigabytes : float
        The most memory for the result, at 8 bytes for each draw of each cell.
    expected : bool
        Also return `expected` (origin, development): each draw's mean of the future cells, given its
        parameters and the calendar effects and shock to come. It doubles the memory.

    Returns
    -------
    InferenceData
        Its `predictions` group has `claims` (origin, development), which is zero outside the future cells,
        and its sums: `total`, `origin_total`, `development_total` and `calendar_total` (future_calendar).
    """
    triangle, settings = fitted_triangle(idata), read_settings(idata, NAME)
    count, cells = number_of_draws(idata, draws), triangle.future.size
    size = 8 * count * cells * (2 if expected else 1)
    check_memory(f"{count:,} draws of {cells:,} cells", size, max_gigabytes, "Ask for fewer draws")

    rng, start = np.random.default_rng(random_seed), first_future_period(triangle)
    whole = settings["dispersion"] == 1 and not is_evolving(idata)
    claims = np.zeros((count, *triangle.future.shape), dtype=np.int64 if whole else np.float64)
    by_calendar = np.zeros((count, len(triangle.calendar) - start), dtype=claims.dtype)
    means = np.zeros(claims.shape)  # takes no memory unless it is filled
    # One origin at a time, so that the working arrays stay small beside the result.
    origins = (_evolving_origins if is_evolving(idata) else _poisson_origins)(idata, triangle, draws, rng)
    for row, (future, (mean, drawn)) in enumerate(zip(triangle.future, origins, strict=True)):
        claims[:, row, future] = drawn
        by_calendar[:, triangle.calendar_index[row, future] - start] += drawn
        if expected:
            means[:, row, future] = mean
    predictions = _with_totals(triangle, claims, by_calendar)
    if expected:
        predictions["expected"] = (("sample", *GRID), means)
    return from_groups(
        {"predictions": as_one_chain(predictions), "constant_data": get_group(idata, "constant_data")}
    )


def _poisson_origins(
    idata: InferenceData, triangle: Triangle, draws: int | None, rng: np.random.Generator
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Yield the means and the draws of each origin's future cells, under the paper's model."""
    settings, count, start = (
        read_settings(idata),
        number_of_draws(idata, draws),
        first_future_period(triangle),
    )
    ahead = len(triangle.calendar) - start
    factor, sigma_cell = np.ones((1, ahead)), None
    if is_estimate(idata):
        rate = _draw_rates(triangle, settings["dispersion"], count, rng)
    else:
        names = ["rate", *effect_names(settings), *["sigma_calendar"] * settings["calendar_effects"]]
        posterior = posterior_draws(idata, names, draws, rng)
        rate = posterior["rate"].values
        if settings["calendar_effects"]:
            steps = posterior["sigma_calendar"].values[:, None] * rng.standard_normal((count, ahead))
            factor = np.exp(posterior["calendar_effect"].values[:, -1:] + steps.cumsum(axis=1))
        if settings["overdispersion"]:
            sigma_cell = posterior["sigma_cell"].values[:, None]
    for row, future in enumerate(triangle.future):
        mean = (
            triangle.exposure[row] * rate[:, future] * factor[:, triangle.calendar_index[row, future] - start]
        )
        yield mean, draw_claims(rng, mean, settings["dispersion"], sigma_cell)


def _evolving_origins(
    idata: InferenceData, triangle: Triangle, draws: int | None, rng: np.random.Generator
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Yield the same under the evolving model."""
    design = evolving_design(triangle)
    names = [*parameter_names(design), *design.effects, "shock"]
    return draw_future(
        design, evolving_values(posterior_draws(idata, names, draws, rng)), triangle.future, rng
    )


def _draw_rates(triangle: Triangle, dispersion: float, count: int, rng: np.random.Generator) -> NDArray[Any]:
    """Draw from the gamma distributions that mix Poisson cells into the paper's negative binomials."""
    claims, exposure = poisson.column_totals(triangle)
    scale = dispersion / np.where(exposure > 0, exposure, np.inf)
    return rng.gamma(claims / dispersion, scale, (count, len(claims)))


def _with_totals(triangle: Triangle, claims: NDArray[Any], by_calendar: NDArray[Any]) -> xr.Dataset:
    return xr.Dataset(
        {
            "claims": (("sample", *GRID), claims),
            "total": ("sample", by_calendar.sum(axis=1)),
            "origin_total": (("sample", "origin"), claims.sum(axis=2)),
            "development_total": (("sample", "development"), claims.sum(axis=1)),
            "calendar_total": (("sample", "future_calendar"), by_calendar),
        },
        {
            "origin": list(triangle.origin),
            "development": list(triangle.development),
            "future_calendar": np.array(triangle.calendar)[first_future_period(triangle) :],
        },
    )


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
    def __init__(self, idata: InferenceData, *, max_gigabytes: float = MAX_TABLE_GIGABYTES) -> None:
        self.triangle = fitted_triangle(idata)
        self.exact = "predictions" not in group_names(idata)
        if self.exact and not _is_exact(idata):
            raise InputError("This fit has no exact predictive. Call triangle.predictive(idata).")
        self._dispersion = read_settings(idata)["dispersion"]
        self._max_gigabytes = max_gigabytes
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

    @renamed("quantiles", quantiles=Spelling("level", np.atleast_1d))
    def summary(
        self,
        by: Literal["total", "origin", "development", "calendar", "cell"] = "total",
        *,
        level: float | Sequence[float] = QUANTILES,
    ) -> pd.DataFrame:
        """Tabulate the mean, sd and quantiles of the outstanding claims.

        Parameters
        ----------
        by : {"total", "origin", "development", "calendar", "cell"}
            What a row stands for. Means add up to the total's; sds and quantiles do not.
        level : float or sequence of float
            The probability in a central interval, or below each of several quantiles.

        Returns
        -------
        pandas.DataFrame
            With columns `mean` and `sd`; then `median`, `lower` and `upper`, or one for each quantile,
            named as `99.5%`.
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
        quantiles = named_quantiles(level)
        table = [[part.mean, part.sd, *map(part.quantile, quantiles.values())] for part in parts]
        return pd.DataFrame(table, index, ["mean", "sd", *quantiles])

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


def _is_exact(idata: InferenceData) -> bool:
    return is_estimate(idata) and not is_evolving(idata)


def _step_of(draws: np.ndarray, dispersion: float) -> float:
    """Return the dispersion or, for amounts that are no multiples of it, a negligible step."""
    steps = draws / dispersion
    if np.allclose(steps, np.rint(steps), rtol=1e-12, atol=0):
        return dispersion
    return float(10 ** (np.ceil(np.log10(abs(draws).max())) - 10))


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
        An estimate of the paper's model, for exact distributions. A forecast gives those of its draws, and
        any other fit is forecast first.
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
    limit: dict[str, Any] = {} if max_gigabytes is None else {"max_gigabytes": max_gigabytes}
    if not _is_exact(idata) and "predictions" not in group_names(idata):
        idata = forecast(idata, draws=draws, random_seed=random_seed, **limit)
    return Predictive(idata, **limit)
