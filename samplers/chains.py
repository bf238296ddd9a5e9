"""Running a model's chains as separate tasks, and joining them into one fit.

Each task samples one chain, with the random stream that this chain has in a run of them all.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr
from pymc.util import get_random_generator

from ..core.compat import InferenceData, from_groups, get_groups
from ..core.errors import InputError
from .executors import AnyExecutor, progress, run_tasks, whole_seed


def sample_chains(
    run: Callable[..., InferenceData],
    executor: AnyExecutor,
    chains: int,
    random_seed: Any,
    progressbar: bool,
    options: dict[str, Any],
) -> tuple[InferenceData, list[tuple[type[Warning], str]]]:
    """Return the fit, and the warnings that its chains gave. `run` takes `pm.sample`'s `options`."""
    for name in {"trace", "callback"} & options.keys():
        raise InputError(f"{name}= cannot go with executor=, because the chains run in other processes.")
    starts = options.get("initvals")
    if isinstance(starts, list | tuple) and len(starts) != chains:
        raise InputError(f"initvals has {len(starts)} starting points for {chains} chains.")
    seed = whole_seed(None) if random_seed is None else random_seed

    def task(chain: int) -> Any:
        own = {"initvals": starts[chain]} if isinstance(starts, list | tuple) else {}
        return partial(_one_chain, run, seed, chain, options | own)

    outcomes = {}
    with progress(chains, "Chains", shown=progressbar) as advance:
        for chain, outcome in run_tasks(((chain, task(chain)) for chain in range(chains)), executor):
            outcomes[chain] = outcome
            advance()
    fits = [outcomes[chain].value for chain in range(chains)]
    groups, attrs = fits[0]
    for name, group in groups.items():
        if "chain" in group.dims:
            parts = [fit[name].assign_coords(chain=[chain]) for chain, (fit, _) in enumerate(fits)]
            groups[name] = xr.concat(
                parts, "chain", data_vars="minimal", coords="minimal", compat="override", join="exact"
            )
    return from_groups(groups, attrs), [said for chain in range(chains) for said in outcomes[chain].warnings]


def _one_chain(
    run: Callable[..., InferenceData], seed: Any, chain: int, options: dict[str, Any]
) -> tuple[dict[str, xr.Dataset], dict[Any, Any]]:
    rng = get_random_generator(seed)
    # PyMC gives chain k the generator's k-th child, so the earlier children are used up here. nutpie is
    # seeded from the generator's own stream instead, so that must move on too.
    rng.spawn(chain)
    rng.random(chain)
    idata = run(chains=1, random_seed=rng, progressbar=False, **options | {"quiet": True})
    return get_groups(idata), dict(idata.attrs)
