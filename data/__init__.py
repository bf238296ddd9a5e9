"""Readers for tables, graphs and maps, example data, and saving and loading fits."""

from .counties import example_counties
from .derived import add_derived
from .errors import ConvergenceWarning, DataWarning, InputError
from .files import write_csv
from .graph import Graph
from .graph_readers import read_graph
from .landfall_counts import example_landfall_counts
from .motor_claims import example_motor_claims
from .noaa import read_hurdat2, read_oni, storm_paths
from .polygons import read_polygons
from .records import Panel, records_to_panel
from .storage import load, save
from .storm_example import example_storms
from .storm_regions import line_of_sight_graph, storm_graph, storm_polygons
from .tables import read_table
from .triangle import Triangle
from .triangle_readers import example_triangle, read_triangle

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Graph",
    "InputError",
    "Panel",
    "Triangle",
    "add_derived",
    "example_counties",
    "example_landfall_counts",
    "example_motor_claims",
    "example_storms",
    "example_triangle",
    "line_of_sight_graph",
    "load",
    "read_graph",
    "read_hurdat2",
    "read_oni",
    "read_polygons",
    "read_table",
    "read_triangle",
    "records_to_panel",
    "save",
    "storm_graph",
    "storm_paths",
    "storm_polygons",
    "write_csv",
]
