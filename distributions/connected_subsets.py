"""Exact sums over the connected subsets of a graph, on plain arrays.

The autologistic weight of a subset is a product with one factor a location: taking location ``s``
multiplies it by ``exp(field[s] + clustering * (neighbours already taken))``. So all connected subsets
fit in a decision diagram that takes the locations one at a time, and merges the partial subsets that
have the same future. A sum over every subset is then one pass over the diagram's nodes.
"""

import functools

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..core.errors import InputError
from ..core.jit import kernel
from ..data.graphs.graph import Graph

MAX_LOCATIONS = 24

# A diagram has one row a node, children before parents and the root last. These are its columns: the
# location decided there, the next node if it is missed or hit, and how many of its neighbours are hit.
_LOCATION, _MISS, _HIT, _NEIGHBOURS = range(4)
_DEAD_END, _COMPLETE = 0, 1
# Sums whose logarithm is surely below this neither overflow nor underflow.
_SAFE_LOG_RANGE = 600.0

Floats = NDArray[np.float64]
Diagram = NDArray[np.int32]


def check_size(graph: Graph) -> None:
    """Refuse a graph whose subsets are too many to be listed."""
    if len(graph) > MAX_LOCATIONS:
        raise InputError(
            f"The graph has {len(graph):,} locations, and paths can be normalised exactly on at most "
            f"{MAX_LOCATIONS}. Merge neighbouring locations, or fit one stretch of the coast at a time."
        )


def subset_diagram(graph: Graph) -> Diagram:
    """Return the decision diagram of the graph's connected, non-empty subsets."""
    check_size(graph)
    # Taking neighbours soon after one another keeps the diagram narrow.
    order = reverse_cuthill_mckee(graph.adjacency(), symmetric_mode=True)
    adjacent = graph.adjacency().toarray()[np.ix_(order, order)] > 0
    neighbours = adjacent @ (1 << np.arange(len(graph)))
    return _diagram(tuple(order.tolist()), tuple(neighbours.tolist())).copy()


@functools.lru_cache(maxsize=8)
def _diagram(order: tuple[int, ...], neighbours: tuple[int, ...]) -> Diagram:
    """Merge the tree of all subsets from its leaves up. Bit `step` of a subset is location `order[step]`."""
    nodes = [np.zeros((2, 4), dtype=np.int32)]
    count = 2
    node_of = _connected(neighbours).astype(np.int32)
    for step in reversed(range(len(order))):
        miss, hit = node_of.reshape(2, -1)
        alive = np.flatnonzero(miss | hit)
        miss, hit = miss[alive], hit[alive]
        taken = np.where(hit == _DEAD_END, 0, np.bitwise_count(alive & neighbours[step]))
        codes, distinct = pd.factorize((miss.astype(np.int64) * count + hit) * MAX_LOCATIONS + taken)
        level = np.empty((len(distinct), 4), dtype=np.int32)
        level[:, _LOCATION] = order[step]
        children, level[:, _NEIGHBOURS] = np.divmod(distinct, MAX_LOCATIONS)
        level[:, _MISS], level[:, _HIT] = np.divmod(children, count)
        nodes.append(level)
        node_of = np.zeros(1 << step, dtype=np.int32)
        node_of[alive] = count + codes
        count += len(level)
    return np.concatenate(nodes)


def _connected(neighbours: tuple[int, ...]) -> NDArray[np.bool_]:
    """Tell for every subset whether it is connected, by flooding it from its lowest member."""
    within_a_step = np.zeros(1, dtype=np.int32)
    for member, mask in enumerate(neighbours):
        within_a_step = np.concatenate([within_a_step, within_a_step | mask | 1 << member])
    connected = np.zeros(within_a_step.size, dtype=bool)
    subsets = np.arange(1, within_a_step.size, dtype=np.int32)
    flooded = subsets & -subsets
    while subsets.size:
        wider = within_a_step[flooded] & subsets
        full = wider == subsets
        connected[subsets[full]] = True
        spreading = (wider != flooded) & ~full
        subsets, flooded = subsets[spreading], wider[spreading]
    return connected


@kernel
def _branch(diagram: Diagram, field: Floats, clustering: float, sums: Floats, chance: Floats) -> float:
    """Fill `chance` with each node's probability of a hit, and return the log normaliser."""
    size = field.size
    log_range = 0.0
    for location in range(size):
        log_range += abs(field[location])
    most_taken = np.zeros(size, np.int64)
    for node in range(2, len(diagram)):
        location = diagram[node, _LOCATION]
        most_taken[location] = max(most_taken[location], diagram[node, _NEIGHBOURS])
    factors = np.empty((size, size))
    for location in range(size):
        log_range += abs(clustering) * most_taken[location]
        for taken in range(most_taken[location] + 1):
            factors[location, taken] = np.exp(field[location] + clustering * taken)

    if log_range < _SAFE_LOG_RANGE:
        sums[_DEAD_END], sums[_COMPLETE] = 0.0, 1.0
        for node in range(2, len(diagram)):
            hit = factors[diagram[node, _LOCATION], diagram[node, _NEIGHBOURS]] * sums[diagram[node, _HIT]]
            sums[node] = sums[diagram[node, _MISS]] + hit
            chance[node] = hit / sums[node]
        return np.log(sums[-1])

    sums[_DEAD_END], sums[_COMPLETE] = -np.inf, 0.0
    for node in range(2, len(diagram)):
        hit = field[diagram[node, _LOCATION]] + clustering * diagram[node, _NEIGHBOURS]
        hit += sums[diagram[node, _HIT]]
        sums[node] = np.logaddexp(sums[diagram[node, _MISS]], hit)
        chance[node] = np.exp(hit - sums[node])
    return sums[-1]


@kernel
def _expectations(diagram: Diagram, chance: Floats, reach: Floats, hit_probability: Floats) -> float:
    """Fill in each location's hit probability, and return the expected number of neighbour pairs hit."""
    for node in range(len(diagram)):
        reach[node] = 0.0
    for location in range(hit_probability.size):
        hit_probability[location] = 0.0
    reach[-1] = 1.0
    pairs = 0.0
    for node in range(len(diagram) - 1, 1, -1):
        hit = reach[node] * chance[node]
        reach[diagram[node, _MISS]] += reach[node] - hit
        reach[diagram[node, _HIT]] += hit
        hit_probability[diagram[node, _LOCATION]] += hit
        pairs += hit * diagram[node, _NEIGHBOURS]
    return pairs


@kernel
def _same_parameters(field: Floats, clustering: Floats, first: int, second: int) -> bool:
    for location in range(field.shape[1]):
        if field[first, location] != field[second, location]:
            return False
    return clustering[first] == clustering[second]


@kernel
def score_paths(
    field: Floats, clustering: Floats, paths: Floats, diagram: Diagram
) -> tuple[Floats, Floats, Floats]:
    """Return each row's log-probability, and its derivatives by the row's field and by its clustering.

    Rows with equal parameters share one normaliser.
    """
    rows, size = field.shape
    log_probability, by_field, by_clustering = np.empty(rows), np.empty((rows, size)), np.empty(rows)
    scratch, chance, hit_probability = np.empty(len(diagram)), np.empty(len(diagram)), np.empty(size)
    done = np.zeros(rows, np.int64)
    for first in range(rows):
        if done[first]:
            continue
        log_normaliser = _branch(diagram, field[first], clustering[first], scratch, chance)
        expected_pairs = _expectations(diagram, chance, scratch, hit_probability)
        for row in range(first, rows):
            if row > first and (done[row] or not _same_parameters(field, clustering, first, row)):
                continue
            done[row] = 1
            energy, pairs, node = 0.0, 0, len(diagram) - 1
            while node > _COMPLETE:
                location = diagram[node, _LOCATION]
                if paths[row, location] == 0:
                    node = diagram[node, _MISS]
                elif paths[row, location] == 1:
                    energy += field[row, location]
                    pairs += diagram[node, _NEIGHBOURS]
                    node = diagram[node, _HIT]
                else:
                    node = _DEAD_END
            energy += clustering[row] * pairs
            log_probability[row] = energy - log_normaliser if node == _COMPLETE else -np.inf
            by_clustering[row] = pairs - expected_pairs
            for location in range(size):
                by_field[row, location] = paths[row, location] - hit_probability[location]
    return log_probability, by_field, by_clustering


@kernel
def draw_paths(
    field: Floats, clustering: Floats, rows: NDArray[np.int64], uniforms: Floats, diagram: Diagram
) -> NDArray[np.int8]:
    """Turn each uniform number into a path, under the parameters in its row. Sorted `rows` are fastest."""
    paths = np.zeros((rows.size, field.shape[1]), np.int8)
    scratch, chance = np.empty(len(diagram)), np.empty(len(diagram))
    for draw in range(rows.size):
        if draw == 0 or not _same_parameters(field, clustering, rows[draw - 1], rows[draw]):
            _branch(diagram, field[rows[draw]], clustering[rows[draw]], scratch, chance)
        # Inversion: the part of the unit interval that a branch took is stretched back to the whole.
        uniform, node = uniforms[draw], len(diagram) - 1
        while node > _COMPLETE:
            if uniform < chance[node] or diagram[node, _MISS] == _DEAD_END:
                paths[draw, diagram[node, _LOCATION]] = 1
                uniform /= chance[node]
                node = diagram[node, _HIT]
            else:
                uniform = (uniform - chance[node]) / (1 - chance[node])
                node = diagram[node, _MISS]
    return paths
