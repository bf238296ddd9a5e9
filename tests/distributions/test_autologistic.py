import itertools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from monte_carlo import assert_mean_matches
from scipy import stats
from storms_oracles import all_subsets, connected_subsets, path_log_probabilities

from claimzoo.data import Graph, InputError, storm_graph
from claimzoo.distributions import ConnectedAutologistic
from claimzoo.distributions.connected_subsets import MAX_LOCATIONS, score_paths, subset_diagram

KITE = Graph.from_edges(["ab", "bc", "ac", "cd"], regions="abcde")  # e is an island


@pytest.fixture(autouse=True)
def _without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def random_graph(size, density, seed):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.combinations(range(size), 2) if rng.random() < density]
    return Graph.from_edges(pairs, regions=range(size))


def ring(size):
    return Graph.from_edges([(index, (index + 1) % size) for index in range(size)], regions=range(size))


@pytest.mark.parametrize("graph", [storm_graph(), KITE, random_graph(9, 0.3, 1), random_graph(8, 1, 2)])
@pytest.mark.parametrize("scale", [1, 400])  # the larger overflows a plain sum
def test_every_subset_has_its_brute_force_probability(graph, scale):
    field, clustering = scale * np.random.default_rng(1).normal(-2, 1, len(graph)), scale * 0.8
    subsets, everything = connected_subsets(graph), all_subsets(len(graph))
    exact = path_log_probabilities(graph, subsets, field, clustering)
    found = pm.logp(ConnectedAutologistic.dist(field, clustering, graph=graph), everything).eval()
    np.testing.assert_array_equal(everything[np.isfinite(found)], subsets)
    np.testing.assert_allclose(found[np.isfinite(found)], exact, atol=1e-9)
    hits = ConnectedAutologistic.hit_probability(field, clustering, graph=graph).eval()
    np.testing.assert_allclose(hits, np.exp(exact) @ subsets, atol=1e-10)


def test_the_states_have_7794_connected_paths():
    graph = storm_graph()
    alone = pm.logp(ConnectedAutologistic.dist(np.zeros(14), 0.0, graph=graph), np.eye(14)[0]).eval()
    assert np.exp(-alone) == pytest.approx(7794)


@pytest.mark.parametrize("size", [20, 22])
def test_a_large_ring_matches_the_sum_over_its_arcs(size):
    field = np.random.default_rng(2).normal(-1, 1, size)
    arcs = [np.roll(np.arange(size) < length, start) for length in range(1, size) for start in range(size)]
    subsets = np.array([*arcs, np.ones(size)], dtype=int)
    found = pm.logp(ConnectedAutologistic.dist(field, 0.7, graph=ring(size)), subsets).eval()
    np.testing.assert_allclose(found, path_log_probabilities(ring(size), subsets, field, 0.7))


def test_too_many_locations_are_refused():
    with pytest.raises(InputError, match=f"25 locations.*at most {MAX_LOCATIONS}"):
        subset_diagram(ring(MAX_LOCATIONS + 1))


def test_rows_with_their_own_parameters_and_the_gradient():
    rng, subsets = np.random.default_rng(3), connected_subsets(KITE)
    fields, clusterings, chosen = (
        rng.normal(size=(2, 5))[[0, 1, 0, 0]],
        np.array([1, 1, 1, -0.5]),
        [0, 4, 7, 9],
    )

    def logp(field, clustering):
        return pm.logp(ConnectedAutologistic.dist(field, clustering, graph=KITE), subsets[chosen])

    exact = [
        path_log_probabilities(KITE, subsets, *row)[i]
        for *row, i in zip(fields, clusterings, chosen, strict=True)
    ]
    np.testing.assert_allclose(logp(fields, clusterings).eval(), exact)
    pytensor.gradient.verify_grad(logp, [fields, clusterings], rng=rng)


def test_values_other_than_0_and_1_are_impossible():
    paths = np.array([[2.0, 0, 0, 0, 0], [0.5, 1, 0, 0, 0]])
    assert np.isneginf(score_paths(np.zeros((2, 5)), np.ones(2), paths, subset_diagram(KITE))[0]).all()


def test_draws_follow_the_distribution():
    fields, subsets = np.array([[-1, 0, -0.5, 0.3, 0], [1, -1, 0, -1, -1]]), connected_subsets(KITE)
    drawn = pm.draw(ConnectedAutologistic.dist(fields, 0.6, graph=KITE, size=(20_000, 2)), random_seed=1)
    for field, paths in zip(fields, drawn.transpose(1, 0, 2), strict=True):
        which = (paths[:, None] == subsets).all(axis=-1)
        exact = np.exp(path_log_probabilities(KITE, subsets, field, 0.6))
        assert which.any(axis=1).all()
        assert stats.chisquare(which.sum(axis=0), exact * len(paths)).pvalue > 1e-4
        assert_mean_matches(paths[None], exact @ subsets)


def test_hit_probability_has_no_silent_gradient():
    field = pt.vector(shape=(5,))
    with pytest.raises(pytensor.gradient.NullTypeGradError):
        pytensor.grad(ConnectedAutologistic.hit_probability(field, 1.0, graph=KITE).sum(), field)


def test_locations_in_another_order_than_the_graphs_are_refused():
    with pm.Model(coords={"location": list("edcba")}), pytest.raises(InputError, match="in the order of"):
        ConnectedAutologistic("path", np.zeros(5), 1.0, graph=KITE, dims="location")


def test_a_field_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="5 locations"):
        ConnectedAutologistic.dist(np.zeros(4), 1.0, graph=KITE)
