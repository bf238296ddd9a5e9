"""Reading a neighbourhood graph, from whatever form it is in."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ...core.errors import InputError, listing, suggestion, warn
from ..tables import columns
from ..tables.reading import read_with_names
from . import links
from .graph import Graph
from .links import Links, Strength
from .polygons import is_map, named_outlines, touching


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
        - An edge list: a file that `read_table` reads, a DataFrame, or pairs of names. A row whose
          second name is empty declares an island.
        - A GAL file, or a mapping from each region to its neighbours.
        - A map that `read_polygons` reads. Regions that touch are neighbours.
        - A networkx graph, libpysal weights, or a `Graph`.
        - A square matrix of weights, sparse or dense, whose rows `regions` names; or a square table
          with the names along both sides.
    regions : iterable of names, optional
        Regions that the graph must have, first and in this order. Those that `source` does not name
        become islands. The code 301 and the name "0301" are one region, "0301".
    weight : str, optional
        The column or edge attribute of positive weights. By default "weight", if there is one.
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
    """
    if isinstance(regions, str):
        raise InputError(f"regions= takes a list of names. For a map's property, give region={regions!r}.")
    if weight is not None and distance is not None:
        raise InputError("Give the graph a weight column or a distance column, not both.")
    if contiguity not in ("queen", "rook") or not 0 <= tolerance < np.inf:
        raise InputError('contiguity= must be "queen" or "rook", and tolerance= a distance from 0 up.')
    asked = distance or weight
    strength = Strength(asked or "weight", distance is not None)
    is_repeated = isinstance(regions, pd.Series | pd.Index | np.ndarray)  # such as a panel's whole column
    given = list(dict.fromkeys(map(columns.as_label, pd.unique(regions) if is_repeated else regions)))
    if isinstance(source, Graph) and not given and not asked:
        return source

    found = []
    is_several = _is_several(source)
    required = [asked] if asked and not is_several else []
    parts: Any = source if is_several else [source]
    for part in parts:
        if is_map(part):
            outlines = named_outlines(part, region, given)
            found.append(Links(list(outlines), touching(outlines, contiguity, tolerance)))
        else:
            found.append(_links(part, strength, given, required))
    if asked and all(part.weights is None for part in found):
        raise InputError(f"The graph has no column or edge attribute {asked!r} to take its weights from.")
    return _combine(found, given)


def _is_several(source: Any) -> bool:
    """Tell a list of sources from a list of pairs."""
    if not isinstance(source, list | tuple) or not source:
        return False
    return not all(isinstance(item, list | tuple) and all(map(np.isscalar, item)) for item in source)


def _links(source: Any, strength: Strength, given: Sequence[str], required: Sequence[str]) -> Links:
    """Tell the kind of source by what it offers, so that no optional library need be imported."""
    is_file = isinstance(source, str | os.PathLike)
    if isinstance(source, Graph):
        pairs = [(source.regions[a], source.regions[b]) for a, b in source.edges]
        return Links(list(source.regions), pairs, None if (source.weights == 1).all() else source.weights)
    if is_file and ".gal" in [suffix.lower() for suffix in Path(source).suffixes]:
        return links.from_gal(Path(source).expanduser())
    if is_file or isinstance(source, pd.DataFrame):
        table = read_with_names(source, [name for ends in links.END_COLUMNS for name in ends])
        columns.require(table, required)
        return links.from_table(table, strength, given, is_file)
    if hasattr(source, "nodes") and hasattr(source, "edges"):
        return links.from_networkx(source, strength)
    if hasattr(source, "sparse") and (hasattr(source, "id_order") or hasattr(source, "unique_ids")):
        ids = source.id_order if hasattr(source, "id_order") else source.unique_ids
        return links.from_matrix(source.sparse, given if ids is None else list(ids))
    is_square = isinstance(source, np.ndarray) and source.shape == source.shape[:1] * 2
    if sparse.issparse(source) or (is_square and source.dtype.kind in "biuf"):
        return links.from_matrix(source, given)
    if isinstance(source, Mapping):
        return links.from_neighbours(source)
    if isinstance(source, Iterable):
        pairs = list(source)
        if all(isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2 for pair in pairs):
            return links.from_pairs(pairs)
    raise InputError(
        f"A graph cannot be read from this {type(source).__name__}. Give an edge list, pairs of names, a GAL "
        "file, a map, libpysal weights, a networkx graph or a square matrix."
    )


def _combine(found: Sequence[Links], given: Sequence[str]) -> Graph:
    named = [{*part.names, *chain(*part.pairs)} for part in found]
    # A spreadsheet strips leading zeros, so codes that differ only in those are one region, unless a
    # single source uses both.
    spelling = columns.longest_spellings(chain(given, *named))
    uses = [Counter(map(columns.unpadded, names)) for names in (given, *named)]
    kept_apart = {code for used in uses for code, times in used.items() if times > 1}

    def spelt(name: str) -> str:
        return name if columns.unpadded(name) in kept_apart else spelling[columns.unpadded(name)]

    own = {spelt(name) for names in named for name in names}
    first = [spelt(name) for name in given]
    if not own and not first:
        raise InputError("The graph names no region.")
    _check_names(first, own)
    pairs = [(spelt(a), spelt(b)) for part in found if part.weights is not None for a, b in part.pairs]
    values = [value for part in found if part.weights is not None for value in part.weights]
    weighted = {frozenset(pair) for pair in pairs}
    plain = [(spelt(a), spelt(b)) for part in found if part.weights is None for a, b in part.pairs]
    plain = [pair for pair in plain if frozenset(pair) not in weighted]
    return Graph.from_edges(pairs + plain, values + [1.0] * len(plain), regions=[*first, *sorted(own)])


def _check_names(given: Sequence[str], own: set[str]) -> None:
    """Speak up when regions would become islands only because they are spelt otherwise in the source."""
    islands, others = [name for name in given if name not in own], sorted(own - set(given))
    if len(islands) == len(given) == len(own) > 0 and own == set(map(str, range(len(own)))):
        raise InputError(
            f"The graph numbers its regions from 0, and has none of {listing(given)}. Regions are matched by "
            "name, never by position: build the graph with their names (ids= in libpysal)."
        )
    lists_most = len(others) <= len(own) / 2  # and not just the islands
    if lists_most and (near := [name for name in islands if not name.isdigit() and suggestion(name, others)]):
        warn(f"The graph lacks these regions, so they are islands: {columns.with_suggestions(near, others)}.")
