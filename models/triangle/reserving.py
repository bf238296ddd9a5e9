"""What a reserving actuary asks of a fit: ultimates, cash flow, the sources of risk, and one year's risk."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...core.arguments import check_level
from ...core.compat import InferenceData, get_group
from ...core.errors import InputError
from ...data.triangles.axes import period_in_years
from ...samplers.executors import whole_seed
from ..draws import RandomSeed, fitted_group
from ..settings import read_settings
from ..tables import named_quantiles, summarise
from .fits import fitted_triangle
from .forecasting import QUANTILES, Predictive, forecast, predictive
from .mack import coming_year, latest_totals, mack_table, origins_and_total
from .outstanding import one_year

Discount: TypeAlias = float | Sequence[float] | Mapping[float, float] | pd.Series
Level: TypeAlias = float | Sequence[float]

# With fewer, a regression follows the noise, and the one-year risk comes out too large.
_DRAWS_A_TERM = 10


class Reserves:
    """The tables of a reserve review, all from one forecast. Get one from `reserves`.

    Parameters
    ----------
    idata, draws, random_seed, max_gigabytes
        As for `reserves`.

    Attributes
    ----------
    triangle : Triangle
    """

    def __init__(
        self,
        idata: InferenceData,
        *,
        draws: int | None = None,
        random_seed: RandomSeed = 0,
        max_gigabytes: float | None = None,
    ) -> None:
        self.triangle = fitted_triangle(idata)
        self._idata, self._exact = idata, "draw" not in fitted_group(idata).dims
        self._drawing: dict[str, Any] = {"draws": draws, "random_seed": whole_seed(random_seed)}
        if max_gigabytes is not None:
            self._drawing["max_gigabytes"] = max_gigabytes

    @cached_property
    def forecast(self) -> InferenceData:
        """The joint draws behind the simulated figures, with each draw's `expected` claims."""
        return forecast(self._idata, expected=True, **self._drawing)

    @cached_property
    def outstanding(self) -> Predictive:
        """The distributions of the outstanding claims, as `predictive` gives them."""
        if not self._exact:
            with suppress(InputError):  # The claims alone take half the memory, and may still fit.
                return predictive(self.forecast)
        return predictive(self._idata, **self._drawing)

    def ultimates(self, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate each origin's ultimate claims and loss ratio.

        Parameters
        ----------
        level : float
            The probability in the intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, and `total`. The `latest` running total and the mean `reserve` add up to
            the `ultimate`, which has an `sd`, `lower` and `upper`. A fit with a tail has the `tail`'s part of
            the reserve. A triangle with exposure has `exposure`, and the ultimate over it: `loss_ratio`,
            `loss_ratio_lower` and `loss_ratio_upper`.
        """
        check_level(level)
        triangle, ahead = self.triangle, self._by_origin(level)
        latest, exposure = _with_total(latest_totals(triangle)), _with_total(triangle.exposure)
        table = pd.DataFrame({"latest": latest, "reserve": ahead["mean"]})
        if tail := read_settings(self._idata).get("tail"):
            table["tail"] = _with_total(self._cells("claims")[..., -tail:].sum(axis=2).mean(axis=0))
        table["ultimate"], table["sd"] = latest + ahead["mean"], ahead["sd"]
        table["lower"], table["upper"] = latest + ahead["lower"], latest + ahead["upper"]
        if (triangle.exposure != 1).any():
            table.insert(0, "exposure", exposure)
            for name, column in (("", "ultimate"), ("_lower", "lower"), ("_upper", "upper")):
                table[f"loss_ratio{name}"] = table[column] / exposure
        return table

    def cash_flow(self, *, discount: Discount | None = None, level: Level = QUANTILES) -> pd.DataFrame:
        """Tabulate the claims of each future calendar period, or their present value.

        Parameters
        ----------
        discount : float, sequence or mapping, optional
            A yearly rate of interest, such as 0.03; the spot rates for 1, 2, 3, ... years; or spot rates by
            their term in years. A curve is linear between its terms and flat beyond them.
        level : float or sequence of float
            The probability in a central interval, or below each of several quantiles.

        Returns
        -------
        pandas.DataFrame
            A row for each period, and `total`. It has the `years` from the valuation to the period's middle,
            and the `mean`, `sd` and quantiles. With `discount` these are of the value at the valuation, and
            the `undiscounted` mean and the `discount_factor` stand before them.
        """
        periods, total = (self.outstanding.summary(by, level=level) for by in ("calendar", "total"))
        years = (np.arange(len(periods)) + 0.5) * period_in_years(self.triangle.calendar)
        leading = {"years": np.append(years, np.nan)}
        if discount is not None:
            factor = discount_factors(discount, years)
            leading["undiscounted"] = _with_total(periods["mean"].to_numpy())
            leading["discount_factor"] = np.append(factor, np.nan)
            periods = periods.mul(factor, axis="index")
            present = get_group(self.forecast, "predictions")["calendar_total"].values[0] @ factor
            total = _described(present[:, None], level).assign(mean=periods["mean"].sum())
        index = pd.Index([*periods.index, "total"], name="calendar")
        spread = pd.DataFrame(np.vstack([periods, total]), index, total.columns, dtype=float)
        return pd.DataFrame(leading, index).join(spread)

    def variance(self) -> pd.DataFrame:
        """Split the variance of the reserve between chance and what is not known.

        Process variance would remain if the mean of every future cell were known. Parameter variance is that
        of those means, so it includes the calendar effects to come and the evolving model's `shock`.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, and `total`, with `reserve` and `sd`. The squares of `process_sd` and
            `parameter_sd` add up to that of `sd`, and `parameter_share` is the second's part.
        """
        table = self._by_origin(()).rename(columns={"mean": "reserve"})
        if self._exact:
            process = read_settings(self._idata)["dispersion"] * table["reserve"].to_numpy()
            whole = table["sd"].to_numpy() ** 2
        else:
            claims, means = (_with_total(self._cells(name).sum(axis=2)) for name in ("claims", "expected"))
            process = (claims - means).var(axis=0)
            whole = process + means.var(axis=0)
        share = 1 - process / np.where(table["sd"] > 0, whole, np.inf)
        return table.assign(
            process_sd=table["sd"] * np.sqrt(1 - share),
            parameter_sd=table["sd"] * np.sqrt(share),
            parameter_share=np.where(table["sd"] > 0, share, np.nan),
        )

    @cached_property
    def development_result(self) -> pd.DataFrame:
        """Each draw's claims development result of the coming year, by origin and in `total`.

        It is today's reserve, less the year's claims and the reserve that would be set after them. So a
        profit is positive. The rows are the draws of `forecast`.
        """
        triangle, soon = self.triangle, coming_year(self.triangle)
        claims = self._cells("claims")
        by_origin, by_lag = (np.einsum(f"dij,ij->d{kept}", claims, soon).astype(float) for kept in "ij")
        by_period = get_group(self.forecast, "predictions")["calendar_total"].values[0]
        news = [by_origin, by_lag, by_period[:, : len(np.unique(triangle.calendar_index[soon]))]]
        terms = one_year.regressors(np.hstack(news))
        if len(terms) < (needed := _DRAWS_A_TERM * terms.shape[1]):
            raise InputError(f"The one-year result of this triangle needs a forecast of {needed:,} draws.")
        # The later cells' means have the same expectation as their claims, and less noise.
        later = np.einsum("dij,ij->di", self._cells("expected"), triangle.future & ~soon)
        result = by_origin.mean(axis=0) - by_origin - one_year.revisions(terms, later)
        return pd.DataFrame(_with_total(result), columns=origins_and_total(triangle)).rename_axis("draw")

    def one_year(self, *, level: Level = (0.995,)) -> pd.DataFrame:
        """Tabulate the risk that the estimate of the ultimate rises within a year, as Solvency II asks.

        Parameters
        ----------
        level : float or sequence of float
            The probability in a central interval, or below each of several quantiles.

        Returns
        -------
        pandas.DataFrame
            A row for each origin, and `total`. It has the `reserve` and its `sd` to ultimate; then the
            `one_year_sd` and quantiles of the loss, which is `development_result` with its sign turned.
            The `99.5%` point is the capital that is needed on top of the reserve. Nothing is discounted.
        """
        table = self._by_origin(()).rename(columns={"mean": "reserve"})
        loss = _described(0 - self.development_result.to_numpy(), level).set_axis(table.index)
        if self._exact:  # The draws' sd to ultimate errs as their one-year sd does, and its error is known.
            drawn = _with_total(self._cells("claims").sum(axis=2)).std(axis=0)
            loss["sd"] *= table["sd"] / np.where(drawn > 0, drawn, np.inf)
        return table.join(loss.drop(columns="mean").rename(columns={"sd": "one_year_sd"}))

    def summary(self, *, discount: Discount | None = None, level: float = 0.9) -> pd.Series:
        """Return the totals of all the tables, with chain ladder's beside them.

        Parameters
        ----------
        discount : float, sequence or mapping, optional
            As in `cash_flow`. It adds the mean `present_value`; the other figures stay undiscounted.
        level : float
            The probability between `lower` and `upper`.

        Returns
        -------
        pandas.Series
            `latest`, `ultimate` and, with exposure, `exposure` and `loss_ratio`; the `reserve` with its `sd`,
            `lower`, `upper` and `99.5%`; `process_sd` and `parameter_sd`; `one_year_sd` and
            `one_year_99.5%`; and `chain_ladder_reserve`, `chain_ladder_sd` and `chain_ladder_one_year_sd`.
        """
        total = self.outstanding.total
        ultimate = self.ultimates(level=level).loc["total"]
        figures = dict(
            ultimate.filter(["exposure", "latest", "ultimate", "loss_ratio", "reserve", "tail", "sd"])
        )
        figures["lower"], figures["upper"] = total.interval(level)
        figures["99.5%"] = total.quantile(0.995)
        if discount is not None:
            figures["present_value"] = self.cash_flow(discount=discount, level=()).loc["total", "mean"]
        figures |= self.variance().loc["total", ["process_sd", "parameter_sd"]].to_dict()
        figures["one_year_sd"], figures["one_year_99.5%"] = self.one_year().loc["total"].iloc[-2:]
        check = mack_table(self.triangle).loc["total", ["reserve", "sd", "one_year_sd"]]
        return pd.Series(figures | check.add_prefix("chain_ladder_").to_dict(), name="total", dtype=float)

    def _by_origin(self, level: Level) -> pd.DataFrame:
        parts = [self.outstanding.summary(by, level=level) for by in ("origin", "total")]
        return pd.concat(parts).set_axis(origins_and_total(self.triangle)).astype(float)

    def _cells(self, name: str) -> NDArray[Any]:
        return get_group(self.forecast, "predictions")[name].values[0]

    def __repr__(self) -> str:
        return f"Reserves. {self.outstanding!r}"


def reserves(
    idata: InferenceData,
    *,
    draws: int | None = None,
    random_seed: RandomSeed = 0,
    max_gigabytes: float | None = None,
) -> Reserves:
    """Return a fit's ultimates, cash flow, split of the variance, and one-year risk.

    For an estimate of the paper's model the figures are exact, but for the one-year result and the spread of
    a discounted total. Those, and all figures of other fits, come from one forecast.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, or from sampling a model of `build`.
    draws : int, optional
        For that forecast, as in `forecast`. A 99.5% point needs 20,000 or more to settle.
    random_seed : int or numpy.random.Generator, optional
        It is fixed by default, so that one fit has one set of tables.
    max_gigabytes : float, optional
        As in `predictive`. The forecast takes 16 bytes for each draw of each cell.

    Returns
    -------
    Reserves

    Examples
    --------
    >>> from claimzoo import data
    >>> from claimzoo.models import triangle
    >>> found = triangle.reserves(triangle.estimate(data.example_triangle(), dispersion="deviance"))
    >>> found.ultimates().loc["total", ["latest", "reserve"]].round(1).tolist()
    [1063.0, 41.1]
    """
    return Reserves(idata, draws=draws, random_seed=random_seed, max_gigabytes=max_gigabytes)


def discount_factors(discount: Discount, years: NDArray[Any]) -> NDArray[np.float64]:
    """Return the value now of a unit that is paid after so many years."""
    try:
        curve = pd.Series(discount, dtype=float)
        by_term = isinstance(discount, Mapping | pd.Series)
        curve = curve.set_axis(curve.index.astype(float) if by_term else curve.index + 1).sort_index()
    except (TypeError, ValueError):
        curve = pd.Series(dtype=float)
    if curve.empty or not (curve.abs() < 1).all():
        raise InputError(
            "discount= must be a yearly rate, such as 0.03 for 3%, or the spot rates for 1, 2, 3, ... years; "
            f"not {discount!r}."
        )
    if curve.index.has_duplicates or not ((curve.index > 0) & (curve.index < 1000)).all():
        raise InputError(
            "The terms of discount= must be distinct numbers of years from the valuation, above zero; "
            f"not {curve.index.tolist()}."
        )
    return (1 + np.interp(years, curve.index, curve)) ** -years


def _with_total(values: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


def _described(draws: NDArray[Any], level: Level) -> pd.DataFrame:
    return summarise(xr.DataArray(draws, dims=("draw", "part")), named_quantiles(level))
