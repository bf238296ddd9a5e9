"""A model's log-density, with the priors' numbers marked so that PyMC cannot simplify them away.

PyMC folds and merges constants as it builds a log-density. A prior's 1 would become any other 1, or vanish,
and the graph would have another form than with 0.3.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import DimShuffle


class Adjustable(Op):
    """Returns its input. Each use is an operation of its own, which is neither folded nor merged."""

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [inputs[0].type()])

    def perform(self, node: Any, inputs: Sequence[Any], output_storage: list[Any]) -> None:
        output_storage[0][0] = np.array(inputs[0])

    def do_constant_folding(self, fgraph: Any, node: Any) -> bool:
        return False


def marked_outputs(model: pm.Model, kept: Sequence[Any]) -> list[Any]:
    """Return the log-density, and then the `kept` variables, as functions of the model's value variables."""
    observed, random, made = set(model.observed_RVs), set(model.basic_RVs), {}
    fixed_values = set(model.deterministics)
    for node in toposort([*model.basic_RVs, *model.potentials, *kept]):
        inputs = [made.get(one, one) for one in node.inputs]
        if hasattr(node.op, "ndim_supp") and observed.isdisjoint(node.outputs):
            random.update(node.outputs)
            marked = [
                new if old in random else _marked(new) for old, new in zip(node.inputs, inputs, strict=True)
            ]
            inputs = marked if _has_density(node, marked) else inputs
        outputs = node.clone_with_new_inputs(inputs).outputs
        if random.intersection([*node.inputs, *node.outputs]):
            random.update(node.outputs)
        for old, new in zip(node.outputs, outputs, strict=True):
            made[old] = _marked(new) if old in fixed_values and old not in random else new
    mappings: dict[str, Any] = {
        "rvs_to_values": {made[one]: model.rvs_to_values[one] for one in model.basic_RVs},
        "rvs_to_transforms": {made[one]: model.rvs_to_transforms[one] for one in model.basic_RVs},
    }
    terms = transformed_conditional_logp([made[one] for one in model.basic_RVs], **mappings)
    others = replace_rvs_by_values([made.get(one, one) for one in [*model.potentials, *kept]], **mappings)
    terms = [*terms, *others[: len(model.potentials)]]
    return [pt.sum([pt.sum(term) for term in terms]), *others[len(model.potentials) :]]


def _marked(variable: Any) -> Any:
    """Mark a number or an array of numbers, but not a shape, a generator or an infinite bound."""
    if not isinstance(variable.type, pt.TensorType):
        return variable
    if variable.owner is not None and isinstance(variable.owner.op, DimShuffle):
        return variable.owner.op(_marked(variable.owner.inputs[0]))
    if variable.ndim and not variable.dtype.startswith("float"):
        return variable
    if isinstance(variable, pt.TensorConstant) and np.isinf(variable.data).any():
        return variable
    return Adjustable()(variable)


def _has_density(node: Any, inputs: list[Any]) -> bool:
    """Say whether a distribution takes these inputs. Some, such as the LKJ, need to see their constants."""
    try:
        variable = node.clone_with_new_inputs(inputs).default_output()
        pm.logp(variable, variable.type(), warn_rvs=False)
    except Exception:
        return False
    return True
