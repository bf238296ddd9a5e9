"""PyMC's `compute_log_prior` and `compute_log_likelihood`, for a fit that left out a bulky latent variable.

Both ask the fit for every free variable, needed or not, and end in a bare KeyError. They offer no hook, so
the one function that they share is wrapped. A model whose `Plan` leaves nothing out passes straight through.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from pymc.stats import log_density
from pytensor.graph.traversal import ancestors

from ..core.compat import get_group
from ..core.errors import InputError
from .sampling import Plan


def allow_missing_latents() -> None:
    """Make both verbs compute what the fit allows, and say how to get the rest. It wraps only once."""
    if not hasattr(log_density.compute_log_density, "claimzoo_wrapped"):
        log_density.compute_log_density = _wrapped(log_density.compute_log_density)


def _wrapped(compute: Callable[..., Any]) -> Any:
    @functools.wraps(compute)
    def wrapper(idata: Any, **options: Any) -> Any:
        model = pm.modelcontext(options.get("model"))
        if Plan.of(model).latent:
            kept = get_group(idata, "posterior")
            if missing := [variable for variable in model.free_RVs if variable.name not in kept]:
                options |= _without(model, missing, options.get("kind"), options.get("var_names"))
        return compute(idata, **options)

    vars(wrapper)["claimzoo_wrapped"] = True
    return wrapper


def _without(model: pm.Model, missing: list[Any], kind: str | None, names: Any) -> dict[str, Any]:
    """Return the arguments for a model that lacks the `missing` variables, if no wanted term needs them."""
    if names is None:
        wanted = [v for v in model.free_RVs if v not in missing] if kind == "prior" else model.observed_RVs
        names = [variable.name for variable in wanted]

    def needs_missing(variable: Any) -> bool:
        parents = ancestors(variable.owner.inputs if variable.owner else [], blockers=model.basic_RVs)
        return not {variable, *parents}.isdisjoint(missing)

    if lost := [name for name in names if needs_missing(model[name])]:
        advice = "Sample with keep_latent=True"
        if possible := [name for name in names if name not in lost]:
            advice += f", or pass var_names={possible}"
        if kind != "prior":
            advice += (
                ". To compare models, use the model's own log_likelihood(idata), such as "
                "hurdle.log_likelihood, which integrates the latent variables out"
            )
        raise InputError(
            f"The log-density of {', '.join(lost)} needs {', '.join(v.name for v in missing)}, which this "
            f"fit left out to save memory. {advice}."
        )
    shapes = model.eval_rv_shapes()
    unused = {variable: np.zeros(shapes[variable.name], variable.dtype) for variable in missing}
    return {"model": pm.do(model, unused), "var_names": names}
