"""The Ising model by brute force, for graphs of a few regions."""

import numpy as np
from scipy.special import logit, logsumexp

from claimzoo.data import Graph


def all_fields(sites):
    return (np.arange(2**sites)[:, None] >> np.arange(sites)) & 1


def agreement(graph, fields):
    return (fields[..., graph.edges[:, 0]] == fields[..., graph.edges[:, 1]]) @ graph.weights


def _energy(graph, omega, inclusion):
    fields = all_fields(len(graph))
    pull = np.multiply.outer(logit(inclusion), fields.sum(axis=1))
    return np.multiply.outer(omega, agreement(graph, fields)) + pull


def log_normaliser(graph, omega, inclusion=0.5):
    return logsumexp(_energy(graph, omega, inclusion), axis=-1)


def log_prior(graph, omega, inclusion=0.5):
    """Log-probability of every field, along a last axis. `omega` and `inclusion` broadcast."""
    energy = _energy(graph, omega, inclusion)
    return energy - logsumexp(energy, axis=-1, keepdims=True)


def grid_graph(rows, columns):
    pairs = [(r * columns + c, r * columns + c + 1) for r in range(rows) for c in range(columns - 1)]
    pairs += [(r * columns + c, (r + 1) * columns + c) for r in range(rows - 1) for c in range(columns)]
    return Graph.from_edges(pairs, regions=range(rows * columns))


# A weighted triangle with a tail, and an island.
KITE = Graph.from_edges([("a", "b"), ("b", "c"), ("a", "c"), ("c", "d")], [1, 0.5, 2, 1], regions="abcde")
