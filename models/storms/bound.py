"""The upper bound on a storm's damage: a number, or a variable that lies above every recorded storm."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

from ...core.errors import InputError
from ..priors import Priors, PriorsArgument
from .inputs import Arrivals
from .process.damage import ROUNDING
from .process.impacts import Impacts

NAME = "max_damage"
FROM_RECORD = "record"
# That prior spans 1 to this many times the costliest storm, on a log scale. It falls to zero at both ends,
# because the likelihood favours the lowest bound allowed, and real records get broken by wide margins.
TIMES_THE_RECORD = 10


def separate_bound(max_damage: Any, priors: PriorsArgument) -> tuple[Any, PriorsArgument]:
    """Return the bound that was asked for, as an argument or among the priors, and the other priors."""
    if isinstance(priors, Mapping) and NAME in priors:
        if max_damage is not None and not isinstance(max_damage, str):
            raise InputError(f"{NAME} is given twice: as an argument, and among the priors.")
        max_damage, priors = priors[NAME], {name: prior for name, prior in priors.items() if name != NAME}
    is_text = isinstance(max_damage, str)
    is_number = isinstance(max_damage, int | float | np.number)
    if (
        isinstance(max_damage, bool)
        or (is_text and max_damage != FROM_RECORD)
        or (is_number and not max_damage > 0)
    ):
        raise InputError(
            f'{NAME} must be a positive number, a prior, "{FROM_RECORD}" or None; not {max_damage!r}.'
        )
    return None if is_number and max_damage == np.inf else max_damage, priors


def create_bound(given: Any, arrivals: Arrivals, impacts: Impacts) -> Any:
    """Add `max_damage` to the model and return it, refusing one that a recorded storm exceeds."""
    model, largest = pm.modelcontext(None), impacts.restated_damage.max()
    if isinstance(given, str):
        return pm.Deterministic(NAME, largest * TIMES_THE_RECORD ** pm.Beta(f"{NAME}_raw", 2, 2))
    known = set(model.free_RVs)
    bound = Priors({NAME: given}, default={NAME: None}, paper={}).create(NAME)
    if set(model.free_RVs) == known:
        value = float(bound.eval())
        _refuse_storms_above(value * (1 + ROUNDING / 2), f"{NAME}, {value:g}", arrivals, impacts)
    elif bound in model.free_RVs and bound.dtype.startswith("float"):
        lower, upper = _support(bound)
        _refuse_storms_above(
            upper * (1 - ROUNDING), f"all that the prior of {NAME} allows, {upper:g}", arrivals, impacts
        )
        _move_by(bound, WithinLimits(max(lower, largest), upper))
    else:
        # The sampler cannot be kept above the record by a transform, so the prior must keep it there.
        least = pm.draw(bound, 1000, random_seed=0, mode="FAST_COMPILE").min()
        advice = f"Return a continuous variable named {NAME}, or a quantity that stays above {largest:g}."
        _refuse_storms_above(
            least * (1 + ROUNDING / 2),
            f"a value that the prior of {NAME} allows, {least:g}",
            arrivals,
            impacts,
            advice,
        )
    return bound


def _refuse_storms_above(
    limit: float, what: str, arrivals: Arrivals, impacts: Impacts, advice: str = ""
) -> None:
    restated = impacts.restated_damage
    details = [
        f"{damage:g}"
        if damage == scaled
        else f"{damage:g}, or {scaled:g} on the record's largest insured values"
        for damage, scaled in zip(impacts.damage, restated, strict=True)
    ]
    costliest = arrivals.names[restated.argmax()]
    advice = advice or (
        f"The bound must reach {restated.max():g}, the damage of {costliest}. Raise it, or pass "
        f'"{FROM_RECORD}". To cap what a contract pays, use analysis.apply_terms.'
    )
    arrivals.refuse(restated > limit, f"a damage above {what}", details, advice)


def _support(variable: Any) -> tuple[float, float]:
    """Return the ends of a variable's support, as far as they are constants."""
    model = pm.modelcontext(None)
    transform = model.rvs_to_transforms[variable]
    if transform is None:
        return -np.inf, np.inf
    ends = pt.stack(
        [transform.backward(pt.constant(end), *variable.owner.inputs) for end in (-np.inf, np.inf)]
    )
    first, second = pm.draw(ends, 2, random_seed=0, mode="FAST_COMPILE")
    if not np.array_equal(first, second):
        raise InputError(f"The prior of {NAME} must have fixed ends, not ends that have priors of their own.")
    return float(first.min()), float(first.max())


def _move_by(variable: Any, transform: Transform) -> None:
    """Replace the transform of a variable that nothing uses yet."""
    model = pm.modelcontext(None)
    del model.values_to_rvs[model.rvs_to_values[variable]]
    model.create_value_var(variable, default_transform=transform, transform=pm.util.UNSET)  # pyright: ignore[reportArgumentType, reportAttributeAccessIssue]


class WithinLimits(Transform):
    """Keeps the sampler between a positive `lower` and `upper`, outside which the posterior is zero.

    The prior is left as it is. If the value at which it would start lies outside, the start is moved inside.
    """

    name = "within"
    ndim_supp = 0

    def __init__(self, lower: Any, upper: float) -> None:
        self.log_lower, self.log_upper = np.log(lower), np.log(upper)

    def forward(self, value: Any, *inputs: Any) -> Any:
        above: Any = pt.log(value) - self.log_lower
        free = pt.log(above if np.isinf(self.log_upper) else above / (self.log_upper - pt.log(value)))
        return pt.switch(above > 0, free, 0.0)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(self._logarithm(value))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        if np.isinf(self.log_upper):
            return self._logarithm(value) + value
        log_width = np.log(self.log_upper - self.log_lower)
        return self._logarithm(value) + log_width - pt.softplus(value) - pt.softplus(-value)

    def _logarithm(self, value: Any) -> Any:
        if np.isinf(self.log_upper):
            return self.log_lower + pt.exp(value)
        return self.log_lower + (self.log_upper - self.log_lower) * pt.sigmoid(value)
