"""Taking the links between regions from an edge list, a GAL file, a matrix or another library's graph."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ...core.errors import InputError, listing, warn
from ..tables import columns
from ..tables.columns import as_label
from ..tables.decoding import decode, read_bytes
from ..tables.number_text import is_number
from ..tables.read_options import options_for

END_COLUMNS = (
    ("region_a", "region_b"),
    ("from", "to"),
    ("source", "target"),
    ("focal", "neighbor"),
    ("region", "neighbour"),
    ("region", "neighbor"),
)


class Links(NamedTuple):
    """One source's regions, islands included, and its pairs. `weights` is None if it gives none."""

    names: list[str]
    pairs: list[tuple[str, str]]
    weights: NDArray[np.float64] | None = None


class Strength(NamedTuple):
    """The column or attribute that gives the weights: as they are, or as distances to be inverted."""

    name: str
    is_distance: bool = False

    def weights(self, table: pd.DataFrame) -> NDArray[np.float64] | None:
        if not columns.has(table, self.name):
            return None
        values = columns.positive(table, self.name)
        columns.refuse(table, self.name, np.isnan(values), "empty values", "Every link needs one.")
        return 1 / values if self.is_distance else values


def from_pairs(pairs: Iterable[Sequence[object]], names: Iterable[object] = ()) -> Links:
    """Return the links in pairs of names."""
    return Links([*map(as_label, names)], [(as_label(a), as_label(b)) for a, b in pairs])


def from_neighbours(neighbours: Mapping[Any, Any]) -> Links:
    """Return the links in a mapping from each region to its neighbours."""
    for name, others in neighbours.items():
        if isinstance(others, str) or not isinstance(others, Iterable):
            raise InputError(f"The neighbours of {name!r} must be a list of names, not {others!r}.")
    return from_pairs([(name, other) for name, others in neighbours.items() for other in others], neighbours)


def from_table(table: pd.DataFrame, strength: Strength, expected: Sequence[str], is_file: bool) -> Links:
    """Return the links in an edge list, or in a square table with the regions along both sides."""
    if len(table) > 1:
        for matrix, names in ((table, table.index), (table.iloc[:, 1:], table.iloc[:, 0])):
            across = [as_label(name) for name in matrix.columns]
            order = columns.match_labels(names, across) if len(names) == len(across) else []
            is_numbered = isinstance(names, pd.RangeIndex)
            if sorted(order) == [*range(len(across))] and across and not is_numbered:
                values = np.array([columns.numbers(matrix, matrix.columns[at]) for at in order]).T
                return from_matrix(np.nan_to_num(values), [across[at] for at in order])
    usual = next((pair for pair in END_COLUMNS if all(columns.has(table, name) for name in pair)), None)
    others = [name for name in table.columns if columns.folded(name) != columns.folded(strength.name)]
    ends = usual or others[:2]
    if len(ends) < 2:
        headers = listing(map(as_label, table.columns))
        raise InputError(f"An edge list needs two columns of names, and this has: {headers}.")
    first, firsts = columns.labels(table, ends[0])
    second, seconds = columns.labels_or_gaps(table, ends[1])
    linked = second >= 0
    pairs = [(firsts[a], seconds[b]) for a, b in zip(first[linked], second[linked], strict=True)]
    if is_file and not usual and _header_is_a_link(ends, [*firsts, *seconds, *expected]):
        top = [name for name in map(as_label, ends) if not name.startswith("Unnamed: ")]
        return Links(firsts, [*pairs, (top[0], top[-1])])
    return Links(firsts, pairs, strength.weights(table[linked]))


def _header_is_a_link(ends: Sequence[str], names: Sequence[str]) -> bool:
    """Say whether a file has no header, so that what was read as one is its first link."""
    recurs = columns.match_labels(ends, names) >= 0
    if tuple(ends) == ("0", "1") and not recurs.all():  # how pandas heads columns that have no names
        return False
    if recurs.any() or all(map(is_number, ends)):
        return True
    are_codes = all(map(is_number, names))
    first, second = (str(end).casefold() for end in ends)
    is_heading = first[:3] == second[:3] or (first, second) in (("a", "b"), ("i", "j"), ("u", "v"))
    if not (are_codes or is_heading or re.search("_|from|region|name|neighbo", first + second)):
        warn(
            f"The edge list's first row ({listing(ends)}) was taken as its header. If it is a link, "
            "put the header region_a,region_b above it."
        )
    return False


def from_gal(path: Path) -> Links:
    """Return the links in a GAL file: a header, then each region's name and count, and its neighbours."""
    text = decode(read_bytes(path), path.name, options_for(path).encoding, insist=False)
    header, *lines = text.strip().splitlines() or [""]
    fields, words = header.split(), iter(" ".join(lines).split())
    stated = fields[len(fields) > 1] if fields else ""
    if not stated.isdecimal():
        raise InputError(
            f"{path.name} is not a GAL file: its first line does not give the number of regions."
        )
    neighbours = {}
    for name in words:
        count = next(words, "")
        others = list(itertools.islice(words, int(count))) if count.isdecimal() else None
        if others is None or len(others) != int(count) or name in neighbours:
            raise InputError(
                f"In {path.name}, the entry for {name!r} is repeated, or is not a name, a count and that "
                "many neighbours. A name in a GAL file cannot hold a space."
            )
        neighbours[name] = others
    if len(neighbours) != int(stated):
        raise InputError(f"{path.name} says that it has {stated} regions, but has {len(neighbours)}.")
    if unknown := sorted({other for others in neighbours.values() for other in others} - set(neighbours)):
        raise InputError(f"{path.name} has no entry for {columns.with_suggestions(unknown, [*neighbours])}.")
    return from_neighbours(neighbours)


def from_networkx(graph: Any, strength: Strength) -> Links:
    """Return the links in a networkx graph."""
    edges = list(graph.edges(data=True))
    attributes = pd.DataFrame([data for *_, data in edges], [f"{a} - {b}" for a, b, _ in edges])
    if strength.name == "weight" and "weight" in attributes:
        attributes = attributes.fillna({"weight": 1})  # as networkx itself does
    links = from_pairs([edge[:2] for edge in edges], graph.nodes)
    return links._replace(weights=strength.weights(attributes))


def from_matrix(matrix: ArrayLike | sparse.sparray, names: Sequence[object]) -> Links:
    """Return the links in a square matrix of weights, whose rows and columns are `names`."""
    try:
        weights = sparse.csr_array(matrix, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"The graph's matrix is not a table of numbers: {error}") from error
    labels = [as_label(name) for name in names]
    if weights.shape != (len(labels), len(labels)) or len(set(labels)) != len(labels):
        raise InputError(
            f"A matrix has no names of its own, so regions= must give a different name for each row, in "
            f"order. It has shape {weights.shape}, and there are {len(set(labels))} different name(s)."
        )
    if not np.isfinite(weights.data).all() or (weights.data < 0).any():
        raise InputError("The graph's matrix has negative, infinite or missing weights.")
    weights = sparse.csr_array(sparse.triu(weights, 1) + sparse.tril(weights, -1))
    weights.eliminate_zeros()
    rows = np.repeat(np.arange(len(labels)), np.diff(weights.indptr))
    if np.allclose(weights.data * np.diff(weights.indptr)[rows], 1):
        weights.data[:] = 1  # plain contiguity, with each row scaled to sum to 1
    both = sparse.coo_array(sparse.triu(weights.maximum(weights.T)))
    pairs = [(labels[a], labels[b]) for a, b in zip(both.row, both.col, strict=True)]
    lesser = sparse.csr_array(weights.minimum(weights.T))[both.row, both.col] if pairs else np.empty(0)
    if (uneven := np.flatnonzero((lesser > 0) & ~np.isclose(lesser, both.data, atol=0))).size:
        raise InputError(
            f"The link {' - '.join(pairs[uneven[0]])} has a different weight in each direction. Weights must "
            "be symmetric; if they are row-standardised, give the original ones."
        )
    if (lesser == 0).any() and (lesser > 0).any():
        one_way = [" - ".join(pairs[at]) for at in np.flatnonzero(lesser == 0)]
        warn(f"Links given one way only now go both ways: {listing(one_way)}.")
    return Links(labels, pairs, None if (both.data == 1).all() else both.data)
