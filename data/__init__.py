"""Readers for tables, graphs and maps, example data, and saving and loading fits."""

from ..core.errors import ConvergenceWarning, DataWarning, InputError
from ..core.old_names import moved_attribute
from .examples.counties import example_counties
from .examples.landfall_counts import example_landfall_counts
from .examples.motor_claims import example_motor_claims
from .examples.storm_states import storm_graph, storm_polygons
from .examples.storms import example_storms
from .examples.triangle import example_triangle
from .graphs.graph import Graph
from .graphs.line_of_sight import line_of_sight_graph
from .graphs.polygons import read_polygons
from .graphs.reading import read_graph
from .records.noaa import read_hurdat2, read_oni, storm_paths
from .records.panel import Panel, records_to_panel
from .records.run_off import RunOff, records_to_triangle
from .storage import load, save
from .tables.derived import add_derived
from .tables.reading import read_table
from .tables.writing import write_csv
from .triangles.reading import read_triangle
from .triangles.segments import Segments, read_triangles
from .triangles.triangle import Triangle
from .understanding import understood

__getattr__ = moved_attribute(__name__)

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Graph",
    "InputError",
    "Panel",
    "RunOff",
    "Segments",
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
    "read_triangles",
    "records_to_panel",
    "records_to_triangle",
    "save",
    "storm_graph",
    "storm_paths",
    "storm_polygons",
    "understood",
    "write_csv",
]
