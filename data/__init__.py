"""Readers for tables, graphs and maps, example data, and saving and loading fits."""

from .errors import ConvergenceWarning, DataWarning, InputError
from .graph import Graph
from .graph_readers import read_graph
from .polygons import read_polygons
from .storage import load, save
from .tables import read_table

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Graph",
    "InputError",
    "load",
    "read_graph",
    "read_polygons",
    "read_table",
    "save",
]
