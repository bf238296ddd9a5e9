"""Reading the outlines of regions, and finding which of them touch."""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from ...core.errors import InputError, import_extra, listing, suggestion
from ..tables import columns
from ..tables.decoding import decode, read_bytes, require_file
from ..tables.read_options import options_for

_GEOJSON_SUFFIXES = {".geojson", ".json"}
_GIS_SUFFIXES = {".shp", ".gpkg", ".fgb", ".topojson", ".kml", ".gml", ".geoparquet"}
_USUAL_PROPERTIES = ("name", "id")
_ASK = "Name the one that holds the regions' names with region= (--map-region)."
# The outlines, and a table of their properties.
_Features: TypeAlias = tuple[list[Any], pd.DataFrame]


def read_polygons(source: Any, *, region: str | None = None) -> dict[str, BaseGeometry]:
    """Read each region's outline from a map.

    Parameters
    ----------
    source : path-like, GeoDataFrame or mapping
        GeoJSON, as a file or already parsed; a shapefile, zipped or not, or a GeoPackage (these need
        the "geo" extra); a GeoDataFrame or GeoSeries; or a mapping from names to shapely geometries.
    region : str, optional
        The property that holds the names. By default "region", or else the only property that tells
        the features apart, or else "name" or "id".

    Returns
    -------
    dict
        From each region's name to its shapely geometry. Features with one name are joined.
    """
    return named_outlines(source, region, ())


def is_map(source: Any) -> bool:
    """Say whether `source` is of a kind that `read_polygons` takes."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return bool((_GEOJSON_SUFFIXES | _GIS_SUFFIXES) & _suffixes(path)) or _is_zipped_shapefile(path)
    if isinstance(source, Mapping):
        return "features" in source or any(isinstance(value, BaseGeometry) for value in source.values())
    return hasattr(source, "__geo_interface__")


def named_outlines(source: Any, region: str | None, expected: Sequence[str]) -> dict[str, BaseGeometry]:
    """Read a map. Without a `region`, prefer the property that holds the most of the `expected` names."""
    if isinstance(source, Mapping) and "features" not in source and not isinstance(source.get("type"), str):
        outlines, properties, region = list(source.values()), pd.DataFrame({"region": list(source)}), "region"
    else:
        outlines, properties = _features(source)
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        region = options_for(path, map_region=region).map_region
    if not outlines:
        raise InputError("The map has no features.")
    name = _name_property(properties, region, expected)
    codes, names = columns.labels_or_gaps(properties, name)
    if (codes < 0).any():
        raise InputError(
            f"The map's feature(s) {listing(np.flatnonzero(codes < 0) + 1)} have no {name!r}. {_ASK}"
        )
    parts: dict[str, list[BaseGeometry]] = {}
    for code, outline in zip(codes, outlines, strict=True):
        parts.setdefault(names[code], []).append(_area(outline, names[code]))
    return {
        name: pieces[0] if len(pieces) == 1 else shapely.union_all(shapely.make_valid(pieces))
        for name, pieces in parts.items()
    }


def touching(
    outlines: Mapping[str, BaseGeometry], contiguity: str, tolerance: float
) -> list[tuple[str, str]]:
    """Return the pairs of regions that share a point ("queen") or a stretch of border ("rook")."""
    names, shapes = list(outlines), shapely.make_valid(list(outlines.values()))
    first, second = shapely.STRtree(shapes).query(shapes, predicate="dwithin", distance=tolerance)
    first, second = first[first < second], second[first < second]
    if contiguity == "rook":
        reach = shapely.buffer(shapes, tolerance) if tolerance else shapes
        # Widening a shape turns a shared corner into a sliver, whose outline is under 8 tolerances long.
        shares_border = shapely.length(shapely.intersection(reach[first], shapes[second])) > 8 * tolerance
        first, second = first[shares_border], second[shares_border]
    return [(names[a], names[b]) for a, b in zip(first, second, strict=True)]


def _suffixes(path: Path) -> set[str]:
    return {suffix.lower() for suffix in path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :]}


def _is_zipped_shapefile(path: Path) -> bool:
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(member.lower().endswith(".shp") for member in archive.namelist())


def _features(source: Any) -> _Features:
    if isinstance(source, str | os.PathLike):
        return _file_features(Path(source).expanduser())
    if isinstance(source, pd.DataFrame | pd.Series) and hasattr(source, "geometry"):
        is_frame = isinstance(source, pd.DataFrame)
        properties = pd.DataFrame(source.drop(columns=source.geometry.name) if is_frame else {}, source.index)
        # An unnamed index of integers is the rows' positions, which must never pass for names.
        is_named = source.index.name is not None or source.index.dtype.kind not in "iu"
        if is_named and (label := source.index.name or "id") not in properties:
            properties = properties.assign(**{str(label): source.index})
        return list(source.geometry), properties.reset_index(drop=True)
    return _geojson_features(getattr(source, "__geo_interface__", source), "The map")


def _file_features(path: Path) -> _Features:
    require_file(path)
    if _GIS_SUFFIXES & _suffixes(path) or _is_zipped_shapefile(path):
        geopandas = import_extra("geopandas", "geo")
        read = geopandas.read_parquet if ".geoparquet" in _suffixes(path) else geopandas.read_file
        try:
            frame = read(path)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"{path.name} cannot be read as a map: {error}") from error
        return _features(frame)
    text = decode(read_bytes(path), path.name, options_for(path).encoding, insist=False)
    try:
        return _geojson_features(json.loads(text), path.name)
    except json.JSONDecodeError as error:
        raise InputError(f"{path.name} is not GeoJSON: {error}.") from error


def _geojson_features(collection: Any, subject: str) -> _Features:
    features = collection.get("features") if isinstance(collection, Mapping) else None
    if not isinstance(features, list | tuple) or not all(isinstance(item, Mapping) for item in features):
        raise InputError(f"{subject} is not a GeoJSON FeatureCollection, a shapefile or a GeoDataFrame.")
    given = [feature.get("properties") for feature in features]
    properties = pd.DataFrame([row if isinstance(row, Mapping) else {} for row in given], dtype=object)
    ids = [feature.get("id") for feature in features]
    # Many programs number the features from 0, and positions must never pass for names.
    if "id" not in properties and None not in ids and [*map(str, ids)] != [*map(str, range(len(ids)))]:
        properties["id"] = ids
    return [feature.get("geometry") for feature in features], properties


def _name_property(properties: pd.DataFrame, region: str | None, expected: Sequence[str]) -> str:
    properties = properties[
        [name for name in properties if all(map(pd.api.types.is_scalar, properties[name]))]
    ]
    choices = f"Its properties are: {listing(properties.columns, 20) or 'none'}. {_ASK}"
    if region is not None:
        if not columns.has(properties, region):
            raise InputError(
                f"The map has no property {region!r}{suggestion(region, properties.columns)}. {choices}"
            )
        return region
    labels = {name: columns.labels_or_gaps(properties, name)[1] for name in properties.columns}
    found = {name: int((columns.match_labels(expected, known) >= 0).sum()) for name, known in labels.items()}
    best = [name for name in labels if found[name] == max(found.values())]
    if any(found.values()) and len(best) == 1:
        return best[0]
    usual = {columns.folded(name): name for name in best}
    distinct = [name for name in best if len(labels[name]) == len(properties)]
    if "region" in usual:
        return usual["region"]
    preferred = distinct if len(distinct) == 1 else [usual.get(name) for name in _USUAL_PROPERTIES]
    for name in preferred:
        if name in distinct:
            return str(name)
    raise InputError(f"The map does not show which property names its regions. {choices}")


def _area(outline: Any, name: str) -> BaseGeometry:
    try:
        geometry = outline if outline is None or isinstance(outline, BaseGeometry) else shape(outline)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"The map's outline of {name!r} cannot be read: {error}") from error
    if geometry is None or geometry.is_empty or shapely.get_dimensions(geometry) < 2:
        kind = "empty" if geometry is None or geometry.is_empty else f"a {geometry.geom_type}"
        raise InputError(f"The map's outline of {name!r} is {kind}. It must be a polygon.")
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise InputError(f"The map's outline of {name!r} has infinite or missing coordinates.")
    return geometry
