"""Parting a model's graph into its form and its numbers, so that models of one form can share compiled code.

Whatever in the graph does not depend on the free variables is computed once, here. Each result that the rest
of the graph uses becomes a number of the template, unless it is part of the form: a shape, or a
plain constant such as the 2 in a square, which PyTensor needs to see in order to simplify and stabilise.
Two models share code only if what remains of their graphs is the same, node for node.
"""

from collections.abc import Container, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.type import RandomType

from .adjustable import Adjustable, marked_outputs

UNCOMPILED = Mode(linker="py", optimizer="None")
_SCALARS = "scalars"
_LONGEST_SHAPE = 5


class Template(NamedTuple):
    """A graph of the free variables and of shared variables that hold the `numbers`.

    Attributes
    ----------
    form : hashable
        Equal for two templates only if their `outputs` compute the same from the same inputs.
    """

    outputs: list[Any]
    numbers: dict[str, np.ndarray]
    form: Hashable


def make_template(model: pm.Model, kept: Sequence[Any]) -> Template:
    """Return the template of the model's log-density and of some of its variables, on the sampler's scale."""
    outputs = marked_outputs(model, kept)
    if not all(isinstance(one.type, pt.TensorType) for one in [*outputs, *model.value_vars]):
        raise NotImplementedError("Only tensors can be put in a template.")
    if any(isinstance(one.type, RandomType) for one in ancestors(outputs)):
        raise NotImplementedError("A template cannot draw random numbers.")
    nodes: list[Any] = list(toposort(outputs))
    varying = set(model.value_vars)
    for node in nodes:
        if varying.intersection(node.inputs):
            varying.update(node.outputs)
    moving = [node for node in nodes if node.outputs[0] in varying]
    uses = [*(one for node in moving for one in node.inputs), *outputs]
    fixed = dict.fromkeys(tensor for one in uses if one not in varying for tensor in _tensors_in(one))
    data = {*model.data_vars, *(model.rvs_to_values[one] for one in model.observed_RVs)}
    slots = _Slots(nodes, list(fixed), data)
    made: dict[Any, Any] = {}
    for node in moving:
        elementwise = isinstance(node.op, Elemwise) and node.outputs[0].type.dtype in ("float64", "bool")
        inputs = [made[one] if one in made else slots.stand_in(one, elementwise) for one in node.inputs]
        made.update(zip(node.outputs, node.clone_with_new_inputs(inputs, strict=False).outputs, strict=True))
    outputs = [made[one] if one in made else slots.stand_in(one, True) for one in outputs]
    numbers = slots.numbers()
    shapes = tuple((name, array.shape) for name, array in numbers.items())
    return Template(outputs, numbers, (_form(model.value_vars, outputs, numbers), shapes))


class _Slots:
    """Hands out what stands in the template for each fixed part of the graph."""

    def __init__(self, nodes: list[Any], fixed: list[Any], data: set[Any]) -> None:
        with np.errstate(all="ignore"):
            values = pytensor.function([], fixed, mode=UNCOMPILED, accept_inplace=True)()
        self._values = dict(zip(fixed, map(np.asarray, values), strict=True))
        self._adjustable = data
        # Equal expressions must share a slot, or PyTensor could not merge what is computed from them.
        self._names: dict[Any, Hashable] = {}
        distinct: dict[Hashable, int] = {}
        for node in nodes:
            if isinstance(node.op, Adjustable) or self._adjustable.intersection(node.inputs):
                self._adjustable.update(node.outputs)
            name = distinct.setdefault((_op_form(node.op), *map(self._name, node.inputs)), len(distinct))
            self._names.update((one, (name, one.index)) for one in node.outputs)
        self._slots: dict[Hashable, Any] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._scalars: list[float] = []
        self._packed: Any = pytensor.shared(np.zeros(1), _SCALARS)

    def _name(self, variable: Any) -> Hashable:
        if variable not in self._names:
            self._names[variable] = _constant_form(variable) if isinstance(variable, Constant) else variable
        return self._names[variable]

    def stand_in(self, variable: Any, elementwise: bool) -> Any:
        """Return a slot or a constant. In an `elementwise` operation, any number may be held as a float."""
        if variable not in self._values:
            if variable.owner is None:
                return variable
            inputs = [self.stand_in(one, False) for one in variable.owner.inputs]
            return variable.owner.clone_with_new_inputs(inputs, strict=False).outputs[variable.index]
        value, kind = self._values[variable], variable.type
        if _is_part_of_form(value, variable in self._adjustable, elementwise):
            return pt.TensorConstant(kind, value)
        # PyTensor stores 0.5 in fewer bytes than 0.3, and 2 in fewer than 200.
        widened = elementwise and (value.dtype.kind == "f" or (value.size == 1 and value.dtype.kind != "b"))
        dtype = "float64" if widened else "int64" if elementwise and value.dtype.kind == "i" else kind.dtype
        if (key := (self._name(variable), dtype)) not in self._slots:
            if dtype == "float64" and all(length == 1 for length in kind.shape):
                self._slots[key] = self._packed[len(self._scalars)].dimshuffle(["x"] * kind.ndim)
                self._scalars.append(float(value.item()))
            else:
                name = f"array_{len(self._arrays)}"
                array = self._arrays[name] = np.array(value, dtype, order="C")
                self._slots[key] = pytensor.shared(array, name, shape=kind.shape)
        return self._slots[key]

    def numbers(self) -> dict[str, np.ndarray]:
        self._packed.set_value(np.array(self._scalars, float))
        return self._arrays | {_SCALARS: self._packed.get_value()}


def _tensors_in(variable: Any) -> list[Any]:
    """Return a tensor, or the tensors that something else, such as a slice, is made from."""
    if isinstance(variable.type, pt.TensorType):
        return [variable]
    return [tensor for one in variable.owner.inputs for tensor in _tensors_in(one)] if variable.owner else []


def _is_part_of_form(value: np.ndarray, adjustable: bool, elementwise: bool) -> bool:
    if value.size == 0:
        return True
    if value.dtype.kind == "b":
        return value.size == 1 and not adjustable
    if value.dtype.kind != "f" and not elementwise:
        return value.ndim <= 1 and value.size <= _LONGEST_SHAPE
    first = float(value.flat[0])
    plain = np.isinf(first) or (abs(first) <= 4 and first % 0.5 == 0)
    return plain and not adjustable and bool((value == first).all())


def _form(inputs: Iterable[Variable], outputs: Sequence[Variable], slots: Container[str] = ()) -> Hashable:
    """Describe a graph as a list of steps, each of which names its inputs by their places."""
    places: dict[Any, Hashable] = {one: (place, one.type) for place, one in enumerate(inputs)}

    def place(variable: Any) -> Hashable:
        if isinstance(variable, Constant):
            return _constant_form(variable)
        if isinstance(variable, SharedVariable) and str(variable.name) in slots:
            return variable.name, variable.type
        return places.get(variable, variable)

    steps = []
    for node in toposort(outputs):
        places.update((one, (len(steps), one.index, one.type)) for one in node.outputs)
        steps.append((_op_form(node.op), *map(place, node.inputs)))
    return *steps, tuple(map(place, outputs))


def _constant_form(constant: Any) -> Hashable:
    data = constant.data
    if isinstance(data, np.ndarray | np.generic):
        return constant.type, data.shape, data.tobytes()
    return (constant.type, repr(data)) if data is None or isinstance(data, slice | str) else constant


def _op_form(op: Any) -> Hashable:
    """Most operations compare by their settings. One that wraps a graph is new in every model."""
    if isinstance(op, OpFromGraph):
        return type(op), _form(op.inner_inputs, op.inner_outputs)
    return (Blockwise, op.signature, _op_form(op.core_op)) if isinstance(op, Blockwise) else op
