"""Reading a fit back, whether sampled or estimated: its counts and its parameters."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...core.compat import InferenceData, get_group, group_names
from ...core.errors import InputError
from ..draws import fitted_group, is_estimate, number_of_draws, require_variables
from ..settings import read_settings, settings_dataset
from .inference.counts import Counts
from .inference.likelihood import Parameters, log_constants, log_emissions
from .inference.recursions import Floats, backward, forward, stationary
from .inference.season import log_shares

GRID = ("year", "period")
SHAPES = ("shape_mu", "shape_nu")
MATRIX = ("state", "next_state")


class Filtered(NamedTuple):
    """The forward recursion at one set of parameters."""

    at: Parameters
    log_emission: Floats
    log_density: Floats
    filtered: Floats
    log_filtered: Floats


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
    names = read_settings(idata, "hmm")["columns"]
    if "observed_data" not in group_names(idata):
        raise InputError("This holds no fitted counts. Pass the fit itself, not a forecast made from it.")
    data = get_group(idata, "constant_data").assign(claims=get_group(idata, "observed_data")["claims"])
    claims, exposure, observed = (
        np.array(data[name].transpose(*GRID), dtype=float, order="C")
        for name in ("claims", "exposure", "observed")
    )
    return Counts(data["year"].values, data["period"].values.tolist(), claims, exposure, observed > 0, names)


def state_coords(states: int) -> dict[str, list[int]]:
    """Return the states' labels, which start from 1 as in the paper."""
    return {dim: list(range(1, states + 1)) for dim in MATRIX}


def as_dataset(at: Parameters, periods: int) -> xr.Dataset:
    """Return one set of parameters under the posterior's names."""
    names = ("rate", *SHAPES) if periods > 1 else ("rate",)
    variables = {name: ("state", getattr(at, name)) for name in names}
    chain = {"transition": (MATRIX, at.transition), "stationary": ("state", stationary(at.transition))}
    return xr.Dataset(variables | chain, state_coords(at.rate.size))


def parameter_draws(idata: InferenceData, most: int | None = None) -> Parameters:
    """Return a fit's draws along a first axis, thinned evenly to at most `most`. Estimates count as one."""
    read_settings(idata, "hmm")
    found = fitted_group(idata)
    if is_estimate(idata):
        found = found.expand_dims(chain=[0], draw=[0])
    seasonal = get_group(idata, "constant_data").sizes["period"] > 1
    names = ["rate", "transition", *SHAPES * seasonal, *["initial"] * ("initial" in found)]
    found = require_variables(found, names).transpose("chain", "draw", *MATRIX)
    available = number_of_draws(idata, from_estimate=1)
    kept = np.linspace(0, available - 1, min(available, number_of_draws(idata, most))).astype(int)
    arrays = {
        name: np.array(array.values.reshape(available, *array.shape[2:])[kept], dtype=float, order="C")
        for name, array in found.data_vars.items()
    }
    if "initial" not in arrays:
        arrays["initial"] = np.array([stationary(matrix) for matrix in arrays["transition"]])
    return Parameters(*(arrays.get(name, np.ones_like(arrays["rate"])) for name in Parameters._fields))


def filter_each(draws: Parameters, counts: Counts) -> Iterator[Filtered]:
    """Run the forward recursion at each of the draws."""
    at_risk = counts.at_risk
    constants = log_constants(counts.claims, at_risk)[:, None]
    for at in map(Parameters._make, zip(*draws, strict=True)):
        log_share = log_shares(at.shape_mu, at.shape_nu, len(counts.periods))
        log_emission = log_emissions(at.rate, log_share, counts.claims, at_risk) + constants
        yield Filtered(at, log_emission, *forward(log_emission, at.transition, at.initial))


def smooth(run: Filtered) -> Floats:
    """Return the state probabilities (year, state) given all the years."""
    weights = np.ones(len(run.filtered))
    return backward(run.filtered, run.log_filtered, run.at.transition, run.at.initial, weights)[0]
