"""Telling an estimate from a sampled fit, and choosing the draws that a forecast is made from."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..core.arguments import check_whole
from ..core.compat import InferenceData, get_group, group_names
from ..core.errors import InputError

RandomSeed: TypeAlias = int | np.random.Generator | None


def is_estimate(idata: InferenceData) -> bool:
    """Say whether a fit came from a model's `estimate`, and not from sampling."""
    return "estimates" in group_names(idata)


def fitted_group(idata: InferenceData) -> xr.Dataset:
    """Return the group that holds a fit's parameters: its posterior, or else its estimates."""
    if not {"estimates", "posterior"} & set(group_names(idata)):
        raise InputError(
            "This needs the fit itself, from samplers.sample(model) or estimate(...)."
            + " For a forecast, call analysis.forecast_table." * ("predictions" in group_names(idata))
        )
    return get_group(idata, "posterior" if "posterior" in group_names(idata) else "estimates")


def number_of_draws(idata: InferenceData, draws: int | None = None, from_estimate: int = 4000) -> int:
    """Return `draws` or, by default, as many as the posterior has. Without one, `from_estimate`."""
    if draws is not None:
        return check_whole("draws", draws)
    if is_estimate(idata) and "posterior" not in group_names(idata):
        return from_estimate
    sizes = get_group(idata, "posterior").sizes
    return sizes["chain"] * sizes["draw"]


def batches(draws: int, values_per_draw: int, values_at_once: int = 2_000_000) -> list[slice]:
    """Split the draws so that no working array grows large."""
    size = max(1, values_at_once // values_per_draw)
    return [slice(start, min(start + size, draws)) for start in range(0, draws, size)]


def require_variables(found: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Return the named variables of a fit's group, refusing a fit that was sampled without some."""
    names = list(names)
    if missing := [name for name in names if name not in found]:
        raise InputError(
            f"The fit lacks {', '.join(missing)}. Sample again without leaving them out. To fix a parameter, "
            "give its value in build's priors=, and not through pm.do or pm.observe."
        )
    return found[names]


def posterior_draws(
    idata: InferenceData, names: Iterable[str], draws: int | None, rng: np.random.Generator
) -> xr.Dataset:
    """Return `draws` joint posterior draws of the named variables along a leading `sample` dimension.

    By default every draw is used once. Otherwise no draw is repeated before all have been used.
    """
    posterior = require_variables(get_group(idata, "posterior"), names)
    per_chain, available = posterior.sizes["draw"], number_of_draws(idata)
    chosen = np.arange(available)
    if draws is not None:
        chosen = np.resize(rng.permutation(available), check_whole("draws", draws))
    chain, draw = (xr.DataArray(index, dims="sample") for index in np.divmod(chosen, per_chain))
    picked = posterior.isel(chain=chain, draw=draw)
    return picked.drop_vars(["chain", "draw"], errors="ignore").transpose("sample", ...)


def as_one_chain(samples: xr.Dataset) -> xr.Dataset:
    """Turn the `sample` dimension into the `chain` and `draw` that ArviZ expects."""
    drawn = samples.rename(sample="draw").assign_coords(draw=np.arange(samples.sizes["sample"]))
    return drawn.expand_dims(chain=[0]).transpose("chain", "draw", ...)
