"""The links that one source gives, and taking them from pairs, a mapping, a matrix or a networkx graph."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ...core.errors import InputError, listing, warn
from ..tables import columns
from ..tables.spellings import as_label
from ..understanding import counted, say

MOST_LINKS = 5_000_000


class Links(NamedTuple):
    """One source's pairs, each in the direction given, and the regions that it names besides.

    `weights` is None if it gives none. A source that `lists_regions` has an entry for each, with all of its
    neighbours, as a matrix does and an edge list does not.
    """

    names: list[str]
    pairs: list[tuple[str, str]]
    weights: NDArray[np.float64] | None = None
    lists_regions: bool = False


class Strength(NamedTuple):
    """The column or attribute that gives the weights: as they are, or as distances to be inverted.

    The numbers of a matrix have no name. They are distances if it is the only source, or under that word.
    """

    name: str = "weight"
    is_distance: bool = False
    is_asked_for: bool = False
    of_one_source: bool = True

    def weights(self, table: pd.DataFrame, linked: NDArray[np.bool_]) -> NDArray[np.float64] | None:
        """Return each row's weight. A row that is not `linked`, such as an island's, needs none."""
        if not columns.has(table, self.name):
            return None
        values = columns.numbers(table, self.name)
        bad = values <= 0 if self.is_distance else values < 0
        columns.refuse(table, self.name, bad & linked, "zero or negative values", "It must be positive.")
        columns.refuse(table, self.name, np.isnan(values) & linked, "empty values", "Every link needs one.")
        values = np.where(linked, values, 1.0)
        with np.errstate(over="ignore"):
            return 1 / values if self.is_distance else values


def check_size(links: int) -> None:
    """Refuse more links than any map has, before they take any memory."""
    if links > MOST_LINKS:
        raise InputError(
            f"The graph would have over {MOST_LINKS:,} links. A region should be linked to its neighbours "
            "only: check for outlines that all overlap, a wide tolerance, or a matrix of all distances."
        )


def names_in(column: pd.Series | pd.Index) -> list[str]:
    """Return a column's cells as text, with "" for an empty one."""
    if column.dtype.kind in "iuf":
        codes, distinct = pd.factorize(column)
        return np.array([*map(as_label, distinct), ""], dtype=object)[codes].tolist()
    return ["" if pd.api.types.is_scalar(cell) and pd.isna(cell) else as_label(cell) for cell in column]


def from_pairs(pairs: Sequence[Sequence[Any]], strength: Strength) -> Links:
    """Return the links in pairs of names, or in triples with a weight. No second name makes an island."""
    table = pd.DataFrame([[*pair] for pair in pairs], dtype=object).reindex(columns=range(3))
    table = table.set_axis(["first", "second", strength.name], axis="columns")
    first, second = ([_name(name) for name in table.iloc[:, end]] for end in (0, 1))
    if "" in first:
        raise InputError(f"The pair {pairs[first.index('')]!r} has no first name.")
    has_weights = any(len(pair) == 3 for pair in pairs)
    return from_ends(first, second, table if has_weights else pd.DataFrame(), strength)


def from_ends(first: list[str], second: list[str], attributes: pd.DataFrame, strength: Strength) -> Links:
    """Return the links between two lists of names, in which "" stands for no neighbour."""
    check_size(len(first))
    linked = np.array([b not in ("", a) for a, b in zip(first, second, strict=True)], dtype=bool)
    weights, named = strength.weights(attributes, linked), np.flatnonzero([*map(bool, second)])
    islands = [a for a, b in zip(first, second, strict=True) if not b]
    return Links(
        islands, [(first[at], second[at]) for at in named], None if weights is None else weights[named]
    )


def from_neighbours(neighbours: Mapping[Any, Any], strength: Strength) -> Links:
    """Return the links in a mapping from each region to its neighbours, or to their weights by name."""
    pairs: list[tuple[Any, ...]] = []
    for name, others in neighbours.items():
        if isinstance(others, str) or not isinstance(others, Iterable):
            raise InputError(f"The neighbours of {name!r} must be a list of names, not {str(others)[:80]!r}.")
        for other in others:
            value = others[other] if isinstance(others, Mapping) else None
            if isinstance(value, Mapping):  # networkx's attributes
                value = value.get(strength.name)
            pairs.append((name, other) if value is None else (name, other, value))
    return from_pairs(pairs, strength)._replace(names=[*map(_name, neighbours)], lists_regions=True)


def from_attributes(nodes: Iterable[Any], edges: Sequence[tuple[Any, Any, Any]], strength: Strength) -> Links:
    """Return the links in a networkx graph's nodes and edges, each edge with its mapping of attributes."""
    attributes = pd.DataFrame([data for *_, data in edges], [f"{a} - {b}" for a, b, _ in edges])
    if strength.name == "weight" and "weight" in attributes:
        attributes = attributes.fillna({"weight": 1})  # as networkx itself does
    first, second = ([as_label(edge[end]) for edge in edges] for end in (0, 1))
    return from_ends(first, second, attributes, strength)._replace(
        names=[*map(as_label, nodes)], lists_regions=True
    )


def from_matrix(matrix: ArrayLike | sparse.sparray, names: Sequence[object], strength: Strength) -> Links:
    """Return the links in a square matrix of weights or distances, whose rows and columns are `names`."""
    try:
        weights = sparse.coo_array(sparse.csr_array(matrix, dtype=float))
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
    check_size(weights.nnz)
    kept = (weights.data > 0) & (weights.row != weights.col)
    row, column, values = weights.row[kept], weights.col[kept], weights.data[kept]
    if np.allclose(values * np.bincount(row)[row], 1):
        values = np.ones(len(values))  # plain contiguity, with each row scaled to sum to 1
    if strength.is_distance and (strength.of_one_source or strength.name == "distance"):
        with np.errstate(over="ignore"):
            values = 1 / values
    elif (
        len(values) == len(labels) * (len(labels) - 1) > 6
        and np.median(values) > 1
        and not strength.is_asked_for
    ):
        warn(
            "The matrix has a number for every pair of regions, so it may hold distances. They were read "
            'as weights. Say which they are with distance="distance" or weight="weight".'
        )
    pairs = [(labels[a], labels[b]) for a, b in zip(row, column, strict=True)]
    return Links(labels, pairs, None if (values == 1).all() else values, lists_regions=True)


def undirected(links: Links) -> dict[tuple[str, str], float]:
    """Return the weight of each link once, under its names in sorted order, and say what that changed."""
    weights = np.ones(len(links.pairs)) if links.weights is None else links.weights
    given: dict[tuple[str, str], float] = {}
    for (a, b), weight in zip(links.pairs, weights.tolist(), strict=True):
        if a != b and weight and given.setdefault((a, b), weight) != weight:
            raise InputError(f"The link {a} - {b} is given twice with different weights.")
    loops = sum(a == b for a, b in links.pairs)
    absent = sum(not weight and a != b for (a, b), weight in zip(links.pairs, weights, strict=True))
    if loops or absent:
        parts = [f"{counted(loops, 'pair')} of a region with itself"] * bool(loops)
        say(f"Not links: {' and '.join(parts + [counted(absent, 'pair') + ' of weight 0'] * bool(absent))}.")
    one_way = [" - ".join(sorted((a, b))) for a, b in given if (b, a) not in given]
    both_ways = len(given) - len(one_way)
    if one_way and both_ways > (0 if links.lists_regions else 2 * len(one_way)):
        warn(f"Links given one way only now go both ways: {listing(one_way)}.")
    if uneven := [
        (a, b) for (a, b), weight in given.items() if abs(given.get((b, a), weight) - weight) > 1e-5 * weight
    ]:
        degree = Counter(a for a, _ in given)
        # A file rounds 1/3 and 1/7.
        if any(abs(weight * degree[a] - 1) > 0.05 for (a, _), weight in given.items()):
            a, b = uneven[0]
            raise InputError(
                f"The link {a} - {b} has a different weight in each direction, so it is given twice with "
                "different weights. If they are row-standardised, give the original, symmetric ones."
            )
        say("Each region's weights are equal and add up to 1, so every link was given the weight 1.")
        given = dict.fromkeys(given, 1.0)
    return {(min(a, b), max(a, b)): max(weight, given.get((b, a), 0)) for (a, b), weight in given.items()}


def _name(value: object) -> str:
    if isinstance(value, list | Mapping):
        raise InputError(f"A region's name must be text or a number, not {str(value)[:80]}.")
    return "" if pd.api.types.is_scalar(value) and pd.isna(value) else as_label(value)
