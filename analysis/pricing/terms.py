"""Deductibles, limits and shares: from the ground-up loss to what a contract pays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...core.compat import InferenceData, from_groups, get_groups
from ...core.errors import InputError
from .losses import TOTAL, Hits, event_hits, has_events, is_forecast, loss_variable, region_dim
from .record import record_of

_NOT_LOSSES = ("storms", "phase_index", "path")


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A layer of cover. Of a loss x it pays ``share * min(max(x - deductible, 0), limit)``.

    Call it on an array to get the payments.

    Parameters
    ----------
    deductible : float
        The part of the loss that is not covered; a reinsurer's retention.
    limit : float
        The width of the layer above the deductible, before the share.
    share : float
        The part of the layer that is written, from 0 to 1.
    """

    deductible: float = 0.0
    limit: float = np.inf
    share: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.deductible < np.inf:
            raise InputError(f"The deductible must be zero or positive, not {self.deductible}.")
        if not self.limit > 0:
            raise InputError(f"The limit must be positive, not {self.limit}. Leave it out for no limit.")
        if not 0 <= self.share <= 1:
            raise InputError(f"The share must be from 0 to 1, such as 0.25; not {self.share}.")

    def __call__(self, loss: Any) -> Any:
        return self.share * np.minimum(np.maximum(np.subtract(loss, self.deductible), 0), self.limit)


def apply_terms(
    forecast: InferenceData,
    *,
    per_event: Terms | None = None,
    per_year: Terms | None = None,
    each_region: bool = False,
    var_name: str | None = None,
) -> InferenceData:
    """Return a forecast of what a contract pays, to price or export like any other.

    Parameters
    ----------
    forecast : InferenceData
        Any model's forecast. It is not changed.
    per_event : Terms, optional
        Applied first, to each event. This needs a forecast with events.
    per_year : Terms, optional
        Applied to each year's sum of those payments, or to the whole span if the forecast has no `year`.
        Events use up the deductible and the limit in order of time.
    each_region : bool
        If true, every region has these terms to itself. If false, they apply to the loss of all regions
        together, and a payment is divided in proportion to the regions' losses.
    var_name : str, optional
        The forecast's variable. By default its damage or its claims.

    Returns
    -------
    InferenceData
        With that variable, its `total`, its events and its record net of the terms. Other sums of it are
        left out.
    """
    if not is_forecast(forecast):
        raise InputError("apply_terms takes a forecast. For an array of losses, call the Terms on it.")
    for name, terms in (("per_event", per_event), ("per_year", per_year)):
        if not isinstance(terms, Terms | None):
            raise InputError(f"{name} must be Terms(deductible=..., limit=..., share=...), not {terms!r}.")
    groups, gross = get_groups(forecast), loss_variable(forecast, var_name)
    if each_region and region_dim(gross, "auto") is None:
        raise InputError(f"each_region needs losses by region, and {gross.name} has dims {gross.dims}.")
    if has_events(forecast):
        if gross.name != "damage":
            raise InputError(f"In a forecast with events, terms apply to damage, not to {gross.name}.")
        hits, accounts = event_hits(forecast), gross.sizes["location"] if each_region else None
        paid = _paid_on_hits(hits, per_event, per_year, accounts)
        if (record := record_of(forecast)) is not None:
            past = event_hits(record)
            burning_cost = "recorded_hit", _paid_on_hits(past, per_event, per_year, accounts)
            groups["record"] = groups["record"].isel(recorded_hit=past.rows).assign(damage=burning_cost)
        groups["events"] = groups["events"].isel(hit=hits.rows).assign(damage=("hit", paid))
        cells = np.bincount(hits.period * gross.sizes["location"] + hits.region, paid, gross.size)
        net = gross.copy(data=cells.reshape(gross.shape).astype(float, copy=False))
    elif per_event is not None:
        raise InputError(f"Terms per event need the events behind {gross.name}, and this forecast has none.")
    else:
        kept = ("year", region_dim(gross, "auto") if each_region else None)
        whole = gross.sum([dim for dim in gross.dims[2:] if dim not in kept])
        net = gross * (per_year or Terms())(whole) / whole.where(whole != 0, 1)
    groups["predictions"] = _with_losses(groups["predictions"], net.rename(gross.name))
    return from_groups(groups, forecast.attrs)


def _paid_on_hits(
    hits: Hits, per_event: Terms | None, per_year: Terms | None, regions: int | None
) -> NDArray[np.float64]:
    """Return the payment on each hit. With a number of `regions`, each has an account of its own."""
    if regions is None:
        first, gross = hits.by_event()
        claim_of_hit, account = hits.event, hits.period[first]
    else:
        gross, claim_of_hit, account = hits.loss, slice(None), hits.period * regions + hits.region
    paid = (per_event or Terms())(gross)
    if per_year is not None:
        before = pd.Series(paid).groupby(account).cumsum().groupby(account).shift(fill_value=0.0).to_numpy()
        # Not a difference of running totals, in which a small event would vanish behind a huge one.
        deductible_left = np.maximum(per_year.deductible - before, 0)
        limit_left = np.maximum(per_year.limit - np.maximum(before - per_year.deductible, 0), 0)
        paid = per_year.share * np.clip(paid - deductible_left, 0, limit_left)
    return hits.loss / np.where(gross > 0, gross, 1)[claim_of_hit] * paid[claim_of_hit]


def _with_losses(predictions: xr.Dataset, net: xr.DataArray) -> xr.Dataset:
    """Replace the losses and their total. Drop the model's other sums, which would still be gross."""
    changed = {net.name: net}
    if TOTAL in predictions and net.name != TOTAL:
        changed[TOTAL] = net.sum([dim for dim in net.dims if dim not in predictions[TOTAL].dims])
    stale = [name for name in predictions.data_vars if name not in _NOT_LOSSES]
    return predictions.drop_vars(stale).assign(changed)
