"""Which results lean on which prior, by the power-scaling of Kallioinen et al. (2024)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from ..core.compat import InferenceData, get_group, power_scaling
from ..core.errors import InputError
from ..models.draws import require_variables
from ..models.tables import element_labels
from ..samplers.templates import UNCOMPILED
from .tables import MODELS, chosen_variables, model_of

LEANS_FROM = 0.05


def prior_sensitivity(
    idata: InferenceData, model: pm.Model, *, var_names: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Measure, without a refit, how far each result would move if one prior were stronger or weaker.

    Each prior's density is raised to powers just above and below 1, and the draws are reweighted. The
    figure is the cumulative Jensen-Shannon distance by which the result's posterior moves, for each
    doubling of the power. A prior that depends on other variables is part of the model's structure, so
    only its hyperpriors are scaled. Scaling does not change a flat or uniform prior, nor move a bound.

    Parameters
    ----------
    idata : InferenceData
        A sampled fit.
    model : pymc.Model
        The model that was sampled, with the same priors.
    var_names : str or sequence of str, optional
        The results: variables of the posterior, by default its `headline`.

    Returns
    -------
    pandas.DataFrame
        One row a `result`, and one column a prior. `leans_on` names the priors whose figure is 0.05 or
        more, the largest first: refit with another choice of those, and see whether the conclusion holds.

    Examples
    --------
    >>> analysis.prior_sensitivity(idata, model)["leans_on"]
    """
    posterior = get_group(idata, "posterior")
    if not isinstance(model, pm.Model):
        raise InputError(f"model must be the PyMC model that was sampled, not {type(model).__name__}.")
    _require_same_data(idata, model)
    results = posterior[chosen_variables(idata, var_names)].transpose("chain", "draw", ...).astype(float)
    latent, random = MODELS[model_of(idata)].results.VARIABLES.latent, set(model.basic_RVs)
    priors = [
        prior
        for prior in model.free_RVs
        if prior.name not in latent and random.isdisjoint(ancestors(prior.owner.inputs))
    ]
    drawn = require_variables(posterior, [prior.name for prior in priors])
    labels = [label for array in results.values() for label in element_labels(array)]
    table = pd.DataFrame(index=pd.Index(labels, name="result"))
    for prior in priors:
        log_prior = _log_density(prior, drawn[prior.name].transpose("chain", "draw", ...))
        table[prior.name] = power_scaling(results, log_prior) if np.ptp(log_prior.values) > 1e-9 else 0.0
    ranked = (row[row >= LEANS_FROM].sort_values(ascending=False).index for _, row in table.iterrows())
    return table.rename_axis(columns="prior").assign(leans_on=[", ".join(names) for names in ranked])


def _require_same_data(idata: InferenceData, model: pm.Model) -> None:
    observed = get_group(idata, "observed_data")
    for variable in model.observed_RVs:
        (values,) = pytensor.function([], [model.rvs_to_values[variable]], mode=UNCOMPILED)()
        fitted = observed[variable.name].values if variable.name in observed else np.empty(0)
        if fitted.size != values.size or not np.allclose(fitted.ravel(), values.ravel()):
            raise InputError(f"The fit is not of this model: their observed {variable.name} differ.")


def _log_density(prior: Any, draws: xr.DataArray) -> xr.DataArray:
    """Return the prior's log-density at each draw, on the variable's own scale. Nothing is compiled."""
    value, flat = prior.type(), draws.values.reshape(-1, *draws.shape[2:]).astype(prior.dtype)
    at_draws = vectorize_graph(pt.sum(pm.logp(prior, value)), {value: pt.constant(flat)})
    with np.errstate(all="ignore"):
        found = np.broadcast_to(pytensor.function([], at_draws, mode=UNCOMPILED)(), len(flat))
    if not np.isfinite(found).all():
        raise InputError(f"The fit is not of this model: some draws of {prior.name} lie outside its prior.")
    return xr.DataArray(found.reshape(draws.shape[:2]), {dim: draws[dim] for dim in draws.dims[:2]})
