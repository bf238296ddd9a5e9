"""A real map that needs no download, for examples and simulations."""

from shapely.geometry.base import BaseGeometry

from ..graphs.polygons import read_polygons
from .bundled import read_bundled


def example_counties() -> dict[str, BaseGeometry]:
    """Return the outlines of Washington State's 39 counties, from the US Census Bureau.

    Returns
    -------
    dict
        From name to shapely geometry, as `read_polygons` returns. `read_graph` takes it too.
    """
    return read_bundled(read_polygons, "washington_counties.geojson")
