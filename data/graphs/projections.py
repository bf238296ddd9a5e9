"""A map's coordinate reference system: keeping it with the outlines, and moving them to another."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
import shapely.affinity
from shapely.geometry.base import BaseGeometry

from ...core.errors import InputError, import_extra

DEGREES = "OGC:CRS84"
# Longitude and latitude on WGS 84, NAD83 and ETRS89, which differ by a metre or two.
_IN_DEGREES = {DEGREES, "EPSG:4326", "EPSG:4269", "EPSG:4258"}


class Outlines(dict[str, BaseGeometry]):
    """Each region's outline by its name. `crs` is the map's reference system, or None if it states none."""

    crs: str | None = None


def stated_system(source: Any) -> str | None:
    """Return the system of a GeoDataFrame, of `Outlines`, or of GeoJSON that has the older member "crs"."""
    if (crs := getattr(source, "crs", None)) is not None:
        return crs if isinstance(crs, str) else crs.to_string()
    if not isinstance(source, Mapping) or "features" not in source or not source.get("crs"):
        return None
    if "CRS84" in (text := str(source["crs"])):
        return DEGREES
    code = re.search(r"EPSG\b.*?(\d{4,6})", text, re.IGNORECASE)
    return f"EPSG:{code[1]}" if code else None


def fits_degrees(outlines: Mapping[str, BaseGeometry]) -> bool:
    """Say whether the coordinates could be longitudes and latitudes."""
    west, south, east, north = shapely.total_bounds(list(outlines.values()))
    return bool(west >= -360 and east <= 360 and south >= -90.001 and north <= 90.001)


def moved(outlines: Outlines, target: str | None) -> Outlines:
    """Return the outlines in the system `target`. If either is unknown, they stay as they are."""
    if None in (outlines.crs, target) or outlines.crs == target or {outlines.crs, target} <= _IN_DEGREES:
        return outlines
    pyproj = import_extra("pyproj", "geo")
    try:
        transformer = pyproj.Transformer.from_crs(outlines.crs, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The map's reference system cannot be converted: {error}") from error

    def convert(points: np.ndarray) -> np.ndarray:
        points = np.column_stack(transformer.transform(*points.T))
        if not np.isfinite(points).all():
            raise InputError(
                f"The map's coordinates do not fit the system that it states, {str(outlines.crs)[:60]}."
            )
        return points

    found = Outlines(zip(outlines, shapely.transform(list(outlines.values()), convert), strict=True))
    found.crs = target
    return found


def in_degrees(outlines: Outlines) -> dict[str, BaseGeometry]:
    """Return the outlines in longitude from -180 to 180, and latitude."""
    found = moved(outlines, DEGREES)
    if not fits_degrees(found):
        west, south, east, north = shapely.total_bounds(list(found.values()))
        raise InputError(
            f"The map is not in degrees: x runs from {west:,.6g} to {east:,.6g}, and y from {south:,.6g} to "
            f"{north:,.6g}. Give it its true reference system (a shapefile's is in its .prj file), or save "
            "it with longitude first and latitude second."
        )
    return {name: _wrapped(outline) for name, outline in found.items()}


def _wrapped(outline: BaseGeometry) -> BaseGeometry:
    """Move what lies beyond the date line, as on a map from 0 to 360 degrees east, to the other side."""
    if outline.bounds[0] >= -180 and outline.bounds[2] <= 180:
        return outline
    copies = [shapely.affinity.translate(shapely.make_valid(outline), shift) for shift in (-360, 0, 360)]
    return shapely.union_all(shapely.intersection(copies, shapely.box(-180, -91, 180, 91)))
