"""Choosing the posterior draws that a forecast is made from."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..data.errors import InputError
from ..data.stack import InferenceData, get_group

RandomSeed: TypeAlias = int | np.random.Generator | None


def posterior_draws(
    idata: InferenceData, names: Iterable[str], draws: int | None, rng: np.random.Generator
) -> xr.Dataset:
    """Return `draws` joint posterior draws of the named variables along a leading `sample` dimension.

    By default every draw is used once. Otherwise no draw is repeated before all have been used.
    """
    posterior = get_group(idata, "posterior")
    names = list(names)
    if missing := [name for name in names if name not in posterior]:
        raise InputError(f"The fit lacks {', '.join(missing)}. Sample again without leaving them out.")
    per_chain = posterior.sizes["draw"]
    available = posterior.sizes["chain"] * per_chain
    chosen = np.arange(available)
    if draws is not None:
        if not isinstance(draws, int | np.integer) or draws < 1:
            raise InputError(f"draws must be a whole number from 1 up, not {draws!r}.")
        chosen = np.resize(rng.permutation(available), draws)
    chain, draw = (xr.DataArray(index, dims="sample") for index in np.divmod(chosen, per_chain))
    picked = posterior[names].isel(chain=chain, draw=draw)
    return picked.drop_vars(["chain", "draw"], errors="ignore").transpose("sample", ...)


def as_one_chain(samples: xr.Dataset) -> xr.Dataset:
    """Turn the `sample` dimension into the `chain` and `draw` that ArviZ expects."""
    drawn = samples.rename(sample="draw").assign_coords(draw=np.arange(samples.sizes["sample"]))
    return drawn.expand_dims(chain=[0]).transpose("chain", "draw", ...)
