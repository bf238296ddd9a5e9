"""Ranking several fits of the same data by how well each predicts what it has not seen."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.compat import InferenceData, comparison_table, from_groups, get_group, group_names
from ..core.errors import InputError
from ..models.settings import read_settings
from .tables import MODELS, model_of

_ADVICE = "Fits can be compared only on the same observations."


def compare(fits: Mapping[str, InferenceData], **options: Any) -> pd.DataFrame:
    """Rank fits of the same data by leave-one-out cross-validation, with `az.compare`.

    Each fit is scored by its model's own `log_likelihood`, which integrates out the latent effect of the
    unit that is left out. Any `log_likelihood` group that a fit already has is not used.

    Parameters
    ----------
    fits : mapping
        Two or more sampled fits of one model, by name.
    **options
        For the model's `log_likelihood`, such as `draws`, or the hurdle model's `freq`.

    Returns
    -------
    pandas.DataFrame
        ArviZ's table, with the best fit on top. Take a difference seriously when `elpd_diff` is more than
        about twice its standard error, `dse`.

    Raises
    ------
    InputError
        If the fits are of different models or different data.

    Examples
    --------
    >>> analysis.compare({"poisson": idata, "overdispersed": other})
    """
    model = one_model(fits, fewest=2)
    (first_name, first), *others = fits.items()
    for name, other in others:
        if reason := _difference(first, other):
            raise InputError(f"The fits {first_name!r} and {name!r} {reason}. {_ADVICE}")
    # Each is cut down as soon as it is scored, since the scores may be large.
    scored = {name: _scores_alone(MODELS[model].log_likelihood(fit, **options)) for name, fit in fits.items()}
    units = {name: _units(fit) for name, fit in scored.items()}
    for name, _ in others:
        if not units[name].equals(units[first_name]):
            raise InputError(f"The fits {first_name!r} and {name!r} cover different units. {_ADVICE}")
    return comparison_table(scored)


def one_model(fits: Mapping[str, InferenceData], fewest: int = 1) -> str:
    """Return the name of the model that these sampled fits are all of."""
    if not isinstance(fits, Mapping) or hasattr(fits, "attrs") or len(fits) < fewest:
        raise InputError(f'fits must map {fewest} or more names to fits, as in {{"a": idata, "b": other}}.')
    for name, fit in fits.items():
        if "posterior" not in group_names(fit):
            raise InputError(f"{name!r} has no posterior draws. Pass a fit from samplers.sample(model).")
    if len(models := {model_of(fit) for fit in fits.values()}) > 1:
        raise InputError(f"The fits are of different models: {', '.join(sorted(models))}.")
    return models.pop()


def _difference(first: InferenceData, other: InferenceData) -> str | None:
    """Say how two fits differ in what their likelihoods are the probability of."""
    if read_settings(first).get("dispersion") != read_settings(other).get("dispersion"):
        return "have different dispersions, and a quasi-likelihood's level depends on that"
    ours, theirs = _observations(first), _observations(other)
    for name in sorted(ours.keys() | theirs.keys()):
        one, another = ours.get(name, np.empty(0)), theirs.get(name, np.empty(0))
        if one.shape != another.shape:
            return f"have {one.size:,} and {another.size:,} values of {name}"
        if differing := np.count_nonzero(~np.isclose(one, another, rtol=1e-9, atol=0, equal_nan=True)):
            return f"differ in {differing:,} value(s) of {name}, or in their order"
    return None


def _observations(fit: InferenceData) -> dict[str, np.ndarray]:
    """Return the observed variables, and which of their cells count where a model marks that."""
    constants = get_group(fit, "constant_data")
    arrays = {**get_group(fit, "observed_data"), **{n: constants[n] for n in ["observed"] if n in constants}}
    return {str(name): array.values.astype(float) for name, array in arrays.items()}


def _scores_alone(fit: InferenceData) -> InferenceData:
    """Keep the pointwise scores, and their sums as the posterior from which ArviZ takes the draws' ESS."""
    scores = get_group(fit, "log_likelihood")
    totals = scores.sum([dim for dim in scores.dims if dim not in ("chain", "draw")])
    return from_groups({"posterior": totals, "log_likelihood": scores})


def _units(scored: InferenceData) -> xr.Dataset:
    return get_group(scored, "log_likelihood").coords.to_dataset().drop_vars(["chain", "draw"])
