"""Exceedance curves: the loss that is passed once in so many years."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...core.errors import InputError
from .estimators import MIN_TAIL_DRAWS
from .losses import Losses, has_events, largest_event_losses, period_losses
from .record import is_extrapolated, record_of, recorded_years, within_record
from .risk import warn_unstable

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000, 5000, 10_000)
_COLUMNS = ["loss", "loss_error", "loss_stable", "tvar", "tvar_error", "tvar_stable"]

Kind = Literal["aggregate", "occurrence"]
ReturnPeriods = float | Iterable[float] | None


def exceedance_curve(
    forecast: Any,
    kind: Kind = "aggregate",
    return_periods: ReturnPeriods = None,
    *,
    var_name: str | None = None,
    by: str | None = "auto",
) -> pd.DataFrame:
    """Return the loss at each return period, for each region and for the whole portfolio.

    Parameters
    ----------
    forecast, var_name, by
        As for `premiums`.
    kind : {"aggregate", "occurrence"}
        The year's whole loss (AEP), or that of its costliest event (OEP), which needs a forecast with events.
    return_periods : float or iterable of float, optional
        In years, each above 1. By default the usual ones from 2 to 10,000, as far as ten draws lie
        beyond them.

    Returns
    -------
    pandas.DataFrame
        Indexed by region and `return_period`. `loss` is the VaR at the level 1 - 1 / return period, and
        `tvar` the TVaR. Each has a Monte Carlo standard error (`loss_error`, `tvar_error`) and a verdict
        (`loss_stable`, `tvar_stable`). A forecast of storms also gives `record`, the loss at that return
        period in the years that were fitted, where they are enough; and `extrapolated`, which marks return
        periods of more than twice their number, however small the Monte Carlo error.

    Warns
    -----
    UnstableTailWarning
        If a figure is not stable, by the rules of `premiums`.
    """
    table = _curve(forecast, kind, _as_numbers(return_periods), var_name, by)
    warn_unstable(_unstable_points(table))
    return table


def exceedance_curves(
    forecast: Any,
    return_periods: ReturnPeriods = None,
    *,
    var_name: str | None = None,
    by: str | None = "auto",
) -> pd.DataFrame:
    """Return every `exceedance_curve` that the forecast can give, in one table.

    Parameters
    ----------
    forecast, return_periods, var_name, by
        As for `exceedance_curve`.

    Returns
    -------
    pandas.DataFrame
        Its table, indexed by `kind` first.
    """
    periods, kinds = _as_numbers(return_periods), kinds_of(forecast, var_name)
    curves = {kind: _curve(forecast, kind, periods, var_name, by) for kind in kinds}
    warn_unstable(f"{kind} {point}" for kind in kinds for point in _unstable_points(curves[kind]))
    return pd.concat(curves, names=["kind"], sort=False)


def kinds_of(forecast: Any, var_name: str | None) -> list[Kind]:
    """Return the kinds of curve that a forecast can give."""
    with_events = has_events(forecast) and var_name in (None, "damage")
    return ["occurrence", "aggregate"] if with_events else ["aggregate"]


def losses_of_kind(forecast: Any, kind: str, var_name: str | None, by: str | None) -> Losses:
    """Return the yearly figures whose quantiles make a curve of this kind."""
    if kind == "aggregate":
        return period_losses(forecast, var_name, by)
    if kind != "occurrence":
        raise InputError(f'kind must be "aggregate" or "occurrence", not {kind!r}.')
    if var_name not in (None, "damage"):
        raise InputError(f"The events hold damage, so there is no occurrence curve of {var_name!r}.")
    return largest_event_losses(forecast, by)


def _as_numbers(return_periods: ReturnPeriods) -> list[float] | None:
    if return_periods is None:
        return None
    several = pd.api.types.is_list_like(return_periods)
    try:
        given = np.asarray(list(return_periods) if several else return_periods, dtype=float)  # pyright: ignore[reportArgumentType]
    except (TypeError, ValueError) as error:
        raise InputError(f"Return periods must be numbers of years, not {return_periods!r}.") from error
    return np.unique(given).tolist()


def _curve(
    forecast: Any, kind: str, periods: list[float] | None, var_name: str | None, by: str | None
) -> pd.DataFrame:
    losses = losses_of_kind(forecast, kind, var_name, by)
    years = losses.total.size
    if periods is None:
        periods = [float(period) for period in RETURN_PERIODS if period * MIN_TAIL_DRAWS <= years] or [2.0]
    if not periods or not all(1 < period <= years for period in periods):
        raise InputError(
            f"Return periods must be above 1, and at most the {years:,} simulated years; not {periods}."
        )
    levels = [1 - 1 / period for period in periods]
    names, curves = losses.measure(
        lambda sample: [(*sample.value_at_risk(at), *sample.tail_value_at_risk(at)) for at in levels]
    )
    codes = np.indices((len(names), len(periods))).reshape(2, -1).tolist()
    index = pd.MultiIndex([names, periods], codes, names=[names.name, "return_period"])
    table = pd.DataFrame([point for curve in curves for point in curve], index, _COLUMNS)
    if (record := record_of(forecast, var_name, by)) is not None:
        _, observed = losses_of_kind(record, kind, var_name, by).measure(
            lambda sample: [sample.quantile(at) for at in levels]
        )
        length = recorded_years(record)
        table["record"] = np.where(within_record(periods, length), observed, np.nan).ravel()
        table["extrapolated"] = np.tile(is_extrapolated(periods, length), len(names))
    return table


def _unstable_points(curve: pd.DataFrame) -> list[str]:
    return [
        f"{figure} of {region} at {period:,g} years"
        for figure in ("loss", "tvar")
        for region, period in curve.index[~curve[f"{figure}_stable"]]
    ]
