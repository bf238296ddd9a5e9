"""The autologistic distribution over the connected subsets of a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none

from ..core.errors import InputError
from ..data.graphs.graph import Graph
from .connected_subsets import draw_paths, score_paths, subset_diagram
from .graph_argument import require_graph, require_graph_order
from .kernel_op import KernelOp, Shape


class ConnectedAutologistic:
    r"""A random, connected, non-empty subset of a graph's locations, as a vector of 0 and 1.

    .. math::

        p(\delta) \propto \exp\Big(\sum_s h_s \delta_s + \phi \sum_{r \sim s,\, r < s} \delta_r \delta_s\Big)

    This is eq. 5 of Mak, Bingham and Lu, summed over connected subsets only. The normaliser, its gradient
    and the draws are exact, on graphs of up to 24 locations.

    Parameters
    ----------
    name : str
    field : tensor_like, shape (..., locations)
        :math:`h`, in the order of `graph.regions`. Equal rows share one normaliser, so indexing a small
        table by group costs no more than the table.
    clustering : tensor_like, shape (...)
        :math:`\phi`, the log-odds that each hit neighbour adds.
    graph : Graph
        Its weights are not used.
    **kwargs
        As for any PyMC distribution: `observed`, `dims`, `size`, ...

    Examples
    --------
    >>> with pm.Model():
    ...     field = pm.Normal("field", -3, 1, shape=len(graph))
    ...     ConnectedAutologistic("path", field, pm.HalfNormal("clustering"), graph=graph, observed=hits)
    """

    def __new__(cls, name: str, field: Any, clustering: Any, *, graph: Graph, **kwargs: Any) -> Any:
        parameters = _checked(field, clustering, graph)
        require_graph_order(name, graph, kwargs.get("dims"), axis=-1)
        return pm.CustomDist(name, *parameters, **_definition(graph), **kwargs)

    @classmethod
    def dist(cls, field: Any, clustering: Any, *, graph: Graph, **kwargs: Any) -> Any:
        """Return the unnamed distribution, for `pm.draw` and `pm.logp`."""
        return pm.CustomDist.dist(*_checked(field, clustering, graph), **_definition(graph), **kwargs)

    @staticmethod
    def hit_probability(field: Any, clustering: Any, *, graph: Graph) -> Any:
        """Return each location's probability of being in the subset, as a tensor without a gradient.

        Parameters
        ----------
        field, clustering, graph
            As for the distribution.
        """
        field, clustering = _checked(field, clustering, graph)
        shape, rows = _as_rows(field, clustering, pt.zeros(len(graph)))
        # The derivative of a log-probability by the field is the path less its expectation.
        return -_ScorePaths()(*rows, subset_diagram(graph))[1].reshape((*shape, len(graph)))


def _checked(field: Any, clustering: Any, graph: Graph) -> tuple[Any, Any]:
    require_graph("ConnectedAutologistic", graph)
    field = pt.as_tensor(field).astype("float64")
    if field.ndim == 0 or field.type.shape[-1] not in (None, len(graph)):
        raise InputError(
            f"The field has shape {field.type.shape}, but its last axis must hold the graph's "
            f"{len(graph)} locations."
        )
    field = pt.specify_shape(field, (*field.type.shape[:-1], len(graph)))
    return field, pt.as_tensor(clustering).astype("float64")


def _as_rows(field: Any, clustering: Any, paths: Any) -> tuple[tuple[Any, ...], list[Any]]:
    """Broadcast the three together; return their batch shape, and each with that shape flattened."""
    field, _, paths = pt.broadcast_arrays(field, clustering[..., None], paths.astype("float64"))
    shape, size = tuple(field.shape)[:-1], field.shape[-1]
    clustering = pt.broadcast_to(clustering, shape)
    if field.ndim == 2:
        return shape, [field, clustering, paths]
    return shape, [field.reshape((-1, size)), clustering.ravel(), paths.reshape((-1, size))]


def _definition(graph: Graph) -> dict[str, Any]:
    diagram = subset_diagram(graph)
    locations = len(graph)

    def batch(field: Any, clustering: Any, size: Any) -> tuple[Any, ...]:
        return tuple((field[..., 0] + clustering).shape if rv_size_is_none(size) else size)

    def draw(field: Any, clustering: Any, size: Any) -> Any:
        uniforms = pm.Uniform.dist(0, 1, size=batch(field, clustering, size))
        shape, (field, clustering, spread) = _as_rows(field, clustering, uniforms[..., None])
        paths = _DrawPaths()(field, clustering, pt.arange(field.shape[0]), spread[:, 0], diagram)
        return paths.reshape((*shape, locations)).astype("int64")

    def logp(value: Any, field: Any, clustering: Any) -> Any:
        shape, rows = _as_rows(field, clustering, value)
        return _ScorePaths()(*rows, diagram)[0].reshape(shape)

    def support_point(rv: Any, size: Any, field: Any, clustering: Any) -> Any:
        first_alone = np.eye(locations, dtype="int64")[0]
        return pt.broadcast_to(first_alone, (*batch(field, clustering, size), locations))

    return {
        "dist": draw,
        "logp": logp,
        "support_point": support_point,
        "signature": "(s),()->(s)",
        "dtype": "int64",
        "class_name": "ConnectedAutologistic",
    }


class _ScorePaths(KernelOp):
    kernel = score_paths

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [inputs[0][:1], inputs[0], inputs[0][:1]]

    def gradient(
        self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Sequence[Any]
    ) -> Sequence[Any]:
        return [weights[0][:, None] * outputs[1], weights[0] * outputs[2]]


class _DrawPaths(KernelOp):
    kernel = draw_paths
    dtype = "int8"

    def shapes(self, *inputs: Shape) -> list[Shape]:
        return [(inputs[2][0], inputs[0][1])]
