"""What a hurdle model tells the steps about one of its parts, and the check that this still holds."""

import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from ...core.errors import InputError
from ..terms import AtPoint, Terms, value_inputs
from .parameters import kernels_know


class UnsuitedError(InputError):
    """The model is not one that a part's compiled step can sample."""


class Design(NamedTuple):
    """A part's rows, sorted by region, with each region's covariates centred and scaled.

    Attributes
    ----------
    x : (covariates, rows)
        Zero where a covariate is not usable.
    start : (regions + 1,)
        Where each region's rows begin.
    usable, centre, spread : (regions, covariates)
    correlation : (regions, covariates, covariates)
    """

    x: np.ndarray
    start: np.ndarray
    usable: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    correlation: np.ndarray


@dataclass(eq=False)
class Part:
    """One part of a hurdle model.

    Attributes
    ----------
    name : "occurrence" or "count"
    response, offset : ndarray
        For each row of the design: what was observed, and the log-exposure of the count part.
    gamma, slab, omega, intercept, scale, log_rate : tensors
        The model's variables. `scale` is the g-prior's, and so the count part's sigma.
    observed : tensor or None
        The observed variable; None, like `log_rate`, if the part has no rows.
    """

    name: str
    design: Design
    response: np.ndarray
    gamma: Any
    slab: Any
    omega: Any
    intercept: Any
    scale: Any
    observed: Any = None
    log_rate: Any = None
    offset: np.ndarray = field(default_factory=lambda: np.zeros(0))
    _checksums: dict[Any, int] = field(default_factory=dict)

    def attach(self, model: pm.Model, data: list[Any]) -> None:
        """Offer the part's variables to its step. `data` are the `pm.Data` that the design was made from."""
        vars(model).setdefault("claimzoo_parts", {})[self.name] = self
        self._checksums = {variable: _checksum(variable) for variable in data}
        for variable in (*self.core, *self.parameters):
            if variable in model.free_RVs:
                variable.tag.claimzoo_part = self.name

    def require_unchanged_data(self) -> None:
        if changed := [data.name for data, known in self._checksums.items() if _checksum(data) != known]:
            raise InputError(
                f"The data {', '.join(changed)} changed after the model was built, but its priors and "
                "scaling were made from the old data. Call hurdle.build on the new table."
            )

    @property
    def core(self) -> list[Any]:
        """The variables that the step must have together."""
        return [variable for variable in (self.gamma, self.slab, self.log_rate) if variable is not None]

    @property
    def parameters(self) -> list[Any]:
        """The variables that the step can also hold fixed, while another step samples them."""
        return [self.omega, self.intercept, self.scale]


class Claim(NamedTuple):
    """The variables of a part that its step may sample, and the added terms that depend on its indicators."""

    part: Part
    variables: list[Any]
    extra: AtPoint | None


def claim(model: pm.Model, name: str, offered: list[Any] | None = None) -> Claim:
    """Check that the kernels target this model's own log-density, and find which variables they can sample.

    Parameters
    ----------
    offered : list of value variables, optional
        Sample no others than these.

    Raises
    ------
    UnsuitedError
        With the reason, if the kernels cannot be used at all.
    """
    part: Part | None = vars(model).get("claimzoo_parts", {}).get(name)
    if part is None:
        raise UnsuitedError(
            "the model did not come straight from hurdle.build (it may be a copy, or from pm.do)"
        )
    part.require_unchanged_data()
    available = [v for v in model.free_RVs if offered is None or model.rvs_to_values[v] in offered]
    if taken := [variable.name for variable in part.core if variable not in available]:
        raise UnsuitedError(f"{', '.join(taken)} has another step method")
    terms = Terms(model)
    known = {*part.core, part.observed}
    for variable in part.core[1:]:
        if added := [owner.name for owner in terms.dependents(variable) if owner not in known]:
            raise UnsuitedError(f"the added term {', '.join(added)} depends on {variable.name}")

    def can_sample(variable: Any, length: int) -> bool:
        if variable not in available or not kernels_know(model, variable, length):
            return False
        # A mode against a bound defeats Laplace proposals, and the logit's intercept has no other move.
        if name == "occurrence" and variable is part.intercept and model.rvs_to_transforms[variable]:
            return False
        # Its only other way into the part's own terms is through a tensor that the step would hold.
        held = [other for other in part.parameters if other is not variable and other not in model.free_RVs]
        reused = model.rvs_to_values[variable] in value_inputs(model, model.replace_rvs_by_values(held))
        return not reused and set(terms.dependents(variable)) <= known | {variable}

    regions, covariates = part.design.usable.shape
    lengths = (covariates, regions, regions)
    sampled = [v for v, length in zip(part.parameters, lengths, strict=True) if can_sample(v, length)]
    added = [owner for owner in terms.dependents(part.gamma) if owner not in known]
    return Claim(part, [*part.core, *sampled], terms.total(added) if added else None)


def _checksum(variable: Any) -> int:
    return zlib.crc32(np.ascontiguousarray(variable.get_value(borrow=True)).data)
