"""Recurrences along a vector, as differentiable PyTensor operations.

`pytensor.scan` could express them, but compiles and runs many times slower.
"""

from typing import Any, ClassVar

import numpy as np

from ....core.jit import kernel
from ....distributions.kernel_op import KernelOp, Shape
from .covariance import Array


def previous(values: Any) -> Any:
    """Return each element's predecessor, and 0 for the first."""
    return _Previous()(values)


def carry_forward(link: Any, source: Any) -> Any:
    """Return x, where x[c] = source[c] + link[c] * x[c - 1]."""
    return _Forward()(link, source)


def condition_chain(link: Any, variance: Any, weight: Any, seen: Any) -> list[Any]:
    """Condition the chain x[c] ~ Normal(link[c] * x[c - 1], variance[c]) on noisy observations.

    Returns (kept, spread, pull, evidence). If seen[c] ~ Normal(v + x[c], 1 / weight[c]), then given all
    that was seen, x[c] ~ Normal(kept[c] * x[c - 1] + spread[c] * (evidence[c] - pull[c] * v), spread[c]).
    """
    return _Filter()(link, variance, weight, seen)[:4]


@kernel
def _previous(values: Array) -> Array:
    result = np.zeros(len(values))
    for c in range(1, len(values)):
        result[c] = values[c - 1]
    return result


@kernel
def _forward(link: Array, source: Array) -> Array:
    result = np.empty(len(source))
    carried = 0.0
    for c in range(len(source)):
        carried = source[c] + link[c] * carried
        result[c] = carried
    return result


@kernel
def _forward_adjoint(link: Array, result: Array, d_result: Array) -> tuple[Array, Array]:
    d_link, d_source = np.empty(len(link)), np.empty(len(link))
    carried = 0.0
    for c in range(len(link) - 1, -1, -1):
        total = d_result[c] + carried
        d_source[c], d_link[c] = total, total * result[c - 1] if c else 0.0
        carried = link[c] * total
    return d_link, d_source


@kernel
def _filter(link: Array, variance: Array, weight: Array, seen: Array) -> tuple[Array, ...]:
    """Run the information filter from the last cell to the first."""
    n = len(link)
    kept, spread, pull, evidence, precision = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    p = g = y = 0.0
    for c in range(n - 1, -1, -1):
        p, g, y = p + weight[c], g + weight[c], y + weight[c] * seen[c]
        damping = 1 / (1 + variance[c] * p)
        k = link[c] * damping
        kept[c], spread[c], pull[c], evidence[c], precision[c] = k, variance[c] * damping, g, y, p
        # Branching where the chain breaks lets the processor work on several groups at once.
        p, g, y = (link[c] * k * p, k * g, k * y) if link[c] else (0.0, 0.0, 0.0)
    return kept, spread, pull, evidence, precision


@kernel
def _filter_adjoint(
    link: Array,
    variance: Array,
    weight: Array,
    seen: Array,
    pull: Array,
    evidence: Array,
    precision: Array,
    d_kept: Array,
    d_spread: Array,
    d_pull: Array,
    d_evidence: Array,
) -> tuple[Array, ...]:
    """Differentiate `_filter` in reverse. A leading d marks the derivative of the cost by that value."""
    n = len(link)
    d_link, d_variance, d_weight, d_seen = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    dp = dg = dy = 0.0
    for c in range(n):
        p = precision[c]
        damping = 1 / (1 + variance[c] * p)
        k = link[c] * damping
        dk = d_kept[c] + dp * link[c] * p + dg * pull[c] + dy * evidence[c]
        d_product = -(dk * link[c] + d_spread[c] * variance[c]) * damping**2
        d_link[c] = dk * damping + dp * k * p
        d_variance[c] = d_spread[c] * damping + d_product * p
        dp, dg, dy = dp * link[c] * k + d_product * variance[c], dg * k + d_pull[c], dy * k + d_evidence[c]
        d_weight[c], d_seen[c] = dp + dg + dy * seen[c], dy * weight[c]
    return d_link, d_variance, d_weight, d_seen


class _Recurrence(KernelOp):
    """Takes vectors of one length, and returns `vectors` more of them."""

    vectors: ClassVar[int] = 1

    def shapes(self, *inputs: Shape) -> list[Shape]:
        known = [shape for shape in inputs if shape[0] is not None]
        return [(known or inputs)[0]] * self.vectors


class _Previous(_Recurrence):
    kernel = _previous

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return [previous(weights[0][::-1])[::-1]]


class _Forward(_Recurrence):
    kernel = _forward

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return _ForwardAdjoint()(inputs[0], outputs[0], weights[0])


class _ForwardAdjoint(_Recurrence):
    kernel, vectors = _forward_adjoint, 2


class _Filter(_Recurrence):
    kernel, vectors, differentiable_outputs = _filter, 5, 4

    def gradient(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return _FilterAdjoint()(*inputs, *outputs[2:], *weights)


class _FilterAdjoint(_Recurrence):
    kernel, vectors = _filter_adjoint, 4
