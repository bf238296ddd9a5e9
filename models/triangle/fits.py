"""Carrying the triangle in every fit and forecast, so that either alone is enough to go on from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from ...core.compat import InferenceData, get_group, group_names
from ...data.triangles.triangle import Triangle
from ..pointwise import flat_draws
from ..settings import read_settings, record_settings, settings_dataset
from .inputs import evolving_design, first_future_period
from .outstanding.cells import Cells
from .outstanding.evolving import Design, Values, observed_claims, rates
from .parameters import parameter_names

NAME = "triangle"
GRID = ("origin", "development")
_OBSERVED, _MISSING, _FUTURE = 0, 1, 2


def record(triangle: Triangle, **settings: Any) -> None:
    """Put the triangle, its coordinates and the settings in the current PyMC model."""
    arrays = _arrays(triangle)
    pm.modelcontext(None).add_coords({str(dim): index.tolist() for dim, index in arrays.indexes.items()})
    for name, array in arrays.items():
        pm.Data(name, array.values, dims=array.dims)
    record_settings(NAME, **settings)


def constant_data(triangle: Triangle, **settings: Any) -> xr.Dataset:
    """Return the same record as a Dataset, for a result made without PyMC."""
    return _arrays(triangle).merge(settings_dataset(NAME, **settings))


def fitted_triangle(idata: InferenceData) -> Triangle:
    """Return the triangle that a fit or a forecast was made from.

    Parameters
    ----------
    idata : InferenceData
        From `estimate`, from sampling a model of `build`, or from `forecast`.

    Returns
    -------
    Triangle
    """
    read_settings(idata, NAME)
    data = get_group(idata, "constant_data")
    status = data["cell_status"].values
    increments = np.where(status == _OBSERVED, data["increments"].values, np.nan)
    observed = get_group(idata, "observed_data") if "observed_data" in group_names(idata) else {}
    # After `pm.observe`, the claims that were fitted are not those that were recorded.
    if "claims" in observed and observed["claims"].shape == increments[status == _OBSERVED].shape:
        increments[status == _OBSERVED] = observed["claims"].values
    return Triangle(
        increments=increments,
        exposure=data["exposure"].values,
        origin=tuple(data["origin"].values.tolist()),
        development=tuple(data["development"].values.tolist()),
        calendar=tuple(data["calendar"].values.tolist()),
        calendar_index=data["calendar_index"].values.astype(np.int64),
        future=status == _FUTURE,
        totals=np.where(data["total_known"], data["totals"], np.nan) if "totals" in data else None,
        incurred=np.where(data["incurred_known"], data["incurred"], np.nan) if "incurred" in data else None,
    )


def evolving_settings(tail: int) -> dict[str, Any]:
    """Return the settings of a fit of the evolving model. It has no quasi-Poisson dispersion."""
    return {"dispersion": 1.0, "evolving": True, "tail": tail}


def is_evolving(idata: InferenceData) -> bool:
    """Say whether a fit or a forecast is of the evolving model."""
    return read_settings(idata, NAME).get("evolving", False)


def cell_names(triangle: Triangle) -> list[str]:
    """Return the labels of the observed cells, row by row."""
    return [f"{triangle.origin[i]}:{triangle.development[j]}" for i, j in np.argwhere(triangle.observed)]


def evolving_values(drawn: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the evolving model's draws as its engine takes them: each parameter a column."""
    return {name: np.asarray(values).reshape(len(values), -1) for name, values in drawn.items()}


def evolving_posterior(triangle: Triangle, design: Design, values: Values) -> xr.Dataset:
    """Return the engine's draws as a fit holds them, with `rate`, along a `sample` dimension."""
    return xr.Dataset(
        {name: ("sample", values[name][:, 0]) for name in (*parameter_names(design), "shock")}
        | {name: (("sample", dim), values[name]) for name, dim in design.effects.items()}
        | {"rate": (("sample", "development"), rates(design, values))},
        {
            "origin": list(triangle.origin),
            "development": list(triangle.development),
            "past_calendar": list(triangle.calendar[: first_future_period(triangle)]),
        },
    )


def observed_cells(idata: InferenceData) -> Cells:
    """Return the distribution of the observed cells in each draw of a fit of the evolving model."""
    design = evolving_design(fitted_triangle(idata))
    values = evolving_values(flat_draws(idata, [*parameter_names(design), *design.effects]))
    return observed_claims(design, values)


def _arrays(triangle: Triangle) -> xr.Dataset:
    # `pm.Data` refuses NaN, so a status stands beside each increment.
    status = np.select([triangle.future, triangle.missing], [_FUTURE, _MISSING], _OBSERVED)
    ahead = np.arange(len(triangle.calendar)) - first_future_period(triangle) + 1
    optional = {}
    for name, flag in (("totals", "total_known"), ("incurred", "incurred_known")):
        if (grid := getattr(triangle, name)) is not None:
            optional |= {name: (GRID, np.nan_to_num(grid)), flag: (GRID, 1 - np.isnan(grid))}
    return xr.Dataset(
        {
            "increments": (GRID, np.nan_to_num(triangle.increments)),
            "cell_status": (GRID, status),
            "calendar_index": (GRID, triangle.calendar_index),
            "exposure": ("origin", triangle.exposure),
            "periods_ahead": ("calendar", ahead),
            **optional,
        },
        {dim: list(getattr(triangle, dim)) for dim in (*GRID, "calendar")},
    )


def effect_names(settings: Mapping[str, Any]) -> list[str]:
    """Return the variables of a posterior, besides `rate`, that the claims' distribution depends on."""
    return ["calendar_effect"] * settings["calendar_effects"] + ["sigma_cell"] * settings["overdispersion"]
