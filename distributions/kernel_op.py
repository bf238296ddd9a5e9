"""A Numba kernel as one node of a PyTensor graph.

Compiling a model takes time in proportion to its nodes. A step that would be fifty nodes of small-array
algebra, and more for its gradient, is far cheaper to compile and to run as a kernel.
"""

import inspect
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

Shape = tuple[Any, ...]


class KernelOp(Op):
    """Subclasses name a `kernel`, say what shapes it returns, and may give its `gradient`.

    The kernel takes arrays and returns new ones: a tuple of them, or one alone.
    """

    __props__ = ()
    kernel: ClassVar[Any]
    dtype: ClassVar[str] = "float64"
    differentiable_outputs: ClassVar[int] = 1

    def shapes(self, *inputs: Shape) -> list[Shape]:
        """Return the outputs' shapes, given the inputs'. The lengths may be numbers, None or tensors."""
        raise NotImplementedError

    def gradient(
        self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Sequence[Any]
    ) -> Sequence[Any]:
        """Return the gradient by the leading inputs, given that by each of the differentiable outputs."""
        return []

    def __call__(self, *inputs: Any, **options: Any) -> Any:
        return super().__call__(*inputs, **options)

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(given) for given in inputs]
        shapes = self.shapes(*(tensor.type.shape for tensor in tensors))
        return Apply(self, tensors, [pt.tensor(dtype=self.dtype, shape=shape) for shape in shapes])

    def infer_shape(self, *arguments: Any) -> list[Shape]:
        return self.shapes(*arguments[-1])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        results = type(self).kernel(*(np.require(array, requirements=["C", "W"]) for array in inputs))
        for storage, result in zip(output_storage, results if node.nout > 1 else [results], strict=True):
            storage[0] = result

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        unused = [isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents]
        known: Sequence[Any] = []
        if all(unused[self.differentiable_outputs :]):
            weights = [
                pt.zeros_like(outputs[index]) if unused[index] else cotangents[index]
                for index in range(self.differentiable_outputs)
            ]
            known = self.gradient(inputs, outputs, weights)
        return [*known, *(grad_not_implemented(self, i, inputs[i]) for i in range(len(known), len(inputs)))]

    L_op: Any = pullback


@register_funcify_default_op_cache_key(KernelOp)
def _compiled(op: KernelOp, **_: Any) -> tuple[Any, int]:
    kernel = type(op).kernel
    # PyTensor caches compiled nodes on disk, and would not notice that a kernel has changed.
    return kernel, zlib.crc32(Path(inspect.getfile(kernel.py_func)).read_bytes())
