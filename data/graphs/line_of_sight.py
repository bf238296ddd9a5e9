"""The graph of a coast: which regions one storm can hit in turn, over land or across the sea."""

import itertools
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from ...core.errors import InputError
from .graph import Graph
from .polygons import read_polygons
from .projections import Outlines, fits_degrees, moved

_DEFAULT_TOLERANCE = 1e-4  # of the map's diagonal


def line_of_sight_graph(
    polygons: Any, *, land: Any = None, tolerance: float | None = None, viewpoints: int = 60
) -> Graph:
    """Link the regions that share a border, or whose coasts can see each other across the sea.

    Whatever no polygon covers is taken for sea. So pass all the land that could block a view as `land`:
    the regions in between, and the hinterland. Lines are straight in the map's own coordinates.

    Parameters
    ----------
    polygons : path-like, mapping or GeoDataFrame
        The regions, as `read_polygons` takes them.
    land : shapely geometry, or anything that `read_polygons` takes, optional
        Other land, in the same coordinates unless both maps state their reference systems. It
        may overlap the regions.
    tolerance : float, optional
        Gaps narrower than this, in the map's units, are not sea. By default 1/10,000 of the regions' extent.
    viewpoints : int
        Evenly spaced points tried on each coast, besides its headlands. More find narrower sight lines.

    Returns
    -------
    Graph
        With the regions in the order given.
    """
    regions = read_polygons(polygons)
    outlines = {name: shapely.make_valid(outline) for name, outline in regions.items()}
    west, south, east, north = shapely.total_bounds(list(outlines.values()))
    gap = float(np.hypot(east - west, north - south) * _DEFAULT_TOLERANCE) if tolerance is None else tolerance
    if not gap > 0 or viewpoints < 1:
        raise InputError(f"tolerance and viewpoints must be positive, not {tolerance} and {viewpoints}.")
    others = [] if land is None else _other_land(land, regions)
    # Widening the land closes the slivers that digitising leaves between neighbours.
    obstacle = shapely.union_all([*outlines.values(), *map(shapely.make_valid, others)]).buffer(gap / 2)
    shapely.prepare(obstacle)
    coasts = {name: _viewpoints(outline, obstacle, gap, viewpoints) for name, outline in outlines.items()}

    def in_sight(first: str, second: str) -> bool:
        for here in coasts[first] if len(coasts[second]) else ():
            ends = np.stack(np.broadcast_arrays(here, coasts[second]), axis=1)
            if not shapely.intersects(obstacle, shapely.linestrings(ends)).all():
                return True
        return False

    pairs = [
        (first, second)
        for first, second in itertools.combinations(outlines, 2)
        if shapely.dwithin(outlines[first], outlines[second], gap) or in_sight(first, second)
    ]
    return Graph.from_edges(pairs, regions=outlines)


def _other_land(land: Any, regions: Outlines) -> list[BaseGeometry]:
    found = Outlines(land=land) if isinstance(land, BaseGeometry) else moved(read_polygons(land), regions.crs)
    extents = [shapely.box(*shapely.total_bounds(list(one.values()))) for one in (found, regions)]
    if fits_degrees(found) != fits_degrees(regions) and not 1e-4 < extents[0].area / extents[1].area < 1e4:
        raise InputError(
            "One of the regions' map and land= seems to be in degrees, and the other not. Give both in one "
            "reference system, or as maps that state theirs."
        )
    return list(found.values())


def _viewpoints(outline: BaseGeometry, obstacle: BaseGeometry, gap: float, count: int) -> NDArray[np.float64]:
    """Return points just off the region's coast; none if it is landlocked."""
    coast: Any = outline.buffer(gap, quad_segs=2).boundary.difference(obstacle)
    if coast.is_empty:
        return np.empty((0, 2))
    spaced = shapely.line_interpolate_point(coast, (np.arange(count) + 0.5) / count, normalized=True)
    points = shapely.get_coordinates([coast.convex_hull, *spaced])
    return points[~shapely.intersects_xy(obstacle, points)]
