"""Taking simulated losses, by period and by event, out of any model's forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...core.compat import InferenceData, get_group, group_names
from ...core.errors import InputError, listing, suggestion, warn
from .estimators import Sample

TOTAL = "total"
# `cell_total` holds claims by group and period, in a forecast whose `claims` are by row of a table.
_LOSS_VARIABLES = ("damage", "cell_total", "claims")
_REGION_DIMS = ("location", "region", "group", "origin")


@dataclass(frozen=True)
class Losses:
    """Simulated losses of each region, shaped (draw, year, region), and of all together, (draw, year)."""

    by: str | None
    regions: list[Any]
    regional: NDArray[np.float64]
    total: NDArray[np.float64]

    def measure(self, figures: Callable[[Sample], Any]) -> tuple[pd.Index, list[Any]]:
        """Return the names of the regions and last of the total, and the `figures` of each one's losses."""
        total = f"{TOTAL} of all" if TOTAL in self.regions else TOTAL
        names = pd.Index([*self.regions, total], dtype=object, name=self.by or "region")
        # A loss that overflowed gives an infinite or NaN figure, marked as unstable.
        with np.errstate(invalid="ignore", over="ignore"):
            return names, [figures(Sample(each)) for each in (*np.moveaxis(self.regional, -1, 0), self.total)]


class Hits(NamedTuple):
    """The events' losses, one entry for each region of each event, in order of time.

    `period` counts through the draws and their years; `rows` says which rows of `events` these are.
    """

    rows: NDArray[np.intp]
    event: NDArray[np.intp]
    period: NDArray[np.intp]
    region: NDArray[np.intp]
    loss: NDArray[np.float64]

    def by_event(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Return the position of each event's first hit, and the event's loss over all regions."""
        first = np.flatnonzero(np.diff(self.event, prepend=-1))
        return first, np.bincount(self.event, self.loss).astype(float)


def is_forecast(source: Any) -> bool:
    """Tell an InferenceData from an array of losses."""
    return isinstance(source, xr.DataTree) or type(source).__name__ == "InferenceData"


def has_events(source: Any) -> bool:
    """Tell whether a forecast lists the events behind its losses."""
    return is_forecast(source) and "events" in group_names(source)


def loss_variable(source: Any, var_name: str | None) -> xr.DataArray:
    """Return the simulated losses, with `chain` and `draw` first."""
    if is_forecast(source):
        if "predictions" not in group_names(source):
            raise InputError("This is not a forecast. Pass the result of the model's forecast(idata, ...).")
        source = get_group(source, "predictions")
    if isinstance(source, xr.Dataset):
        names = [str(name) for name in source.data_vars]
        usual = [name for name in _LOSS_VARIABLES if name in names] or names[: len(names) == 1]
        name = var_name or next(iter(usual), None)
        if name not in names:
            raise InputError(
                f"var_name must be one of the forecast's variables, {listing(names, 10)}; "
                f"not {name!r}{suggestion(name, names)}."
            )
        source = source[name]
    if isinstance(source, pd.DataFrame):
        source = xr.DataArray(source.to_numpy(), {"region": source.columns.to_numpy()}, ("draw", "region"))
    if not isinstance(source, xr.DataArray):
        if np.ndim(source) not in (1, 2):
            raise InputError("Losses must be a forecast, or an array shaped (draw,) or (draw, region).")
        source = xr.DataArray(np.asarray(source), dims=("draw", "region")[: np.ndim(source)])
    if "draw" not in source.dims or source.size == 0 or source.dtype.kind not in "biuf":
        raise InputError("The losses must be numbers along a dimension named draw, and at least one.")
    for dim, labels in source.indexes.items():
        if dim not in ("chain", "draw") and labels.has_duplicates:
            raise InputError(
                f"There is more than one {dim} called {listing(labels[labels.duplicated()].unique())}. "
                "Rename them, or add them together."
            )
    return (source if "chain" in source.dims else source.expand_dims("chain")).transpose("chain", "draw", ...)


def region_dim(losses: xr.DataArray, by: str | None) -> str | None:
    """Return the dimension to break the losses down by."""
    own = [str(dim) for dim in losses.dims[2:]]
    if by == "auto":
        return next((dim for dim in _REGION_DIMS if dim in own), None)
    if by not in (None, *own):
        raise InputError(f"by must be None or a dimension of the losses ({listing(own)}), not {by!r}.")
    return by


def period_losses(source: Any, var_name: str | None = None, by: str | None = "auto") -> Losses:
    """Sum the losses over every dimension but the draws, the years and `by`."""
    losses = loss_variable(source, var_name)
    dim = region_dim(losses, by)
    if losses.dtype.kind == "f" and (missing := losses.isnull()).any():
        # A cell that no draw fills, such as a week without weather, is not part of the forecast.
        if (missing.any(("chain", "draw")) != missing.all(("chain", "draw"))).any() or missing.all():
            raise InputError("Some simulated losses are NaN.")
        cells = int(missing.all(("chain", "draw")).sum())
        warn(f"{cells:,} cell(s) have no forecast, and are left out.")
        losses = losses.fillna(0)
    kept = [name for name in dict.fromkeys(("year", dim)) if name in losses.dims]
    if rest := [name for name in losses.dims[2:] if name not in kept]:
        losses = losses.astype(float, copy=False).sum(rest, skipna=False)
    regions = list(losses[dim].to_index()) if dim else []
    draws = losses.sizes["chain"] * losses.sizes["draw"]
    values = np.asarray(losses.transpose("chain", "draw", *kept), float).reshape(draws, -1, len(regions) or 1)
    return Losses(dim, regions, values[..., : len(regions)], values.sum(axis=-1))


def event_hits(forecast: InferenceData) -> Hits:
    """Return the events of the draws, years and locations that the forecast's predictions hold."""
    if not has_events(forecast):
        raise InputError("This needs a forecast that lists its events, as the storm model's does.")
    events, predictions = get_group(forecast, "events"), get_group(forecast, "predictions")
    if predictions["damage"].dims != ("chain", "draw", "year", "location") or predictions.sizes["chain"] > 1:
        raise InputError(
            "The predictions no longer have the dims that the events refer to. Select with lists, "
            "as in sel(year=[2006]), so that no dimension is dropped."
        )

    def positions(dim: str, labels: Any) -> NDArray[np.intp]:
        return predictions.get_index(dim).get_indexer(np.atleast_1d(labels))

    draw, year = positions("draw", events["draw"].values), positions("year", events["year"].values)
    region = positions("location", events["all_locations"].values)[events["location_index"].values]
    rows = np.flatnonzero((draw >= 0) & (year >= 0) & (region >= 0))
    labels = events["event"].values[rows]
    event = np.cumsum(np.diff(labels, prepend=-1) != 0) - 1
    period = draw[rows] * predictions.sizes["year"] + year[rows]
    return Hits(rows, event, period, region[rows], events["damage"].values[rows])


def largest_event_losses(forecast: InferenceData, by: str | None = "auto") -> Losses:
    """Return the loss of each year's costliest event, for each region and for all together."""
    hits, losses = event_hits(forecast), loss_variable(forecast, None)
    dim = region_dim(losses, by)
    if dim == "year":
        raise InputError("Occurrence losses can be broken down only by location. Select a year instead.")
    regions = list(losses[dim].to_index()) if dim else []
    shape = losses.sizes["draw"], losses.sizes["year"]
    total, regional = np.zeros(shape), np.zeros((*shape, len(regions)))
    first, whole = hits.by_event()
    np.maximum.at(total.reshape(-1), hits.period[first], whole)
    if regions:
        np.maximum.at(regional.reshape(-1), hits.period * len(regions) + hits.region, hits.loss)
    return Losses(dim, regions, regional, total)


def event_losses(forecast: InferenceData) -> pd.DataFrame:
    """List the events of a forecast.

    Parameters
    ----------
    forecast : InferenceData
        From `models.storms.forecast`, perhaps through `apply_terms`.

    Returns
    -------
    pandas.DataFrame
        One row for each location of each event, in order of time: `event`, `draw`, `year` (of the
        season), `month`, `day`, `location` and `damage`.
    """
    hits, events = event_hits(forecast), get_group(forecast, "events")
    table = pd.DataFrame(
        {name: events[name].values[hits.rows] for name in ("event", "draw", "year", "month", "day")}
    )
    locations = get_group(forecast, "predictions")["location"].values
    return table.assign(location=pd.Categorical.from_codes(hits.region, locations), damage=hits.loss)
