"""Recognising a piece of a model's graph in a copy of the model, which may have been changed.

A pattern is a tensor's expression tree, with a checksum in place of each array and a named hole in place of
each variable that may be exchanged. Matching walks the tree and a graph side by side, as in any pattern
matching of terms. It compares operations and values, and never names.
"""

import zlib
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from pytensor.compile.ops import ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.scalar.basic import Identity
from pytensor.tensor.random.type import RandomType

Checksum: TypeAlias = Callable[[Any], Hashable]


class _Hole(NamedTuple):
    name: str


class _Leaf(NamedTuple):
    checksum: Hashable


class _Node(NamedTuple):
    op: Any
    output: int
    inputs: tuple["Pattern", ...]


Pattern: TypeAlias = _Hole | _Leaf | _Node


def checksum_of(variable: Any) -> Hashable:
    """Return what identifies the present value of a constant or of data, and None for any other tensor."""
    if isinstance(variable.type, RandomType):
        return "generator"
    if not isinstance(variable, Constant | SharedVariable):
        return None
    value = variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)
    if not isinstance(value, np.ndarray | np.generic):
        return repr(value)
    return value.dtype.str, value.shape, zlib.crc32(np.ascontiguousarray(value).data)


def pattern_of(tensor: Any, holes: Mapping[Any, str], checksum: Checksum) -> Pattern:
    """Return how `tensor` is computed from arrays and from the variables in `holes`."""
    if tensor in holes:
        return _Hole(holes[tensor])
    if tensor.owner is None:
        return _Leaf(checksum(tensor))
    inputs = tuple(pattern_of(given, holes, checksum) for given in tensor.owner.inputs)
    return inputs[0] if _is_alias(tensor) else _Node(tensor.owner.op, tensor.index, inputs)


def matches(pattern: Pattern, tensor: Any, filled: dict[str, Any], checksum: Checksum) -> bool:
    """Return whether `tensor` has this pattern. `filled` holds, and gains, the tensor in each hole."""
    while _is_alias(tensor):
        tensor = tensor.owner.inputs[0]
    if isinstance(pattern, _Hole):
        return filled.setdefault(pattern.name, tensor) is tensor
    if isinstance(pattern, _Leaf):
        return checksum(tensor) == pattern.checksum
    node = tensor.owner
    return (
        node is not None
        and (node.op, tensor.index, len(node.inputs)) == (pattern.op, pattern.output, len(pattern.inputs))
        and all(matches(*pair, filled, checksum) for pair in zip(pattern.inputs, node.inputs, strict=True))
    )


def _is_alias(tensor: Any) -> bool:
    """A Deterministic is such an alias of its expression, and copying a model adds and removes them."""
    op = getattr(tensor.owner, "op", None)
    return isinstance(op, ViewOp) or isinstance(getattr(op, "scalar_op", None), Identity)
