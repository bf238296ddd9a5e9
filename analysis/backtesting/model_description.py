"""A PyMC model as plain values, which `fingerprint` can digest.

A prior may be a function or a distribution, and neither can be compared as it is. So the model is built,
and the prior is known by the graph that it made: each node's operation and inputs, and each constant.
"""

from typing import Any

import numpy as np
import pymc as pm
from pymc.logprob.abstract import _logprob
from pytensor.compile.ops import FromFunctionOp
from pytensor.graph.basic import Constant

from .fingerprint import LIBRARIES, OpaqueError

# Code that the fingerprint covers. Classes made at run time say that they are from "abc".
_KNOWN_CODE = ("claimzoo", "abc", *LIBRARIES)


def describe_model(model: pm.Model) -> list[Any]:
    """Return the model's graph, and the transforms of its free variables."""
    outputs = [*model.basic_RVs, *model.potentials, *model.deterministics]
    return [_describe_graph(outputs), [type(model.rvs_to_transforms[rv]).__name__ for rv in model.free_RVs]]


def _describe_graph(outputs: list[Any]) -> list[Any]:
    """List the variables breadth first. Each names its inputs by their places in the list."""
    queue = list(outputs)
    places = {variable: place for place, variable in enumerate(queue)}
    described = []
    for variable in queue:
        if variable.owner is None:
            described.append((variable.name, str(variable.type), _value_of(variable)))
            continue
        for parent in variable.owner.inputs:
            if parent not in places:
                places[parent] = len(queue)
                queue.append(parent)
        inputs = [places[parent] for parent in variable.owner.inputs]
        described.append((variable.name, variable.index, _describe_operation(variable.owner.op), inputs))
    return described


def _describe_operation(op: Any) -> Any:
    if isinstance(op, FromFunctionOp) or any(home not in _KNOWN_CODE for home in _packages_behind(op)):
        raise OpaqueError(f"a prior uses {op}, whose code cannot be compared")
    return type(op).__name__, str(op), _describe_graph(op.fgraph.outputs) if hasattr(op, "fgraph") else None


def _packages_behind(op: Any) -> list[str]:
    """Return where an operation's code is from. `pm.CustomDist` keeps the user's density in a closure."""
    enclosed = [cell.cell_contents for cell in _logprob.dispatch(type(op)).__closure__ or ()]
    functions = [getattr(code, "func", code) for code in (type(op), *enclosed) if callable(code)]
    return [(getattr(code, "__module__", None) or "").partition(".")[0] for code in functions]


def _value_of(leaf: Any) -> Any:
    """Return a constant's or a `pm.Data`'s value. A random generator's state has no bearing on the fit."""
    if isinstance(leaf, Constant):
        return leaf.data
    value = leaf.get_value(borrow=True) if hasattr(leaf, "get_value") else None
    return None if isinstance(value, np.random.Generator) else value
