"""Adding a group with one value for each draw and observation to a fit, within a limit on memory."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import bytes_allowed, check_memory, check_whole
from ..core.compat import InferenceData, from_groups, get_group, get_groups, group_names
from ..core.errors import InputError
from ..core.old_names import Function, memory_limit, renamed
from .draws import require_variables

MAX_GIGABYTES = 0.2
REPLICATES = 500
_FEWEST_DRAWS = 200
_ALIGNED_GROUPS = ("posterior", "sample_stats", "log_likelihood", "log_prior", "posterior_predictive")
_BYTES_A_VALUE = 8

_FIT = """idata : InferenceData
    A sampled fit. It is not changed.
"""
_LIMITS = """draws : int, optional
    The most draws to use.
max_gigabytes : float
    The most memory for the new group. The whole fit is thinned evenly to meet both limits.
"""
_SEED = """random_seed : int or numpy.random.Generator, optional
"""


def pointwise(function: Function) -> Function:
    """Document the arguments that every `log_likelihood` and `posterior_predictive` takes.

    The function's own docstring lists only the parameters that are peculiar to its model.
    """
    heading = "Parameters\n----------\n"
    opening, returns, closing = inspect.cleandoc(function.__doc__ or "").partition("\nReturns\n")
    summary, _, own = opening.partition(f"\n{heading}")
    seed = _SEED if "random_seed" in inspect.signature(function).parameters else ""
    function.__doc__ = f"{summary}\n{heading}{_FIT}{own}{_LIMITS}{seed}{returns}{closing}"
    return renamed(max_values=memory_limit(_BYTES_A_VALUE))(function)


def thin(
    idata: InferenceData, draws: int | None, values_per_draw: int, max_gigabytes: float
) -> InferenceData:
    """Return the fit with evenly spaced draws of every chain: at most `draws`, and within the limit."""
    if "posterior" not in group_names(idata):
        raise InputError("This needs posterior draws. Pass a fit from samplers.sample(model).")
    posterior = get_group(idata, "posterior")
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    wanted = length if draws is None else min(length, max(check_whole("draws", draws) // chains, 1))
    fewest, size = min(wanted, -(-_FEWEST_DRAWS // chains)), chains * values_per_draw * _BYTES_A_VALUE
    what = f"Even {chains * fewest:,} draws of {values_per_draw:,} values"
    check_memory(
        what, fewest * size, max_gigabytes, "Ask for fewer draws or, in the hurdle model, a longer freq"
    )
    wanted = int(min(wanted, bytes_allowed(max_gigabytes) / size))
    if wanted == length:
        return idata
    kept = posterior["draw"].values[np.linspace(0, length - 1, wanted).astype(int)]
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
