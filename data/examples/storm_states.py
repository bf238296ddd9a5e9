"""The 14 US coastal states of the storm model."""

import numpy as np
from shapely.geometry.base import BaseGeometry

from ...core.old_names import moved_attribute
from ..graphs.graph import Graph
from ..graphs.polygons import read_polygons
from ..graphs.reading import read_graph
from .bundled import read_bundled

_STATES = ("ME", "MA", "RI", "CT", "NY", "VA", "NC", "SC", "GA", "FL", "AL", "MS", "LA", "TX")
__getattr__ = moved_attribute(__name__, line_of_sight_graph="data.graphs.line_of_sight")


def storm_graph() -> Graph:
    """Return the line-of-sight graph of the 14 US states that Mak, Bingham and Lu study.

    Returns
    -------
    Graph
        The states by postal code, along the coast from Maine to Texas. Two are neighbours if they share
        a border, or if a straight line over the sea joins their coasts.
    """
    edges = read_bundled(read_graph, "storm_states_edges.csv")
    return Graph.from_edges(np.array(edges.regions)[edges.edges].tolist(), regions=_STATES)


def storm_polygons() -> dict[str, BaseGeometry]:
    """Return the outlines of the states in `storm_graph`, in degrees, by postal code."""
    return read_bundled(read_polygons, "storm_states.geojson")
