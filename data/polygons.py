"""Reading the outlines of regions."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from .columns import as_label


def read_polygons(source: Any, *, region: str = "region") -> dict[str, BaseGeometry]:
    """Read each region's outline from a GeoJSON file."""
    if isinstance(source, Mapping) and "features" not in source:
        return {as_label(name): outline for name, outline in source.items()}
    features = json.loads(Path(str(source)).read_text(encoding="utf-8"))["features"]
    return {as_label(feature["properties"][region]): shape(feature["geometry"]) for feature in features}
