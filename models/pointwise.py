"""Adding a group with one value for each draw and observation to a fit, within a limit on memory."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import check_whole
from ..core.compat import InferenceData, from_groups, get_group, get_groups, group_names
from ..core.errors import InputError
from .draws import require_variables

MAX_VALUES = 25_000_000
REPLICATES = 500
_FEWEST_DRAWS = 200
_ALIGNED_GROUPS = ("posterior", "sample_stats", "log_likelihood", "log_prior", "posterior_predictive")


def thin(idata: InferenceData, draws: int | None, values_per_draw: int, max_values: int) -> InferenceData:
    """Return the fit with evenly spaced draws of every chain: at most `draws`, and within the limit."""
    check_whole("max_values", max_values)
    if "posterior" not in group_names(idata):
        raise InputError("This needs posterior draws. Pass a fit from samplers.sample(model).")
    posterior = get_group(idata, "posterior")
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    wanted = length if draws is None else min(length, max(check_whole("draws", draws) // chains, 1))
    allowed, needed = max_values // (chains * values_per_draw), min(wanted, -(-_FEWEST_DRAWS // chains))
    if allowed < needed:
        values = chains * needed * values_per_draw
        raise InputError(
            f"With {values_per_draw:,} values a draw, the limit of {max_values:,} leaves room for only "
            f"{allowed * chains:,} draws. Pass max_values={values} or more ({values * 8 / 1e9:,.1f} GB), "
            "or, for the hurdle model, a longer freq."
        )
    if min(wanted, allowed) == length:
        return idata
    kept = posterior["draw"].values[np.linspace(0, length - 1, min(wanted, allowed)).astype(int)]
    groups = get_groups(idata)
    for name in groups.keys() & _ALIGNED_GROUPS:
        groups[name] = groups[name].isel(draw=np.isin(groups[name]["draw"], kept))
    return from_groups(groups, idata.attrs)


def flat_draws(idata: InferenceData, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Return the named variables of the posterior, with chains and draws along one first axis."""
    found = require_variables(get_group(idata, "posterior"), names).transpose("chain", "draw", ...)
    return {str(name): array.values.reshape(-1, *array.shape[2:]) for name, array in found.items()}


def with_group(
    idata: InferenceData,
    group: str,
    variables: Mapping[str, tuple[tuple[str, ...], np.ndarray]],
    coords: Mapping[Any, Any],
) -> InferenceData:
    """Return a copy of the fit with this group. The arrays' first axis is that of `flat_draws`."""
    posterior = get_group(idata, "posterior")
    lead = {dim: posterior[dim].values for dim in ("chain", "draw")}
    shaped = {
        name: ((*lead, *dims), values.reshape(*map(len, lead.values()), *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    return from_groups(get_groups(idata) | {group: xr.Dataset(shaped, {**lead, **coords})}, idata.attrs)
