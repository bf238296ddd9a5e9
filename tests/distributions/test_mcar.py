import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from monte_carlo import assert_mean_matches
from scipy import stats

from claimzoo.data import Graph, InputError
from claimzoo.distributions import IntrinsicMCAR, InverseWishart
from claimzoo.distributions.covariance_kernels import Correlate

COV = np.array([[2.0, 0.8, -0.3], [0.8, 1.0, 0.1], [-0.3, 0.1, 0.5]])
CONNECTED = Graph.from_edges(["ab", "bc", "ac", "cd"], [1, 2, 0.5, 3])
IN_PIECES = Graph.from_edges(["ab", "bc", "de"], regions="abcdef")


@pytest.fixture(autouse=True)
def _without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def spatial_covariance(graph, levels):
    weights = graph.adjacency().toarray()
    centring = np.eye(len(graph)) - 1 / len(graph)
    same_piece = np.equal.outer(graph.components(), graph.components())
    return np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights) + levels * centring @ same_piece @ centring


@pytest.mark.parametrize(("graph", "levels"), [(CONNECTED, False), (IN_PIECES, False), (IN_PIECES, True)])
def test_density_and_draws_are_those_of_the_singular_normal(graph, levels):
    exact = np.kron(COV, spatial_covariance(graph, levels))
    centred = pm.draw(IntrinsicMCAR.dist(COV, graph=graph, component_levels=levels, size=3000), random_seed=1)
    with pm.Model():
        effect = IntrinsicMCAR("effect", COV, graph=graph, component_levels=levels, centered=False)
    for drawn in (centred, pm.draw(effect, 3000, random_seed=2)):
        np.testing.assert_allclose(drawn.sum(axis=-1), 0, atol=1e-10)
        projected = drawn.reshape(len(drawn), -1) @ (
            directions := np.random.default_rng(1).normal(size=(len(exact), 8))
        )
        assert_mean_matches(projected[None] ** 2, np.diag(directions.T @ exact @ directions))
    found = pm.logp(IntrinsicMCAR.dist(COV, graph=graph, component_levels=levels), centred[:5]).eval()
    singular = stats.multivariate_normal(cov=exact, allow_singular=True)
    np.testing.assert_allclose(found, singular.logpdf(centred[:5].reshape(5, -1)))


def test_a_value_off_the_constraint_is_impossible():
    assert pm.logp(IntrinsicMCAR.dist(COV, graph=CONNECTED), np.ones((3, 4))).eval() == -np.inf


def test_the_samplers_coordinates_carry_the_whole_density():
    with pm.Model() as model:
        IntrinsicMCAR("effect", COV, graph=CONNECTED)
    (value,) = model.value_vars
    assert model.initial_point()[value.name].shape == (3, 3)
    logp, slope = model.compile_logp(), model.compile_dlogp()
    precision = -np.array([slope({value.name: step.reshape(3, 3)}) for step in np.eye(9)])
    at_mode = stats.multivariate_normal(cov=np.linalg.inv(precision)).logpdf(np.zeros(9))
    assert logp({value.name: np.zeros((3, 3))}) == pytest.approx(at_mode)


@pytest.mark.parametrize("centered", [True, False])
def test_regions_in_another_order_than_the_graphs_are_refused(centered):
    with pm.Model(coords={"peril": range(3), "region": list("abcd"), "shuffled": list("badc")}):
        IntrinsicMCAR("right", COV, graph=CONNECTED, centered=centered, dims=("peril", "region"))
        with pytest.raises(InputError, match=r"wrong must be in the order of graph\.regions"):
            IntrinsicMCAR("wrong", COV, graph=CONNECTED, centered=centered, dims=("peril", "shuffled"))


def test_the_non_centred_gradient():
    rng = np.random.default_rng(1)
    loadings = rng.normal(size=(5, 4))
    point = [rng.normal(size=(3, 3)), rng.normal(size=(3, 4))]
    pytensor.gradient.verify_grad(
        lambda root, white: Correlate()(root @ root.T, white, loadings), point, rng=rng
    )


def test_inverse_wishart_matches_scipy():
    exact = stats.invwishart(9, COV)
    drawn = pm.draw(InverseWishart.dist(9, COV, size=3000), random_seed=1)
    assert_mean_matches(np.linalg.inv(drawn)[None], 9 * np.linalg.inv(COV))
    assert_mean_matches(drawn[None], exact.mean())
    np.testing.assert_allclose(
        pm.logp(InverseWishart.dist(9, COV), drawn[:4]).eval(), exact.logpdf(drawn[:4].T)
    )
    assert pm.logp(InverseWishart.dist(9, COV), -COV).eval() == -np.inf


def test_inverse_wishart_transform_has_the_right_jacobian_and_gradient():
    with pm.Model() as model:
        cov = InverseWishart("cov", 4, COV)
    transform, rng = model.rvs_to_transforms[cov], np.random.default_rng(1)
    packed, point = pt.vector(shape=(6,)), rng.normal(size=6)
    matrix = pytensor.function([packed], transform.backward(packed))
    steps = [
        (matrix(point + step) - matrix(point - step))[np.tril_indices(3)] / 2e-6 for step in 1e-6 * np.eye(6)
    ]
    exact = stats.invwishart(4, COV).logpdf(matrix(point)) + np.linalg.slogdet(steps)[1]
    assert model.compile_logp()({model.value_vars[0].name: point}) == pytest.approx(exact)
    np.testing.assert_allclose(transform.forward(pt.as_tensor(matrix(point))).eval(), point)
    pytensor.gradient.verify_grad(
        lambda x: pm.logp(InverseWishart.dist(4, COV), transform.backward(x)), [point], rng=rng
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: InverseWishart.dist(2, COV), "above 2"),
        (lambda: InverseWishart.dist(5, np.ones((3, 3))), "positive definite"),
        (lambda: IntrinsicMCAR.dist(COV, graph=[("a", "b")]), "needs a Graph"),
        (lambda: IntrinsicMCAR.dist(np.ones(3), graph=CONNECTED), "one matrix"),
        (lambda: IntrinsicMCAR.dist(COV, graph=Graph.from_edges([], regions="ab")), "one pair of neighbours"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
