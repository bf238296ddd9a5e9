"""Proving that a part's kernels target a model's own log-density, before they may sample it.

The model may have been copied, intervened on or added to since it was built. The kernels are exact if the
distributions that they have built in still match their patterns, and if nothing that they move enters the
density in any other way. Added terms on the indicators are the exception: the step evaluates those.
"""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pymc as pm
import pytensor.tensor as pt

from ...core.errors import InputError, warn
from ..patterns import Checksum, checksum_of, matches
from ..terms import AtPoint, Terms, value_inputs
from .parameters import kernels_know
from .parts import Part, Variables, role_of


class UnsuitedError(InputError):
    """The model is not one that a part's compiled step can sample."""


class SlowSamplingWarning(UserWarning):
    """General step methods stand in for compiled ones, or a fast move is off. The posterior is right."""


def warn_of_slowness(what: str) -> None:
    warn(f"{what} The posterior is right, but a large panel will be slow.", SlowSamplingWarning)


class Target(NamedTuple):
    """A part as it stands in the model to be sampled.

    Attributes
    ----------
    sampled : list of variables
        Those that the step updates. It holds the other parameters fixed.
    extra, extra_names : AtPoint or None, and list of str
        The sum of the added terms that depend on the indicators, and their names.
    moved_elsewhere : set of tensors
        The parameters that it holds, but that another step moves.
    data : dict
        The checksum that each of the model's `pm.Data` must keep.
    """

    part: Part
    variables: Variables
    sampled: list[Any]
    extra: AtPoint | None
    extra_names: list[str]
    moved_elsewhere: set[Any]
    data: dict[Any, Hashable]


def find_target(model: pm.Model, name: str, offered: list[Any] | None = None) -> Target:
    """Return the part `name`, to be sampled in no other value variables than those `offered`.

    Raises
    ------
    UnsuitedError
        With the reason, if the kernels cannot be used at all.
    """
    available = [v for v in model.free_RVs if offered is None or model.rvs_to_values[v] in offered]
    part = next(
        (r.part for r in map(role_of, [*available, *model.free_RVs]) if r and r.part.name == name), None
    )
    if part is None:
        raise UnsuitedError(f"it has no {name} part from hurdle.build")
    checksum = functools.cache(checksum_of)
    data = {model.named_vars[key]: known for key, known in part.data.items() if key in model.named_vars}
    require_unchanged(data, checksum)
    variables = _recognise(model, part, checksum)
    terms, built_in = Terms(model), {*variables.core, variables.observed}
    inputs = [value_inputs(model, model.replace_rvs_by_values([tensor])) for tensor in variables.parameters]

    def uses(variable: Any) -> int:
        """Count the parameters that are this variable, or are computed from it."""
        return sum(model.rvs_to_values[variable] in values for values in inputs)

    def added_terms(variable: Any) -> list[Any]:
        return [owner for owner in terms.dependents(variable) if owner not in built_in]

    for variable in variables.core:
        if variable not in model.free_RVs or model.rvs_to_transforms[variable]:
            raise UnsuitedError(f"{variable.name} is observed or transformed")
        if variable not in available:
            raise UnsuitedError(f"{variable.name} has another step method")
        if uses(variable):
            raise UnsuitedError(f"one of its parameters is computed from {variable.name}")
        if variable is not variables.gamma and (added := [owner.name for owner in added_terms(variable)]):
            raise UnsuitedError(f"the added term {', '.join(added)} depends on {variable.name}")
    extra = added_terms(variables.gamma)

    def can_sample(variable: Any, length: int | None) -> bool:
        if variable not in available or variable in extra or not kernels_know(model, variable, length):
            return False
        # A mode against a bound defeats Laplace proposals, and the logit's intercept has no other move.
        if name == "occurrence" and variable is variables.intercept and model.rvs_to_transforms[variable]:
            return False
        return uses(variable) == 1 and set(added_terms(variable)) <= {variable}

    lengths = part.design.lengths
    free = [v for v, length in zip(variables.parameters, lengths, strict=True) if can_sample(v, length)]
    total, names = terms.total(extra) if extra else None, [owner.name for owner in extra]
    moved = {v for v, values in zip(variables.parameters, inputs, strict=True) if values and v not in free}
    return Target(part, variables, [*variables.core, *free], total, names, moved, data)


def require_unchanged(data: Mapping[Any, Hashable], checksum: Checksum = checksum_of) -> None:
    if changed := [variable.name for variable, known in data.items() if checksum(variable) != known]:
        raise InputError(
            f"The data {', '.join(changed)} changed after the model was built, but its priors and "
            "scaling were made from the old data. Call hurdle.build on the new table."
        )


def _recognise(model: pm.Model, part: Part, checksum: Checksum) -> Variables:
    """Return the part's tensors. Tags only say where to look: a parameter is whatever fills its hole."""
    tagged = {role.field: v for v in model.basic_RVs if (role := role_of(v)) and role.part is part}
    if lost := [field for field in part.terms if field not in tagged]:
        raise UnsuitedError(f"its {' and '.join(lost)} variable was replaced")
    filled = {field: tagged[field] for field in part.terms}
    for field, pattern in part.terms.items():
        if not matches(pattern, tagged[field], filled, checksum):
            raise UnsuitedError(f"the distribution of {tagged[field].name} was changed")
    observed = filled.get("observed")
    if part.observations and not matches(part.observations, model.rvs_to_values[observed], {}, checksum):
        raise UnsuitedError(f"{tagged['observed'].name} has other observations than it was built with")
    # Without rows, no term has a hole for the intercept.
    filled.setdefault("intercept", tagged.get("intercept", pt.zeros(len(part.design.usable))))
    return Variables(**filled)
