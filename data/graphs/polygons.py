"""Reading the outlines of regions, and finding which of them touch."""

import os
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from ...core.errors import InputError, import_extra, listing, suggestion, warn
from ..tables import columns
from ..tables.decoding import require_file
from ..tables.read_options import options_for
from ..understanding import counted, reader, say
from .formats import read_json, suffix_of
from .links import check_size
from .projections import Outlines, fits_degrees, stated_system

_GIS_SUFFIXES = {".shp", ".gpkg", ".fgb", ".topojson", ".kml", ".gml", ".geoparquet"}
_USUAL_PROPERTIES = ("name", "id")
_ASK = "Name the one that holds the regions' names with region= (--map-region)."
# The outlines, a table of their properties, and their reference system.
_Features: TypeAlias = tuple[list[Any], pd.DataFrame, str | None]
_OUTLINES_AT_ONCE = 100


@reader
def read_polygons(source: Any, *, region: str | None = None) -> Outlines:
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
        From each region's name to its shapely geometry. Features with one name are joined. Its attribute
        `crs` is the map's reference system, if it states one.

    Examples
    --------
    >>> read_polygons({"Oslo": shapely.box(10.5, 59.8, 11, 60.1)})["Oslo"].bounds
    (10.5, 59.8, 11.0, 60.1)
    """
    return named_outlines(source, region, ())


def is_map(source: Any) -> bool:
    """Say whether `source` is of a kind that `read_polygons` takes."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return suffix_of(path) in {".geojson", *_GIS_SUFFIXES} or _is_zipped_shapefile(path)
    if isinstance(source, Mapping):
        return (
            "features" in source
            or isinstance(source.get("type"), str)
            or any(isinstance(value, BaseGeometry) for value in source.values())
        )
    return hasattr(source, "__geo_interface__")


def named_outlines(source: Any, region: str | None, expected: Sequence[str], parsed: Any = None) -> Outlines:
    """Read a map. Without a `region`, prefer the property that holds the most of the `expected` names.

    `parsed` is the content of a JSON file that has been read already.
    """
    if isinstance(source, Mapping) and "features" not in source and not isinstance(source.get("type"), str):
        outlines, properties, region = list(source.values()), pd.DataFrame({"region": list(source)}), "region"
        crs, path = stated_system(source), None
    else:
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        outlines, properties, crs = _features(source) if parsed is None else _geojson_features(parsed, path)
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
    found = Outlines({label: _joined(pieces) for label, pieces in parts.items()})
    found.crs = crs
    if not isinstance(source, Outlines):
        system = "no stated reference system" if crs is None else f"the system {crs[:40]}"
        say(
            f"Read {path.name if path else 'a map'}: {counted(len(outlines), 'outline')} of "
            f"{counted(len(found), 'region')}, named by {name!r}, in {system}."
        )
    _warn_of_namesakes(parts, properties, codes, names)
    return found


def _joined(pieces: list[BaseGeometry]) -> BaseGeometry:
    return pieces[0] if len(pieces) == 1 else shapely.union_all(shapely.make_valid(pieces))


def _warn_of_namesakes(
    parts: dict[str, list[BaseGeometry]], properties: pd.DataFrame, codes: np.ndarray, names: list[str]
) -> None:
    """Notice two places of one name: features that lie apart, and that the map itself tells apart."""
    joined = [at for at, name in enumerate(names) if len(parts[name]) > 1]
    texts = properties.astype(str)
    namesakes = [
        names[at]
        for at in (joined if len(joined) < len(names) / 2 else [])
        if len(texts[codes == at].drop_duplicates()) > 1
        and not shapely.intersects(parts[names[at]][0].envelope, parts[names[at]][1:]).any()
    ]
    if namesakes:
        warn(
            f"The map has several features called {listing(map(repr, namesakes))}, which lie apart and were "
            "joined. If they are different places, name the regions by a code with region= (--map-region)."
        )


def touching(
    outlines: Mapping[str, BaseGeometry], contiguity: str, tolerance: float
) -> list[tuple[str, str]]:
    """Return the pairs of regions that share a point ("queen") or a stretch of border ("rook")."""
    names, shapes = list(outlines), shapely.make_valid(list(outlines.values()))
    west, south, east, north = shapely.bounds(shapes).T
    if tolerance > np.median(np.hypot(east - west, north - south)):
        unit = "degrees, it seems" if fits_degrees(outlines) else "its own units"
        warn(f"tolerance={tolerance:g} is wider than most of the regions. The map is in {unit}.")
    tree, found, count = shapely.STRtree(shapes), [], 0
    for start in range(0, len(shapes), _OUTLINES_AT_ONCE):
        near = tree.query(shapes[start : start + _OUTLINES_AT_ONCE], predicate="dwithin", distance=tolerance)
        found.append(near + np.array([[start], [0]]))
        check_size(count := count + near.shape[1])
    first, second = np.hstack(found)
    first, second = first[first < second], second[first < second]
    if contiguity == "rook":
        reach = shapely.buffer(shapes, tolerance) if tolerance else shapes
        # Widening a shape turns a shared corner into a sliver, whose outline is under 8 tolerances long.
        shares_border = shapely.length(shapely.intersection(reach[first], shapes[second])) > 8 * tolerance
        first, second = first[shares_border], second[shares_border]
    if len(names) > 2 and not len(first):
        warn("No two regions of the map touch. If gaps part their outlines, bridge these with tolerance=.")
    return [(names[a], names[b]) for a, b in zip(first, second, strict=True)]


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
        return list(source.geometry), properties.reset_index(drop=True), stated_system(source.geometry)
    return _geojson_features(getattr(source, "__geo_interface__", source), None)


def _file_features(path: Path) -> _Features:
    require_file(path)
    if suffix_of(path) in _GIS_SUFFIXES or _is_zipped_shapefile(path):
        geopandas = import_extra("geopandas", "geo")
        read = geopandas.read_parquet if suffix_of(path) == ".geoparquet" else geopandas.read_file
        try:
            frame = read(path)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"{path.name} cannot be read as a map: {error}") from error
        if not hasattr(frame, "geometry"):
            raise InputError(f"{path.name} holds a table, and no outlines.")
        return _features(frame)
    return _geojson_features(read_json(path), path)


def _geojson_features(collection: Any, path: Path | None) -> _Features:
    subject = path.name if path else "The map"
    if isinstance(collection, Mapping) and collection.get("type") == "Topology":
        raise InputError(f"{subject} is TopoJSON. Give it as a file whose name ends in .topojson.")
    features = collection.get("features") if isinstance(collection, Mapping) else None
    if not isinstance(features, list | tuple) or not all(isinstance(item, Mapping) for item in features):
        raise InputError(f"{subject} is not a GeoJSON FeatureCollection, a shapefile or a GeoDataFrame.")
    given = [feature.get("properties") for feature in features]
    properties = pd.DataFrame([row if isinstance(row, Mapping) else {} for row in given], dtype=object)
    ids = [feature.get("id") for feature in features]
    # Many programs number the features from 0, and positions must never pass for names.
    if "id" not in properties and None not in ids and [*map(str, ids)] != [*map(str, range(len(ids)))]:
        properties["id"] = ids
    return [feature.get("geometry") for feature in features], properties, stated_system(collection)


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
    with warnings.catch_warnings(action="ignore"):  # about the spelling of properties that are not chosen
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
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"The map's outline of {name!r} cannot be read: {error}") from error
    if geometry is None or geometry.is_empty or shapely.get_dimensions(geometry) < 2:
        kind = "empty" if geometry is None or geometry.is_empty else f"a {geometry.geom_type}"
        raise InputError(f"The map's outline of {name!r} is {kind}. It must be a polygon.")
    if not (np.abs(shapely.get_coordinates(geometry)) < 1e100).all():
        raise InputError(f"The map's outline of {name!r} has infinite or missing coordinates.")
    return geometry
