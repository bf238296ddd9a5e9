"""Slow, plain answers for the storm model, and fits that need no sampler."""

import itertools

import networkx as nx
import numpy as np
import xarray as xr
from scipy.special import logsumexp

from claimzoo.core.compat import from_groups
from claimzoo.models import storms
from claimzoo.models.settings import settings_dataset
from claimzoo.models.storms.fits import settings_of
from claimzoo.models.storms.inputs import read_arrivals


def connected_subsets(graph):
    """Return every connected, non-empty subset as a row of 0 and 1, found by NetworkX."""
    network = nx.from_scipy_sparse_array(graph.adjacency())
    found = grown = {frozenset([node]) for node in network}
    while grown:
        grown = {subset | {new} for subset in grown for new in nx.node_boundary(network, subset)}
        found = found | grown
    return np.array(sorted([int(node in subset) for node in range(len(graph))] for subset in found))


def path_log_probabilities(graph, subsets, field, clustering):
    pairs = (subsets[:, graph.edges[:, 0]] * subsets[:, graph.edges[:, 1]]).sum(axis=1)
    energy = subsets @ field + clustering * pairs
    return energy - logsumexp(energy)


def all_subsets(size):
    return np.array(list(itertools.product([0, 1], repeat=size)))


def fit_at(truths, simulation, season=("05-01", "11-30")):
    """Return a fit whose posterior draws are the given sets of parameters."""
    arrivals = read_arrivals(simulation.table, simulation.phases, season, time="date", name=None)
    posterior = xr.concat(truths, "draw").expand_dims("chain")
    posterior = posterior.assign_coords(chain=[0], draw=np.arange(len(truths)))
    settings = settings_of(arrivals, simulation.graph) | {"harmonics": posterior.sizes["wave"] // 2}
    observed = xr.Dataset(
        {"day": ("storm", arrivals.days), "damage": ("storm", simulation.table["damage"].values)}
    )
    constant = settings_dataset("storms", **settings)
    return from_groups({"posterior": posterior, "observed_data": observed, "constant_data": constant})


def simulated_forecast(draws, years=1, **parameters):
    """Return simulated years under Table 3's parameters, changed as given."""
    simulation = storms.simulate(parameters=parameters, random_seed=1)
    return storms.forecast(fit_at([simulation.truth], simulation), draws=draws, periods=years, random_seed=2)
