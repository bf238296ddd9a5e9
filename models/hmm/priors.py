"""The default priors, the checks on a user's own, the states' order, and where the chains start.

The usual ordered transform fails when two states differ in their season but hardly in their rate,
as in the paper's storms. "The narrow season is the quieter" and "the wide season is the quieter" are
then two modes that NUTS cannot cross between. Here the sampler moves in an unordered space, where
those two are neighbours, and the transforms sort the states on the way to the model's variables.
Each ordered point has the same number of unordered ones, so the posterior is that of the ordered
model whatever the priors.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import SimplexTransform, Transform
from pymc.util import get_transformed_name
from pytensor.graph.basic import Variable
from pytensor.tensor.variable import TensorVariable

from ...core.errors import InputError, warn
from ..priors import Priors, PriorsArgument
from .inference.counts import Counts
from .inference.recursions import Floats
from .inference.search import Search
from .inference.starts import in_order
from .inference.terms import DEGREES, EFFECT_SCALE, TREND_SCALE, Form
from .inputs import OrderBy, check_transition
from .likelihood import RowsToSimplex, sort_by

_MANY_CLAIMS_A_YEAR = 10


def choose_priors(
    given: PriorsArgument, counts: Counts, states: int, order_by: str | None, form: Form
) -> Priors:
    """Return the priors. The paper has none, as it maximises the likelihood, so "paper" means these."""
    default: dict[str, Any] = {
        "rate": pm.LogNormal.dist(np.log(counts.mean_rate), 0.75),
        "transition": pm.Dirichlet.dist(np.ones(states)) if states > 1 else 1.0,
    }
    if len(counts.periods) > 1:
        for name in ("shape_mu", "shape_nu"):
            default[name] = pm.Truncated.dist(pm.LogNormal.dist(np.log(3), 1), lower=1)
    terms = {
        "trend": pm.StudentT.dist(DEGREES, mu=0, sigma=TREND_SCALE),
        "sigma_year": pm.HalfNormal.dist(0.5),
        "sigma_period": pm.HalfNormal.dist(1),
        "season_effect": pm.StudentT.dist(DEGREES, mu=0, sigma=EFFECT_SCALE),
    }
    default |= {name: terms[name] for name in form.names(len(counts.periods))}
    if states > 1 and order_by in default:
        default[order_by] = _sorted_prior(default[order_by], states)
        if isinstance(given, Mapping) and _is_bounded_scalar(given.get(order_by)):
            given = {**given, order_by: _sorted_prior(given[order_by], states)}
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


def create_terms(priors: Priors, form: Form, periods: int) -> dict[str, Any]:
    """Add the variables of the form's shared terms to the current model."""
    return {
        name: priors.create(
            name, ("period",) * (name == "season_effect"), lower=0 if name.startswith("sigma") else -np.inf
        )
        for name in form.names(periods)
    }


def _is_bounded_scalar(prior: Any) -> bool:
    return (
        isinstance(prior, Variable)
        and prior.name is None
        and prior.type.ndim == 0
        and prior.owner is not None
        and _default_transform(prior.owner.op, prior) is not None
    )


class _WrappedTransform(Transform):
    """A transform that is `base`, except for what a subclass changes."""

    def __init__(self, base: Any) -> None:
        self.base, self.name, self.ndim_supp = base, base.name, base.ndim_supp

    def arguments(self, value: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
        return (value, *inputs)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.base.forward(value, *self.arguments(value, inputs)[1:])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.base.backward(*self.arguments(value, inputs))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.base.log_jac_det(*self.arguments(value, inputs))


class _OnSupportOf(_WrappedTransform):
    """The default transform of `dist`, for another variable with the same support."""

    def __init__(self, dist: Any) -> None:
        super().__init__(_default_transform(dist.owner.op, dist))
        self.inputs = dist.owner.inputs

    def arguments(self, value: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
        return (value, *self.inputs)


class _Sorting(_WrappedTransform):
    """`base`, with the states sorted by `key`: the sampler's value of the variable that orders them."""

    def __init__(self, base: Any, key: Any) -> None:
        super().__init__(base)
        self.key = key

    def arguments(self, value: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
        return (sort_by(value, self.key), *inputs)


class _SortingRows(_Sorting):
    """The same for the simplex transform of the transition matrix, whose columns are states too.

    It restates `base` in far fewer operations, which shortens compilation.
    """

    def backward(self, value: Any, *inputs: Any) -> Any:
        return sort_by(RowsToSimplex()(value), self.key)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        rows: Any = pt.log(self.backward(value))
        return rows.sum(axis=-1) + pt.log(value.shape[-1] + 1.0)


class _Key(TensorVariable):
    """A value variable that survives the copying of its model (as by `pm.do`), as transforms refer to it."""

    def clone(self, **_: Any) -> Any:
        return self


def _sorted_prior(dist: Any, states: int) -> Callable[..., Any]:
    """Return the prior of `states` independent draws from the scalar `dist`, put in increasing order."""

    def make(name: str, dims: Any) -> Any:
        return pm.CustomDist(
            name,
            dist=lambda size: sort_by(*[change_dist_size(dist, (states,))] * 2),
            logp=lambda value: pm.logp(dist, value) + math.lgamma(states + 1) / states,
            support_point=lambda _, size: pt.full((states,), support_point(dist)),
            default_transform=_OnSupportOf(dist),
            class_name="Sorted",
            shape=(states,),
            dims=dims,
        )

    return make


def keep_in_order(order_by: str) -> None:
    """Make the current model's states increase in the variable `order_by`, in every posterior draw."""
    model = pm.modelcontext(None)
    leader = model[order_by]
    if not _sorts_with_its_value(model, leader):
        if leader in model.free_RVs or pm.pytensorf.rvs_in_graph(leader):
            warn(
                f"With this prior for {order_by} the states cannot be sorted by it, so their labels rest on "
                "the priors alone. If that is meant, pass order_by=None.",
                UserWarning,
            )
        return
    value = model.rvs_to_values[leader]
    key = _Key(value.type, None, name=value.name)
    model.rvs_to_values[leader] = key
    model.values_to_rvs[key] = model.values_to_rvs.pop(value)
    for name in ("rate", "shape_mu", "shape_nu", "transition"):
        if base := model.rvs_to_transforms.get(model.named_vars.get(name)):
            sorting = _SortingRows if name == "transition" else _Sorting
            model.rvs_to_transforms[model[name]] = sorting(base, key)


def _sorts_with_its_value(model: pm.Model, variable: Any) -> bool:
    """Whether one increasing function takes the sampler's value to `variable`, in every state."""
    transform = model.rvs_to_transforms.get(variable)
    if transform is None:
        return False
    probes = np.repeat([[0.0], [1.0]], len(model.coords["state"]), axis=1)
    images = [transform.backward(pt.constant(probe), *variable.owner.inputs) for probe in probes]
    low, high = pm.draw(images, random_seed=0, mode="FAST_COMPILE")
    return bool((low == low[0]).all() and (high == high[0]).all() and high[0] > low[0])


class _StartingAt(_WrappedTransform):
    """`base`, stretched so that a sampler's jitter of 1 is `scale`, and with the default start replaced.

    The default start has all states equal, or a trend of zero, which no draw has. An `initval` would do the
    same, but PyMC cannot copy a model that has one.
    """

    def __init__(self, base: Any, start: Floats, scale: float) -> None:
        super().__init__(base)
        self.start, self.scale = start, scale

    def arguments(self, value: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
        return (value * self.scale, *inputs)

    def forward(self, value: Any, *inputs: Any) -> Any:
        given, better = (self.base.forward(point, *inputs) for point in (value, pt.constant(self.start)))
        # The guess knows nothing of the prior, and may lie outside it.
        replace = pt.and_(
            pt.all(pt.eq(value, value[0] if value.ndim else 0)), pt.all(pt.lt(pt.abs(better), np.inf))
        )
        chosen: Any = pt.switch(replace, better, given)
        return chosen / self.scale

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs) + np.log(self.scale)


class _Unchanged(Transform):
    """The transform of a variable that has none, to be wrapped by another."""

    name, ndim_supp = "scaled", 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value)


def start_near_the_best_fit(counts: Counts, states: int, order_by: OrderBy, form: Form) -> None:
    """If the counts are large, make samplers of the current model start around the estimates.

    With many claims a year, the states are narrow peaks far apart. From a random start one state takes
    all the years and the others, left empty, never find a peak. Every chain does the same, so R-hat sees
    nothing wrong. A trend is always started with care, as a sampler's jitter of 1 would be a factor of e
    each year. Only the starting points change here, never the posterior.
    """
    yearly = counts.claims.sum() / counts.at_risk.any(axis=1).sum()
    peaked = states > 1 and yearly >= _MANY_CLAIMS_A_YEAR
    if not (peaked or form.trend):
        return
    best = in_order(Search(counts, form).best(states if peaked else 1), order_by or "rate")
    scale = float(np.sqrt(1 / yearly + best.variances[1] / len(counts.periods) + best.variances[0]))
    _start_at("trend", best.trend, min(scale, 1) / counts.years.size)
    if peaked:
        # Estimates may lie on a bound, where a transform is infinite.
        for name, floor in {"rate": 1e-3 * counts.mean_rate, "shape_mu": 1.001, "shape_nu": 1.001}.items():
            _start_at(name, np.maximum(getattr(best, name), floor), scale)
        _start_at("season_effect", best.season_effect, scale)


def _start_at(name: str, start: Floats, scale: float) -> None:
    model = pm.modelcontext(None)
    if (variable := model.named_vars.get(name)) in model.free_RVs:
        if (base := model.rvs_to_transforms[variable]) is None:
            base = _Unchanged()
            model.rvs_to_values[variable].name = get_transformed_name(name, base)
        model.rvs_to_transforms[variable] = _StartingAt(base, start, scale)
