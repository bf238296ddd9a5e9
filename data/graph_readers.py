"""Reading a neighbourhood graph."""

from collections.abc import Iterable
from typing import Any

from . import columns
from .graph import Graph
from .tables import read_table


def read_graph(source: Any, *, regions: Iterable[object] = (), weight: str | None = None) -> Graph:
    """Read a graph from an edge list, whose first two columns name the neighbours."""
    if isinstance(source, Graph):
        return source
    table = read_table(source)
    weights = None if weight is None else columns.positive(table, weight)
    return Graph.from_edges(zip(table.iloc[:, 0], table.iloc[:, 1], strict=True), weights, regions=regions)
