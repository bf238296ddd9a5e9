"""The Ising distribution in an external field, against enumeration."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from ising_oracle import KITE, all_fields, grid_graph, log_normaliser, log_prior
from monte_carlo import assert_mean_matches
from scipy import stats
from scipy.special import expit, softmax

from claimzoo.core.compat import get_group
from claimzoo.data import Graph, InputError
from claimzoo.distributions import Ising
from claimzoo.distributions.field_normaliser import field_normaliser

TOLERANCE = 0.02
UNEVEN = Graph.from_edges(
    [("a", "b"), ("b", "c"), ("a", "c"), ("d", "e")], [0.001, 0.03, 5, 1], regions="abcdefg"
)


@pytest.mark.parametrize(
    "graph",
    [
        grid_graph(3, 4),
        KITE,
        pytest.param(UNEVEN, marks=pytest.mark.slow),
        Graph.from_edges([], regions="abc"),
    ],
    ids=["lattice", "island", "uneven weights", "islands only"],
)
def test_the_normaliser_matches_enumeration(graph):
    omega = np.concatenate([np.linspace(0, 2, 21), [3, 10, 100, 1e5]])[:, None]
    inclusion = expit([-30, -9, -4, -2.2, -1.3, -0.6, -0.2, -0.03, 0, 0.01, 0.1, 0.4, 0.9, 3, 25])
    exact = log_normaliser(graph, omega, inclusion)
    np.testing.assert_allclose(field_normaliser(graph)(omega, inclusion), exact, atol=TOLERANCE, rtol=0)


def test_the_log_density_and_its_gradient_match_enumeration():
    given = pt.dvector()
    density = pm.logp(Ising.dist(given[0], KITE, inclusion=given[1]), all_fields(5))
    evaluate = pytensor.function([given], [density, pytensor.grad(density[5], given)])
    for point in np.array([[0.1, 0.2], [0.8, 0.5], [1.9, 0.47], [0.5, 0.99]]):
        found, slopes = evaluate(point)
        np.testing.assert_allclose(found, log_prior(KITE, *point), atol=TOLERANCE)
        nudged = [(evaluate(point + step)[0] - evaluate(point - step)[0])[5] for step in 1e-7 * np.eye(2)]
        np.testing.assert_allclose(slopes, np.divide(nudged, 2e-7), rtol=1e-4)


@pytest.mark.parametrize(
    ("omega", "inclusion"), [([0.3, 1.2], 0.2), (0.6, [0.2, 0.7]), ([0.3, 1.2], [0.5, 0.7])]
)
def test_a_vector_of_either_parameter_gives_columns(omega, inclusion):
    exact, field = np.exp(log_prior(KITE, omega, inclusion)), Ising.dist(omega, KITE, inclusion=inclusion)
    density = pm.logp(field, all_fields(5)[[3, 20]].T).eval(mode="FAST_COMPILE")
    assert density == pytest.approx(np.log(exact[0, 3] * exact[1, 20]), abs=TOLERANCE)
    draws = pm.draw(Ising.dist(omega, KITE, inclusion=inclusion, size=1000), random_seed=1)
    assert_mean_matches(draws[None], (exact @ all_fields(5)).T)
    assert_mean_matches(draws[None, :, 0] == draws[None, :, 2], exact @ np.equal(*all_fields(5).T[[0, 2]]))


def test_a_users_own_model_with_an_uncertain_inclusion_matches_enumeration():
    seen = np.array([1.3, 0.2, 0.9, -0.4, 1.1])
    with pm.Model(coords={"region": KITE.regions}):
        risky = Ising("risky", pm.Uniform("omega", 0, 2), KITE, inclusion=pm.Beta("p", 2, 4), dims="region")
        pm.Normal("noisy", risky, 0.6, observed=seen)
        idata = pm.sample(2000, tune=100, chains=2, cores=1, random_seed=1, quiet=True)
    assert "tree_depth" not in get_group(idata, "sample_stats")
    fields, p = all_fields(5), np.linspace(0.005, 0.995, 100)
    joint = log_prior(KITE, 2 * p, p[:, None]) + stats.beta.logpdf(p, 2, 4)[:, None, None]
    weights = softmax(joint + stats.norm.logpdf(seen, fields, 0.6).sum(axis=1))
    posterior = get_group(idata, "posterior")
    assert_mean_matches(posterior["risky"], weights.sum(axis=(0, 1)) @ fields)
    assert_mean_matches(posterior["p"], weights.sum(axis=(1, 2)) @ p)
    assert_mean_matches(posterior["omega"], weights.sum(axis=(0, 2)) @ (2 * p))


@pytest.mark.parametrize(
    "inclusion", [0, 1, -0.1, 20, np.nan, "few", None, [0.1, 0.2, 0.3], np.full((5, 2), 0.2)]
)
def test_an_impossible_inclusion_is_refused(inclusion):
    with pytest.raises(InputError, match="inclusion"):
        Ising.dist([0.3, 1.2], KITE, inclusion=inclusion)


def test_an_inclusion_for_each_region_is_refused():
    with (
        pm.Model(coords={"region": KITE.regions}),
        pytest.raises(InputError, match="scalar omega and inclusion"),
    ):
        Ising("x", 0.5, KITE, inclusion=np.full(5, 0.2), dims="region")
