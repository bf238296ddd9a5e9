"""Slow, plain answers for the storm model, and fits that need no sampler."""

import itertools
import warnings

import networkx as nx
import numpy as np
import pytensor
import xarray as xr
from scipy.special import logsumexp

from claimzoo.core.compat import from_groups
from claimzoo.data import DataWarning
from claimzoo.models import storms
from claimzoo.models.settings import settings_dataset
from claimzoo.models.storms.fits import settings_of
from claimzoo.models.storms.inputs import read_record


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


def fit_at(truths, simulation, season=("05-01", "11-30"), exposure=None):
    """Return a fit whose posterior draws are the given sets of parameters."""
    names = {"time": "date", "locations": "states", "damage": "damage", "name": None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        arrivals, graph, impacts, books = read_record(*simulation[:3], season, **names, exposure=exposure)
    posterior = xr.concat(truths, "draw").expand_dims("chain")
    posterior = posterior.assign_coords(chain=[0], draw=np.arange(len(truths)))
    settings = settings_of(arrivals, graph) | {
        "harmonics": posterior.sizes["wave"] // 2,
        "bounded": "max_damage" in posterior,
        "year_effects": "damage_year_sd" in posterior,
    }
    observed = {
        "storms": ("year", arrivals.counts),
        "day": ("storm", arrivals.days),
        "path": (("storm", "location"), impacts.paths),
        "damage": ("storm" if impacts.damage.all() else "damaging_storm", impacts.of_damaging().damage),
    }
    constant = settings_dataset("storms", **settings)
    if books is not None:
        constant["exposure"] = xr.DataArray(books.rename_axis(index="book_year", columns="location"))
    groups = {"posterior": posterior, "observed_data": xr.Dataset(observed), "constant_data": constant}
    return from_groups(groups)


def at_random_point(model, outputs, **values):
    """Return the tensors' values at a random point of the sampler's space, without compiling."""
    rng = np.random.default_rng(1)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        point = {
            name: start + rng.normal(0, 0.5, start.shape) for name, start in model.initial_point().items()
        }
        outputs = model.replace_rvs_by_values(outputs)
        return model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point | values)


def simulated_forecast(draws, years=1, **parameters):
    """Return simulated years under Table 3's parameters, changed as given."""
    simulation = storms.simulate(parameters=parameters, random_seed=1)
    return storms.forecast(fit_at([simulation.truth], simulation), draws=draws, periods=years, random_seed=2)
