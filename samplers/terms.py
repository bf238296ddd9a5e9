"""Reading a PyMC model: which terms of its log-density depend on what, and their values at a point."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

Point: TypeAlias = Mapping[str, np.ndarray]


class Terms:
    """The terms of a model's log-density, one for each random variable and Potential."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        owners = [*model.free_RVs, *model.observed_RVs, *model.potentials]
        self._terms = dict(zip(owners, model.logp(owners, sum=False), strict=True))
        self._inputs = {owner: set(value_inputs(model, [term])) for owner, term in self._terms.items()}

    def dependents(self, *variables: Any) -> list[Any]:
        """Return the variables and Potentials whose term depends on any of these free variables."""
        values = {self.model.rvs_to_values[variable] for variable in variables}
        return [owner for owner, inputs in self._inputs.items() if inputs & values]

    def total(self, owners: Sequence[Any]) -> "AtPoint":
        """Return the sum of these owners' terms, as a function of the point."""
        return AtPoint(self.model, [sum((self._terms[owner].sum() for owner in owners), pt.zeros(()))])


class AtPoint:
    """Tensors of a model, as a function of a sampler's point. Those that are constant are computed once."""

    def __init__(self, model: pm.Model, tensors: Sequence[Any]) -> None:
        outputs = model.replace_rvs_by_values([pt.as_tensor_variable(tensor) for tensor in tensors])
        inputs = value_inputs(model, outputs)
        self.names = [value.name for value in inputs]
        data = set(model.data_vars) & set(ancestors(outputs))
        # Compiling is not worth a second of waiting for a single call.
        options = {} if inputs or data else {"mode": "FAST_COMPILE"}
        function = model.compile_fn(outputs, inputs=inputs, point_fn=False, **options) if outputs else list
        self._function: Any = function if inputs or data else None
        self._constants: Any = None if inputs or data else function()

    def __call__(self, point: Point) -> list[np.ndarray]:
        return self._function(*(point[name] for name in self.names)) if self._function else self._constants


def value_variables(model: pm.Model, variables: Any) -> list[Any]:
    """Return the value variables of one or more free variables, given as either kind."""
    return pm.util.get_value_vars_from_user_vars(variables, model)


def value_inputs(model: pm.Model, outputs: Sequence[Any]) -> list[Any]:
    """Return the value variables that these tensors depend on."""
    found = set(ancestors(outputs))
    return [value for value in model.value_vars if value in found]
