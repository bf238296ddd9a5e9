"""Every difference between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from scipy.special import rel_entr

from .errors import InputError

with warnings.catch_warnings():
    # ArviZ 0.23 announces ArviZ 1 on import; both are supported.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz

az: Any = arviz

PYMC_6 = int(version("pymc").split(".")[0]) >= 6

# PyMC 6 draws from claimzoo's distributions through NumPy, as intended, and would warn of it each time.
warnings.filterwarnings("ignore", "Numba will use object mode to run claimzoo_")
# arviz-plots 1.3 calls a method that xarray has deprecated, which its users can do nothing about.
warnings.filterwarnings("ignore", "Dataset.to_array is deprecated", FutureWarning, "arviz_plots")
warnings.filterwarnings("ignore", "DataTree.ds is deprecated", FutureWarning, "arviz_stats")

InferenceData: TypeAlias = Any
"""What the installed PyMC returns: `arviz.InferenceData` or `xarray.DataTree`."""


def group_names(idata: InferenceData) -> list[str]:
    """Return the names of the groups in `idata`."""
    if isinstance(idata, xr.DataTree):
        return list(idata.children)
    if not callable(getattr(idata, "groups", None)):
        raise InputError(
            f"Expected a fit (InferenceData), not {type(idata).__name__}. "
            "Get one from samplers.sample(model) or data.load(path)."
        )
    return list(idata.groups())


def get_group(idata: InferenceData, name: str) -> xr.Dataset:
    """Return one group of `idata` as a Dataset."""
    if name not in group_names(idata):
        raise InputError(f"The fit has no {name!r} group, only {', '.join(group_names(idata))}.")
    group = idata[name]
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def get_groups(idata: InferenceData) -> dict[str, xr.Dataset]:
    """Return all groups of `idata` by name."""
    return {name: get_group(idata, name) for name in group_names(idata)}


def from_groups(groups: Mapping[str, xr.Dataset], attrs: Mapping[Any, Any] | None = None) -> InferenceData:
    """Build the installed stack's InferenceData from Datasets."""
    if PYMC_6:
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not defined in the InferenceData scheme")
        return az.InferenceData(attrs=dict(attrs or {}), **groups)


NUTPIE_HONOURS = {"blas_cores", "mp_ctx"} | (
    {"initvals", "idata_kwargs", "compile_kwargs", "backend", "progressbar_theme"} if PYMC_6 else set()
)
"""The further options of `pm.sample` that have their effect when it runs nutpie."""


def nutpie_options(settings: Mapping[str, Any], cores: int, keep_warmup: bool) -> dict[str, Any]:
    """Return the arguments that make `pm.sample` run nutpie with these settings of its own."""
    if PYMC_6:
        return {"nuts_sampler": "nutpie", "nuts": dict(settings), "discard_tuned_samples": not keep_warmup}
    own = {"cores": cores, "save_warmup": keep_warmup, **settings}
    return {"nuts_sampler": "nutpie", "target_accept": own.pop("target_accept"), "nuts_sampler_kwargs": own}


def labelled(arrays: Mapping[str, np.ndarray], model: Any, *, drawn: bool) -> xr.Dataset:
    """Give arrays the dims and coordinates of a model's variables, after chain and draw if `drawn`."""
    import pymc
    from pymc.backends.arviz import coords_and_dims_for_inferencedata, dict_to_dataset

    coords, dims = coords_and_dims_for_inferencedata(model)
    library, leading = ("inference_library", "sample_dims") if PYMC_6 else ("library", "default_dims")
    options: dict[str, Any] = {library: pymc} | ({} if drawn else {leading: []})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More chains .* than draws")
        return dict_to_dataset(dict(arrays), coords=coords, dims=dims, **options)


class ChainStart:
    """Mixin for step methods: calls `start_chain` with each chain's generator, under either PyMC."""

    def start_chain(self, rng: np.random.Generator) -> None:
        """Forget all that an earlier chain left behind, and draw from `rng` from now on."""
        self.rng = rng

    def set_rng(self, rng: np.random.Generator) -> None:
        self.start_chain(rng)

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        self.start_chain(rng)


class _KeptList(list[Any]):
    """A list that `+=` leaves alone. The result is a new one, without repeats."""

    def __iadd__(self, more: Iterable[Any]) -> "_KeptList":  # pyright: ignore[reportIncompatibleMethodOverride]
        return _KeptList(dict.fromkeys([*self, *more]))


def protect_observed(model: Any) -> None:
    """Keep PyMC 5's posterior predictive from repeating the model's observed variables, which breaks it."""
    if not PYMC_6 and model.parent is None:
        model.observed_RVs = _KeptList(model.observed_RVs)


def pointwise_loo(idata: InferenceData) -> tuple[np.ndarray, np.ndarray]:
    """Return each observation's leave-one-out log-probability, and its Pareto k."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the caller reports k
        result = az.loo(idata, pointwise=True)
    return np.asarray(result.elpd_i if PYMC_6 else result.loo_i), np.asarray(result.pareto_k)


def comparison_table(scored: Mapping[str, InferenceData]) -> Any:
    """Return `az.compare`'s table, unrounded."""
    return az.compare(dict(scored), **{"round_to": "none"} if PYMC_6 else {})


def power_scaling(results: xr.Dataset, log_prior: xr.DataArray) -> np.ndarray:
    """Return the sensitivity of each element of `results` to the power of a prior, as `az.psense` does."""
    if PYMC_6:
        found = az.psense(
            from_groups({"posterior": results, "log_prior": log_prior.to_dataset(name="prior")})
        )
        return np.concatenate(
            [found[name].transpose(*results[name].dims[2:]).values.ravel() for name in results]
        )
    draws = np.hstack([array.values.reshape(log_prior.size, -1) for array in results.values()])
    order, slopes = np.argsort(draws, axis=0), []
    widths = np.diff(np.take_along_axis(draws, order, axis=0), axis=0)
    before = np.arange(1, len(draws))[:, None] / len(draws)
    for power in (0.99, 1.01):
        weights = np.exp(az.psislw((power - 1) * log_prior.values.ravel())[0])
        after = np.cumsum(weights[order], axis=0)[:-1].clip(0, 1)
        distances = []
        for p, q in ((before, after), (1 - before, 1 - after)):  # the distance is not the same from both ends
            divergence = (rel_entr(p, (p + q) / 2) + rel_entr(q, (p + q) / 2)) / np.log(2)
            with np.errstate(invalid="ignore"):
                distances.append(np.sqrt((widths * divergence).sum(0).clip(0) / (widths * (p + q)).sum(0)))
        slopes.append(np.maximum(*distances) / abs(np.log2(power)))
    return np.mean(slopes, axis=0)


def plot_posteriors(posteriors: Mapping[str, xr.Dataset], *, forest: bool) -> Any:
    """Draw several posteriors' densities or 90% intervals in one of ArviZ's plots, and return the figure."""
    # ArviZ 1 joins them into one array, so they need the same states, regions and number of draws.
    alike = xr.align(*posteriors.values(), join="outer") if PYMC_6 else posteriors.values()
    fits = {name: from_groups({"posterior": one}) for name, one in zip(posteriors, alike, strict=True)}
    if PYMC_6:
        if forest:
            plot = az.plot_forest(fits, combined=True, ci_probs=(0.5, 0.9), backend="matplotlib")
        else:
            hidden = dict.fromkeys(("credible_interval", "point_estimate", "point_estimate_text"), False)
            plot = az.plot_dist(fits, visuals=hidden, backend="matplotlib")
        plot.add_legend("model", title="")
        return plot.viz["figure"].item()
    if forest:
        axes = az.plot_forest(list(fits.values()), model_names=list(fits), combined=True, hdi_prob=0.9)
    else:
        panels = max(sum(array[0, 0].size for array in one.values()) for one in posteriors.values())
        rows, columns = -(-panels // 4), min(panels, 4)
        layout = {"grid": (rows, columns), "figsize": (max(3 * columns, 5), 2.2 * rows), "textsize": 9}
        shown = {"data_labels": list(fits), "hdi_prob": 0.995, "point_estimate": None, "shade": 0.1}
        axes = az.plot_density(list(fits.values()), **layout, **shown)
    return np.ravel(axes)[0].figure
