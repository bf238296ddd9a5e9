"""Reading a fit back, whether sampled or estimated: its counts and its parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...core.compat import InferenceData, get_group, group_names
from ...core.errors import InputError
from ..draws import fitted_group, is_estimate, number_of_draws, require_variables
from ..settings import read_settings, settings_dataset
from .inference.counts import Counts
from .inference.recursions import stationary
from .inference.terms import PAPER, Form, Point, as_terms, as_variables

GRID = ("year", "period")
SHAPES = ("shape_mu", "shape_nu")
MATRIX = ("state", "next_state")


def constant_data(counts: Counts, **settings: Any) -> xr.Dataset:
    """Return the group that `pm.sample` would store for these counts, for a result made without PyMC."""
    constant = {"exposure": (GRID, counts.exposure), "observed": (GRID, counts.observed.astype(float))}
    return xr.Dataset(constant, counts.coords).merge(
        settings_dataset("hmm", columns=counts.columns, **settings)
    )


def data_groups(counts: Counts, **settings: Any) -> dict[str, xr.Dataset]:
    """Return the groups that `fitted_counts` reads."""
    observed = xr.Dataset({"claims": (GRID, counts.claims.astype(np.int64))}, counts.coords)
    return {"observed_data": observed, "constant_data": constant_data(counts, **settings)}


def fitted_counts(idata: InferenceData) -> Counts:
    """Return the counts that a fit was made from."""
    settings = read_settings(idata, "hmm")
    if "observed_data" not in group_names(idata):
        raise InputError("This holds no fitted counts. Pass the fit itself, not a forecast made from it.")
    data = get_group(idata, "constant_data").assign(claims=get_group(idata, "observed_data")["claims"])
    claims, exposure, observed = (
        np.array(data[name].transpose(*GRID), dtype=float, order="C")
        for name in ("claims", "exposure", "observed")
    )
    years, periods = data["year"].values, data["period"].values.tolist()
    # Only a fit with a trend records its base year, or has any use for one.
    base_year = settings.get("base_year", years[0])
    return Counts(years, periods, claims, exposure, observed > 0, settings["columns"], base_year)


def form_settings(form: Form, counts: Counts) -> dict[str, Any]:
    """Return the settings from which `fitted_form` and `fitted_counts` read the form and the base year."""
    return form._asdict() | ({"base_year": counts.base_year} if form.trend else {})


def fitted_form(idata: InferenceData) -> Form:
    """Return which terms a fit has. One saved before they existed has none."""
    settings = read_settings(idata, "hmm")
    return Form(*(settings.get(name, False) for name in Form._fields))


def state_coords(states: int) -> dict[str, list[int]]:
    """Return the states' labels, which start from 1 as in the paper."""
    return {dim: list(range(1, states + 1)) for dim in MATRIX}


def as_dataset(at: Point, periods: Sequence[Any], form: Form = PAPER) -> xr.Dataset:
    """Return one set of parameters under the posterior's names."""
    names = ("rate", *SHAPES) if len(periods) > 1 else ("rate",)
    variables = {name: ("state", getattr(at, name)) for name in names}
    chain = {"transition": (MATRIX, at.transition), "stationary": ("state", stationary(at.transition))}
    terms = as_variables(at.terms) | {
        "season_effect": xr.DataArray(at.season_effect, {"period": list(periods)}, "period")
    }
    shared = {name: terms[name] for name in form.names(len(periods))}
    return xr.Dataset(variables | chain | shared, state_coords(at.rate.size))


def parameter_draws(idata: InferenceData, most: int | None = None) -> Point:
    """Return a fit's draws along a first axis, thinned evenly to at most `most`. Estimates count as one."""
    form, found = fitted_form(idata), fitted_group(idata)
    if is_estimate(idata):
        found = found.expand_dims(chain=[0], draw=[0])
    periods = get_group(idata, "constant_data").sizes["period"]
    names = ["rate", "transition", *SHAPES * (periods > 1), *["initial"] * ("initial" in found)]
    found = require_variables(found, names + form.names(periods)).transpose("chain", "draw", *MATRIX, ...)
    available = number_of_draws(idata, from_estimate=1)
    kept = np.linspace(0, available - 1, min(available, number_of_draws(idata, most))).astype(int)
    arrays = {
        name: np.array(array.values.reshape(available, *array.shape[2:])[kept], dtype=float, order="C")
        for name, array in found.data_vars.items()
    }
    if "initial" not in arrays:
        arrays["initial"] = np.array([stationary(matrix) for matrix in arrays["transition"]])
    arrays["terms"] = as_terms(arrays, periods, kept.shape)
    return Point(*(arrays.get(name, np.ones_like(arrays["rate"])) for name in Point._fields))
