"""The neighbourhood graph of a set of regions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.errors import InputError, listing
from ..tables.columns import as_label


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Named regions and the weighted, undirected links between neighbours.

    Make one with `read_graph` or `Graph.from_edges`.

    Attributes
    ----------
    regions : tuple of str
        The regions' names, islands included.
    edges : ndarray of int, shape (pairs, 2)
        Each neighbour pair once, as positions in `regions`, the smaller first.
    weights : ndarray of float, shape (pairs,)
        Each pair's positive weight.
    """

    regions: tuple[str, ...]
    edges: NDArray[np.int64]
    weights: NDArray[np.float64]

    @classmethod
    def from_edges(
        cls,
        pairs: Iterable[tuple[object, object]],
        weights: ArrayLike | None = None,
        *,
        regions: Iterable[object] = (),
    ) -> "Graph":
        """Build a graph from pairs of names.

        Parameters
        ----------
        pairs : iterable of (name, name)
            Neighbours. A pair given twice, in either order, counts once. A region paired with itself
            is named but not linked.
        weights : array-like, optional
            A positive weight for each pair; 1 by default.
        regions : iterable of names, optional
            Regions that come first, in this order, whether or not they have a neighbour. The others
            follow in sorted order.
        """
        named = [(as_label(a), as_label(b)) for a, b in pairs]
        strengths = np.ones(len(named)) if weights is None else np.asarray(weights, dtype=float)
        if strengths.shape != (len(named),):
            raise InputError(f"There are {len(named)} neighbour pairs but {strengths.size} weights.")
        names = dict.fromkeys([*map(as_label, regions), *sorted({name for pair in named for name in pair})])
        position = {name: index for index, name in enumerate(names)}
        links: dict[tuple[int, int], float] = {}
        for (a, b), weight in zip(named, strengths, strict=True):
            if a == b:
                continue
            if not 0 < weight < np.inf:
                raise InputError(f"The link {a} - {b} has weight {weight}. Weights must be positive.")
            first, second = sorted((position[a], position[b]))
            if links.setdefault((first, second), weight) != weight:
                raise InputError(f"The link {a} - {b} is given twice with different weights.")
        order = sorted(links)
        edges = np.array(order, dtype=np.int64).reshape(-1, 2)
        return cls(tuple(names), edges, np.array([links[pair] for pair in order], dtype=float))

    def __len__(self) -> int:
        return len(self.regions)

    def __repr__(self) -> str:
        return (
            f"Graph({len(self)} regions: {listing(self.regions, 3)}; {len(self.edges)} neighbour pairs; "
            f"{len(set(self.components()))} component(s))"
        )

    def adjacency(self) -> sparse.csr_array:
        """Return the symmetric matrix of weights."""
        upper = sparse.coo_array((self.weights, tuple(self.edges.T)), shape=(len(self), len(self)))
        return sparse.csr_array(upper + upper.T)

    def components(self) -> NDArray[np.int32]:
        """Return the number of each region's connected component."""
        return connected_components(self.adjacency(), directed=False)[1]
