"""The default priors, and the checks on a user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import SimplexTransform
from pytensor.graph.basic import Variable
from scipy.sparse.csgraph import connected_components

from ...data.errors import InputError
from ..priors import Priors, PriorsArgument
from .counts import Counts
from .ordering import sorted_prior
from .recursions import Floats


def choose_priors(given: PriorsArgument, counts: Counts, states: int, order_by: str | None) -> Priors:
    """Return the priors. The paper has none, as it maximises the likelihood, so "paper" means these."""
    default: dict[str, Any] = {
        "rate": pm.LogNormal.dist(np.log(counts.mean_rate), 0.75),
        "transition": pm.Dirichlet.dist(np.ones(states)) if states > 1 else 1.0,
    }
    if len(counts.periods) > 1:
        for name in ("shape_mu", "shape_nu"):
            default[name] = pm.Truncated.dist(pm.LogNormal.dist(np.log(3), 1), lower=1)
    if states > 1 and order_by in default:
        default[order_by] = sorted_prior(default[order_by], states)
        if isinstance(given, Mapping) and _is_bounded_scalar(given.get(order_by)):
            given = {**given, order_by: sorted_prior(given[order_by], states)}
    return Priors(given, default=default, paper={})


def create_transition(priors: Priors) -> Any:
    """Add `transition` to the current model, refusing a prior whose rows are not probabilities."""
    model = pm.modelcontext(None)
    transition = priors.create("transition", ("state", "next_state"), lower=0, upper=1)
    if transition in model.free_RVs:
        if not isinstance(model.rvs_to_transforms[transition], SimplexTransform):
            raise InputError("Each row of transition sums to 1, so its prior must too. Use pm.Dirichlet.")
    elif priors.source("transition") == "user":
        check_transition(pm.draw(transition, random_seed=0, mode="FAST_COMPILE"), tolerance=1e-6)
    return transition


def check_transition(transition: Floats, *, tolerance: float) -> None:
    """Refuse a matrix that is not a Markov chain with one stationary law."""
    totals = transition.sum(axis=1)
    if not ((transition >= 0).all() and np.allclose(totals, 1, rtol=0, atol=tolerance)):
        raise InputError(f"Each row of transition must hold probabilities that sum to 1, not {transition}.")
    classes, member = connected_components(transition > 0, connection="strong")
    origin, destination = member[np.array(np.nonzero(transition))]
    if classes - np.unique(origin[origin != destination]).size > 1:
        raise InputError(
            "transition has groups of states that never lead to each other, so it has no single "
            "stationary law to start from. Give a move between them some probability."
        )


def _is_bounded_scalar(prior: Any) -> bool:
    return (
        isinstance(prior, Variable)
        and prior.name is None
        and prior.type.ndim == 0
        and prior.owner is not None
        and _default_transform(prior.owner.op, prior) is not None
    )
