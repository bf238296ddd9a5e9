"""Checking the graph of a distribution that has one value a region."""

from typing import Any

import numpy as np
import pymc as pm

from ..core.errors import InputError
from ..data.graphs.graph import Graph
from ..data.tables.columns import match_labels


def require_graph(distribution: str, graph: Any) -> None:
    """Refuse anything but a Graph."""
    if not isinstance(graph, Graph):
        raise InputError(
            f"{distribution} needs a Graph, as data.read_graph returns, not {type(graph).__name__}."
        )


def require_graph_order(name: str, graph: Graph, dims: Any, axis: int) -> None:
    """Refuse a dim that lists the graph's regions in another order: each would get another's neighbours."""
    labels = pm.modelcontext(None).coords.get(dims if isinstance(dims, str) or not dims else dims[axis])
    if labels is not None:
        found = match_labels(labels, graph.regions)
        if sorted(found) == list(range(len(graph))) and np.any(np.diff(found) < 0):
            raise InputError(f"The coordinates of {name} must be in the order of graph.regions.")
