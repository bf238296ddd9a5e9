"""Reading a neighbourhood graph, from whatever form it is in."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.errors import InputError
from ..tables import columns
from ..tables.decoding import read_bytes
from ..tables.frames import is_foreign_table
from ..tables.read_options import options_for
from ..tables.reading import read_table
from ..tables.spellings import one_spelling
from ..understanding import reader
from . import formats, links, sheets
from .graph import Graph
from .links import Links, Strength
from .listings import from_table
from .matching import combine
from .polygons import is_map, named_outlines, touching

_BINARY = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf")  # workbooks and Parquet


class _Request(NamedTuple):
    """The arguments of `read_graph`. The `expected` names only help to choose among codes and names."""

    given: Sequence[str] = ()
    expected: Sequence[str] = ()
    strength: Strength = Strength()
    region: str | None = None
    contiguity: str = "queen"
    tolerance: float = 0.0


@reader
def read_graph(
    source: Any,
    *,
    regions: Iterable[object] = (),
    weight: str | None = None,
    distance: str | None = None,
    region: str | None = None,
    contiguity: Literal["queen", "rook"] = "queen",
    tolerance: float = 0.0,
) -> Graph:
    """Read which regions are neighbours. Regions are known by name, never by position.

    Parameters
    ----------
    source : path-like, table, map, graph or matrix, or a list of these to be combined
        - A table, as a file that `read_table` reads or a DataFrame. A row is a link, or a region with its
          neighbours in further columns or in one cell. A region without a neighbour is an island.
        - Pairs of names, triples with a weight, or a mapping from each region to its neighbours.
        - A GAL, GWT, INLA, BayesX, BUGS, Matrix Market or JSON file.
        - A map that `read_polygons` reads. Regions that touch are neighbours.
        - A networkx graph, libpysal weights, or a `Graph`.
        - A square matrix of weights, sparse or dense, whose rows `regions` names; or a square table
          with the names along one side or both.
    regions : iterable of names, optional
        Regions that the graph must have, first and in this order. Those that `source` does not name
        become islands. The code 301 and the name "0301" are one region, "0301".
    weight : str, optional
        The column or edge attribute of weights, in which 0 means no link. By default "weight", if there is
        one. Numbers that have no name, as in a matrix or a GWT file, are called "weight" or "distance".
    distance : str, optional
        A column or edge attribute of distances d, for the weights 1/d. In a list of sources, the
        links of a source without this column, or without `weight`, weigh 1.
    region : str, optional
        The property of a map that holds the names.
    contiguity : {"queen", "rook"}
        Whether a shared corner makes neighbours on a map, or only a shared border.
    tolerance : float
        The widest gap between neighbours on a map, in its own units.

    Returns
    -------
    Graph

    Examples
    --------
    >>> read_graph({"Oslo": ["Asker"], "Asker": ["Oslo", "Lier"], "Lier": ["Asker"]}, regions=["Utsira"])
    Graph(4 regions: Utsira, Asker, Lier and 1 more; 2 neighbour pairs; 2 component(s))
    """
    if isinstance(regions, str):
        raise InputError(f"regions= takes a list of names. For a map's property, give region={regions!r}.")
    if weight is not None and distance is not None:
        raise InputError("Give the graph a weight column or a distance column, not both.")
    if contiguity not in ("queen", "rook") or not 0 <= tolerance < np.inf:
        raise InputError('contiguity= must be "queen" or "rook", and tolerance= a distance from 0 up.')
    asked = distance or weight
    strength = Strength(asked or "weight", distance is not None, asked is not None)
    is_column = isinstance(regions, pd.Series | pd.Index | np.ndarray)  # such as a panel's whole column
    given = list(dict.fromkeys(map(columns.as_label, pd.unique(regions) if is_column else regions)))
    if is_column:
        given = list(dict.fromkeys(one_spelling(given, "regions=").values()))
    if isinstance(source, Graph) and not given and not asked:
        return source
    return _read(source, _Request(given, given, strength, region, contiguity, tolerance))


@reader
def graph_for(source: Any, expected: Sequence[str]) -> Graph:
    """Read a graph with the defaults. Where it has both codes and names, take those that a table uses."""
    return source if isinstance(source, Graph) else _read(source, _Request(expected=expected))


def _read(source: Any, request: _Request) -> Graph:
    is_several, strength = _is_several(source), request.strength
    request = request._replace(strength=strength._replace(of_one_source=not is_several))
    found = [_links(part, request) for part in (source if is_several else [source])]
    if strength.is_asked_for and all(part.weights is None for part in found):
        raise InputError(
            f"The graph has no column or edge attribute {strength.name!r} to take its weights from."
        )
    return combine(found, request.given)


def _is_several(source: Any) -> bool:
    """Tell a list of sources from a list of pairs."""
    return isinstance(source, list | tuple) and not all(map(_is_row, source))


def _is_row(item: Any) -> bool:
    return isinstance(item, list | tuple | np.ndarray) and all(map(pd.api.types.is_scalar, item))


def _links(source: Any, request: _Request) -> Links:
    """Tell the kind of source by what it offers, so that no optional library need be imported."""
    strength, given = request.strength, request.given
    if is_map(source):
        return _from_map(source, request)
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source).expanduser(), request)
    if isinstance(source, Graph):
        pairs = [(source.regions[a], source.regions[b]) for a, b in source.edges]
        weights = None if (source.weights == 1).all() else source.weights
        return Links(list(source.regions), pairs, weights, lists_regions=True)
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or ("weight" if source.index.nlevels > 1 else "neighbours"))
        source = source.rename_axis(
            [name or f"region_{end}" for name, end in zip(source.index.names, "ab", strict=False)]
        )
    if isinstance(source, pd.DataFrame) or is_foreign_table(source):
        return _from_listing(sheets.Listing(read_table(source)), request)
    if hasattr(source, "nodes") and hasattr(source, "edges"):
        return links.from_attributes(source.nodes, list(source.edges(data=True)), strength)
    if hasattr(source, "sparse") and (hasattr(source, "id_order") or hasattr(source, "unique_ids")):
        ids = source.id_order if hasattr(source, "id_order") else source.unique_ids
        return links.from_matrix(source.sparse, given if ids is None else list(ids), strength)
    is_square = isinstance(source, np.ndarray) and source.shape == source.shape[:1] * 2
    if sparse.issparse(source) or (is_square and source.dtype.kind in "biuf"):
        return links.from_matrix(source, given, strength)
    if isinstance(source, Mapping):
        return formats.from_node_link(source, strength) or links.from_neighbours(source, strength)
    rows: list[Any] = list(source) if isinstance(source, Iterable) else [None]
    if all(isinstance(row, tuple | list | np.ndarray) for row in rows):
        if len(rows) > 2 and all(
            len(row) == len(rows) and str(row[at]) in ("0", "0.0") for at, row in enumerate(rows)
        ):
            return links.from_matrix(rows, given, strength)
        if {len(row) for row in rows} <= {2, 3}:
            return links.from_pairs(rows, strength)
    raise InputError(
        f"A graph cannot be read from this {type(source).__name__}. Give an edge list, pairs of names, a GAL "
        "file, a map, libpysal weights, a networkx graph or a square matrix."
    )


def _from_map(source: Any, request: _Request, parsed: Any = None) -> Links:
    outlines = named_outlines(source, request.region, request.expected, parsed)
    return Links(
        list(outlines), touching(outlines, request.contiguity, request.tolerance), lists_regions=True
    )


def _from_file(path: Path, request: _Request) -> Links:
    formats.refuse_other_formats(path)
    suffix, strength = formats.suffix_of(path), request.strength
    if suffix == ".json":
        parsed = formats.read_json(path)
        if is_map(parsed):
            return _from_map(path, request, parsed)
        if isinstance(parsed, list) and parsed and all(isinstance(item, Mapping) for item in parsed):
            parsed = pd.DataFrame(parsed, dtype=object)
        if not isinstance(parsed, Mapping | list | pd.DataFrame):
            raise InputError(f"{path.name} holds no map, links or lists of neighbours.")
        return _links(parsed, request)
    text = ""
    if suffix not in (".csv", ".tsv") and path.is_file() and not read_bytes(path).startswith(_BINARY):
        text = formats.text_of(path)
        if found := formats.from_text(path, text, strength, request.given):
            return found
        if sheet := sheets.split_loosely(path.name, text):
            listing = sheets.listing_of(sheet, options_for(path), strength, request.expected)
            return _from_listing(listing, request)
    return _from_listing(
        sheets.read_listing(path, strength, request.expected, sheets.is_aligned(text)), request
    )


def _from_listing(listing: sheets.Listing, request: _Request) -> Links:
    strength = request.strength
    found = from_table(listing, strength, request.given, request.expected)
    if strength.of_one_source and strength.is_asked_for and found.weights is None:
        columns.require(listing.table, [strength.name])
    return found
