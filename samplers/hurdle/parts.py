"""What a hurdle model tells the steps about each of its parts.

The kernels never evaluate the model's graph: they have the part's density built in, and read its arrays. So a
`Part` holds those arrays, and a pattern of each term that the kernels stand for. It rides on the tags of the
part's variables, which PyTensor keeps through copying, `pm.do`, `pm.observe` and pickling. `targets` checks
the patterns against the model that is finally sampled.
"""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from ..patterns import Pattern, checksum_of, pattern_of


class Design(NamedTuple):
    """A part's rows, sorted by region, with each region's covariates centred and scaled.

    Attributes
    ----------
    x : (covariates, rows)
        Zero where a covariate is not usable.
    start : (regions + 1,)
        Where each region's rows begin.
    response, offset : (rows,)
        What was observed, and the log-exposure. The occurrence part's `offset` is empty.
    usable, centre, spread : (regions, covariates)
    correlation : (regions, covariates, covariates)
    substitutes : pairs of covariates
        Those whose indicators the steps also try to exchange.
    """

    x: np.ndarray
    start: np.ndarray
    response: np.ndarray
    offset: np.ndarray
    usable: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    correlation: np.ndarray
    substitutes: tuple[tuple[int, int], ...] = ()

    @property
    def lengths(self) -> tuple[int | None, ...]:
        """That of each of `Variables.parameters`, and None for a scalar."""
        regions, covariates = self.usable.shape
        return covariates, covariates, regions, regions, None


class Variables(NamedTuple):
    """A part's tensors in one model. `scale` is the count part's sigma, and 1 in the other part.

    Only the count part has a `log_rate`. Without rows, it has neither that nor an `observed` variable.
    """

    omega: Any
    inclusion: Any
    intercept: Any
    scale: Any
    slab_scale: Any
    gamma: Any
    slab: Any
    log_rate: Any = None
    observed: Any = None

    @property
    def parameters(self) -> list[Any]:
        """The tensors that the step can also hold fixed, whatever they are."""
        return [self.omega, self.inclusion, self.intercept, self.scale, self.slab_scale]

    @property
    def core(self) -> list[Any]:
        """The variables that the step must sample together."""
        return [variable for variable in (self.gamma, self.slab, self.log_rate) if variable is not None]


@dataclass(frozen=True, eq=False)
class Part:
    """One part of a hurdle model. It refers to no variable, and so serves every copy of the model.

    Attributes
    ----------
    name : "occurrence" or "count"
    terms : dict
        By field of `Variables`, the pattern of each distribution that the kernels have built in.
    observations : pattern or None
        That of the observed variable's value.
    data : dict
        By name, the checksum of each `pm.Data` that the design and the priors were made from.
    """

    name: str
    design: Design
    terms: dict[str, Pattern]
    observations: Pattern | None
    data: dict[str, Hashable]


class Role(NamedTuple):
    """The tag of a part's random variable: its part, and its field of `Variables`."""

    part: Part
    field: str


def role_of(variable: Any) -> Role | None:
    return getattr(variable.tag, "claimzoo_part", None)


def mark_parts(parts: Mapping[str, tuple[Design, Variables]], data: list[Any]) -> None:
    """Offer the current model's parts, by name, to their steps. The designs were made from `data`."""
    model, checksum = pm.modelcontext(None), functools.cache(checksum_of)
    for name, (design, variables) in parts.items():
        fields = {tensor: field for field, tensor in variables._asdict().items() if tensor is not None}
        terms = {
            field: pattern_of(tensor, {v: f for v, f in fields.items() if v is not tensor}, checksum)
            for tensor, field in fields.items()
            if tensor not in variables.parameters
        }
        value = model.rvs_to_values.get(variables.observed)
        observations = None if value is None else pattern_of(value, {}, checksum)
        part = Part(name, design, terms, observations, {array.name: checksum(array) for array in data})
        for variable in fields.keys() & model.basic_RVs:
            variable.tag.claimzoo_part = Role(part, fields[variable])
