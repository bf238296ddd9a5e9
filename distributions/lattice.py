"""A graph as flat arrays, and the Ising model's elementary operations on it.

The cluster update is that of Swendsen and Wang (1987). Each pair of agreeing neighbours is bonded with
probability 1 - exp(-omega * weight), and each cluster of bonded sites then takes a new value as one.
In an external field h, a cluster of n sites takes the value 1 with log-odds n * h.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logit

from ..core.jit import kernel

if TYPE_CHECKING:  # a real import would renew every cached kernel whenever data/ changes
    from ..data.graphs.graph import Graph

_DRAW_SWEEPS = 200


class Lattice(NamedTuple):
    """Each neighbour pair once, and each site's neighbours in compressed rows."""

    edges: np.ndarray
    weights: np.ndarray
    first: np.ndarray
    neighbours: np.ndarray
    neighbour_weights: np.ndarray


def lattice_of(graph: "Graph") -> Lattice:
    rows = graph.adjacency()
    return Lattice(
        np.array(graph.edges, np.int64, order="C"),
        np.array(graph.weights, np.float64),
        np.array(rows.indptr, np.int64),
        np.array(rows.indices, np.int64),
        np.array(rows.data, np.float64),
    )


@kernel
def disagreement(lattice: Lattice, spins: np.ndarray) -> float:
    """Return the total weight of the neighbour pairs that differ."""
    total = 0.0
    for edge in range(lattice.weights.size):
        total += lattice.weights[edge] * (spins[lattice.edges[edge, 0]] != spins[lattice.edges[edge, 1]])
    return total


@kernel(forceinline=True)
def local_field(lattice: Lattice, spins: np.ndarray, site: int) -> float:
    """Return the prior log-odds that `site` is 1, given its neighbours, per unit of omega (eq. 13)."""
    total = 0.0
    for link in range(lattice.first[site], lattice.first[site + 1]):
        total += lattice.neighbour_weights[link] * (2 * spins[lattice.neighbours[link]] - 1)
    return total


@kernel
def draw_clusters(
    rng: Generator, lattice: Lattice, spins: np.ndarray, omega: float, root: np.ndarray
) -> None:
    """Draw Swendsen and Wang's bonds, and fill `root` with the lowest site of each site's cluster.

    Given the bonds, the prior is indifferent to flipping any cluster as a whole.
    """
    for site in range(root.size):
        root[site] = site
    weight, bond = 0.0, 0.0
    for edge in range(lattice.weights.size):
        a, b = lattice.edges[edge, 0], lattice.edges[edge, 1]
        if spins[a] != spins[b]:
            continue
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        while root[b] != b:
            root[b] = root[root[b]]
            b = root[b]
        if lattice.weights[edge] != weight:
            weight = lattice.weights[edge]
            bond = -np.expm1(-omega * weight)
        if a != b and rng.random() < bond:
            root[max(a, b)] = min(a, b)
    for site in range(root.size):
        root[site] = root[root[site]]


@kernel
def sweep_prior(rng: Generator, lattice: Lattice, spins: np.ndarray, omega: float, sweeps: int) -> np.ndarray:
    """Run Swendsen-Wang sweeps of the prior in place. Return each one's E(disagreement | bonds)."""
    root = np.empty(spins.size, np.int64)
    expected = np.empty(sweeps)
    for sweep in range(sweeps):
        draw_clusters(rng, lattice, spins, omega, root)
        expected[sweep] = disagreement(lattice, root) / 2
        for site in range(spins.size):
            spins[site] = (rng.random() < 0.5) if root[site] == site else spins[root[site]]
    return expected


@kernel
def sweep_in_field(
    rng: Generator, lattice: Lattice, spins: np.ndarray, omega: float, field: float, sweeps: int
) -> np.ndarray:
    """Do as `sweep_prior` does, in an external field. Return each sweep's expected disagreement and ones."""
    root, size, chance = np.empty(spins.size, np.int64), np.empty(spins.size, np.int64), np.empty(spins.size)
    expected, alone = np.empty((sweeps, 2)), 1 / (1 + np.exp(-field))
    for sweep in range(sweeps):
        draw_clusters(rng, lattice, spins, omega, root)
        for site in range(spins.size):
            size[site] = 0
            size[root[site]] += 1
        apart, ones = 0.0, 0.0
        for site in range(spins.size):
            if root[site] == site:
                chance[site] = alone if size[site] == 1 else 1 / (1 + np.exp(-field * size[site]))
                spins[site] = rng.random() < chance[site]
                ones += size[site] * chance[site]
            spins[site] = spins[root[site]]
        for edge in range(lattice.weights.size):
            a, b = root[lattice.edges[edge, 0]], root[lattice.edges[edge, 1]]
            apart += (a != b) * lattice.weights[edge] * (chance[a] + chance[b] - 2 * chance[a] * chance[b])
        expected[sweep, 0], expected[sweep, 1] = apart, ones
    return expected


def draw_field(rng: Generator, graph: "Graph", omega: float, inclusion: float = 0.5) -> np.ndarray:
    """Draw one field from the prior. Swendsen-Wang forgets its start within tens of sweeps."""
    spins = np.zeros(len(graph), np.int64)
    if inclusion == 0.5:
        sweep_prior(rng, lattice_of(graph), spins, float(omega), _DRAW_SWEEPS)
    else:
        sweep_in_field(rng, lattice_of(graph), spins, float(omega), float(logit(inclusion)), _DRAW_SWEEPS)
    return spins
