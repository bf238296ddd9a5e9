"""Maps that colour each region by a value."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from shapely.geometry.polygon import orient

from ...core.errors import InputError, listing, warn
from ...data.graphs.polygons import read_polygons
from ...data.tables.columns import match_labels
from .style import NO_VALUE, literal, panels

_MOST_CATEGORIES = 9


def plot_map(
    values: pd.Series | pd.DataFrame,
    polygons: Any,
    *,
    label: str = "",
    cmap: str = "viridis",
    norm: Normalize | Mapping[Any, Normalize] | None = None,
) -> Figure:
    """Draw a map of a value by region, or one map for each column of a table.

    Parameters
    ----------
    values : pandas.Series or pandas.DataFrame
        Indexed by region. Numbers get a colour bar; a Series of text gets a legend. Regions without
        a value are grey.
    polygons : path-like, mapping or GeoDataFrame
        The outlines, as `data.read_polygons` takes them. They are matched to `values` by name.
    label : str
        Caption of the colour bar or legend.
    cmap : str
        A matplotlib colour map.
    norm : matplotlib.colors.Normalize, or a mapping from columns to them, optional
        The colour scale. By default all maps share one linear scale.

    Returns
    -------
    matplotlib.figure.Figure
    """
    outlines = read_polygons(polygons)
    table = _by_outline(pd.DataFrame(values), list(outlines))
    single = isinstance(values, pd.Series)
    paths = [_path(outline) for outline in outlines.values()]
    west, south, east, north = shapely.total_bounds(list(outlines.values()))
    in_degrees = max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90
    aspect = 1 / np.cos(np.radians((south + north) / 2)) if in_degrees else 1.0
    width = 6.0 if single else 3.6
    height = width * float(np.clip(aspect * (north - south) / (east - west), 0.5, 1.2)) * 0.85 + 0.3
    figure, axes = panels(table.shape[1], size=(width, height))
    layers = []
    for ax, name in zip(axes, table.columns, strict=True):
        layers.append(ax.add_collection(PathCollection(paths, edgecolors="#555555", linewidths=0.25)))
        ax.set(xlim=(west, east), ylim=(south, north), aspect=aspect, title="" if single else literal(name))
        ax.set_axis_off()
    if single and not pd.api.types.is_numeric_dtype(values):
        _colour_categories(figure, layers[0], table.iloc[:, 0], label)
        return figure
    numbers = table.to_numpy(dtype=float, na_value=np.nan)
    shared = norm if isinstance(norm, Normalize) else Normalize()
    shared.autoscale_None(np.ma.masked_invalid(numbers))
    for layer, name, column in zip(layers, table.columns, numbers.T, strict=True):
        layer.set(array=np.ma.masked_invalid(column), cmap=colormaps[cmap].with_extremes(bad=NO_VALUE))
        layer.set_norm(norm[name] if isinstance(norm, Mapping) else shared)
        if isinstance(norm, Mapping):
            figure.colorbar(layer, ax=layer.axes, shrink=0.7, label=literal(label))
    if not isinstance(norm, Mapping):
        figure.colorbar(layers[0], ax=axes, shrink=0.7, label=literal(label))
    return figure


def match_outlines(regions: Iterable[object], outlines: Iterable[str]) -> np.ndarray:
    """Return each region's position among the outlines, or -1. Refuse a map that has none of them."""
    regions, names = list(regions), list(outlines)
    matched = match_labels(regions, names)
    if (matched < 0).all():
        raise InputError(
            f"The map has none of the regions {listing(regions)}. It names {listing(names)}. Choose the "
            "property that holds the names with data.read_polygons(..., region=) or --map-region."
        )
    return matched


def _by_outline(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return one row for each outline, in the outlines' order."""
    matched = match_outlines(table.index, names)
    if (matched < 0).any():
        warn(f"The map has no outline for {listing(table.index[matched < 0])}.")
    return table[matched >= 0].set_axis(matched[matched >= 0]).reindex(range(len(names)))


def _path(outline: Any) -> Path:
    # Holes stay unfilled only if they wind against their shell.
    parts = [orient(part) for part in shapely.get_parts(outline) if part.geom_type == "Polygon"]
    rings = [Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(parts)]
    return Path.make_compound_path(*rings)


def _colour_categories(figure: Figure, layer: Any, categories: Any, label: str) -> None:
    commonest = list(categories.value_counts().index)
    palette = [colormaps["tab10"](index) for index in range(10) if index != 7]  # 7 is grey, like no value
    colours = dict(zip(commonest[:_MOST_CATEGORIES], palette, strict=False))
    layer.set_facecolor([NO_VALUE if pd.isna(name) else colours.get(name, "white") for name in categories])
    entries: list[tuple[str, Any]] = [(literal(name), colour) for name, colour in colours.items()]
    if rare := commonest[_MOST_CATEGORIES:]:
        entries.append((literal(rare[0]) if len(rare) == 1 else f"{len(rare)} rarer ones", "white"))
    figure.legend(
        [Patch(facecolor=colour, edgecolor="#555555") for _, colour in entries],
        [name for name, _ in entries],
        title=literal(label),
        loc="outside lower center",
        frameon=False,
        fontsize="small",
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * len(entries))
