"""The Numba kernels as differentiable PyTensor operations, for both the C and the Numba back end.

The operations are few and large, as a `scan` over the years and every small operation add to the
time that a model takes to compile.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from . import likelihood, recursions, season


class _KernelOp(Op):
    """An operation on float arrays, computed by the function that `make_kernel` returns.

    That function runs as Python under the C back end and is compiled under Numba's. It copies its
    arguments, so that a kernel is compiled for one memory layout only.
    """

    __props__: tuple[str, ...] = ()

    def __call__(self, *inputs: Any, **kwargs: Any) -> Any:
        return super().__call__(*inputs, **kwargs)

    def make_kernel(self) -> Callable[..., Any]:
        raise NotImplementedError

    def output_types(self, *inputs: Any) -> list[Any]:
        raise NotImplementedError

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [grad_not_implemented(self, index, value) for index, value in enumerate(inputs)]

    def L_op(self, inputs: Any, outputs: Any, output_grads: Any) -> list[Any]:
        """PyTensor 2's name for `pullback`."""
        return self.pullback(inputs, outputs, output_grads)

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value).astype("float64") for value in inputs]
        return Apply(self, tensors, [kind() for kind in self.output_types(*tensors)])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        results = self.make_kernel()(*inputs)
        for storage, result in zip(output_storage, results if node.nout > 1 else [results], strict=True):
            storage[0] = result


@register_funcify_and_cache_key(_KernelOp)
def _compile(op: _KernelOp, **_: Any) -> tuple[Any, str]:
    # PyTensor's cache of compiled graphs must not outlive a change to a kernel.
    kernels = (module.__file__ for module in (likelihood, recursions, season))
    sources = b"".join(Path(str(file)).read_bytes() for file in (__file__, *kernels))
    function = op.make_kernel()
    function.__name__ = type(op).__name__  # PyTensor writes this name into source code
    return numba_njit(function), hashlib.sha256(str(op).encode() + sources).hexdigest()


class Stationary(_KernelOp):
    """From a transition matrix to its stationary law."""

    def make_kernel(self) -> Callable[..., Any]:
        return lambda transition: recursions.stationary(transition.copy())

    def output_types(self, *inputs: Any) -> list[Any]:
        return [pt.TensorType("float64", inputs[0].type.shape[:1])]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [_StationaryGradient()(inputs[0], outputs[0], cotangents[0])]


class _StationaryGradient(_KernelOp):
    def make_kernel(self) -> Callable[..., Any]:
        return lambda transition, law, weights: recursions.stationary_gradient(
            transition.copy(), law.copy(), weights.copy()
        )

    def output_types(self, *inputs: Any) -> list[Any]:
        return [inputs[0].type]


class Likelihood(_KernelOp):
    """`likelihood.evaluate`. Only the log-densities may be differentiated, and only in the parameters."""

    def make_kernel(self) -> Callable[..., Any]:
        return lambda rate, mu, nu, transition, claims, exposure: likelihood.evaluate(
            rate.copy(), mu.copy(), nu.copy(), transition.copy(), claims.copy(), exposure.copy()
        )

    def output_types(self, *inputs: Any) -> list[Any]:
        return [pt.TensorType("float64", inputs[4].type.shape[:1]), pt.dmatrix, pt.dmatrix, pt.dtensor3]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        missing = super().pullback(inputs, outputs, cotangents)
        if not all(isinstance(unused.type, DisconnectedType) for unused in cotangents[1:]):
            return missing
        return [*_LikelihoodGradient()(*inputs, cotangents[0], *outputs[1:]), *missing[4:]]


class _LikelihoodGradient(_KernelOp):
    def make_kernel(self) -> Callable[..., Any]:
        return lambda rate, mu, nu, transition, claims, exposure, weights, filtered, logs, shares: (
            likelihood.differentiate(
                *(rate.copy(), mu.copy(), nu.copy(), transition.copy(), claims.copy(), exposure.copy()),
                *(weights.copy(), filtered.copy(), logs.copy(), shares.copy()),
            )
        )

    def output_types(self, *inputs: Any) -> list[Any]:
        return [value.type for value in inputs[:4]]


class MeansOnPath(_KernelOp):
    """Eq. 6 for each year of a simulated path, shaped like `exposure`. It takes a uniform number a year."""

    def make_kernel(self) -> Callable[..., Any]:
        def means(rate: Any, mu: Any, nu: Any, transition: Any, exposure: Any, uniforms: Any) -> Any:
            log_share = season.log_shares(mu.copy(), nu.copy(), exposure.shape[1])
            path = recursions.walk(
                transition.copy(), recursions.stationary(transition.copy()), uniforms.copy()
            )
            out = np.empty(exposure.shape)
            for t in range(exposure.shape[0]):
                for period in range(exposure.shape[1]):
                    out[t, period] = rate[path[t]] * np.exp(log_share[path[t], 0, period])
            return out

        return means

    def output_types(self, *inputs: Any) -> list[Any]:
        return [inputs[4].type]


class SortBy(_KernelOp):
    """Permute the states of a vector, or of both axes of a matrix, as sorting `key` would, or undo that."""

    __props__ = ("ndim", "undo")

    def __init__(self, ndim: int, undo: bool = False) -> None:
        self.ndim, self.undo = ndim, undo

    def make_kernel(self) -> Callable[..., Any]:
        undo = self.undo

        def vector(values: Any, key: Any) -> Any:
            order, out = recursions.sorting_order(key.copy(), np.bool_(undo)), np.empty(values.shape)
            for i in range(order.size):
                out[i] = values[order[i]]
            return out

        def matrix(values: Any, key: Any) -> Any:
            order, out = recursions.sorting_order(key.copy(), np.bool_(undo)), np.empty(values.shape)
            for i in range(order.size):
                for j in range(order.size):
                    out[i, j] = values[order[i], order[j]]
            return out

        return vector if self.ndim == 1 else matrix

    def output_types(self, *inputs: Any) -> list[Any]:
        return [inputs[0].type]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [SortBy(self.ndim, not self.undo)(cotangents[0], inputs[1]), DisconnectedType()()]


class RowsToSimplex(_KernelOp):
    """The backward direction of PyMC's simplex transform, for a matrix: a softmax of (y, -sum(y))."""

    def make_kernel(self) -> Callable[..., Any]:
        def rows(free: Any) -> Any:
            states = len(free)
            out = np.empty((states, states))
            for i in range(states):
                last = top = total = 0.0
                for j in range(states):
                    out[i, j] = free[i, j] if j < states - 1 else last
                    last, top = last - out[i, j], max(top, out[i, j])
                for j in range(states):
                    out[i, j] = np.exp(out[i, j] - top)
                    total += out[i, j]
                for j in range(states):
                    out[i, j] /= total
            return out

        return rows

    def output_types(self, *inputs: Any) -> list[Any]:
        return [pt.TensorType("float64", inputs[0].type.shape[:1] * 2)]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        weighted = cotangents[0] * outputs[0]
        by_logit = weighted - outputs[0] * weighted.sum(axis=1, keepdims=True)
        return [by_logit[:, :-1] - by_logit[:, -1:]]
