"""A published triangle to try the reserving model on."""

from ..triangles.reading import read_triangle
from ..triangles.triangle import Triangle
from .bundled import read_bundled


def example_triangle() -> Triangle:
    """Return Table 1 of Barnett and Tong: closed claim counts from Texas for 1998 to 2003, with exposures."""
    return read_bundled(read_triangle, "barnett_tong_table1.csv", exposure="exposure")
